//! The ledger database as a whole: which one it is, and which master key its rows are under.

use anyhow::{Context, Result, ensure};
use sea_orm::ActiveValue::Set;
use sea_orm::{ColumnTrait, EntityTrait, FromQueryResult};
use sqlx::PgConnection;

use crate::domain::Time;
use crate::keys::Keys;
use crate::store::entities::installation::{ActiveModel, Column, Entity, Model};
use crate::store::record::signing_keys;
use crate::store::{Store, Tx};

/// Every connection shares this lock for as long as it lives.
const KEY_LOCK: i64 = i64::from_be_bytes(*b"glasskey");

/// Sets up the keys of a new ledger. An existing ledger must be under the current master key.
pub(in crate::store) async fn found(tx: &Tx) -> Result<()> {
    if tx.insert_if_absent(ActiveModel { key_id: Set(tx.keys.id()), ..Default::default() }).await? {
        signing_keys::add(tx).await?;
    }
    unlock(tx).await.map(drop)
}

/// The store's keys together with the earlier ones, if they are this ledger's.
pub(in crate::store) async fn unlock(store: &Store) -> Result<Keys> {
    let Model { key_id, sealed_earlier_keys, .. } = Entity::find()
        .one(store.orm())
        .await?
        .context("the ledger's table `installation` is empty")?;
    let fix = match sealed_earlier_keys {
        None => "Use the key that this ledger was set up with.",
        Some(_) => "Use the key that `glassgate rekey` was last given.",
    };
    ensure!(
        key_id == store.keys.id(),
        "GLASSGATE_SECRET_KEY is not the key of this ledger database: its id is {}, and the ledger's is {key_id}. {fix}",
        store.keys.id()
    );
    store.keys.with_earlier(sealed_earlier_keys.as_deref())
}

/// Keeps the key from being replaced, and the ledger from being migrated, while `connection` lives.
/// Returns the key's id and the number of migrations.
pub(in crate::store) async fn hold(connection: &mut PgConnection) -> sqlx::Result<(String, i64)> {
    sqlx::query("SELECT pg_advisory_lock_shared($1)")
        .bind(KEY_LOCK)
        .execute(&mut *connection)
        .await?;
    let sql = "SELECT master_key_id, (SELECT count(*) FROM seaql_migrations) FROM installation";
    sqlx::query_as(sql).fetch_one(connection).await
}

/// Keeps everyone else out until `tx` ends. Returns false if a server or another command is connected.
pub async fn take_alone(tx: &Tx) -> Result<bool> {
    tx.value("SELECT pg_try_advisory_xact_lock($1)", [KEY_LOCK.into()]).await
}

pub async fn replace_key(tx: &Tx, next: &Keys, now: Time) -> Result<()> {
    let changes = ActiveModel {
        key_id: Set(next.id()),
        sealed_earlier_keys: Set(Some(tx.keys.retire_for(next, now)?)),
        ..Default::default()
    };
    tx.update(changes, Column::OnlyRow.eq(true)).await.map(drop)
}

/// The ledger database's identity, in the form that a target's check gives.
pub async fn identity(store: &Store) -> Result<String> {
    let sql = "SELECT format('postgres:%s/%s', system_identifier, oid) FROM pg_control_system(), pg_database WHERE datname = current_database()";
    store.value(sql, []).await
}

#[derive(FromQueryResult)]
pub struct Host {
    pub version: String,
    pub encoding: String,
    pub time: Time,
    pub is_durable: bool,
    /// How many of the ledger's triggers are not set to always fire.
    pub guards_off: i64,
}

pub async fn host(store: &Store) -> Result<Host> {
    let sql = "SELECT split_part(current_setting('server_version'), ' ', 1) AS version, now() AS time,
                      current_setting('fsync')::boolean AS is_durable, current_setting('server_encoding') AS encoding,
                      (SELECT count(*) FROM pg_trigger WHERE tgenabled <> 'A'
                       AND tgfoid IN (to_regproc('refuse_ledger_change'), to_regproc('refuse_unrecorded_erasure'))) AS guards_off";
    store.rows(sql, []).await?.pop().context("a query gave no row")
}
