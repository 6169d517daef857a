//! How servers share work: one takes a short lease on a due row, and renews it while it works.

use anyhow::Result;
use chrono::TimeDelta;
use sea_orm::FromQueryResult;
use uuid::Uuid;

use super::Store;
use crate::domain::Time;

const LEASE: TimeDelta = TimeDelta::seconds(4);

/// No lease or retry is ever set this far ahead. One that lies beyond comes from a clock that has
/// since jumped back, and counts as over.
const HORIZON: TimeDelta = TimeDelta::seconds(60);

const FREE: &str = "NOT coalesce(lease_until > $1 AND lease_until < $2, false)
                AND NOT coalesce(retry_at > $1 AND retry_at < $2, false)";

#[derive(Clone, Copy)]
pub enum Queue {
    Tickets,
    Outbox,
}

#[derive(FromQueryResult)]
pub struct Due {
    pub id: Uuid,
    /// The server that the work goes to. Each has its own limit, so that a dead one delays no other.
    pub lane: String,
}

impl Queue {
    fn table(self) -> &'static str {
        match self {
            Self::Tickets => "tickets",
            Self::Outbox => "outbox",
        }
    }

    /// The most urgent rows that nobody works on.
    pub async fn due(self, store: &Store, full_lanes: Vec<String>, now: Time) -> Result<Vec<Due>> {
        let sql = match self {
            Self::Tickets => format!(
                "SELECT t.id, d.server AS lane FROM tickets t JOIN databases d ON d.id = t.database_id
                 WHERE due_at <= $1 AND {FREE} AND d.server <> ALL($3)
                 ORDER BY state IN ('active', 'ending') DESC, attempts, due_at LIMIT 256"
            ),
            Self::Outbox => format!(
                "SELECT id, 'smtp' AS lane FROM outbox
                 WHERE status = 'queued' AND {FREE} AND 'smtp' <> ALL($3)
                 ORDER BY kind IN ('code', 'request') DESC, attempts, created_at LIMIT 64"
            ),
        };
        store.rows(&sql, [now.into(), (now + HORIZON).into(), full_lanes.into()]).await
    }

    /// Returns those of `ids` that this server won.
    pub async fn claim(self, store: &Store, ids: Vec<Uuid>, now: Time) -> Result<Vec<Uuid>> {
        let table = self.table();
        let sql = format!(
            "UPDATE {table} SET lease_until = $4 WHERE id IN (
                 SELECT id FROM {table} WHERE id = ANY($3) AND {FREE} FOR NO KEY UPDATE SKIP LOCKED
             ) RETURNING id"
        );
        store
            .column(&sql, [now.into(), (now + HORIZON).into(), ids.into(), (now + LEASE).into()])
            .await
    }

    pub async fn renew(self, store: &Store, ids: Vec<Uuid>, now: Time) -> Result<()> {
        let sql = format!(
            "UPDATE {} SET lease_until = $2 WHERE id = ANY($1) AND lease_until IS NOT NULL",
            self.table()
        );
        store.run(&sql, [ids.into(), (now + LEASE).into()]).await.map(drop)
    }

    pub async fn release(self, store: &Store, id: Uuid) -> Result<()> {
        let sql = format!("UPDATE {} SET lease_until = NULL WHERE id = $1", self.table());
        store.run(&sql, [id.into()]).await.map(drop)
    }
}

/// When to try again after `failures` earlier ones: in half a second, doubling up to 16 seconds.
pub fn retry_at(now: Time, failures: i32) -> Time {
    now + TimeDelta::milliseconds(500 << failures.clamp(0, 5))
}
