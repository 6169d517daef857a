//! Appends to one log. The log's row is its lock and its counter, so indices have no gaps.

use anyhow::{Context, Result};
use sea_orm::FromQueryResult;
use serde::Deserialize;
use uuid::Uuid;

use super::Leaf;
use super::tree::Frontier;
use crate::store::Tx;

pub struct Entry {
    pub leaf: Leaf,
    pub sealed_text: Option<Vec<u8>>,
}

pub async fn create_log(tx: &Tx, log_id: Uuid) -> Result<()> {
    tx.run("INSERT INTO ledger_logs (id) VALUES ($1)", [log_id.into()]).await.map(drop)
}

/// Nobody else appends to this log until the transaction ends.
pub struct LockedLog<'a> {
    tx: &'a Tx,
    id: Uuid,
    frontier: Frontier,
}

const APPEND: &str = "
    WITH new AS (
        SELECT $2 + place - 1 AS index, ticket_id, event, leaf, hashes, sealed
        FROM unnest($3::uuid[], $4::text[], $5::text[], $6::bytea[], $7::bytea[])
             WITH ORDINALITY AS new (ticket_id, event, leaf, hashes, sealed, place)
    ), entries AS (
        INSERT INTO ledger_entries (log_id, index, ticket_id, event, leaf, hashes)
        SELECT $1, index, nullif(ticket_id, '00000000-0000-0000-0000-000000000000'), event, leaf, hashes FROM new
    ), texts AS (
        INSERT INTO statement_texts (log_id, index, sealed) SELECT $1, index, sealed FROM new WHERE sealed <> ''
    )
    UPDATE ledger_logs SET size = $2 + cardinality($5), frontier = $8 WHERE id = $1";

impl<'a> LockedLog<'a> {
    pub async fn lock(tx: &'a Tx, id: Uuid) -> Result<Self> {
        #[derive(FromQueryResult)]
        struct Row {
            size: i64,
            frontier: Vec<u8>,
        }
        let sql = "SELECT size, frontier FROM ledger_logs WHERE id = $1 FOR UPDATE";
        let row: Row =
            tx.rows(sql, [id.into()]).await?.pop().context("the ledger has no such log")?;
        Ok(Self { tx, id, frontier: Frontier::from_bytes(row.size.try_into()?, &row.frontier)? })
    }

    pub async fn append(mut self, entries: Vec<Entry>) -> Result<()> {
        #[derive(Deserialize)]
        struct Tag {
            event: String,
        }
        let first = i64::try_from(self.frontier.size())?;
        let (mut tickets, mut events, mut leaves) = (vec![], vec![], vec![]);
        let (mut hashes, mut texts) = (vec![], vec![]);
        for entry in entries {
            let leaf = serde_json::to_string(&entry.leaf)?;
            tickets.push(entry.leaf.ticket.unwrap_or_default());
            events.push(serde_json::from_str::<Tag>(&leaf)?.event);
            hashes.push(self.frontier.push(leaf.as_bytes()));
            leaves.push(leaf);
            texts.push(entry.sealed_text.unwrap_or_default());
        }
        let values = [
            self.id.into(),
            first.into(),
            tickets.into(),
            events.into(),
            leaves.into(),
            hashes.into(),
            texts.into(),
            self.frontier.to_bytes().into(),
        ];
        self.tx.run(APPEND, values).await.map(drop)
    }
}
