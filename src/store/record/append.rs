//! Appends to one log. The log's row is its lock and its counter, so indices have no gaps.

use std::mem::discriminant;

use anyhow::{Context, Result, ensure};
use sea_orm::ActiveValue::Set;
use sea_orm::{EntityTrait, QuerySelect, Select};
use uuid::Uuid;

use super::scan::RUN_LENGTH;
use crate::keys::Keys;
use crate::record::outcome::{BLOCK, Tally};
use crate::record::statements::seal_run;
use crate::record::{Fact, Frontier, Leaf};
use crate::store::connection::dedicated::Dedicated;
use crate::store::entities::ledger_logs::{ActiveModel, Entity};
use crate::store::{Store, Tx};

pub struct Entry {
    pub leaf: Leaf,
    /// A statement's salt and text.
    pub salted: Option<String>,
}

pub async fn create_log(tx: &Tx, log_id: Uuid) -> Result<()> {
    tx.insert(ActiveModel { id: Set(log_id), ..Default::default() }).await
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
        UPDATE ledger_logs SET size = $12, frontier = $4 WHERE id = $1 AND size = $2 AND frontier = $3 RETURNING id
    ), texts AS (
        INSERT INTO statement_texts (ticket_id, index, sealed)
        SELECT $5::uuid, index, sealed FROM (SELECT unnest($13::bigint[]), unnest($10::bytea[]) FROM log) new (index, sealed)
        WHERE sealed <> ''
    ), tally AS (
        INSERT INTO tallies AS t SELECT $5, ($11::bigint[])[1], $11[2], $11[3], $11[4], $11[5] FROM log
        WHERE 0 <> ANY ($11) OR 'session.opened' = ANY ($6::text[])
        ON CONFLICT (ticket_id) DO UPDATE SET
            reads = t.reads + $11[1], writes = t.writes + $11[2], errors = t.errors + $11[3],
            rows_returned = t.rows_returned + $11[4], rows_changed = t.rows_changed + $11[5]
    )
    INSERT INTO ledger_entries (log_id, index, ticket_id, event, leaf, hashes, block)
    SELECT id, unnest($13), $5, unnest($6::text[]), unnest($7::text[]), unnest($8::bytea[]), nullif(unnest($9::bigint[]), -1)
    FROM log";

/// A faster [`APPEND`] for one run of executions, which is what a busy ticket mostly writes while its
/// operator waits. The session has already created the tally's row.
const APPEND_RUN: &str = "
    WITH log AS (
        UPDATE ledger_logs SET size = $12, frontier = $4 WHERE id = $1 AND size = $2 AND frontier = $3 RETURNING id
    ), texts AS (
        INSERT INTO statement_texts (ticket_id, index, sealed) SELECT $5, $2, $9 FROM log
    ), tally AS (
        UPDATE tallies SET reads = reads + $10, writes = writes + $11 WHERE ticket_id = $5 AND EXISTS (SELECT FROM log)
    )
    INSERT INTO ledger_entries (log_id, index, ticket_id, event, leaf, hashes) SELECT id, $2, $5, $6, $7, $8 FROM log";

/// A longer statement gets a row of its own.
const SHARES_A_ROW_UP_TO: usize = 8 << 10;

/// Entries share rows because a row costs the ledger's database much more than an entry does.
fn share_a_row(a: &Entry, b: &Entry) -> bool {
    let is_short =
        |entry: &Entry| entry.salted.as_ref().is_some_and(|text| text.len() <= SHARES_A_ROW_UP_TO);
    is_short(a) && is_short(b) && discriminant(&a.leaf.fact) == discriminant(&b.leaf.fact)
}

/// The rows of one append, column by column.
#[derive(Default)]
struct Rows {
    indexes: Vec<i64>,
    events: Vec<String>,
    leaves: Vec<String>,
    hashes: Vec<Vec<u8>>,
    blocks: Vec<i64>,
    texts: Vec<Vec<u8>>,
    tally: Tally,
}

