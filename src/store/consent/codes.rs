//! The six-digit codes that are mailed to approvers.

use anyhow::Result;
use sea_orm::{ColumnTrait, EntityTrait, ExprTrait, QueryFilter, QueryTrait};
use serde::Serialize;
use uuid::Uuid;

use crate::domain::{Email, Time};
use crate::store::entities::codes::{Column, Entity, Model};
use crate::store::{Store, Tx};

/// Every code that one address has lately been sent for one subject.
pub struct Codes {
    subject_id: Uuid,
    holder: String,
    rows: Vec<Model>,
}

impl Codes {
    pub async fn load(store: &Store, subject_id: Uuid, holder: &Email) -> Result<Self> {
        let theirs = Column::SubjectId.eq(subject_id).and(Column::Holder.eq(holder.as_str()));
        let rows = Entity::find().filter(theirs).all(store.orm()).await?;
        Ok(Self { subject_id, holder: holder.to_string(), rows })
    }

    fn facts(&self, code: &str, expires_at: Time) -> impl Serialize {
        ("code", self.subject_id, &self.holder, code.to_owned(), expires_at)
    }

    pub fn sent(&self) -> usize {
        self.rows.len()
    }

    pub fn valid_at(&self, time: Time) -> usize {
        self.rows.iter().filter(|row| row.expires_at > time).count()
    }

    fn is_of(&self, store: &Store, row: &Model, code: &str) -> bool {
        store.keys.vouches_for(&self.facts(code, row.expires_at), &row.mac)
    }

    /// When `code` expires or expired, if it is one of these.
    pub fn expiry_of(&self, store: &Store, code: &str) -> Option<Time> {
        self.rows.iter().filter(|row| self.is_of(store, row, code)).map(|row| row.expires_at).max()
    }

    pub async fn delete_all_but(&self, tx: &Tx, code: &str) -> Result<()> {
        let others = self.rows.iter().filter(|row| !self.is_of(tx, row, code));
        tx.delete(Entity, Column::Id.is_in(others.map(|row| row.id))).await.map(drop)
    }

    pub async fn add(&self, tx: &Tx, expires_at: Time) -> Result<String> {
        let code = format!("{:06}", rand::random_range(0..1_000_000));
        let mac = tx.keys.tag(&self.facts(&code, expires_at))?;
        let (subject_id, holder) = (self.subject_id, self.holder.clone());
        tx.insert(Model { id: Uuid::new_v4(), subject_id, holder, expires_at, mac }).await?;
        Ok(code)
    }
}

/// Deletes the subject's codes for one holder, or for all holders.
pub async fn delete(tx: &Tx, subject_id: Uuid, holder: Option<&Email>) -> Result<()> {
    Entity::delete_many()
        .filter(Column::SubjectId.eq(subject_id))
        .apply_if(holder, |query, holder| query.filter(Column::Holder.eq(holder.as_str())))
        .exec(tx.orm())
        .await?;
    Ok(())
}

pub async fn delete_expired(store: &Store, before: Time) -> Result<()> {
    store.delete(Entity, Column::ExpiresAt.lt(before)).await.map(drop)
}
