//! When each database is next compared with its tickets.

use std::ops::Range;

use anyhow::{Context, Result};
use sea_orm::{ColumnTrait, EntityTrait, ExprTrait, PaginatorTrait, QueryFilter};
use uuid::Uuid;

use crate::domain::Time;
use crate::store::Store;
use crate::store::entities::watches::{Column, Entity, Model};

pub type Watch = Model;

/// Makes the database due at `now`.
pub async fn hurry(store: &Store, database_id: Uuid, now: Time) -> Result<()> {
    let sql = "INSERT INTO watches (id, due_at) SELECT id, $2 FROM databases WHERE id = $1 AND removed_at IS NULL
               ON CONFLICT (id) DO UPDATE SET due_at = $2";
    store.run(sql, [database_id.into(), now.into()]).await.map(drop)
}

/// Has a database watched again after [`rest`]. One that is watched keeps its time.
pub async fn wake(store: &Store, database_id: Uuid, now: Time) -> Result<()> {
    let sql = "INSERT INTO watches (id, due_at) SELECT id, $2 FROM databases WHERE id = $1 AND removed_at IS NULL ON CONFLICT DO NOTHING";
    store.run(sql, [database_id.into(), now.into()]).await.map(drop)
}

/// Stops watching a database until the next `hurry` or `wake`, unless a `hurry` came in meanwhile.
pub async fn rest(store: &Store, watch: &Watch) -> Result<()> {
    store
        .delete(Entity, Column::Id.eq(watch.id).and(Column::DueAt.eq(watch.due_at)))
        .await
        .map(drop)
}

pub async fn get(store: &Store, database_id: Uuid) -> Result<Watch> {
    Entity::find_by_id(database_id).one(store.orm()).await?.context("the database is not watched")
}

pub async fn among(store: &Store, database_ids: Vec<Uuid>) -> Result<Vec<Watch>> {
    Ok(Entity::find().filter(Column::Id.is_in(database_ids)).all(store.orm()).await?)
}

/// Schedules the next check, without overwriting a `hurry` that came in meanwhile.
pub async fn schedule(
    store: &Store,
    watch: &Watch,
    due_at: Time,
    error: Option<String>,
) -> Result<()> {
    let sql = "UPDATE watches SET due_at = CASE WHEN due_at = $2 THEN $3 ELSE due_at END, last_error = $4,
                                  attempts = CASE WHEN $4 IS NULL THEN 0 ELSE attempts + 1 END
               WHERE id = $1";
    store
        .run(sql, [watch.id.into(), watch.due_at.into(), due_at.into(), error.into()])
        .await
        .map(drop)
}

/// How many databases the watch failed to read at its last try.
pub async fn failing(store: &Store) -> Result<i64> {
    Ok(Entity::find()
        .filter(Column::LastError.is_not_null())
        .count(store.orm())
        .await?
        .cast_signed())
}

/// The watches of a server that are due before `before`, and whose databases need nothing but a plain look:
/// no ticket, alarm or failure, and a check within `checked`. A part is left to the oldest of its database.
pub async fn quiet_on(
    store: &Store,
    server: &str,
    before: Time,
    checked: Range<Time>,
) -> Result<Vec<Watch>> {
    let sql = "
        SELECT w.* FROM databases d JOIN watches w USING (id)
        WHERE server = $1 AND removed_at IS NULL AND due_at < $2 AND attempts = 0
          AND failed_checks = 0 AND NOT is_check_suspended AND checked_at > $3 AND checked_at < $4
          AND NOT EXISTS (SELECT FROM alarms WHERE database_id = d.id)
          AND NOT EXISTS (SELECT FROM tickets WHERE database_id = d.id AND state IN ('enabling', 'active', 'ending'))
          AND NOT EXISTS (SELECT FROM tickets WHERE database_id = d.id AND state = 'abandoned')
          AND (strpos(identity, '#') = 0 OR d.id = (
              SELECT id FROM databases WHERE removed_at IS NULL AND split_part(identity, '#', 1) = split_part(d.identity, '#', 1)
              ORDER BY created_at, id LIMIT 1))";
    store.rows(sql, [server.into(), before.into(), checked.start.into(), checked.end.into()]).await
}

/// Like [`schedule`] after a success, for many. It skips a row that someone else is changing.
pub async fn schedule_all(store: &Store, watches: &[Watch], due_at: Time) -> Result<()> {
    let sql = "UPDATE watches SET due_at = $3 WHERE id IN (
                   SELECT id FROM watches JOIN unnest($1::uuid[], $2::timestamptz[]) seen (id, due_at) USING (id, due_at)
                   FOR NO KEY UPDATE OF watches SKIP LOCKED)";
    let (ids, seen): (Vec<Uuid>, Vec<Time>) =
        watches.iter().map(|watch| (watch.id, watch.due_at)).unzip();
    store.run(sql, [ids.into(), seen.into(), due_at.into()]).await.map(drop)
}
