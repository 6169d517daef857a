//! One connection of the managing role. It serves one job at a time.

use std::collections::HashMap;
use std::fmt::Display;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::Mutex;
use tokio_postgres::config::{ChannelBinding, SslMode, SslNegotiation};
use tokio_postgres::error::{DbError, Severity, SqlState};
use tokio_postgres::types::{FromSqlOwned, ToSql};
use tokio_postgres::{Client, Config, Row, Statement};
use tokio_util::task::AbortOnDropHandle;

use super::closing_connections;
use super::names::{Name, RawText, resolved};
use super::protocol::charset_named;
use super::wire::established::{AlreadyDone, InMemory};
use super::wire::frame::startup_packet;
use super::wire::{Address, Rejected};
use crate::libpq::Connected;

/// A database's owner can set defaults for every session in it. Start-up options outrank them.
/// A commit must not wait for a standby that is down: if a fail-over loses a closing, the watch repeats it.
const PINNED: &str = "-c search_path=pg_catalog,pg_temp -c role=none -c local_preload_libraries= \
    -c default_transaction_read_only=off -c default_transaction_isolation=read\\ committed \
    -c standard_conforming_strings=on -c statement_timeout=15s -c lock_timeout=500ms \
    -c idle_in_transaction_session_timeout=15s -c idle_session_timeout=0 -c exit_on_error=off -c jit=off \
    -c plan_cache_mode=force_generic_plan -c synchronous_commit=local -c quote_all_identifiers=off \
    -c client_min_messages=error -c work_mem=4MB";

/// A server before version 17 refuses this option, so it is sent only where it is needed.
const NO_TRANSACTION_TIMEOUT: &str = " -c transaction_timeout=0";
const TRANSACTION_TIMED_OUT: &str = "25P04";

/// Undoes whatever else the database or a role has set, in any version. Settings that need a superuser,
/// such as those for logging, stay.
const RESET_THE_REST: &str = "
    SELECT set_config(name, boot_val, false) FROM pg_show_all_settings()
    WHERE context = 'user' AND boot_val IS NOT NULL
      AND (source IN ('global', 'database', 'user', 'database user') OR name = 'transaction_timeout')";

/// Longer than the statement time-out, for a server that has stopped answering altogether.
const DEADLINE: Duration = Duration::from_secs(20);

/// A waiting connection may have died silently. After this long, a new one is faster than waiting for a
/// reply.
pub const SIGN_OF_LIFE: Duration = Duration::from_millis(250);

