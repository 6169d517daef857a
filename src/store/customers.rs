//! Customers and their approvers.

use anyhow::Result;
use sea_orm::FromQueryResult;
use uuid::Uuid;

use super::{Store, Tx};
use crate::domain::{Email, Slug, Time};

#[derive(Debug, Clone, FromQueryResult)]
pub struct Customer {
    pub id: Uuid,
    pub slug: String,
    pub name: String,
}

#[derive(Debug, Clone)]
pub struct Approver {
    pub id: Uuid,
    pub email: Email,
}

/// Returns false if the slug is taken.
pub async fn insert(tx: &Tx, customer: &Customer, now: Time) -> Result<bool> {
    let Customer { id, slug, name } = customer;
    let sql = "INSERT INTO customers (id, slug, name, created_at) VALUES ($1, $2, $3, $4)
               ON CONFLICT DO NOTHING";
    Ok(tx.run(sql, [(*id).into(), slug.into(), name.into(), now.into()]).await? == 1)
}

pub async fn by_slug(store: &Store, slug: &Slug) -> Result<Option<Customer>> {
    let sql = "SELECT id, slug, name FROM customers WHERE slug = $1";
    Ok(store.rows(sql, [slug.as_str().into()]).await?.pop())
}

pub async fn by_any_name(store: &Store, name: &str) -> Result<Option<Customer>> {
    let sql = "SELECT id, slug, name FROM customers WHERE lower($1) IN (slug, lower(name)) ORDER BY slug <> lower($1) LIMIT 1";
    Ok(store.rows(sql, [name.into()]).await?.pop())
}

pub async fn name(store: &Store, id: Uuid) -> Result<String> {
    store.value("SELECT name FROM customers WHERE id = $1", [id.into()]).await
}

pub async fn insert_approver(tx: &Tx, customer_id: Uuid, email: &Email, now: Time) -> Result<()> {
    let id = Uuid::new_v4();
    let mac = tx.keys.mac(&("approver", id, customer_id, email))?;
    tx.run(
        "INSERT INTO approvers (id, customer_id, email, created_at, mac) VALUES ($1, $2, $3, $4, $5)",
        [id.into(), customer_id.into(), email.as_str().into(), now.into(), mac.into()],
    )
    .await
    .map(drop)
}

pub async fn approvers(store: &Store, customer_id: Uuid) -> Result<Vec<Approver>> {
    #[derive(FromQueryResult)]
    struct Row {
        id: Uuid,
        email: String,
        mac: Vec<u8>,
    }
    let sql = "SELECT id, email, mac FROM approvers WHERE customer_id = $1 ORDER BY email";
    let mut approvers = vec![];
    for Row { id, email, mac } in store.rows(sql, [customer_id.into()]).await? {
        if store.keys.vouches_for(&("approver", id, customer_id, &email), &mac) {
            approvers.push(Approver { id, email: Email::stored(email) });
        } else {
            tracing::error!(approver = %id, "ignoring an approver that was changed outside Glassgate");
        }
    }
    Ok(approvers)
}

pub async fn is_approver(store: &Store, email: &Email) -> Result<bool> {
    let sql = "SELECT EXISTS (SELECT FROM approvers WHERE email = $1)";
    store.value(sql, [email.as_str().into()]).await
}
