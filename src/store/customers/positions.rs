//! The last known position of each database's server.

use anyhow::Result;
use sea_orm::{ColumnTrait, EntityTrait, QueryFilter, QueryOrder};

use super::databases::Database;
use crate::store::Store;
use crate::store::entities::databases;
use crate::store::entities::positions::{Column, Entity, Model};
use crate::targets::Position;

pub async fn save(store: &Store, database: &Database, position: &Position) -> Result<()> {
    save_all(store, &[(database, position)]).await
}

pub async fn save_all(store: &Store, found: &[(&Database, &Position)]) -> Result<()> {
    // In order, so that two servers that save the same rows cannot deadlock.
    let sql = "INSERT INTO positions SELECT id, run, position::jsonb, mac
               FROM unnest($1::uuid[], $2::text[], $3::text[], $4::bytea[]) new (id, run, position, mac)
               WHERE NOT EXISTS (SELECT FROM positions WHERE id = new.id AND position = new.position::jsonb AND mac = new.mac OFFSET 0) ORDER BY id
               ON CONFLICT (id) DO UPDATE SET run = excluded.run, position = excluded.position, mac = excluded.mac";
    let (mut ids, mut runs, mut positions, mut macs) = (vec![], vec![], vec![], vec![]);
    for (database, position) in found {
        ids.push(database.id);
        runs.push(position.run.clone());
        positions.push(serde_json::to_string(position)?);
        macs.push(store.keys.tag(&("position", database.id, &database.identity, position))?);
    }
    store.run(sql, [ids.into(), runs.into(), positions.into(), macs.into()]).await.map(drop)
}

pub async fn get(store: &Store, database: &Database) -> Result<Option<Position>> {
    let row = Entity::find_by_id(database.id).one(store.orm()).await?;
    Ok(row.and_then(|row| authentic(store, row, &database.identity)))
}

/// The MAC covers the identity too, because the database's own row can be edited.
fn authentic(store: &Store, row: Model, identity: &str) -> Option<Position> {
    let position: Position = serde_json::from_value(row.position).ok()?;
    store.keys.vouches_for(&("position", row.id, identity, &position), &row.mac).then_some(position)
}

/// The identity under which a database of this running server is or was enrolled.
pub async fn identity_of_run(store: &Store, run: &str) -> Result<Option<String>> {
    let of_the_run =
        Entity::find().filter(Column::Run.eq(run)).find_also_related(databases::Entity);
    let latest = of_the_run.order_by_desc(databases::Column::CreatedAt).one(store.orm()).await?;
    let Some((row, Some(databases::Model { identity, .. }))) = latest else { return Ok(None) };
    let is_authentic = authentic(store, row, &identity).is_some_and(|saved| saved.run == run);
    Ok(is_authentic.then_some(identity))
}
