//! The six-digit codes that confirm an approval.

use anyhow::Result;
use sea_orm::FromQueryResult;
use serde::Serialize;
use uuid::Uuid;

use super::{Store, Tx};
use crate::domain::Time;

#[derive(FromQueryResult)]
struct Row {
    expires_at: Time,
    mac: Vec<u8>,
}

/// Every code that one approver has been sent for one ticket.
pub struct Codes {
    ticket_id: Uuid,
    approver_id: Uuid,
    rows: Vec<Row>,
}

impl Codes {
    pub async fn load(store: &Store, ticket_id: Uuid, approver_id: Uuid) -> Result<Self> {
        let sql = "SELECT expires_at, mac FROM codes WHERE ticket_id = $1 AND approver_id = $2";
        let rows = store.rows(sql, [ticket_id.into(), approver_id.into()]).await?;
        Ok(Self { ticket_id, approver_id, rows })
    }

    fn facts(&self, code: &str, expires_at: Time) -> impl Serialize {
        ("code", self.ticket_id, self.approver_id, code.to_owned(), expires_at)
    }

    pub fn sent(&self) -> usize {
        self.rows.len()
    }

    pub fn valid_at(&self, time: Time) -> usize {
        self.rows.iter().filter(|row| row.expires_at > time).count()
    }

    /// When `code` expires or expired, if it is one of these.
    pub fn expiry_of(&self, store: &Store, code: &str) -> Option<Time> {
        let matches =
            |row: &&Row| store.keys.vouches_for(&self.facts(code, row.expires_at), &row.mac);
        self.rows.iter().filter(matches).map(|row| row.expires_at).max()
    }

    pub async fn add(&self, tx: &Tx, expires_at: Time) -> Result<String> {
        let code = format!("{:06}", rand::random_range(0..1_000_000));
        let mac = tx.keys.mac(&self.facts(&code, expires_at))?;
        tx.run(
            "INSERT INTO codes (id, ticket_id, approver_id, expires_at, mac) VALUES ($1, $2, $3, $4, $5)",
            [Uuid::new_v4().into(), self.ticket_id.into(), self.approver_id.into(), expires_at.into(), mac.into()],
        )
        .await?;
        Ok(code)
    }
}

pub async fn delete(tx: &Tx, ticket_id: Uuid) -> Result<()> {
    tx.run("DELETE FROM codes WHERE ticket_id = $1", [ticket_id.into()]).await.map(drop)
}
