//! Looks at all the idle databases of a server in one log-in. Any role can see every role.

use std::collections::{HashMap, HashSet};

use anyhow::Result;

use super::identity::{LATEST_MARK, database_oid, identity, server_position};
use super::session::Session;
use super::ticket_of_account;
use super::wire::Address;
use crate::domain::Identity;
use crate::targets::Survey;

/// Each ticket's role, with the OID of each database whose standing role it is in.
const ACCOUNTS: &str = "
    SELECT r.rolname, substring(standing.rolname::text FROM '^glassgate_db([0-9]+)_')
    FROM pg_roles r LEFT JOIN (pg_auth_members JOIN pg_roles standing ON standing.oid = roleid) ON member = r.oid
    WHERE r.rolname ~ '^glassgate_[0-9a-f]{32}$'";

pub async fn survey(address: &Address, identities: &[&str]) -> Result<Survey> {
    let session = Session::connect_anywhere(address).await?;
    let (mut survey, mut reached) = (Survey::default(), HashSet::<String>::new());
    for row in session.rows(ACCOUNTS, &[]).await? {
        survey.tickets.extend(ticket_of_account(row.try_get(0)?));
        reached.extend(row.try_get::<_, Option<String>>(1)?);
    }

    let sql = format!(
        "SELECT system_identifier, d.oid, {LATEST_MARK} FROM pg_control_system(), unnest($1::oid[]) d (oid) WHERE NOT pg_is_in_recovery()"
    );
    let oids: Vec<u32> = identities.iter().map(|wanted| database_oid(wanted)).collect();
    let mut present = HashMap::new();
    for row in session.rows(&sql, &[&oids]).await? {
        let oid: u32 = row.try_get(1)?;
        present.insert(oid, identity(row.try_get(0)?, oid, row.try_get(2)?));
    }

    let position = server_position(&session).await?;
    for (&wanted, oid) in identities.iter().zip(oids) {
        let is_here = present.get(&oid).is_some_and(|found| found == Identity::of(wanted).whole);
        if is_here && !reached.contains(&oid.to_string()) {
            survey.clear.insert(wanted.into(), position.of(wanted));
        }
    }
    Ok(survey)
}
