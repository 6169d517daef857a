//! How servers share work: one takes a short lease on a due row, and renews it while it works.

use std::time::Duration;

use anyhow::Result;
use chrono::TimeDelta;
use sea_orm::{FromQueryResult, Value};
use strum::VariantArray;
use uuid::Uuid;

use crate::domain::{TargetKind, Time};
use crate::store::Store;
use crate::store::tickets::ticket_list;

pub const DUE_AT_ONCE: usize = 256;
const LEASE: TimeDelta = TimeDelta::seconds(4);

/// No lease or retry is ever set this far ahead. A later time means that the clock has since jumped
/// back, so it counts as expired.
const HORIZON: TimeDelta = TimeDelta::seconds(60);

const FREE: &str = "NOT coalesce(q.lease_until > $1 AND q.lease_until < $2, false)
                AND NOT coalesce(q.retry_at > $1 AND q.retry_at < $2, false)";

const IS_HELD: &str = "id = ANY($1) AND lease_until = ($2::timestamptz[])[array_position($1, id)]";

#[derive(Clone, Copy, PartialEq)]
pub enum Queue {
    Tickets,
    Outbox,
    /// Holds the interval between two checks of a database.
    Watches(TimeDelta),
    StatementImports,
    Proposals,
    PendingDatabases,
}

#[derive(FromQueryResult)]
pub struct Due {
    pub id: Uuid,
    /// The work's destination. Each lane has its own limit, so that a dead destination delays no other.
    pub lane: String,
}

/// The expiry time also identifies the holder: whoever takes over an expired lease sets a different one.
#[derive(Clone, Copy, FromQueryResult)]
pub struct Lease {
    pub id: Uuid,
    lease_until: Time,
}

impl Lease {
    fn columns(leases: &[Self]) -> [Value; 2] {
        let (ids, ends): (Vec<Uuid>, Vec<Time>) =
            leases.iter().map(|lease| (lease.id, lease.lease_until)).unzip();
        [ids.into(), ends.into()]
    }
}

