//! Reads entries back. A row holds one entry, or a run of statements that shared a commit.

use anyhow::{Context, Result, ensure};
use sea_orm::FromQueryResult;
use serde::Deserialize;
use uuid::Uuid;

use super::statements::unseal_run;
use crate::domain::Ticket;
use crate::keys::Keys;
use crate::store::Store;

/// The most entries in one row.
pub(super) const RUN_LENGTH: usize = 32;
/// A batch stops early once it holds this much.
pub(super) const BATCH_BYTES: usize = 4 << 20;

#[derive(FromQueryResult)]
pub struct Run {
    /// That of its first entry.
    pub index: i64,
    /// One per line.
    pub leaf: String,
    sealed: Option<Vec<u8>>,
    rows_found: i64,
}

pub struct StoredEntry<'a> {
    pub index: i64,
    pub leaf: &'a str,
    /// A statement's salt and text, unless they were erased.
    pub salted: Option<String>,
}

impl Run {
    pub fn entries(&self, keys: &Keys) -> Result<Vec<StoredEntry<'_>>> {
        let leaves: Vec<&str> = self.leaf.split('\n').collect();
        let texts = self
            .texts(keys, &leaves)
            .with_context(|| format!("the text of ledger entry {} cannot be read", self.index))?;
        let mut texts = texts.into_iter();
        let entry = |(index, leaf)| StoredEntry { index, leaf, salted: texts.next() };
        Ok((self.index..).zip(leaves).map(entry).collect())
    }

    fn texts(&self, keys: &Keys, leaves: &[&str]) -> Result<Vec<String>> {
        #[derive(Deserialize)]
        struct First<'a> {
            text_hash: &'a str,
        }
        let (Some(sealed), Some(first)) = (&self.sealed, leaves.first()) else { return Ok(vec![]) };
        let texts = unseal_run(keys, serde_json::from_str::<First>(first)?.text_hash, sealed)?;
        ensure!(texts.len() == leaves.len(), "its row was changed outside Glassgate");
        Ok(texts)
    }
}

/// Goes through rows in batches of bounded size.
pub struct Scan {
    log_id: Uuid,
    ticket_id: Option<Uuid>,
    condition: &'static str,
    is_backwards: bool,
    /// The last row that was returned.
    position: i64,
    is_done: bool,
}

impl Scan {
    pub fn ticket(ticket: &Ticket, condition: &'static str) -> Self {
        Self {
            log_id: ticket.terms.customer.id,
            ticket_id: Some(ticket.id),
            condition,
            is_backwards: false,
            position: -1,
            is_done: false,
        }
    }

    /// The first rows may still hold entries up to `index`.
    pub fn after(self, index: i64) -> Self {
        Self { position: index.saturating_sub(RUN_LENGTH as i64), ..self }
    }

    /// Newest first. The first row may still hold entries from `index` on.
    pub fn before(self, index: i64) -> Self {
        Self { position: index, is_backwards: true, ..self }
    }

    /// Up to `count` rows, or `None` at the end.
    pub async fn next(&mut self, store: &Store, count: usize) -> Result<Option<Vec<Run>>> {
        if self.is_done {
            return Ok(None);
        }
        // Spelled so that a ticket's rows are never looked for along its whole log.
        let scope = match self.ticket_id {
            Some(_) => "ticket_id = $2 AND log_id IS NOT DISTINCT FROM $1",
            None => "log_id = $1 AND $2::uuid IS NULL",
        };
        let (beyond, order) = if self.is_backwards { ("<", "index DESC") } else { (">", "index") };
        let condition = self.condition;
        let sql = format!(
            "WITH found AS MATERIALIZED (
                 SELECT index, leaf,
                        (SELECT sealed FROM statement_texts t WHERE (t.ticket_id, t.index) = (e.ticket_id, e.index))
                 FROM ledger_entries e WHERE {scope} AND {condition} AND index {beyond} $3 ORDER BY {order} LIMIT {count}
             ), sized AS (
                 SELECT *, count(*) OVER () AS rows_found,
                        sum(octet_length(leaf) + coalesce(length(sealed), 0))
                            OVER (ORDER BY {order} ROWS UNBOUNDED PRECEDING EXCLUDE CURRENT ROW) AS bytes_before
                 FROM found
             )
             SELECT index, leaf, sealed, rows_found FROM sized WHERE coalesce(bytes_before, 0) < {BATCH_BYTES} ORDER BY {order}"
        );
        let values = [self.log_id.into(), self.ticket_id.into(), self.position.into()];
        let runs: Vec<Run> = store.rows(&sql, values).await?;
        let Some(last) = runs.last() else { return Ok(None) };
        self.position = last.index;
        self.is_done = runs.len() < count && last.rows_found == runs.len() as i64;
        Ok(Some(runs))
    }
}
