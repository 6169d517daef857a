//! One database's sessions and most costly statements, seen through the managing role.

use anyhow::{Context, Result, ensure};
use async_trait::async_trait;
use tokio_postgres::Row;

use super::catalog::Catalog;
use super::cures::Manager;
use super::names::RawText;
use super::protocol::charset_named;
use super::session::Session;
use super::wire::{Address, Rejected};
use super::{ROLE_PREFIX, account_name, identity, ticket_of_account};
use crate::domain::Ticket;
use crate::targets::TargetError;
use crate::targets::charset::Charset;
use crate::targets::monitor::{
    self, Answer, CostlyStatement, DatabaseSession, Listing, Monitor, Request, STATEMENTS_SHOWN,
};

/// Glassgate's own sessions name other tickets' roles and verifiers.
const NOT_OURS: &str =
    "(usename = session_user AND starts_with(application_name, 'glassgate')) IS NOT TRUE";

/// The extension's function in this database, and its schema.
const EXTENSION: &str = "
    SELECT p.oid, pronamespace, pronamespace::regnamespace::text FROM pg_extension e
    JOIN pg_depend d ON d.refclassid = e.tableoid AND d.refobjid = e.oid AND d.deptype = 'e'
    JOIN pg_proc p ON d.classid = p.tableoid AND d.objid = p.oid JOIN pg_language l ON l.oid = prolang
    WHERE extname = 'pg_stat_statements' AND proname = 'pg_stat_statements' AND lanname = 'c'";

/// Why the extension cannot be read, although this database has it.
pub const EXTENSION_FAULTS: &str = "
    SELECT 'Operators will not see the costly statements. ' || fault FROM pg_extension, LATERAL (
        SELECT 'Add pg_stat_statements to shared_preload_libraries, and restart.' WHERE current_setting('pg_stat_statements.max', true) IS NULL
        UNION ALL SELECT 'The extension is too old. Run: ALTER EXTENSION pg_stat_statements UPDATE;' WHERE extversion ~ '^1[.][0-7]$'
        UNION ALL SELECT format('Run: GRANT USAGE ON SCHEMA %s TO %I;', extnamespace::regnamespace, current_user) WHERE NOT has_schema_privilege(extnamespace, 'USAGE')
        UNION ALL SELECT format('Run: GRANT TEMPORARY ON DATABASE %I TO %I;', current_database(), current_user) WHERE NOT has_database_privilege(current_database(), 'TEMPORARY')
    ) faults (fault) WHERE extname = 'pg_stat_statements'";

const NO_EXTENSION: &str = "The extension pg_stat_statements is not installed. An admin can add it to shared_preload_libraries, \
    and run CREATE EXTENSION pg_stat_statements in this database or in the database postgres.";

pub struct PostgresMonitor {
    address: Address,
    session: Session,
    identity: String,
    database_oid: u32,
    /// That of the ticket's database, even if `session` is in another.
    charset: Charset,
    own_account: String,
}

impl PostgresMonitor {
    /// It also works while the database itself has no free connection.
    pub async fn connect(address: &Address, ticket: &Ticket) -> Result<Self> {
        let session = match Session::connect(address).await {
            Err(error) if error.is::<Rejected>() => Session::connect_anywhere(address).await?,
            outcome => outcome?,
        };
        let identity = ticket.terms.target_identity.clone();
        ensure!(
            identity::is_on_primary_of(&session, &identity).await?,
            "the enrolled address no longer leads to the approved database"
        );
        let database_oid = identity::database_oid(&identity);
        let encoding = "SELECT pg_encoding_to_char(encoding) FROM pg_database WHERE oid = $1";
        let charset = charset_named(&session.texts(encoding, &[&database_oid]).await?.concat());
        Ok(Self {
            address: address.clone(),
            session,
            identity,
            database_oid,
            charset,
            own_account: account_name(ticket.id),
        })
    }

