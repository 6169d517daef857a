//! The limits that can keep a connection out, and how to make room.

use anyhow::{Context, Result};

use super::catalog::Catalog;
use super::session::Session;
use crate::targets::protocol::CONNECTIONS_PER_TICKET;

const DATABASE_LIMIT: &str = "CheckMyDatabase";

/// How many more connections the database and the server would take from a ticket. `$1` is whether it may use
/// the reserved ones.
const ROOM: &str = "
    WITH others AS (SELECT datid FROM pg_stat_activity WHERE usesysid IS NOT NULL AND datid IS NOT NULL AND usename <> session_user)
    SELECT (SELECT nullif(datconnlimit, -1) - (SELECT count(*) FROM others WHERE datid = d.oid)
            FROM pg_database d WHERE datname = current_database()),
           current_setting('max_connections')::int - current_setting('superuser_reserved_connections')::int
           - CASE WHEN $1 THEN 0 ELSE coalesce(current_setting('reserved_connections', true)::int, 0) END
           - (SELECT count(*) FROM others)";

/// The room under the tightest limit, and what to say when that is reached.
pub async fn room(session: &Session, catalog: &Catalog) -> Result<(i64, String)> {
    let row = session
        .rows(ROOM, &[&catalog.has_reserved_connections])
        .await?
        .pop()
        .context("a query gave no row")?;
    let on_the_server: i64 = row.try_get(1)?;
    Ok(match row.try_get(0)? {
        Some(in_the_database) if in_the_database < on_the_server => {
            (in_the_database, explain(DATABASE_LIMIT))
        }
        _ => (on_the_server, explain("")),
    })
}

/// All limits have the same SQLSTATE and a translated message, so the server's `routine` tells them apart.
pub fn explain(routine: &str) -> String {
    match routine {
        "InitializeSessionUserId" => {
            format!("The limit is the role's own. A ticket may have {CONNECTIONS_PER_TICKET} connections")
        }
        DATABASE_LIMIT => "The limit is the database's CONNECTION LIMIT. An admin can raise that with ALTER DATABASE, and keep \
            room by giving the application's role a lower CONNECTION LIMIT".into(),
        _ => "The limit is the server's max_connections. To reserve room, an admin can give the application's role a CONNECTION LIMIT. \
            On PostgreSQL 16 and newer, they can also set reserved_connections, and grant pg_use_reserved_connections to the \
            managing role WITH ADMIN OPTION".into(),
    }
}
