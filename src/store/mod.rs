//! The tables of the ledger database, one file each. Rows are sealed and authenticated here.

pub mod alarms;
pub mod approvals;
pub mod approvers;
pub mod arrivals;
pub mod audit_imports;
pub mod codes;
pub mod customers;
pub mod database_list;
pub mod databases;
pub mod dedicated;
pub mod gateway_sessions;
pub mod inventories;
pub mod journal;
pub mod leases;
pub mod outbox;
pub mod proposals;
mod schema;
pub mod signals;
pub mod signing_keys;
pub mod strikes;
pub mod ticket_list;
pub mod tickets;
pub mod tokens;
pub mod users;
pub mod watches;
pub mod webhooks;

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use sea_orm::{
    ConnectionTrait, DatabaseConnection, DatabaseExecutor, DatabaseTransaction, DbBackend,
    FromQueryResult, SqlxPostgresConnector, Statement, TransactionTrait, TryGetable, Value,
};
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, Executor};

use crate::keys::Keys;

const POOL_SIZE: u32 = 16;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A commit must be durable, a row must be read anew once its lock is won, and a server that
/// vanishes in a transaction must not keep its locks. A log outgrows its statistics in seconds, and
/// the planner would then sort all of it for each page, or spend longer compiling than reading.
const SESSION_SETTINGS: &str = "
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    SET default_transaction_isolation = 'read committed';
    SET enable_bitmapscan = off; SET jit = off;
    SET idle_in_transaction_session_timeout = '10s'";

/// The ledger database together with the keys for its rows.
pub struct Store {
    link: Link,
    pub keys: Arc<Keys>,
}

enum Link {
    Pool(DatabaseConnection),
    Transaction(DatabaseTransaction),
}

/// A [`Store`] inside a transaction, which is rolled back unless it is committed.
pub struct Tx(Store);

impl Store {
    /// Connects, migrates, and makes sure that `keys` are the ones that the rows were written with.
    pub async fn open(options: PgConnectOptions, keys: Keys) -> Result<Self> {
        let options = options.disable_statement_logging();
        // The pool would retry in silence and then report only that it timed out.
        let first = tokio::time::timeout(CONNECT_TIMEOUT, options.connect()).await;
        let first = first
            .map_err(anyhow::Error::from)
            .and_then(|first| first.map_err(|error| plainly(&error)));
        first.context(
            "cannot connect to the ledger database: check GLASSGATE_DATABASE_URL, and that the database exists",
        )?.close().await?;

        let pool = PgPoolOptions::new()
            .max_connections(POOL_SIZE)
            .acquire_timeout(CONNECT_TIMEOUT)
            .after_connect(|connection, _| {
                Box::pin(async move { connection.execute(SESSION_SETTINGS).await.map(drop) })
            })
            .test_before_acquire(false)
            .before_acquire(|connection, about| {
                Box::pin(async move {
                    if about.idle_for > Duration::from_secs(1) {
                        connection.ping().await?;
                    }
                    Ok(true)
                })
            })
            .connect_lazy_with(options);
        let pool = SqlxPostgresConnector::from_sqlx_postgres_pool(pool);
        let store = Self { link: Link::Pool(pool), keys: Arc::new(keys) };
        schema::prepare(&store).await?;
        Ok(store)
    }

    pub async fn begin(&self) -> Result<Tx> {
        let link = Link::Transaction(self.pool()?.begin().await?);
        Ok(Tx(Self { link, keys: self.keys.clone() }))
    }

    pub async fn ping(&self) -> Result<()> {
        self.run("SELECT 1", []).await.map(drop)
    }

    fn pool(&self) -> Result<&DatabaseConnection> {
        match &self.link {
            Link::Pool(pool) => Ok(pool),
            Link::Transaction(_) => bail!("a transaction is already open"),
        }
    }

    fn orm(&self) -> DatabaseExecutor<'_> {
        match &self.link {
            Link::Pool(pool) => DatabaseExecutor::Connection(pool),
            Link::Transaction(transaction) => DatabaseExecutor::Transaction(transaction),
        }
    }

    /// Returns the number of rows changed.
    pub async fn run<const N: usize>(&self, sql: &str, values: [Value; N]) -> Result<u64> {
        Ok(self.orm().execute_raw(statement(sql, values)).await?.rows_affected())
    }

    pub async fn rows<T: FromQueryResult, const N: usize>(
        &self,
        sql: &str,
        values: [Value; N],
    ) -> Result<Vec<T>> {
        Ok(T::find_by_statement(statement(sql, values)).all(&self.orm()).await?)
    }

    /// The first column of every row.
    pub async fn column<T: TryGetable, const N: usize>(
        &self,
        sql: &str,
        values: [Value; N],
    ) -> Result<Vec<T>> {
        let rows = self.orm().query_all_raw(statement(sql, values)).await?;
        rows.iter().map(|row| Ok(row.try_get_by_index(0)?)).collect()
    }

    /// The result of a query that always gives one row of one column.
    pub async fn value<T: TryGetable, const N: usize>(
        &self,
        sql: &str,
        values: [Value; N],
    ) -> Result<T> {
        self.column(sql, values).await?.pop().context("a query gave no row")
    }
}

impl Tx {
    pub async fn commit(self) -> Result<()> {
        if let Link::Transaction(transaction) = self.0.link {
            transaction.commit().await?;
        }
        Ok(())
    }

    /// Makes transactions that give the same `name` take turns, on whichever server they run.
    pub async fn take_turn(&self, name: &str) -> Result<()> {
        self.run("SELECT pg_advisory_xact_lock(hashtextextended($1, 0))", [name.into()])
            .await
            .map(drop)
    }
}

impl Deref for Tx {
    type Target = Store;

    fn deref(&self) -> &Store {
        &self.0
    }
}

fn statement<const N: usize>(sql: &str, values: [Value; N]) -> Statement {
    Statement::from_sql_and_values(DbBackend::Postgres, sql, values)
}

/// PostgreSQL's own words, which the driver repeats and adds the server's source line to.
fn plainly(error: &sqlx::Error) -> anyhow::Error {
    anyhow::anyhow!(
        error.as_database_error().map_or_else(|| error.to_string(), |error| error.message().into())
    )
}
