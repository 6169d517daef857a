//! Reads entries back. A row holds one entry, or a run of statements that shared a commit.

use anyhow::{Context, Result, ensure};
use sea_orm::FromQueryResult;
use serde::Deserialize;
use tlog_tiles::{Hash, stored_hash_index};
use uuid::Uuid;

use crate::domain::Ticket;
use crate::keys::Keys;
use crate::record::statements::{Clue, unseal_lines, unseal_run};
use crate::store::Store;

/// The most entries in one row.
pub(in crate::store) const RUN_LENGTH: usize = 32;
/// A batch stops early once it holds this much.
pub(in crate::store) const BATCH_BYTES: usize = 4 << 20;

/// A gateway's leaf has its `text_hash` within this many characters.
const LEAF_START: usize = 512;

#[derive(FromQueryResult)]
pub struct Run {
    /// The index of the row's first entry.
    pub index: i64,
    /// The row's leaves, one per line.
    pub leaf: String,
    pub hashes: Vec<u8>,
    sealed: Option<Vec<u8>>,
    is_wanted: bool,
    rows_found: i64,
}

pub struct StoredEntry<'a> {
    pub index: i64,
    pub leaf: &'a str,
    /// The leaf's hash when it was written.
    pub stored_hash: Hash,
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
        let place = |index: i64| stored_hash_index(0, index.cast_unsigned());
        let stored_hash = |index| {
            Hash(
                self.hashes
                    .as_chunks()
                    .0
                    .get((place(index) - place(self.index)) as usize)
                    .copied()
                    .unwrap_or_default(),
            )
        };
        let entry = |(index, leaf)| StoredEntry {
            index,
            leaf,
            stored_hash: stored_hash(index),
            salted: texts.next(),
        };
        Ok((self.index..).zip(leaves).map(entry).collect())
    }

    /// The bytes of text in the row.
    pub fn size(&self) -> usize {
        self.sealed.as_ref().map_or(0, Vec::len)
    }

    /// For a row from [`Scan::skimming`]. A row that cannot be read this way may have anything.
    pub fn may_have(&self, keys: &Keys, clue: &Clue) -> bool {
        let Some(sealed) = &self.sealed else { return false };
        let hash =
            self.leaf.split_once(r#""text_hash":""#).and_then(|(_, rest)| rest.split_once('"'));
        let lines = hash.and_then(|(hash, _)| unseal_lines(keys, hash, sealed).ok());
        lines.is_none_or(|lines| clue.is_in(&lines))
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
#[derive(Clone, Copy)]
pub struct Scan {
    log_id: Uuid,
    ticket_id: Option<Uuid>,
    condition: &'static str,
    is_backwards: bool,
    is_skimming: bool,
    /// The rows still to be read lie between these two indices.
    left: (i64, i64),
    is_done: bool,
}

impl Scan {
    pub fn log(log_id: Uuid) -> Self {
        Self {
            log_id,
            ticket_id: None,
            condition: "true",
            is_backwards: false,
            is_skimming: false,
            left: (-1, i64::MAX),
            is_done: false,
        }
    }

    pub fn ticket(ticket: &Ticket, condition: &'static str) -> Self {
        Self { ticket_id: Some(ticket.id), condition, ..Self::log(ticket.terms.customer.id) }
    }

    /// Starts after `index`. The first rows may still contain entries up to `index`.
    pub fn after(self, index: i64) -> Self {
        Self { left: (index.saturating_sub(RUN_LENGTH as i64), self.left.1), ..self }
    }

    /// Scans backwards from before `index`. The first row may still contain entries from `index` on.
    pub fn before(self, index: i64) -> Self {
        Self { left: (self.left.0, index), is_backwards: true, ..self }
    }

    /// Stops at the point where the log had this size.
    pub fn below(self, size: u64) -> Self {
        Self { left: (self.left.0, size.cast_signed()), is_done: false, ..self }
    }

    /// Reads only as much of each row as it takes to unseal its texts. See [`Scan::with_leaves`].
    pub fn skimming(self) -> Self {
        Self { is_skimming: true, ..self }
    }

    /// Gives some skimmed rows their leaves. They still lack their hashes.
    pub async fn with_leaves(&self, store: &Store, mut skimmed: Vec<Run>) -> Result<Vec<Run>> {
        if skimmed.is_empty() {
            return Ok(skimmed);
        }
        let sql = "SELECT (SELECT leaf FROM ledger_entries WHERE log_id = $1 AND index = wanted)
                   FROM unnest($2::bigint[]) WITH ORDINALITY given (wanted, place) ORDER BY place";
        let indexes: Vec<i64> = skimmed.iter().map(|run| run.index).collect();
        let leaves: Vec<String> = store.column(sql, [self.log_id.into(), indexes.into()]).await?;
        skimmed.iter_mut().zip(leaves).for_each(|(run, leaf)| run.leaf = leaf);
        Ok(skimmed)
    }

    /// Reads the next `count` rows, and returns those that meet the condition. `None` at the end.
    pub async fn next(&mut self, store: &Store, count: usize) -> Result<Option<Vec<Run>>> {
        if self.is_done {
            return Ok(None);
        }
        // The condition is not used to filter here, so that the planner picks one index whatever its
        // statistics say.
        let scope = if self.ticket_id.is_some() {
            "ticket_id = $2"
        } else {
            "log_id = $1 AND $2::uuid IS NULL"
        };
        let (order, condition) =
            (if self.is_backwards { "index DESC" } else { "index" }, self.condition);
        let (leaf, hashes) = match self.is_skimming {
            true => (format!("substr(leaf, 1, {LEAF_START})"), "''::bytea"),
            false => ("leaf".into(), "hashes"),
        };
        let sql = format!(
            "WITH found AS MATERIALIZED (
                 SELECT index, is_wanted, CASE WHEN is_wanted THEN {leaf} ELSE '' END AS leaf, {hashes} AS hashes,
                        (SELECT sealed FROM statement_texts t WHERE t.ticket_id = e.ticket_id AND t.index = e.index)
                 FROM (SELECT *, log_id = $1 AND {condition} AS is_wanted FROM ledger_entries
                       WHERE {scope} AND index > $3 AND index < $4 ORDER BY {order} LIMIT {count}) e
             ), sized AS (
                 SELECT *, (SELECT count(*) FROM found) AS rows_found,
                        sum(octet_length(leaf) + coalesce(length(sealed), 0)) OVER (ORDER BY {order} ROWS UNBOUNDED PRECEDING)
                            - octet_length(leaf) - coalesce(length(sealed), 0) AS bytes_before
                 FROM found
             )
             SELECT index, is_wanted, leaf, hashes, sealed, rows_found FROM sized WHERE bytes_before < {BATCH_BYTES} ORDER BY {order}"
        );
        let values =
            [self.log_id.into(), self.ticket_id.into(), self.left.0.into(), self.left.1.into()];
        let mut runs: Vec<Run> = store.rows(&sql, values).await?;
        let Some(last) = runs.last() else { return Ok(None) };
        *if self.is_backwards { &mut self.left.1 } else { &mut self.left.0 } = last.index;
        self.is_done = runs.len() < count && last.rows_found == runs.len() as i64;
        runs.retain(|run| run.is_wanted);
        Ok(Some(runs))
    }
}
