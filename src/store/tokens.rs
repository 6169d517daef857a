//! Browser sessions and API tokens.

use anyhow::Result;
use sea_orm::FromQueryResult;
use uuid::Uuid;

use super::{Store, Tx, users};
use crate::domain::{Staff, Time};
use crate::keys::{random_secret, sha256};

#[derive(Clone, Copy, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum TokenKind {
    Session,
    Api,
}

#[derive(FromQueryResult)]
struct Row {
    user_id: Uuid,
    expires_at: Time,
    mac: Vec<u8>,
}

fn hash(token: &str) -> Vec<u8> {
    sha256(&[token.as_bytes()])
}

/// Returns its id, and the secret, which cannot be read again.
pub async fn create(
    store: &Store,
    kind: TokenKind,
    user_id: Uuid,
    name: &str,
    now: Time,
    expires_at: Time,
) -> Result<(Uuid, String)> {
    let id = Uuid::new_v4();
    let token = format!("gg_{}", random_secret());
    let (hash, kind) = (hash(&token), kind.to_string());
    let mac = store.keys.tag(&("token", &hash, &kind, user_id, expires_at))?;
    store
        .run(
            "INSERT INTO staff_tokens (hash, kind, user_id, created_at, expires_at, mac, id, name)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8)",
            [
                hash.into(),
                kind.into(),
                user_id.into(),
                now.into(),
                expires_at.into(),
                mac.into(),
                id.into(),
                name.into(),
            ],
        )
        .await?;
    Ok((id, token))
}

pub async fn holder(
    store: &Store,
    kind: TokenKind,
    token: &str,
    now: Time,
) -> Result<Option<Staff>> {
    let hash = hash(token);
    let sql = "SELECT user_id, expires_at, mac FROM staff_tokens WHERE hash = $1";
    let Some(Row { user_id, expires_at, mac }) =
        store.rows(sql, [hash.clone().into()]).await?.pop()
    else {
        return Ok(None);
    };
    let facts = ("token", &hash, kind.to_string(), user_id, expires_at);
    if !store.keys.vouches_for(&facts, &mac) || expires_at <= now {
        return Ok(None);
    }
    users::enabled(store, user_id).await
}

pub async fn delete(store: &Store, token: &str) -> Result<()> {
    store.run("DELETE FROM staff_tokens WHERE hash = $1", [hash(token).into()]).await.map(drop)
}

pub async fn delete_expired_sessions(store: &Store, now: Time) -> Result<()> {
    let sql = "DELETE FROM staff_tokens WHERE kind = 'session' AND expires_at <= $1";
    store.run(sql, [now.into()]).await.map(drop)
}

#[derive(FromQueryResult)]
pub struct Listed {
    pub id: Uuid,
    pub email: String,
    pub name: String,
    pub created_at: Time,
    pub expires_at: Time,
}

/// One user's API tokens, or everyone's.
pub async fn list(store: &Store, user_id: Option<Uuid>) -> Result<Vec<Listed>> {
    let sql = "SELECT t.id, email, t.name, created_at, expires_at FROM staff_tokens t JOIN users u ON u.id = user_id
               WHERE kind = 'api' AND user_id = coalesce($1, user_id) ORDER BY email, created_at";
    store.rows(sql, [user_id.into()]).await
}

pub async fn revoke(tx: &Tx, id: Uuid) -> Result<()> {
    tx.run("DELETE FROM staff_tokens WHERE id = $1", [id.into()]).await.map(drop)
}

pub async fn delete_all_of(tx: &Tx, user_id: Uuid) -> Result<()> {
    tx.run("DELETE FROM staff_tokens WHERE user_id = $1", [user_id.into()]).await.map(drop)
}
