//! The customers' enrolled databases.

use std::collections::HashMap;

use anyhow::{Context, Result};
use sea_orm::ActiveValue::Set;
use sea_orm::sea_query::Expr;
use sea_orm::{ColumnTrait, EntityTrait, ExprTrait, QueryFilter, QueryOrder, QuerySelect, Select};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::domain::{Slug, Time};
use crate::keys::sha256;
use crate::record::Fact;
use crate::store::entities::databases::{ActiveModel, Column, Entity, Model};
use crate::store::record::configuration_log;
use crate::store::record::configuration_log::ConfigurationEntry;
use crate::store::sealing::Sealed;
use crate::store::{Store, Tx};
use crate::targets::{Check, Connection};

const ADDRESS_EVENTS: &[&str] =
    &["database.added", "database.connection_changed", "database.removed"];

#[derive(Clone, Serialize, Deserialize)]
pub struct Database {
    pub id: Uuid,
    pub customer_id: Uuid,
    pub name: String,
    pub identity: String,
    pub connection: Connection,
    pub last_check: Check,
}

impl Database {
    /// Lets the log record the database's address without showing the provider's host names to the customer.
    pub fn address_hash(&self) -> String {
        let address = format!("{} {}", self.connection.server(), self.connection.place());
        hex::encode(sha256(&[self.id.as_bytes(), address.as_bytes()]))
    }

    fn agrees_with(&self, latest: Option<&ConfigurationEntry>) -> bool {
        latest.filter(|latest| latest.is_vouched).is_some_and(|latest| match &latest.leaf.fact {
            Fact::DatabaseAdded { name, address_hash, .. }
            | Fact::ConnectionChanged { name, address_hash, .. } => {
                *name == self.name
                    && address_hash.as_ref().is_none_or(|hash| *hash == self.address_hash())
            }
            _ => false,
        })
    }

    fn sealed_connection(&self, store: &Store) -> Result<Vec<u8>> {
        let row = (self.id, self.customer_id, &self.name, &self.identity);
        Sealed::Connection.seal(store, row, &self.connection)
    }
}

impl Model {
    fn unsealed(self, store: &Store) -> Result<Database> {
        let row = (self.id, self.customer_id, &self.name, &self.identity);
        Ok(Database {
            connection: Sealed::Connection.unseal(store, row, &self.sealed_connection)?,
            last_check: serde_json::from_value(self.last_check)?,
            id: self.id,
            customer_id: self.customer_id,
            name: self.name,
            identity: self.identity,
        })
    }
}

/// Held while starting a ticket or raising an alarm, so that only one of them gets the database.
pub async fn lock(tx: &Tx, id: Uuid) -> Result<()> {
    tx.advisory_lock(&format!("database {id}")).await
}

pub async fn insert(tx: &Tx, database: &Database, now: Time) -> Result<()> {
    tx.insert(Model {
        check_failure: None,
        failed_checks: 0,
        is_alerted: false,
        is_check_suspended: false,
        id: database.id,
        customer_id: database.customer_id,
        name: database.name.clone(),
        kind: database.connection.kind().to_string(),
        identity: database.identity.clone(),
        server: database.connection.server(),
        sealed_connection: database.sealed_connection(tx)?,
        last_check: serde_json::to_value(&database.last_check)?,
        checked_at: now,
        created_at: now,
        removed_at: None,
    })
    .await
}

pub async fn save_connection(tx: &Tx, database: &Database) -> Result<()> {
    let changes = ActiveModel {
        server: Set(database.connection.server()),
        sealed_connection: Set(database.sealed_connection(tx)?),
        ..Default::default()
    };
    tx.update(changes, Column::Id.eq(database.id).and(Column::RemovedAt.is_null())).await.map(drop)
}

/// Stops watching it, and forgets how to reach it unless its audit trail is still being fetched.
pub async fn retire(tx: &Tx, id: Uuid, now: Time) -> Result<()> {
    let sql = "WITH unwatched AS (DELETE FROM watches WHERE id = $1)
               UPDATE databases SET removed_at = $2, sealed_connection = CASE WHEN EXISTS (
                   SELECT FROM audit_imports i JOIN tickets USING (id) WHERE i.due_at IS NOT NULL AND database_id = $1
               ) THEN sealed_connection ELSE '' END WHERE id = $1";
    tx.run(sql, [id.into(), now.into()]).await.map(drop)
}

async fn first_enrolled(store: &Store, query: Select<Entity>) -> Result<Option<Database>> {
    Ok(all_enrolled(store, query).await?.pop())
}

pub async fn enrolled(store: &Store, id: Uuid) -> Result<Option<Database>> {
    first_enrolled(store, Entity::find_by_id(id)).await
}

/// Whether the customer's log has the database enrolled at this address. Its row could be an older copy.
pub async fn is_as_logged(store: &Store, database: &Database) -> Result<bool> {
    let entries = configuration_log::about(store, &database.identity, ADDRESS_EVENTS).await?;
    Ok(database.agrees_with(entries.iter().rfind(|entry| entry.log_id == database.customer_id)))
}

