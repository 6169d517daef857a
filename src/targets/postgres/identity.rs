//! Tells one database from every other: by its server's system identifier, its OID and its mark.
//!
//! Servers that come from one snapshot share the first two. The mark is a role that can do nothing, with
//! a random name. Enrolment creates it, so a replica has it and an earlier copy does not.

use anyhow::{Context, Result};
use postgres_protocol::escape::escape_identifier;

use super::catalog::Catalog;
use super::session::Session;
use super::wire::{Address, Rejected};
use super::{ROLE_PREFIX, standing_role};
use crate::domain::{Identity, Time};
use crate::targets::{LogPosition, Marking, Position, Whereabouts};

/// The name of the latest mark of the database `d`. Marks are numbered, because the managing role may
/// lack the right to drop an earlier one.
pub const LATEST_MARK: &str = "(SELECT max(rolname)::text FROM pg_roles
    WHERE rolname BETWEEN format('glassgate_db%s_mark_0000', d.oid)::name AND format('glassgate_db%s_mark_9999', d.oid)::name)";

/// A database that the first release enrolled has no mark.
pub fn identity(system: i64, database_oid: u32, latest_mark: Option<&str>) -> String {
    match latest_mark.and_then(|name| name.rsplit('_').next()).filter(|mark| !mark.is_empty()) {
        Some(mark) => format!("postgres:{system}/{database_oid}/{mark}"),
        None => format!("postgres:{system}/{database_oid}"),
    }
}

pub fn database_oid(identity: &str) -> u32 {
    Identity::of(identity)
        .whole
        .split('/')
        .nth(1)
        .and_then(|oid| oid.parse().ok())
        .unwrap_or_default()
}

/// Whether the session is on the primary server of the `wanted` database, in any database of that server.
pub async fn is_on_primary_of(session: &Session, wanted: &str) -> Result<bool> {
    let sql = format!(
        "SELECT system_identifier, {LATEST_MARK} FROM pg_control_system(), (SELECT $1::oid AS oid) d WHERE NOT pg_is_in_recovery()"
    );
    let oid = database_oid(wanted);
    Ok(match session.rows(&sql, &[&oid]).await?.pop() {
        Some(row) => identity(row.try_get(0)?, oid, row.try_get(1)?) == Identity::of(wanted).whole,
        None => false,
    })
}

/// What the positions of all the databases on a server share.
pub struct ServerPosition {
    started: Time,
    log: Option<LogPosition>,
}

impl ServerPosition {
    pub fn of(&self, identity: &str) -> Position {
        let unmarked: Vec<&str> = Identity::of(identity).whole.split('/').take(2).collect();
        let run = format!("{} {}", unmarked.join("/"), self.started.timestamp_micros());
        Position { run, log: self.log }
    }
}

pub async fn position(session: &Session, identity: &str) -> Result<Position> {
    Ok(server_position(session).await?.of(identity))
}

pub async fn server_position(session: &Session) -> Result<ServerPosition> {
    let mut started = session.column("SELECT pg_postmaster_start_time()", &[]).await?;
    let sql = "SELECT ('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32)::bigint,
                      (pg_current_wal_lsn() - '0/0')::bigint, (pg_last_wal_replay_lsn() - '0/0')::bigint";
    let log = match session.rows(sql, &[]).await.ok().and_then(|mut rows| rows.pop()) {
        Some(row) => Some(LogPosition {
            timeline: row.try_get(0)?,
            written: row.try_get(1)?,
            replayed: row.try_get(2)?,
        }),
        None => None,
    };
    Ok(ServerPosition { started: started.pop().context("the server has no start")?, log })
}

/// Commits an empty transaction, which moves even an idle server past any replica that stopped following it.
async fn step_ahead(session: &Session, identity: &str) -> Result<Position> {
    let mut position = position(session, identity).await?;
    if let Some(log) = &mut position.log {
        session.run("SELECT pg_current_xact_id()").await?;
        let sql = "SELECT (pg_current_wal_insert_lsn() - '0/0')::bigint";
        log.written = session.column(sql, &[]).await?.pop().context("the server has no log")?;
    }
    Ok(position)
}

pub async fn locate(address: &Address, identity: &str) -> Whereabouts {
    let session = match Session::connect_anywhere(address).await {
        Ok(session) => session,
        // Class 57 is a server that is starting or stopping.
        Err(error)
            if error
                .downcast_ref::<Rejected>()
                .is_some_and(|refusal| !refusal.sqlstate.starts_with("57")) =>
        {
            return Whereabouts::Refused;
        }
        Err(_) => return Whereabouts::Absent,
    };
    match is_on_primary_of(&session, identity).await {
        Ok(true) => {
            step_ahead(&session, identity).await.map_or(Whereabouts::Refused, Whereabouts::Running)
        }
        Ok(false) => Whereabouts::Absent,
        Err(_) => Whereabouts::Refused,
    }
}

pub async fn mark(address: &Address, found: &str, marking: Marking<'_>) -> Result<String> {
    let session = Session::connect(address).await?;
    // The lock makes the second of two concurrent enrolments find the first one's mark.
    session.run(&format!("BEGIN; SET LOCAL lock_timeout = '5s'; SELECT pg_advisory_xact_lock(hashtext('{ROLE_PREFIX}mark'))")).await?;
    let catalog = Catalog::take(&session).await?;
    let mark = match marking {
        _ if catalog.identity() != found => return Ok(catalog.identity()),
        Marking::IfUnmarked if found.split('/').count() > 2 => return Ok(found.into()),
        Marking::IfUnmarked | Marking::Anew => hex::encode(rand::random::<[u8; 8]>()),
        Marking::Restore(identity) => {
            Identity::of(identity).whole.split('/').nth(2).unwrap_or_default().into()
        }
    };
    let number =
        catalog.latest_mark.as_ref().and_then(|name| name.rsplit('_').nth(1)?.parse::<u32>().ok());
    let role =
        standing_role(catalog.database_oid, format!("mark_{:04}_{mark}", number.unwrap_or(0) + 1));
    let quoted = escape_identifier(&role);
    session.run(&format!("CREATE ROLE {quoted} NOLOGIN; COMMIT")).await?;
    Ok(identity(catalog.system, catalog.database_oid, Some(&role)))
}
