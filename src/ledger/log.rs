//! Appends to one log. The log's row is its lock and its counter, so indices have no gaps.

use anyhow::{Context, Result, ensure};
use sea_orm::FromQueryResult;
use uuid::Uuid;

use super::outcome::{BLOCK, Tally};
use super::tree::Frontier;
use super::{Fact, Leaf};
use crate::store::dedicated::Dedicated;
use crate::store::{Store, Tx};

pub struct Entry {
    pub leaf: Leaf,
    pub sealed_text: Option<Vec<u8>>,
}

pub async fn create_log(tx: &Tx, log_id: Uuid) -> Result<()> {
    tx.run("INSERT INTO ledger_logs (id) VALUES ($1)", [log_id.into()]).await.map(drop)
}

/// The end of a log, as it was last seen.
#[derive(Clone)]
pub struct Tail {
    log_id: Uuid,
    frontier: Frontier,
}

/// Writes nothing unless the log still ends where the caller saw it end.
const APPEND: &str = "
    WITH log AS (
        UPDATE ledger_logs SET size = $2 + cardinality($6), frontier = $4
        WHERE id = $1 AND size = $2 AND frontier = $3 RETURNING id
    ), texts AS (
        INSERT INTO statement_texts (log_id, index, sealed)
        SELECT id, $2 + place - 1, sealed FROM log, unnest($10::bytea[]) WITH ORDINALITY AS new (sealed, place)
        WHERE sealed <> ''
    ), tally AS (
        INSERT INTO tallies AS t SELECT $5, ($11::bigint[])[1], $11[2], $11[3], $11[4], $11[5] FROM log WHERE 0 <> ANY ($11)
        ON CONFLICT (ticket_id) DO UPDATE SET
            reads = t.reads + $11[1], writes = t.writes + $11[2], errors = t.errors + $11[3],
            rows_returned = t.rows_returned + $11[4], rows_changed = t.rows_changed + $11[5]
    )
    INSERT INTO ledger_entries (log_id, index, ticket_id, event, leaf, hashes, block)
    SELECT id, $2 + place - 1, $5::uuid, event, leaf, hashes, nullif(block, -1)
    FROM log, unnest($6::text[], $7::text[], $8::bytea[], $9::bigint[]) WITH ORDINALITY AS new (event, leaf, hashes, block, place)";

impl Tail {
    /// Nobody else appends to this log until `tx` ends.
    pub async fn lock(tx: &Tx, log_id: Uuid) -> Result<Self> {
        #[derive(FromQueryResult)]
        struct Row {
            size: i64,
            frontier: Vec<u8>,
        }
        let sql = "SELECT size, frontier FROM ledger_logs WHERE id = $1 FOR UPDATE";
        let row: Row =
            tx.rows(sql, [log_id.into()]).await?.pop().context("the ledger has no such log")?;
        Ok(Self { log_id, frontier: Frontier::from_bytes(row.size.try_into()?, &row.frontier)? })
    }

    /// The index that the next entry gets.
    pub fn size(&self) -> i64 {
        self.frontier.size().cast_signed()
    }

    /// For a tail that `tx` has locked.
    pub async fn append(&self, tx: &Tx, entries: &[Entry]) -> Result<Self> {
        self.try_append(tx, None, entries).await?.context("a locked log has moved")
    }

    /// One round trip, and no transaction needed. Returns `None` if someone else has appended since.
    pub async fn try_append(
        &self,
        store: &Store,
        dedicated: Option<&mut Dedicated>,
        entries: &[Entry],
    ) -> Result<Option<Self>> {
        let Some(ticket_id) = entries.first().map(|entry| entry.leaf.ticket) else {
            return Ok(Some(self.clone()));
        };
        let (mut next, mut tally) = (self.clone(), Tally::default());
        let (mut events, mut leaves, mut hashes, mut blocks, mut texts) =
            (vec![], vec![], vec![], vec![], vec![]);
        for Entry { leaf, sealed_text } in entries {
            ensure!(
                leaf.ticket == ticket_id,
                "entries that are appended together must be of one ticket"
            );
            let text = serde_json::to_string(leaf)?;
            // Each leaf starts {"version":1,"event":"…".
            events.push(text.split('"').nth(5).context("a leaf has no event")?.to_owned());
            hashes.push(next.frontier.push(text.as_bytes()));
            leaves.push(text);
            blocks.push(match &leaf.fact {
                Fact::StatementsFinished { outcomes } => {
                    outcomes.first().map_or(-1, |first| first.statement / BLOCK)
                }
                _ => -1,
            });
            texts.push(sealed_text.clone().unwrap_or_default());
            tally.count(&leaf.fact);
        }
        let values = [
            self.log_id.into(),
            self.size().into(),
            self.frontier.to_bytes().into(),
            next.frontier.to_bytes().into(),
            ticket_id.into(),
            events.into(),
            leaves.into(),
            hashes.into(),
            blocks.into(),
            texts.into(),
            vec![tally.reads, tally.writes, tally.errors, tally.rows_returned, tally.rows_changed]
                .into(),
        ];
        let written = match dedicated {
            Some(dedicated) => dedicated.run(APPEND, values).await?,
            None => store.run(APPEND, values).await?,
        };
        Ok((written > 0).then_some(next))
    }
}