impl Queue {
    pub fn table(self) -> &'static str {
        match self {
            Self::Tickets => "tickets",
            Self::Outbox => "outbox",
            Self::Watches(_) => "watches",
            Self::StatementImports => "audit_imports",
            Self::Proposals => "proposals",
            Self::PendingDatabases => "arrivals",
        }
    }

    /// How soon after a change to search this queue, if someone waits for its work. Other queues only poll.
    pub fn reaction_time(self) -> Option<Duration> {
        match self {
            Self::Tickets => Some(Duration::ZERO),
            // A short delay, so that the opening or closing that the mail reports runs first.
            Self::Outbox => Some(Duration::from_millis(100)),
            _ => None,
        }
    }

    /// The SQL condition for the row `q` to be due and not leased.
    fn is_due(self) -> String {
        let is_due = match self {
            // A refusal time in the future means that the clock has since jumped back.
            Self::Outbox => "q.status = 'queued' AND (coalesce(q.not_before <= $1, true) OR q.blocked_at > $1)
                AND (q.kind <> 'webhook' OR q.recipient NOT IN (SELECT id::text FROM webhooks WHERE not_before > $1))
                AND (q.series IS NULL OR NOT EXISTS (
                    SELECT FROM outbox earlier WHERE earlier.status = 'queued' AND earlier.recipient = q.recipient
                    AND earlier.series = q.series AND earlier.number < q.number))"
                .into(),
            Self::Watches(interval) => format!(
                "(q.due_at <= $1 OR q.due_at > $2 + interval '{} seconds')",
                interval.num_seconds()
            ),
            // A pause delays only the opening, not a stop or the deadline to start.
            Self::Tickets => "q.due_at <= $1 AND NOT coalesce(
                q.state = 'enabling' AND q.stop_order IS NULL AND $1 < least(q.start_by, coalesce(q.paused_until, $1)), false)".into(),
            _ => "q.due_at <= $1".into(),
        };
        format!("{is_due} AND {FREE}")
    }

    /// The most urgent rows that are due, up to [`DUE_AT_ONCE`].
    pub async fn due(self, store: &Store, full_lanes: Vec<String>, now: Time) -> Result<Vec<Due>> {
        let kinds =
            TargetKind::VARIANTS.iter().filter(|kind| kind.capabilities().fails_per_database);
        let kinds = kinds.map(ToString::to_string).collect::<Vec<_>>().join(",");
        let by_database_or_server =
            format!("CASE WHEN d.kind = ANY('{{{kinds}}}') THEN d.identity ELSE d.server END");
        let (lane, join, order) = match self {
            Self::Tickets => (
                by_database_or_server.as_str(),
                "JOIN databases d ON d.id = q.database_id",
                // Closings on one database can share a connection.
                "q.state IN ('active', 'ending') DESC, q.attempts, date_trunc('minute', q.due_at), d.id, q.due_at",
            ),
            Self::Outbox => (
                "CASE kind WHEN 'webhook' THEN recipient ELSE 'smtp' END",
                "",
                "kind IN ('code', 'request', 'alarm', 'overdue') DESC, kind = 'bulletin', attempts, created_at",
            ),
            Self::Watches(_) => (
                // A database with a ticket or an alarm does not queue behind the idle ones.
                "d.server || (EXISTS (SELECT FROM alarms WHERE database_id = d.id) OR EXISTS (
                     SELECT FROM tickets WHERE database_id = d.id AND state IN ('enabling', 'active', 'ending')))",
                "JOIN databases d USING (id)",
                "due_at",
            ),
            Self::Proposals => ("'ledger'", "", "due_at"),
            Self::PendingDatabases => ("server", "", "due_at"),
            Self::StatementImports => ("d.server", "JOIN tickets t USING (id) JOIN databases d ON d.id = t.database_id", "q.due_at"),
        };
        let (table, is_due) = (self.table(), self.is_due());
        let sql = format!(
            "SELECT q.id, {lane} AS lane FROM {table} q {join} WHERE {is_due} AND {lane} <> ALL($3) ORDER BY {order} LIMIT {DUE_AT_ONCE}"
        );
        store.rows(&sql, [now.into(), (now + HORIZON).into(), full_lanes.into()]).await
    }

    /// When the next row falls due, for a queue whose work must not wait for a poll.
    pub async fn next_due(self, store: &Store, now: Time) -> Result<Option<Time>> {
        match self {
            Self::Tickets => ticket_list::next_due(store, now).await,
            _ => Ok(None),
        }
    }

    /// Returns the leases that this server won.
    pub async fn claim(self, store: &Store, ids: Vec<Uuid>, now: Time) -> Result<Vec<Lease>> {
        let (table, is_due) = (self.table(), self.is_due());
        let sql = format!(
        "UPDATE {table} SET lease_until = $4 WHERE id IN (
                 SELECT id FROM {table} q WHERE id = ANY($3) AND {is_due} FOR NO KEY UPDATE SKIP LOCKED
             ) RETURNING id, lease_until"
    );
        store
            .rows(&sql, [now.into(), (now + HORIZON).into(), ids.into(), (now + LEASE).into()])
            .await
    }

    /// Returns the renewed leases. It skips locked rows, which nobody can claim either, so that one
    /// stuck ticket delays no other.
    pub async fn renew(self, store: &Store, held: &[Lease], now: Time) -> Result<Vec<Lease>> {
        let sql = format!(
            "UPDATE {0} SET lease_until = $3 WHERE id IN (
                 SELECT id FROM {0} WHERE {IS_HELD} FOR NO KEY UPDATE SKIP LOCKED
             ) RETURNING id, lease_until",
            self.table()
        );
        let [ids, ends] = Lease::columns(held);
        store.rows(&sql, [ids, ends, (now + LEASE).into()]).await
    }

    /// Returns the leases whose rows are locked, which must be released later.
    pub async fn release(self, store: &Store, held: &[Lease]) -> Result<Vec<Lease>> {
        let sql = format!(
        "WITH released AS (
                 UPDATE {0} SET lease_until = NULL WHERE id IN (
                     SELECT id FROM {0} WHERE {IS_HELD} FOR NO KEY UPDATE SKIP LOCKED
                 ) RETURNING id
             ) SELECT id, lease_until FROM {0} WHERE {IS_HELD} AND id NOT IN (SELECT id FROM released)",
        self.table()
    );
        store.rows(&sql, Lease::columns(held)).await
    }
}

/// Those of `queues` that have work. One query serves them all, because an idle server asks twice a second.
pub async fn with_work(store: &Store, queues: &[Queue], now: Time) -> Result<Vec<Queue>> {
    // With EXISTS the planner would expect an early match, and read a whole table that has none.
    let count = |queue: &Queue| {
        format!("(SELECT count(*) FROM {} q WHERE {})", queue.table(), queue.is_due())
    };
    let sql = format!("SELECT ARRAY[{}]", queues.iter().map(count).collect::<Vec<_>>().join(", "));
    let counts: Vec<i64> = store.value(&sql, [now.into(), (now + HORIZON).into()]).await?;
    Ok(queues.iter().zip(counts).filter(|(_, count)| *count > 0).map(|(queue, _)| *queue).collect())
}

/// When to try again after `failures` earlier ones: in half a second, doubling up to 16 seconds.
pub fn retry_at(now: Time, failures: i32) -> Time {
    now + TimeDelta::milliseconds(500 << failures.clamp(0, 5))
}