/// Keeps those that [`is_as_logged`] holds for.
pub async fn retain_as_logged(store: &Store, found: &mut Vec<Database>) -> Result<()> {
    let identities: Vec<&str> = found.iter().map(|database| &*database.identity).collect();
    let entries = configuration_log::about_any(store, &identities, ADDRESS_EVENTS).await?;
    let mut latest = HashMap::new();
    for entry in &entries {
        if let Fact::DatabaseAdded { target_identity, .. }
        | Fact::ConnectionChanged { target_identity, .. }
        | Fact::DatabaseRemoved { target_identity, .. } = &entry.leaf.fact
        {
            latest.insert((entry.log_id, target_identity), entry);
        }
    }
    found.retain(|database| {
        database.agrees_with(latest.get(&(database.customer_id, &database.identity)).copied())
    });
    Ok(())
}

/// Whether the customer's log has the database enrolled, at any address.
pub async fn is_enrolled_by_the_log(store: &Store, database: &Database) -> Result<bool> {
    let entries = configuration_log::about(
        store,
        &database.identity,
        &["database.added", "database.removed"],
    )
    .await?;
    let latest = entries.into_iter().rfind(|entry| entry.log_id == database.customer_id);
    Ok(latest.is_some_and(|entry| {
        entry.is_vouched
            && matches!(entry.leaf.fact, Fact::DatabaseAdded { name, .. } if name == database.name)
    }))
}

pub async fn get(store: &Store, id: Uuid) -> Result<Database> {
    Entity::find_by_id(id)
        .one(store.orm())
        .await?
        .context("the database is not enrolled")?
        .unsealed(store)
}

pub async fn by_name(store: &Store, customer_id: Uuid, name: &Slug) -> Result<Option<Database>> {
    let theirs = Entity::find().filter(Column::CustomerId.eq(customer_id));
    first_enrolled(store, theirs.filter(Column::Name.eq(name.as_str()))).await
}

async fn all_enrolled(store: &Store, query: Select<Entity>) -> Result<Vec<Database>> {
    query
        .filter(Column::RemovedAt.is_null())
        .all(store.orm())
        .await?
        .into_iter()
        .map(|row| row.unsealed(store))
        .collect()
}

pub async fn all(store: &Store) -> Result<Vec<Database>> {
    all_enrolled(store, Entity::find()).await
}

pub async fn of_customer(store: &Store, customer_id: Uuid) -> Result<Vec<Database>> {
    all_enrolled(store, Entity::find().filter(Column::CustomerId.eq(customer_id))).await
}

/// Those whose [`crate::targets::Location::server`] is this.
pub async fn on_server(store: &Store, server: &str) -> Result<Vec<Database>> {
    all_enrolled(store, Entity::find().filter(Column::Server.eq(server))).await
}

/// It can be read even if the connection cannot be unsealed.
pub async fn identity(store: &Store, id: Uuid) -> Result<String> {
    let identity = Entity::find_by_id(id).select_only().column(Column::Identity);
    identity.into_tuple().one(store.orm()).await?.context("there is no such database")
}

/// The id and identity of each enrolled part of a whole database, or of that itself. Oldest first.
pub async fn sharing(
    store: &Store,
    whole: &str,
    limit: Option<u64>,
) -> Result<Vec<(Uuid, String)>> {
    let theirs = Entity::find()
        .filter(Expr::cust_with_values("split_part(identity, '#', 1) = $1", [whole]))
        .filter(Column::RemovedAt.is_null());
    let oldest_first = theirs.order_by_asc(Column::CreatedAt).order_by_asc(Column::Id).limit(limit);
    Ok(oldest_first
        .select_only()
        .columns([Column::Id, Column::Identity])
        .into_tuple()
        .all(store.orm())
        .await?)
}

pub async fn readable_of_customers(store: &Store, ids: Vec<Uuid>) -> Result<Vec<Database>> {
    readable(store, Column::CustomerId.eq_any(ids)).await
}

pub async fn readable_among(store: &Store, ids: Vec<Uuid>) -> Result<Vec<Database>> {
    readable(store, Column::Id.eq_any(ids)).await
}

/// Skips a database that cannot be unsealed, so that it does not hide the others.
async fn readable(store: &Store, rows: Expr) -> Result<Vec<Database>> {
    let enrolled = Entity::find().filter(rows.and(Column::RemovedAt.is_null()));
    Ok(enrolled
        .all(store.orm())
        .await?
        .into_iter()
        .filter_map(|row| row.unsealed(store).ok())
        .collect())
}

/// The identities of the databases that these tickets are or were for.
pub async fn identities_of_tickets(store: &Store, ticket_ids: Vec<Uuid>) -> Result<Vec<String>> {
    let sql = "SELECT identity FROM databases WHERE id IN (SELECT database_id FROM tickets WHERE id = ANY($1))";
    store.column(sql, [ticket_ids.into()]).await
}
