//! The customers' enrolled databases.

use anyhow::{Context, Result};
use sea_orm::entity::prelude::*;
use sea_orm::{FromQueryResult, IntoActiveModel};
use serde::Serialize;

use super::{Store, Tx};
use crate::domain::Slug;
use crate::target::{Check, Connection};

#[derive(Clone, Debug, PartialEq, Eq, DeriveEntityModel)]
#[sea_orm(table_name = "databases")]
pub struct Model {
    #[sea_orm(primary_key, auto_increment = false)]
    id: Uuid,
    customer_id: Uuid,
    name: String,
    kind: String,
    identity: String,
    server: String,
    sealed_connection: Vec<u8>,
    last_check: Json,
    checked_at: DateTimeUtc,
    created_at: DateTimeUtc,
}

#[derive(Copy, Clone, Debug, EnumIter, DeriveRelation)]
pub enum Relation {}

impl ActiveModelBehavior for ActiveModel {}

pub struct Database {
    pub id: Uuid,
    pub customer_id: Uuid,
    pub name: String,
    pub identity: String,
    pub connection: Connection,
    pub last_check: Check,
}

/// Binding the connection to its customer means that editing the row cannot hand the database to
/// another customer's approvers.
fn place(id: Uuid, customer_id: Uuid, name: &str, identity: &str) -> impl Serialize + use<> {
    ("connection", id, customer_id, name.to_owned(), identity.to_owned())
}

impl Database {
    fn sealed_connection(&self, store: &Store) -> Result<Vec<u8>> {
        store
            .keys
            .seal(&place(self.id, self.customer_id, &self.name, &self.identity), &self.connection)
    }
}

impl Model {
    fn unsealed(self, store: &Store) -> Result<Database> {
        let place = place(self.id, self.customer_id, &self.name, &self.identity);
        Ok(Database {
            connection: store.keys.unseal(&place, &self.sealed_connection)?,
            last_check: serde_json::from_value(self.last_check)?,
            id: self.id,
            customer_id: self.customer_id,
            name: self.name,
            identity: self.identity,
        })
    }
}

pub async fn insert(tx: &Tx, database: &Database, now: DateTimeUtc) -> Result<()> {
    let row = Model {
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
    };
    Entity::insert(row.into_active_model()).exec_without_returning(&tx.orm()).await?;
    Ok(())
}

pub async fn save_connection(tx: &Tx, database: &Database) -> Result<()> {
    let values = [
        database.id.into(),
        database.connection.server().into(),
        database.sealed_connection(tx)?.into(),
    ];
    tx.run("UPDATE databases SET server = $2, sealed_connection = $3 WHERE id = $1", values)
        .await
        .map(drop)
}

pub async fn save_check(store: &Store, id: Uuid, check: &Check, now: DateTimeUtc) -> Result<()> {
    let values = [id.into(), serde_json::to_value(check)?.into(), now.into()];
    store
        .run("UPDATE databases SET last_check = $2, checked_at = $3 WHERE id = $1", values)
        .await
        .map(drop)
}

pub async fn get(store: &Store, id: Uuid) -> Result<Database> {
    Entity::find_by_id(id)
        .one(&store.orm())
        .await?
        .context("the database is not enrolled")?
        .unsealed(store)
}

pub async fn by_name(store: &Store, customer_id: Uuid, name: &Slug) -> Result<Option<Database>> {
    let theirs = Entity::find().filter(Column::CustomerId.eq(customer_id));
    theirs
        .filter(Column::Name.eq(name.as_str()))
        .one(&store.orm())
        .await?
        .map(|row| row.unsealed(store))
        .transpose()
}

/// A database by the names that staff know.
#[derive(Debug, FromQueryResult)]
pub struct Listed {
    pub customer: String,
    pub customer_name: String,
    pub name: String,
    pub kind: String,
}

const LISTED: &str = "SELECT c.slug AS customer, c.name AS customer_name, d.name, d.kind
                      FROM databases d JOIN customers c ON c.id = d.customer_id";

pub async fn list(store: &Store) -> Result<Vec<Listed>> {
    store.rows(&format!("{LISTED} ORDER BY c.name, c.slug, d.name"), []).await
}

pub async fn by_identity(store: &Store, identity: &str) -> Result<Option<Listed>> {
    Ok(store.rows(&format!("{LISTED} WHERE d.identity = $1"), [identity.into()]).await?.pop())
}

pub async fn names(store: &Store, customer_id: Uuid) -> Result<Vec<String>> {
    store
        .column(
            "SELECT name FROM databases WHERE customer_id = $1 ORDER BY name",
            [customer_id.into()],
        )
        .await
}

pub async fn identity_of_ledger(store: &Store) -> Result<String> {
    let sql = "SELECT format('postgres:%s/%s', system_identifier, oid) FROM pg_control_system(), pg_database WHERE datname = current_database()";
    store.value(sql, []).await
}