impl Rows {
    fn push(&mut self, keys: &Keys, frontier: &mut Frontier, run: &[Entry]) -> Result<()> {
        self.indexes.push(frontier.size().cast_signed());
        let (mut lines, mut hashes) = (Vec::with_capacity(512 * run.len()), vec![]);
        for Entry { leaf, .. } in run {
            let start = lines.len();
            serde_json::to_writer(&mut lines, leaf)?;
            hashes.extend(frontier.push(&lines[start..]));
            lines.push(b'\n');
            self.tally.count(&leaf.fact);
        }
        lines.pop();
        let lines = String::from_utf8(lines)?;
        // Each leaf starts {"version":1,"event":"…".
        self.events.push(lines.split('"').nth(5).context("a leaf has no event")?.to_owned());
        self.leaves.push(lines);
        self.hashes.push(hashes);
        self.blocks.push(match run.first().map(|entry| &entry.leaf.fact) {
            Some(Fact::StatementsFinished { outcomes }) => {
                outcomes.first().map_or(-1, |first| first.statement / BLOCK)
            }
            _ => -1,
        });
        let texts: Vec<&str> = run.iter().filter_map(|entry| entry.salted.as_deref()).collect();
        self.texts.push(if texts.is_empty() { vec![] } else { seal_run(keys, &texts)? });
        Ok(())
    }
}

impl Tail {
    /// Nobody else appends to this log until `tx` ends.
    pub async fn lock(tx: &Tx, log_id: Uuid) -> Result<Self> {
        Self::select(tx, Entity::find_by_id(log_id).lock_exclusive()).await
    }

    pub async fn read(store: &Store, log_id: Uuid) -> Result<Self> {
        Self::select(store, Entity::find_by_id(log_id)).await
    }

    async fn select(store: &Store, query: Select<Entity>) -> Result<Self> {
        let row = query.one(store.orm()).await?.context("the ledger has no such log")?;
        Ok(Self {
            log_id: row.id,
            frontier: Frontier::from_bytes(row.size.try_into()?, &row.frontier)?,
        })
    }

    /// The tree's size and root hash.
    pub fn tree(&self) -> (u64, tlog_tiles::Hash) {
        (self.frontier.size(), self.frontier.root())
    }

    /// The index that the next entry gets.
    pub fn size(&self) -> i64 {
        self.frontier.size().cast_signed()
    }

    /// `tx` must have locked this tail.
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
        ensure!(
            entries.iter().all(|entry| entry.leaf.ticket == ticket_id),
            "entries that are appended together must be of one ticket"
        );
        let (mut next, mut rows) = (self.clone(), Rows::default());
        for run in entries.chunk_by(share_a_row).flat_map(|alike| alike.chunks(RUN_LENGTH)) {
            rows.push(&store.keys, &mut next.frontier, run)?;
        }
        let Rows { indexes, mut events, mut leaves, mut hashes, blocks, mut texts, tally } = rows;
        let (log, size, ticket) = (self.log_id.into(), self.size().into(), ticket_id.into());
        let (before, after) = (self.frontier.to_bytes().into(), next.frontier.to_bytes().into());
        let written = match dedicated {
            Some(dedicated) if events == ["statement.executed"] && tally.errors == 0 => {
                let (event, leaf, hashes, texts) = (
                    events.pop().into(),
                    leaves.pop().into(),
                    hashes.pop().into(),
                    texts.pop().into(),
                );
                let (reads, writes) = (tally.reads.into(), tally.writes.into());
                dedicated
                    .run(
                        APPEND_RUN,
                        [
                            log,
                            size,
                            before,
                            after,
                            ticket,
                            event,
                            leaf,
                            hashes,
                            texts,
                            reads,
                            writes,
                            next.size().into(),
                        ],
                    )
                    .await?
            }
            dedicated => {
                let counts = vec![
                    tally.reads,
                    tally.writes,
                    tally.errors,
                    tally.rows_returned,
                    tally.rows_changed,
                ];
                let values = [
                    log,
                    size,
                    before,
                    after,
                    ticket,
                    events.into(),
                    leaves.into(),
                    hashes.into(),
                    blocks.into(),
                    texts.into(),
                    counts.into(),
                    next.size().into(),
                    indexes.into(),
                ];
                match dedicated {
                    Some(dedicated) => dedicated.run(APPEND, values).await?,
                    None => store.run(APPEND, values).await?,
                }
            }
        };
        Ok((written > 0).then_some(next))
    }
}
