//! Who is connected through a gateway, on any server.

use anyhow::Result;
use sea_orm::ActiveValue::Set;
use sea_orm::{ColumnTrait, EntityTrait, ExprTrait, QueryFilter, QueryOrder};
use uuid::Uuid;

use crate::domain::Time;
use crate::store::Store;
use crate::store::entities::gateway_sessions::{ActiveModel, Column, Entity, Model};

pub type GatewaySession = Model;

pub async fn insert(store: &Store, session: GatewaySession) -> Result<()> {
    store.insert(session).await
}

pub async fn set_backend(store: &Store, id: Uuid, pid: i32, cancel_key: &[u8]) -> Result<()> {
    let changes = ActiveModel {
        backend_pid: Set(Some(pid)),
        cancel_key_mac: Set(Some(store.keys.mac(&("cancel", cancel_key))?)),
        closed_at: Set(None),
        ..Default::default()
    };
    store.update(changes, Column::Id.eq(id)).await.map(drop)
}

pub async fn by_cancel_key(store: &Store, cancel_key: &[u8]) -> Result<Option<GatewaySession>> {
    let has_the_key = Column::CancelKeyMac.eq(store.keys.mac(&("cancel", cancel_key))?);
    let session = Entity::find().filter(has_the_key.and(Column::ClosedAt.is_null()));
    Ok(session.one(store.orm()).await?)
}

pub async fn close(store: &Store, ids: Vec<Uuid>, now: Time) -> Result<()> {
    let changes = ActiveModel { closed_at: Set(Some(now)), ..Default::default() };
    store.update(changes, Column::Id.eq_any(ids).and(Column::ClosedAt.is_null())).await.map(drop)
}

/// Includes closed sessions that have not yet been deleted.
pub async fn all(store: &Store, ticket_ids: Vec<Uuid>) -> Result<Vec<GatewaySession>> {
    Ok(Entity::find().filter(Column::TicketId.eq_any(ticket_ids)).all(store.orm()).await?)
}

/// The database's ids for those in [`all`].
pub async fn backends(store: &Store, ticket_id: Uuid) -> Result<Vec<i32>> {
    Ok(all(store, vec![ticket_id])
        .await?
        .iter()
        .filter_map(|session| session.backend_pid)
        .collect())
}

pub async fn open(store: &Store, ticket_id: Uuid) -> Result<Vec<GatewaySession>> {
    let open =
        Entity::find().filter(Column::TicketId.eq(ticket_id).and(Column::ClosedAt.is_null()));
    Ok(open.order_by_asc(Column::OpenedAt).all(store.orm()).await?)
}

pub async fn forget(store: &Store, ids: Vec<Uuid>) -> Result<()> {
    store.delete(Entity, Column::Id.eq_any(ids)).await.map(drop)
}

pub async fn forget_all(store: &Store, ticket_id: Uuid) -> Result<()> {
    store.delete(Entity, Column::TicketId.eq(ticket_id)).await.map(drop)
}
