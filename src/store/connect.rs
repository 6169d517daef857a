//! Opens the ledger database: migrates it, checks the master key, and sets up each connection.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use sea_orm::SqlxPostgresConnector;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, Executor, PgConnection};

use super::{Link, Store, installation, plainly, privileges, schema};
use crate::keys::Keys;

/// For a command, or for a server's worker.
const POOL_SIZE: u32 = 9;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A commit must be durable, a row must be read anew once its lock is won, and a server that
/// vanishes in a transaction must not keep its locks. A log outgrows its statistics in seconds, and
/// the planner would then sort all of it for each page, or spend longer compiling than reading.
const SESSION_SETTINGS: &str = "
SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
SET default_transaction_isolation = 'read committed';
SET enable_bitmapscan = off; SET jit = off;
SET idle_in_transaction_session_timeout = '10s'";

#[derive(Default)]
pub struct Migration {
    /// The role that owns the tables, if that is not the server's.
    pub owner: Option<PgConnectOptions>,
    /// Whether it grants the server's role its rights even if no migration is due.
    pub is_asked_for: bool,
}

impl Store {
    pub async fn open(options: PgConnectOptions, migration: Migration, keys: Keys) -> Result<Self> {
        let options = options.disable_statement_logging();
        let first = Self::alone("GLASSGATE_DATABASE_URL", options.clone(), Arc::new(keys)).await?;
        let prepared = first.prepare(migration).await;
        first.pool()?.close_by_ref().await?;
        let keys = prepared?;

        let key_id = keys.id();
        let pool = PgPoolOptions::new()
            .max_connections(POOL_SIZE)
            .after_connect(move |connection, _| Box::pin(set_up(connection, key_id.clone())))
            .test_before_acquire(false)
            .before_acquire(|connection, about| {
                Box::pin(async move {
                    if about.idle_for > Duration::from_secs(1) {
                        connection.ping().await?;
                    }
                    Ok(true)
                })
            });
        Ok(Self::with(pool, options, Arc::new(keys)))
    }

    /// The same ledger, through connections of its own.
    pub fn with_own_pool(&self, size: u32) -> Result<Self> {
        let pool = self.pool()?.get_postgres_connection_pool();
        Ok(Self::with(
            pool.options().clone().max_connections(size),
            (*pool.connect_options()).clone(),
            self.keys.clone(),
        ))
    }

    fn with(pool: PgPoolOptions, options: PgConnectOptions, keys: Arc<Keys>) -> Self {
        let pool = pool.acquire_timeout(CONNECT_TIMEOUT).connect_lazy_with(options);
        Self { link: Link::Pool(SqlxPostgresConnector::from_sqlx_postgres_pool(pool)), keys }
    }

    /// One connection, which needs no tables. `setting` is where `options` came from.
    async fn alone(setting: &str, options: PgConnectOptions, keys: Arc<Keys>) -> Result<Self> {
        let pool = PgPoolOptions::new().max_connections(1).after_connect(|connection, _| {
            Box::pin(async move { connection.execute(SESSION_SETTINGS).await.map(drop) })
        });
        // The pool would retry in silence and then report only that it timed out.
        let probe = tokio::time::timeout(CONNECT_TIMEOUT, options.connect()).await;
        let probe =
            probe.map_err(|_| anyhow!("no answer within {} seconds", CONNECT_TIMEOUT.as_secs()));
        probe
            .and_then(|probe| probe.map_err(|error| plainly(&error)))
            .with_context(|| format!("cannot connect to the ledger database in {setting}"))?
            .close()
            .await?;
        Ok(Self::with(pool, options, keys))
    }

    async fn prepare(&self, Migration { owner, is_asked_for }: Migration) -> Result<Keys> {
        let is_due = schema::is_behind(self).await;
        match owner {
            Some(owner) if is_asked_for || !matches!(is_due, Ok(false)) => {
                let setting = "GLASSGATE_MIGRATION_URL";
                let owner =
                    Self::alone(setting, owner.disable_statement_logging(), self.keys.clone())
                        .await?;
                if installation::identity(&owner).await? != installation::identity(self).await? {
                    bail!("{setting} and GLASSGATE_DATABASE_URL must lead to the same database");
                }
                let tx = schema::migrate(&owner, "the role in GLASSGATE_MIGRATION_URL must own it")
                    .await?;
                privileges::grant(
                    &tx,
                    &self.value::<String, 0>("SELECT current_user::text", []).await?,
                )
                .await?;
                tx.commit().await?;
                owner.pool()?.close_by_ref().await?;
            }
            None if is_due? => {
                let cure = "run `glassgate migrate` with its owner in GLASSGATE_MIGRATION_URL, or let the role in GLASSGATE_DATABASE_URL own it";
                schema::migrate(self, cure).await?.commit().await?;
            }
            _ => {}
        }
        installation::unlock(self).await
    }
}

/// A server that was cut off during `glassgate rekey` would find every row forged, and write rows that nobody can read.
async fn set_up(connection: &mut PgConnection, key_id: String) -> sqlx::Result<()> {
    connection.execute(SESSION_SETTINGS).await?;
    if installation::hold_key(connection).await? == key_id {
        return Ok(());
    }
    tracing::error!("the master key has been replaced: restart with the new GLASSGATE_SECRET_KEY");
    Err(sqlx::Error::PoolClosed)
}
