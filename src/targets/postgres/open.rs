//! Creates a ticket's log-in role.

use anyhow::Result;
use chrono::SecondsFormat;
use postgres_protocol::escape::escape_literal;

use super::catalog::Catalog;
use super::session::{Session, lost_the_connection};
use super::wire::Address;
use super::{account_name, admin, cures, rights, scope, verifier, warm_connections};
use crate::clock;
use crate::domain::{AccessType, HiddenColumn, Time};
use crate::record::grant::ApprovedGrant;
use crate::targets::journal::Journal;
use crate::targets::protocol::CONNECTIONS_PER_TICKET;
use crate::targets::{Reach, TargetError};

/// The value never leaves the server, because the database's owner controls it.
const OWNERS_SEARCH_PATH: &str = r#"
    SELECT set_config('search_path', replace(coalesce((
        SELECT substr(setting, length('search_path=') + 1) FROM pg_db_role_setting, unnest(setconfig) setting
        WHERE setrole IN (0, d.datdba) AND setdatabase IN (0, d.oid) AND starts_with(setting, 'search_path=')
        ORDER BY setrole DESC, setdatabase DESC LIMIT 1
    ), '"$user", public'), '"$user"', d.datdba::regrole::text), true)
    FROM pg_database d WHERE datname = current_database()"#;

pub struct NewAccount<'a> {
    pub role: &'a str,
    pub standing_role: &'a str,
    pub access_type: AccessType,
    /// Only a hash is sent, because a failed statement would put a plain password in the server's log.
    pub verifier: &'a str,
    pub valid_until: Time,
    pub step: Step,
}

#[derive(Clone, Copy)]
pub enum Step {
    Create,
    /// An earlier try has created the role.
    Repeat,
    /// The server's log must not show a role that can log in and that nobody has approved.
    Rehearse,
}

pub async fn open(
    address: &Address,
    grant: &ApprovedGrant,
    hidden: &[HiddenColumn],
    journal: &mut Journal<'_>,
) -> Result<Time, TargetError> {
    let (ticket, access) = (grant.ticket(), grant.access());
    let role = &account_name(ticket.id);
    let verifier = &verifier::of(&journal.account.target_password)?;
    // A closing first ends the sessions named after the role. So a delayed opening either dies with its
    // session, or has yet to make the check below.
    let (session, catalog) = warm_connections::take_or_connect(address, ticket.id)
        .await
        .map_err(cures::for_connecting)?;
    journal.storage.require(ticket.state).await?;
    if address.identity_in(&catalog.identity()) != ticket.terms.target_identity {
        return Err(TargetError::Refused(
            "the enrolled address now leads to another database than the one approved".into(),
        ));
    }
    if access.access_type == AccessType::Admin
        && let Some(refusal) = admin::refusal(&session, &catalog).await?
    {
        return Err(TargetError::Refused(refusal));
    }
    let reach = Reach { ticket, hidden: hidden.to_vec() };
    let opening = async {
        let (mut standing_role, mut search_path) =
            (rights::role_for(&catalog, access.access_type), None);
        if reach.is_narrowed() {
            // An earlier try may have come before a column was hidden.
            scope::leave_wider_role(&session, &catalog, &reach).await?;
            let granted = scope::grant(&session, &catalog, &reach, true).await?;
            (standing_role, search_path) =
                (catalog.standing_role(scope::STANDING_ROLE), granted.search_path);
            journal.account.notes.readable_columns = granted.readable_columns;
            journal.save().await?;
        } else {
            rights::top_up(&session, &catalog, access.access_type).await?;
        }
        let standing_role = &standing_role;
        let step =
            if session.role_oid(role).await?.is_some() { Step::Repeat } else { Step::Create };
        let (start, access_type) = (clock::now(), access.access_type);
        let valid_until = start + access.duration_hours.duration();
        let account = NewAccount { role, standing_role, access_type, verifier, valid_until, step };
        let own_path =
            search_path.map(|path| format!("ALTER ROLE {role} SET search_path = {path}"));
        session
            .run(&(account.statements(&session, &catalog).await? + &own_path.unwrap_or_default()))
            .await?;
        Ok(start)
    };
    match opening.await {
        Err(TargetError::Failed(error)) if lost_the_connection(&error) => {
            Err(TargetError::ConnectionLost(format!("{error:#}")))
        }
        Err(TargetError::Failed(error)) => {
            Err(cures::for_opening(&session, &catalog, error).await.into())
        }
        outcome => outcome,
    }
}

impl NewAccount<'_> {
    /// The check rehearses these same statements.
    pub async fn statements(&self, session: &Session, catalog: &Catalog) -> Result<String> {
        let Self { role, standing_role, access_type, .. } = *self;
        let (verb, log_in) = match self.step {
            Step::Create => ("CREATE", "LOGIN"),
            Step::Repeat => ("ALTER", "LOGIN"),
            Step::Rehearse => ("CREATE", "NOLOGIN"),
        };
        let verifier = escape_literal(self.verifier);
        let only_inherited = catalog.only_inherited();
        let end = self.valid_until.to_rfc3339_opts(SecondsFormat::Micros, false);
        // Read-only transactions only prevent accidents. The privileges are what enforces `read_only`.
        // A log-in trigger may have to write.
        let is_read_only = access_type == AccessType::ReadOnly && !catalog.has_log_in_trigger;
        let mut sql = format!(
            "{verb} ROLE {role} {log_in} PASSWORD {verifier} VALID UNTIL '{end}' CONNECTION LIMIT {CONNECTIONS_PER_TICKET};
             GRANT {standing_role} TO {role}{only_inherited};
             ALTER ROLE {role} SET client_connection_check_interval = '100ms';
             ALTER ROLE {role} SET default_transaction_read_only = {is_read_only};"
        );
        if !catalog.manager_is_superuser {
            // Only a member is shown where a role's sessions come from, and which are parallel workers.
            sql += &(catalog.grant_to_manager(role) + ";");
        }
        if catalog.has_reserved_connections {
            sql += &format!("GRANT pg_use_reserved_connections TO {role};");
        }
        if access_type == AccessType::Admin {
            sql += &admin::statements(session, catalog, role).await?;
        }
        if catalog.owner_has_own_path {
            // The one statement that runs without the pinned path looks up no name and fires no trigger.
            sql += &format!(
                "{OWNERS_SEARCH_PATH}; ALTER ROLE {role} SET search_path FROM CURRENT; SET LOCAL search_path TO DEFAULT;"
            );
        }
        Ok(sql)
    }
}
