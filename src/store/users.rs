//! The provider's staff.

use anyhow::Result;
use sea_orm::IntoActiveModel;
use sea_orm::entity::prelude::*;
use serde::Serialize;

use super::{Store, Tx};
use crate::domain::{Email, Staff};

#[derive(Clone, Debug, PartialEq, Eq, DeriveEntityModel)]
#[sea_orm(table_name = "users")]
pub struct Model {
    #[sea_orm(primary_key, auto_increment = false)]
    id: Uuid,
    email: String,
    name: String,
    role: String,
    password_hash: String,
    created_at: DateTimeUtc,
    mac: Vec<u8>,
}

#[derive(Copy, Clone, Debug, EnumIter, DeriveRelation)]
pub enum Relation {}

impl ActiveModelBehavior for ActiveModel {}

pub struct User {
    pub staff: Staff,
    pub password_hash: String,
}

impl Model {
    fn facts(&self) -> impl Serialize {
        ("user", self.id, &self.email, &self.name, &self.role, &self.password_hash)
    }

    fn verified(self, store: &Store) -> Option<User> {
        if !store.keys.vouches_for(&self.facts(), &self.mac) {
            tracing::error!(user = %self.id, "ignoring a user that was changed outside Glassgate");
            return None;
        }
        let role = self.role.parse().ok()?;
        let staff = Staff { id: self.id, email: Email::stored(self.email), name: self.name, role };
        Some(User { staff, password_hash: self.password_hash })
    }
}

pub async fn insert(tx: &Tx, user: &User, now: DateTimeUtc) -> Result<()> {
    let mut row = Model {
        id: user.staff.id,
        email: user.staff.email.to_string(),
        name: user.staff.name.clone(),
        role: user.staff.role.to_string(),
        password_hash: user.password_hash.clone(),
        created_at: now,
        mac: vec![],
    };
    let mac = tx.keys.mac(&row.facts())?;
    row.mac = mac;
    Entity::insert(row.into_active_model()).exec_without_returning(&tx.orm()).await?;
    Ok(())
}

pub async fn by_email(store: &Store, email: &Email) -> Result<Option<User>> {
    let row = Entity::find().filter(Column::Email.eq(email.as_str())).one(&store.orm()).await?;
    Ok(row.and_then(|row| row.verified(store)))
}

pub async fn by_id(store: &Store, id: Uuid) -> Result<Option<User>> {
    Ok(Entity::find_by_id(id).one(&store.orm()).await?.and_then(|row| row.verified(store)))
}

/// True even if the row fails its MAC, because the answer is used to refuse.
pub async fn exists(store: &Store, email: &Email) -> Result<bool> {
    store.value("SELECT EXISTS (SELECT FROM users WHERE email = $1)", [email.as_str().into()]).await
}

pub async fn admins(store: &Store) -> Result<Vec<Staff>> {
    let rows = Entity::find().filter(Column::Role.eq("admin")).all(&store.orm()).await?;
    Ok(rows.into_iter().filter_map(|row| Some(row.verified(store)?.staff)).collect())
}
