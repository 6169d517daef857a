//! Decides which of the roles and sessions that the watch has seen on PostgreSQL are strays.

use std::collections::HashSet;
use std::time::Duration;

use anyhow::Result;
use chrono::TimeDelta;
use uuid::Uuid;

use super::App;
use crate::clock;
use crate::domain::{Stray, StrayKind, Time};
use crate::store::databases::Database;
use crate::store::gateway_sessions::{self, GatewaySession};
use crate::store::tickets::Stored;
use crate::store::{Store, ticket_list};
use crate::target::{Observation, SeenAccount, SeenSession};

/// How long the database may take to notice that the gateway has hung up.
const LINGERING: TimeDelta = TimeDelta::seconds(60);
/// Longer than a gateway may take to log in and store what it was given.
const LOG_IN_TIME: TimeDelta = TimeDelta::seconds(30);
const PAUSE: Duration = Duration::from_millis(200);

/// Roles that can be used although their ticket is not live.
pub async fn stray_accounts(
    store: &Store,
    database: &Database,
    live: &[Stored],
    observation: &Observation,
) -> Result<Vec<Stray>> {
    let live: HashSet<Uuid> = live.iter().map(|stored| stored.ticket.id).collect();
    let unexplained: Vec<_> =
        observation.accounts.iter().filter(|seen| !live.contains(&seen.ticket_id)).collect();
    if unexplained.is_empty() {
        return Ok(vec![]);
    }
    let ids = unexplained.iter().map(|seen| seen.ticket_id).collect();
    let of_this_database = ticket_list::ids_on(store, database.id, ids).await?;
    // Roles belong to the whole server. Those of its other databases have their own watch.
    let is_ours =
        |seen: &&SeenAccount| seen.has_rights_here || of_this_database.contains(&seen.ticket_id);
    let stray = |name: &str| Stray {
        kind: StrayKind::NoTicket,
        account: name.into(),
        ticket: None,
        access_type: None,
        since: None,
        client: None,
    };
    Ok(unexplained.into_iter().filter(is_ours).map(|seen| stray(&seen.name)).collect())
}

/// The sessions of the ticket that no gateway has claimed. It also tidies up after gateways that died.
pub async fn unclaimed_sessions(
    app: &App,
    ticket_id: Uuid,
    observation: &Observation,
    known_before: &[GatewaySession],
) -> Result<Vec<SeenSession>> {
    let (store, now) = (&app.store, clock::now());
    let mut seen: Vec<SeenSession> =
        observation.sessions.iter().filter(|seen| seen.ticket_id == ticket_id).cloned().collect();
    let is_there =
        |session: &GatewaySession| seen.iter().any(|seen| Some(seen.pid) == session.backend_pid);
    let ids = |wanted: &dyn Fn(&GatewaySession) -> bool| {
        known_before
            .iter()
            .filter(|session| session.ticket_id == ticket_id && wanted(session))
            .map(|session| session.id)
            .collect::<Vec<_>>()
    };
    let gone = ids(&|session| {
        session.closed_at.is_none() && !is_there(session) && !is_logging_in(session, now)
    });
    let old = ids(&|session| session.closed_at.is_some_and(|closed| now - closed > LINGERING));
    seen.retain(|seen| {
        ids(&|session| session.backend_pid == Some(seen.pid)).iter().all(|id| old.contains(id))
    });
    if !gone.is_empty() || !old.is_empty() {
        gateway_sessions::close(store, gone, now).await?;
        gateway_sessions::forget(store, old).await?;
    }

    // A gateway that was logging in during the look has not yet said which session is its own.
    let mut awaited = None;
    while !seen.is_empty() {
        let known = gateway_sessions::all(store, vec![ticket_id]).await?;
        seen.retain(|seen| known.iter().all(|session| session.backend_pid != Some(seen.pid)));
        let logging_in: Vec<_> = known
            .iter()
            .filter(|session| is_logging_in(session, clock::now()))
            .map(|session| session.id)
            .collect();
        let awaited = awaited.get_or_insert_with(|| logging_in.clone());
        if !seen.is_empty() {
            tokio::time::sleep(PAUSE).await;
        }
        if !awaited.iter().any(|id| logging_in.contains(id)) {
            break;
        }
    }
    Ok(seen)
}

fn is_logging_in(session: &GatewaySession, now: Time) -> bool {
    session.backend_pid.is_none()
        && session.closed_at.is_none()
        && (now - session.opened_at).abs() < LOG_IN_TIME
}

impl SeenSession {
    pub(super) fn stray(&self) -> Stray {
        let Self { ticket_id, account, client, since, .. } = self.clone();
        Stray {
            kind: StrayKind::DirectSession,
            account,
            ticket: Some(ticket_id),
            access_type: None,
            since,
            client,
        }
    }
}