    fn text(&self, row: &Row, column: &str) -> Result<Option<String>> {
        Ok(row
            .try_get::<_, Option<RawText>>(column)?
            .map(|RawText(bytes)| self.charset.readable(&bytes)))
    }

    /// The user and the query of a row.
    fn user_and_query(&self, row: &Row) -> Result<(String, String)> {
        let (user, query) = (
            self.text(row, "usename")?.unwrap_or_default(),
            self.text(row, "query")?.unwrap_or_default(),
        );
        let is_another_tickets = ticket_of_account(&user).is_some() && user != self.own_account;
        let query = monitor::shown(&query, is_another_tickets);
        Ok((user, query))
    }

    async fn notes(&self) -> Result<Vec<String>> {
        let catalog = Catalog::take(&self.session).await?;
        Ok(Vec::from_iter(Manager::of(&self.session, &catalog).await?.hidden_sessions()))
    }

    async fn sessions(&self) -> Result<Listing<DatabaseSession>> {
        let rows = self.session.rows(&self.sql(Request::Sessions), &[]).await?;
        let here = rows.iter().map(|row| row.try_get("pid")).collect::<Result<Vec<i32>, _>>()?;
        let mut items = vec![];
        for (row, &pid) in rows.iter().zip(&here) {
            let mut blockers =
                row.try_get::<_, Option<Vec<i32>>>("blocked_by")?.unwrap_or_default();
            blockers.sort_unstable();
            blockers.dedup();
            let (user, query) = self.user_and_query(row)?;
            items.push(DatabaseSession {
                pid,
                user,
                application: self.text(row, "application_name")?.unwrap_or_default(),
                state: self.text(row, "state")?,
                wait: self.text(row, "wait")?,
                query,
                blocked_from_outside: blockers.iter().any(|pid| !here.contains(pid)),
                blocked_by: blockers.into_iter().filter(|pid| here.contains(pid)).collect(),
                blocks: 0,
                transaction_seconds: row.try_get("transaction_seconds")?,
                query_seconds: row.try_get("query_seconds")?,
            });
        }
        monitor::rank(&mut items);
        Ok(Listing { items, notes: self.notes().await? })
    }

    async fn costly_statements(&self) -> Result<Listing<CostlyStatement>> {
        let mut notes = vec![];
        let mut rows = self.read_extension(&self.session, &mut notes).await?;
        if rows.is_none() {
            let elsewhere = Session::connect_anywhere(&self.address).await?;
            ensure!(
                identity::is_on_primary_of(&elsewhere, &self.identity).await?,
                "the server has changed"
            );
            rows = self.read_extension(&elsewhere, &mut notes).await?;
        }
        let Some(rows) = rows else {
            notes.dedup();
            return Ok(Listing {
                items: vec![],
                notes: if notes.is_empty() { vec![NO_EXTENSION.into()] } else { notes },
            });
        };
        let statement = |row: &Row| {
            let (user, query) = self.user_and_query(row)?;
            Ok(CostlyStatement {
                user,
                query,
                calls: row.try_get("calls")?,
                total_milliseconds: row.try_get("total_exec_time")?,
                mean_milliseconds: row.try_get("mean_exec_time")?,
                rows: row.try_get("rows")?,
            })
        };
        Ok(Listing {
            items: rows.iter().map(statement).collect::<Result<_>>()?,
            notes: self.notes().await?,
        })
    }

