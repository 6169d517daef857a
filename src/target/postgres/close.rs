//! Ends a ticket's access, confirms it, and then removes its role.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use tokio_postgres::error::SqlState;

use super::account_name;
use super::session::{Session, lost_a_race, sqlstate, timed_out_on_a_lock};
use super::survey::Survey;
use crate::domain::{AccessType, Ticket};
use crate::wire::{Address, Rejected};

pub async fn close(address: &Address, ticket: &Ticket) -> Result<()> {
    let session = connect_anywhere(address).await?;
    let survey = Survey::take(&session).await?;
    let role = account_name(ticket.id);
    let Some(oid) = session.role_oid(&role).await? else {
        // An account that is missing from some other server may still be open on the right one.
        let never_handed_out = ticket.started_at.is_none();
        ensure!(
            never_handed_out
                || (survey.is_server_of(&ticket.terms.target_identity) && !survey.is_standby),
            "the enrolled address no longer leads to the server on which the account was opened"
        );
        return Ok(());
    };

    let memberships = "SELECT roleid::regrole::text FROM pg_auth_members WHERE member = $1";
    let memberships: Vec<String> = session.column(memberships, &[&oid]).await?;
    lock_out(&session, &role, oid).await?;
    // A log-in that was under way may surface only after the last look. It then has no rights.
    for membership in &memberships {
        if let Err(error) = session.run(&format!("REVOKE {membership} FROM {role}")).await {
            tracing::warn!(role, "cannot revoke {membership}: {error:#}");
        }
    }
    end_sessions(&session, oid).await?;

    let was_owner = ticket.access().access_type == AccessType::Admin && memberships.len() > 1;
    if let Err(error) = remove(&session, address, &role, was_owner).await {
        tracing::warn!(role, "the account is closed, but its role could not be dropped: {error:#}");
    }
    Ok(())
}

/// Roles belong to the server, and the ticket's own database may have been closed to connections.
async fn connect_anywhere(address: &Address) -> Result<Session> {
    let is_rejection = |error: &anyhow::Error| error.is::<Rejected>();
    match Session::connect(address, "postgres").await {
        Err(error) if is_rejection(&error) => {}
        outcome => return outcome,
    }
    match Session::connect(address, &address.database).await {
        Err(error) if is_rejection(&error) => {
            Session::connect(address, "template1").await.or(Err(error))
        }
        outcome => outcome,
    }
}

/// Returns how many sessions there were.
async fn terminate(session: &Session, oid: u32) -> Result<usize> {
    let sql = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usesysid = $1";
    Ok(session.rows(sql, &[&oid]).await?.len())
}

/// Sessions go first, because one that has altered its own role holds the row that must change.
async fn lock_out(session: &Session, role: &str, oid: u32) -> Result<()> {
    let sql = format!(
        "SET LOCAL lock_timeout = '50ms'; ALTER ROLE {role} NOLOGIN PASSWORD NULL VALID UNTIL 'epoch'"
    );
    let mut tries = 0;
    loop {
        tries += 1;
        terminate(session, oid).await?;
        match session.run(&sql).await {
            Err(error) if tries < 40 && (timed_out_on_a_lock(&error) || lost_a_race(&error)) => {}
            outcome => return outcome,
        }
    }
}

async fn end_sessions(session: &Session, oid: u32) -> Result<()> {
    for pause in (0..12).map(|step| Duration::from_millis(1 << step)) {
        if terminate(session, oid).await? == 0 {
            return Ok(());
        }
        tokio::time::sleep(pause).await;
    }
    bail!("a session of the account has been told to end, and is still there")
}

async fn remove(session: &Session, address: &Address, role: &str, was_owner: bool) -> Result<()> {
    match session.run(&format!("DROP ROLE IF EXISTS {role}")).await {
        Err(error) if sqlstate(&error) == Some(&SqlState::DEPENDENT_OBJECTS_STILL_EXIST) => {}
        outcome => return outcome,
    }
    let session = Session::connect(address, &address.database).await?;
    let survey = Survey::take(&session).await?;
    // A view or a SECURITY DEFINER function runs with its owner's rights. One that a lesser account
    // made must not gain the database owner's, so it goes to a role that has none.
    let heir = if was_owner { survey.quoted_owner() } else { survey.standing_role("leftovers") };
    if !was_owner && session.role_oid(&heir).await?.is_none() {
        session
            .run(&format!("CREATE ROLE {heir} NOLOGIN; GRANT {heir} TO {}", survey.quoted_owner()))
            .await?;
    }
    session
        .run(&format!(
            "GRANT {role} TO CURRENT_USER; REASSIGN OWNED BY {role} TO {heir}; DROP OWNED BY {role}; DROP ROLE {role}"
        ))
        .await
}
