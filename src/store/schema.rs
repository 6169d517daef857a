//! Brings the ledger database up to date.

use anyhow::{Context, Result, ensure};
use sea_orm::{ConnectionTrait, DbErr, RuntimeErr};
use sea_orm_migration::{MigrationName, MigrationTrait, MigratorTrait, SchemaManager};

use super::{Store, plainly, signing_keys};

struct SqlFile {
    name: &'static str,
    sql: &'static str,
}

macro_rules! migrations {
    ($($name:literal),* $(,)?) => {
        vec![$(Box::new(SqlFile {
            name: $name,
            sql: include_str!(concat!("../../migrations/", $name, ".sql")),
        })),*]
    };
}

struct Migrator;

impl MigratorTrait for Migrator {
    fn migrations() -> Vec<Box<dyn MigrationTrait>> {
        migrations![
            "0001_people_and_databases",
            "0002_tickets",
            "0003_ledger",
            "0004_watch_and_audit",
            "0005_sessions_and_reports",
            "0006_checkpoints_and_proposals",
            "0007_imports_and_webhooks"
        ]
    }
}

impl MigrationName for SqlFile {
    fn name(&self) -> &str {
        self.name
    }
}

#[async_trait::async_trait]
impl MigrationTrait for SqlFile {
    async fn up(&self, schema: &SchemaManager) -> Result<(), DbErr> {
        schema.get_connection().execute_unprepared(self.sql).await.map(drop)
    }
}

pub async fn prepare(store: &Store) -> Result<()> {
    let tx = store.begin().await?;
    tx.take_turn("migrate").await?;
    let migrated = Migrator::up(tx.orm(), None).await.map_err(|error| match error {
        DbErr::Exec(RuntimeErr::SqlxError(error)) | DbErr::Query(RuntimeErr::SqlxError(error)) => {
            plainly(&error)
        }
        other => other.into(),
    });
    migrated.context(
        "cannot migrate the ledger database, which the role in GLASSGATE_DATABASE_URL must own",
    )?;

    let key_id = store.keys.id();
    tx.run(
        "INSERT INTO installation (key_id) VALUES ($1) ON CONFLICT DO NOTHING",
        [(&key_id).into()],
    )
    .await?;
    let expected: String = tx.value("SELECT key_id FROM installation", []).await?;
    ensure!(
        expected == key_id,
        "GLASSGATE_SECRET_KEY is not the key of this ledger database: its id is {key_id}, and the \
         ledger's is {expected}. Use the key that this ledger was set up with."
    );
    if signing_keys::all(&tx).await?.is_empty() {
        signing_keys::add(&tx).await?;
    }
    tx.commit().await
}