    /// The database's owner could swap the extension's schema for one with a function of their own. A
    /// temporary view fixes which function is meant, so that it can be checked before it runs.
    async fn read_extension(
        &self,
        session: &Session,
        notes: &mut Vec<String>,
    ) -> Result<Option<Vec<Row>>> {
        let Some(found) = session.rows(EXTENSION, &[]).await?.pop() else { return Ok(None) };
        let faults = session.texts(EXTENSION_FAULTS, &[]).await?;
        if !faults.is_empty() {
            notes.extend(faults);
            return Ok(None);
        }
        let (function, schema_oid): (u32, u32) = (found.try_get(0)?, found.try_get(1)?);
        let schema =
            session.name(found.try_get(2)?, format_args!("{schema_oid}::regnamespace::text")).sql();
        session.run("BEGIN").await?;
        session.run(&format!("CREATE TEMPORARY VIEW pg_stat_statements AS SELECT * FROM {schema}.pg_stat_statements(true)")).await?;
        let called = "SELECT refobjid FROM pg_rewrite r JOIN pg_depend d ON d.classid = r.tableoid AND d.objid = r.oid
                      WHERE ev_class = 'pg_temp.pg_stat_statements'::regclass AND refclassid = 'pg_proc'::regclass";
        ensure!(
            session.column::<u32>(called, &[]).await? == [function],
            "the extension's schema has just been replaced"
        );
        let rows = session.rows(&self.sql(Request::CostlyStatements), &[]).await?;
        session.run("ROLLBACK").await?;
        Ok(Some(rows))
    }

    async fn signal(&self, request: Request) -> Result<Answer> {
        let Some(row) = self.session.rows(&self.sql(request), &[]).await?.pop() else {
            return Ok(Answer::NoSuchSession);
        };
        Ok(match row.try_get(0).context("the server gave no answer")? {
            Some(true) => Answer::Signalled,
            Some(false) => Answer::NoSuchSession,
            None => Answer::Protected(
                "It is a superuser's session, and a ticket never acts as a superuser.",
            ),
        })
    }
}

#[async_trait]
impl Monitor for PostgresMonitor {
    fn sql(&self, request: Request) -> String {
        let database = self.database_oid;
        let signal = |what, function, pid| {
            format!(
                "-- {what} {pid}, through Glassgate's managing role\n\
                 SELECT CASE WHEN NOT rolsuper THEN {function}(pid) END FROM pg_stat_activity JOIN pg_roles r ON r.oid = usesysid\n\
                 WHERE pid = {pid} AND datid = {database} AND {NOT_OURS}"
            )
        };
        match request {
            Request::Sessions => format!(
                "-- List this database's sessions, through Glassgate's managing role\n\
                 SELECT pid, coalesce(usename, backend_type) AS usename, application_name, state, wait_event_type || ': ' || wait_event AS wait, query, \
                 CASE WHEN wait_event_type = 'Lock' OR state IS NULL THEN pg_blocking_pids(pid) END AS blocked_by, \
                 extract(epoch FROM now() - xact_start)::bigint AS transaction_seconds, extract(epoch FROM now() - query_start)::bigint AS query_seconds\n\
                 FROM pg_stat_activity WHERE datid = {database} AND leader_pid IS NULL AND {NOT_OURS}"
            ),
            // The managing role may also be the application's, so only statements like Glassgate's own are left out.
            Request::CostlyStatements => format!(
                "-- List this database's most costly statements, through Glassgate's managing role\n\
                 SELECT rolname AS usename, query, calls, total_exec_time, mean_exec_time, rows \
                 FROM pg_temp.pg_stat_statements JOIN pg_roles r ON r.oid = userid\n\
                 WHERE dbid = {database} AND NOT starts_with(rolname, '{ROLE_PREFIX}') \
                 AND (rolname <> session_user OR query !~ '{ROLE_PREFIX}|pg_|^(BEGIN|ROLLBACK|SET|CREATE|ALTER|DROP|GRANT|REVOKE|DO)') \
                 ORDER BY total_exec_time DESC LIMIT {STATEMENTS_SHOWN}"
            ),
            Request::Cancel(pid) => {
                signal("Cancel the statement of session", "pg_cancel_backend", pid)
            }
            Request::Terminate(pid) => signal("Terminate session", "pg_terminate_backend", pid),
        }
    }

    async fn ask(&self, request: Request) -> Result<Answer, TargetError> {
        Ok(match request {
            Request::Sessions => Answer::Sessions(self.sessions().await?),
            Request::CostlyStatements => Answer::CostlyStatements(self.costly_statements().await?),
            Request::Cancel(_) | Request::Terminate(_) => self.signal(request).await?,
        })
    }
}
