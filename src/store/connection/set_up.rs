//! Makes and checks the connections of one pool.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use deadpool::managed::{Manager, Metrics, RecycleError, RecycleResult};
use sqlx::{Executor, PgConnection};

use super::host::Host;
use super::hosts::require_writable;
use crate::mutex::locked;
use crate::store::plainly;
use crate::store::schema::installation;
use crate::store::schema::migrations::MIGRATIONS;

/// Commits must be durable, a row must be read again once it is locked, and a server that vanishes in a
/// transaction must not keep its locks. A log outgrows its statistics in seconds, and the planner would
/// then sort the whole log for each page, or spend longer compiling than reading.
const SESSION_SETTINGS: &str = "
SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
SET default_transaction_isolation = 'read committed';
SET enable_bitmapscan = off; SET jit = off;
SET idle_in_transaction_session_timeout = '10s'";

/// A connection is checked again before use if its last check is older than this.
const CHECK_HOLDS_FOR: Duration = Duration::from_secs(1);
/// Plans that were made for a small ledger do not last for ever.
const LIFETIME: Duration = Duration::from_secs(30 * 60);

pub struct Connector {
    pub host: Host,
    /// The master key that the ledger must be under. `None` before its tables exist.
    pub key_id: Option<String>,
    /// A connection that is already open, and is used before any new one.
    pub spare: Mutex<Option<PgConnection>>,
}

pub struct Pooled {
    pub connection: PgConnection,
    checked: Instant,
}

impl Manager for Connector {
    type Type = Pooled;
    type Error = anyhow::Error;

    async fn create(&self) -> Result<Pooled> {
        let spare = locked(&self.spare).take();
        let mut connection = match spare {
            Some(connection) => connection,
            None => self.host.connect().await?,
        };
        set_up(&mut connection, self.key_id.as_deref()).await?;
        Ok(Pooled { connection, checked: Instant::now() })
    }

    async fn recycle(&self, pooled: &mut Pooled, about: &Metrics) -> RecycleResult<Self::Error> {
        if about.age() > LIFETIME {
            return Err(RecycleError::message("it is old"));
        }
        if pooled.checked.elapsed() > CHECK_HOLDS_FOR {
            require_writable(&mut pooled.connection).await?;
            pooled.checked = Instant::now();
        }
        Ok(())
    }
}

/// Checks the master key and the version on each new connection. A server that was cut off during
/// `glassgate rekey` or an upgrade would otherwise misread rows, and write rows that nobody can read.
async fn set_up(connection: &mut PgConnection, key_id: Option<&str>) -> Result<()> {
    // During a fail-over the address may lead to a standby, and the pool would keep that connection.
    require_writable(connection).await?;
    connection.execute(SESSION_SETTINGS).await.map_err(|error| plainly(&error))?;
    let Some(ours) = key_id else { return Ok(()) };
    let cause = match installation::hold(connection).await.map_err(|error| plainly(&error))? {
        (_, applied) if applied > MIGRATIONS.len() as i64 => {
            "a newer Glassgate has migrated the ledger database: run that version"
        }
        (theirs, _) if theirs != ours => {
            "the master key has been replaced: restart with the new GLASSGATE_SECRET_KEY"
        }
        _ => return Ok(()),
    };
    tracing::error!("{cause}");
    bail!(cause)
}
