//! How far each Oracle ticket's statements have been fetched.

use anyhow::Result;
use sea_orm::FromQueryResult;
use uuid::Uuid;

use super::{Store, Tx};
use crate::domain::Time;

#[derive(FromQueryResult)]
pub struct AuditImport {
    pub enabled_at: Time,
    pub collected_until: Option<Time>,
    pub is_complete: bool,
    pub last_error: Option<String>,
}

/// Starts the import, or makes one that has started due at `now`.
pub async fn start(tx: &Tx, ticket_id: Uuid, enabled_at: Time, now: Time) -> Result<()> {
    let sql = "INSERT INTO audit_imports (id, enabled_at, due_at) VALUES ($1, $2, $3) ON CONFLICT (id) DO UPDATE SET due_at = $3";
    tx.run(sql, [ticket_id.into(), enabled_at.into(), now.into()]).await.map(drop)
}

pub async fn get(store: &Store, ticket_id: Uuid) -> Result<Option<AuditImport>> {
    let sql = "SELECT enabled_at, collected_until, due_at IS NULL AS is_complete, last_error FROM audit_imports WHERE id = $1";
    Ok(store.rows(sql, [ticket_id.into()]).await?.pop())
}

/// With no `due_at`, the record is complete.
pub async fn save(
    store: &Store,
    ticket_id: Uuid,
    collected_until: Option<Time>,
    due_at: Option<Time>,
    error: Option<String>,
) -> Result<()> {
    let sql =
        "UPDATE audit_imports SET collected_until = $2, due_at = $3, last_error = $4 WHERE id = $1";
    store
        .run(sql, [ticket_id.into(), collected_until.into(), due_at.into(), error.into()])
        .await
        .map(drop)
}

/// Returns those of `event_ids` that had not been imported before.
pub async fn claim_events(tx: &Tx, ticket_id: Uuid, event_ids: Vec<String>) -> Result<Vec<String>> {
    let sql = "INSERT INTO imported_events SELECT $1, unnest($2::text[]) ON CONFLICT DO NOTHING RETURNING event_id";
    tx.column(sql, [ticket_id.into(), event_ids.into()]).await
}