pub type Parameters<'a> = &'a [&'a (dyn ToSql + Sync)];

pub struct Session {
    client: Client,
    /// The database's encoding. Text arrives in it, unconverted.
    encoding: String,
    /// Planning a catalog query costs more than running it.
    prepared: Mutex<HashMap<String, Statement>>,
    _connection: AbortOnDropHandle<()>,
}

pub fn sqlstate(error: &anyhow::Error) -> Option<&SqlState> {
    error.downcast_ref::<tokio_postgres::Error>()?.code()
}

/// Whether another session was changing the same catalog row, so that a new try may succeed.
pub fn lost_a_race(error: &anyhow::Error) -> bool {
    // "Tuple concurrently updated" has no code of its own.
    let races = [
        SqlState::INTERNAL_ERROR,
        SqlState::DUPLICATE_OBJECT,
        SqlState::UNIQUE_VIOLATION,
        SqlState::T_R_DEADLOCK_DETECTED,
    ];
    sqlstate(error).is_some_and(|code| races.contains(code))
}

/// Whether a new try may succeed. A migration may drop an object after it was listed.
pub fn may_pass(error: &anyhow::Error) -> bool {
    let is_gone = [
        SqlState::UNDEFINED_TABLE,
        SqlState::UNDEFINED_COLUMN,
        SqlState::UNDEFINED_FUNCTION,
        SqlState::UNDEFINED_OBJECT,
        SqlState::INVALID_SCHEMA_NAME,
    ];
    lost_a_race(error) || sqlstate(error).is_some_and(|code| is_gone.contains(code))
}

pub fn lost_the_connection(error: &anyhow::Error) -> bool {
    error.downcast_ref::<tokio_postgres::Error>().is_some_and(|error| {
        let is_fatal = |refusal: &DbError| {
            matches!(refusal.parsed_severity(), Some(Severity::Fatal | Severity::Panic))
        };
        error.is_closed() || error.as_db_error().is_some_and(is_fatal)
    })
}

pub fn refusal(error: &anyhow::Error) -> Option<&DbError> {
    error.downcast_ref::<tokio_postgres::Error>()?.as_db_error()
}

pub fn timed_out_on_a_lock(error: &anyhow::Error) -> bool {
    sqlstate(error) == Some(&SqlState::LOCK_NOT_AVAILABLE)
}

async fn in_time<T>(work: impl Future<Output = Result<T, tokio_postgres::Error>>) -> Result<T> {
    Ok(tokio::time::timeout(DEADLINE, work)
        .await
        .context("the database server stopped answering")??)
}

impl Session {
    pub async fn connect(address: &Address) -> Result<Self> {
        Self::connect_as(address, address.database_name(), "glassgate").await
    }

    pub async fn connect_as(address: &Address, database: &[u8], application: &str) -> Result<Self> {
        closing_connections::make_room_at(address);
        let ready = async |options: String| {
            let session = Self::log_in(address, database, application, &options).await?;
            session.run(RESET_THE_REST).await.map(|()| session)
        };
        let is_cut_short = |error: &anyhow::Error| {
            lost_the_connection(error)
                || error
                    .downcast_ref()
                    .is_some_and(|refusal: &Rejected| refusal.sqlstate == TRANSACTION_TIMED_OUT)
        };
        match ready(PINNED.into()).await {
            // A very short `transaction_timeout` ends the session before it is undone.
            Err(error) if is_cut_short(&error) => {
                ready([PINNED, NO_TRANSACTION_TIMEOUT].concat()).await.or(Err(error))
            }
            outcome => outcome,
        }
    }

    async fn log_in(
        address: &Address,
        database: &[u8],
        application: &str,
        options: &str,
    ) -> Result<Self> {
        let mut config = Config::new();
        config.user(&address.user).password(&address.password);
        // These two make the driver send no request for TLS, which is already settled underneath.
        config.ssl_mode(SslMode::Require).ssl_negotiation(SslNegotiation::Direct);
        if address.requires_channel_binding {
            config.channel_binding(ChannelBinding::Require);
        }
        let greeting = startup_packet([
            ("user", address.user.as_bytes()),
            ("database", database),
            ("application_name", application.as_bytes()),
            ("options", options.as_bytes()),
            // No conversion, which would fail on a name that has no equivalent in UTF-8.
            ("client_encoding", b"SQL_ASCII"),
        ]);
        let (config, greeting) = (&config, &greeting);
        let log_in = |Connected { mut stream, channel_binding, .. }| async move {
            stream.write_all(greeting).await?;
            stream.flush().await?;
            let tls = AlreadyDone(channel_binding.filter(|_| address.requires_channel_binding));
            config.connect_raw(stream, tls).await.map_err(|error| match error.as_db_error() {
                Some(refusal) => anyhow::Error::new(Rejected {
                    sqlstate: refusal.code().code().into(),
                    message: [refusal.message()]
                        .into_iter()
                        .chain(refusal.where_())
                        .collect::<Vec<_>>()
                        .join(", in "),
                    routine: refusal.routine().unwrap_or_default().into(),
                }),
                None => error.into(),
            })
        };
        let (client, connection) = address.connect(log_in).await?;
        let encoding = connection.parameter("server_encoding").unwrap_or("UTF8").to_owned();
        // A failure of the connection also fails the query that is waiting on it.
        let connection =
            AbortOnDropHandle::new(tokio::spawn(async move { drop(connection.await) }));
        Ok(Self { client, encoding, prepared: Mutex::default(), _connection: connection })
    }

    /// Connects to any database that accepts: roles are server-wide, and the enrolled one may be closed.
    pub async fn connect_anywhere(address: &Address) -> Result<Self> {
        match Self::connect_as(address, b"postgres", "glassgate").await {
            Err(error) if error.is::<Rejected>() => {}
            outcome => return outcome,
        }
        match Self::connect(address).await {
            Err(error) if error.is::<Rejected>() => {
                Self::connect_as(address, b"template1", "glassgate").await.or(Err(error))
            }
            outcome => outcome,
        }
    }

    pub async fn is_alive(&self) -> bool {
        matches!(
            tokio::time::timeout(SIGN_OF_LIFE, self.client.check_connection()).await,
            Ok(Ok(()))
        )
    }

    /// Runs one or more statements as one transaction. They may hold [`Name::sql`].
    pub async fn run(&self, sql: &str) -> Result<()> {
        in_time(self.client.batch_execute(&resolved(sql))).await
    }

    /// Like `run`, but rolls back in the same round trip, so that nobody has to wait for its locks.
    pub async fn rehearse(&self, sql: &str) -> Result<()> {
        match self.run(&format!("BEGIN; {}; ROLLBACK", resolved(sql))).await {
            Err(error) => {
                self.run("ROLLBACK").await.ok();
                Err(error)
            }
            Ok(()) => Ok(()),
        }
    }

    pub fn readable(&self, RawText(bytes): &RawText) -> String {
        charset_named(&self.encoding).readable(bytes)
    }

    /// `quoted` is the result of the SQL expression `look_up`.
    pub fn name(&self, quoted: RawText, look_up: impl Display) -> Name {
        let takes_utf8 = matches!(self.encoding.as_str(), "UTF8" | "SQL_ASCII");
        let can_be_sent = quoted.0.is_ascii() || takes_utf8 && str::from_utf8(&quoted.0).is_ok();
        Name { shown: self.readable(&quoted), look_up: (!can_be_sent).then(|| look_up.to_string()) }
    }

    /// Like `name`, for a role or a database. Most of those are created from a database in UTF-8, and keep its bytes.
    pub fn shared_name(&self, quoted: RawText, look_up: impl Display) -> Name {
        let as_utf8 = String::from_utf8(quoted.0.clone());
        let name = self.name(quoted, look_up);
        Name { shown: as_utf8.unwrap_or(name.shown), ..name }
    }

    pub fn role_name(&self, quoted: RawText, oid: u32) -> Name {
        self.shared_name(quoted, format_args!("{oid}::regrole::text"))
    }

    /// The first column of each row, to be shown and not to be sent back.
    pub async fn texts(&self, sql: &str, parameters: Parameters<'_>) -> Result<Vec<String>> {
        Ok(self.column(sql, parameters).await?.iter().map(|raw| self.readable(raw)).collect())
    }

    pub async fn rows(&self, sql: &str, parameters: Parameters<'_>) -> Result<Vec<Row>> {
        let mut prepared = self.prepared.lock().await;
        if !prepared.contains_key(sql) {
            prepared.insert(sql.into(), in_time(self.client.prepare(sql)).await?);
        }
        in_time(self.client.query(&prepared[sql], parameters)).await
    }

    pub async fn column<T: FromSqlOwned>(
        &self,
        sql: &str,
        parameters: Parameters<'_>,
    ) -> Result<Vec<T>> {
        self.rows(sql, parameters).await?.iter().map(|row| Ok(row.try_get(0)?)).collect()
    }

    pub async fn role_oid(&self, name: &str) -> Result<Option<u32>> {
        Ok(self.column("SELECT oid FROM pg_roles WHERE rolname = $1", &[&name]).await?.pop())
    }

    /// False behind a pooler, which announces a made-up process id.
    pub async fn is_direct(&self) -> Result<bool> {
        // The driver shows the announced id only inside a cancel request, so write one to memory.
        let (sink, mut written) = tokio::io::duplex(512);
        self.client.cancel_token().cancel_query_raw(sink, InMemory).await?;
        let _length_and_code = written.read_u64().await?;
        let announced = written.read_i32().await?;
        Ok(self.column::<i32>("SELECT pg_backend_pid()", &[]).await? == [announced])
    }
}
