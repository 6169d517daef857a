//! Decides which of the roles and sessions that the watch has seen on PostgreSQL are strays.

use std::time::Duration;

use anyhow::Result;
use chrono::TimeDelta;

use super::App;
use crate::clock;
use crate::domain::{Stray, StrayKind, Time};
use crate::store::databases::Database;
use crate::store::gateway_sessions::{self, GatewaySession};
use crate::store::tickets::Stored;
use crate::store::{Store, ticket_list};
use crate::target::{Observation, SeenSession};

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
    let unexplained: Vec<_> = observation
        .accounts
        .iter()
        .filter(|seen| live.iter().all(|live| live.ticket.id != seen.ticket_id))
        .collect();
    if unexplained.is_empty() {
        return Ok(vec![]);
    }
    let tickets =
        ticket_list::by_ids(store, unexplained.iter().map(|seen| seen.ticket_id).collect()).await?;
    // Roles belong to the whole server. Those of its other databases have their own watch.
    let is_ours = |seen: &&crate::target::SeenAccount| {
        seen.has_rights_here
            || tickets.iter().any(|stored| {
                stored.ticket.id == seen.ticket_id && stored.ticket.terms.database.id == database.id
            })
    };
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
    stored: &Stored,
    observation: &Observation,
    known_before: &[GatewaySession],
) -> Result<Vec<SeenSession>> {
    let (store, ticket_id, now) = (&app.store, stored.ticket.id, clock::now());
    let mut seen: Vec<SeenSession> =
        observation.sessions.iter().filter(|seen| seen.ticket_id == ticket_id).cloned().collect();
    let is_there =
        |session: &GatewaySession| seen.iter().any(|seen| Some(seen.pid) == session.backend_pid);
    let ids = |wanted: &dyn Fn(&GatewaySession) -> bool| {
        known_before
            .iter()
            .filter(|session| wanted(session))
            .map(|session| session.id)
            .collect::<Vec<_>>()
    };
    let gone = ids(&|session| {
        session.closed_at.is_none() && !is_there(session) && !is_logging_in(session, now)
    });
    let old = ids(&|session| session.closed_at.is_some_and(|closed| now - closed > LINGERING));
    if !gone.is_empty() || !old.is_empty() {
        gateway_sessions::close(store, gone, now).await?;
        gateway_sessions::forget(store, old).await?;
    }

    // A gateway that was logging in during the look has not yet said which session is its own.
    let mut awaited = None;
    while !seen.is_empty() {
        let known = gateway_sessions::all(store, ticket_id).await?;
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
