//! Moves a ticket on as far as its clocks and its target allow. The worker calls it.

use uuid::Uuid;

use super::transitions::{Change, apply};
use super::{App, Error, Result};
use crate::clock;
use crate::domain::{Event, Origin, State, Ticket};
use crate::store::approvals::{self, ApprovedGrant};
use crate::store::tickets::{self, Stored};
use crate::store::{databases, leases};
use crate::target::{Account, TargetError};

/// More than the longest way through the states.
const MOST_STEPS: usize = 8;

enum Next {
    LookAgain,
    Wait,
}

pub async fn advance(app: &App, id: Uuid) -> Result<()> {
    for _ in 0..MOST_STEPS {
        let stored = tickets::get(&app.store, id).await?.ok_or_else(Error::no_such_ticket)?;
        match step(app, &stored).await {
            // A conflict means that someone else has just changed the ticket.
            Ok(Next::LookAgain) | Err(Error::Conflict(_)) => {}
            Ok(Next::Wait) => break,
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

async fn step(app: &App, stored: &Stored) -> Result<Next> {
    let (ticket, now) = (&stored.ticket, clock::now());
    let too_late_to_start = ticket.start_by.is_none_or(|deadline| now >= deadline);
    let event = match ticket.state {
        state if state.is_final() => return Ok(Next::Wait),
        State::Ending => match close(app, ticket).await {
            Ok(()) => Event::Closed,
            Err(error) => return postpone(app, stored, &error).await,
        },
        _ if !stored.intact => Event::Distrust,
        State::Pending if now >= ticket.decide_by => Event::Lapse,
        State::Approved if too_late_to_start => Event::Lapse,
        State::Approved => return enable(app, ticket.id).await,
        State::Enabling if too_late_to_start => Event::GiveUp {
            cause: stored.last_error.clone().unwrap_or_else(|| "the time to start ran out".into()),
        },
        State::Enabling => match approvals::prove(&app.store, stored).await? {
            Some(grant) => return open(app, stored, &grant).await,
            None => return distrust_unless_moved_on(app, ticket).await,
        },
        State::Active if !ticket.is_open_at(now) => Event::Expire,
        _ => return Ok(Next::Wait),
    };
    if event == Event::Distrust {
        tracing::error!(ticket = %ticket.id, "closing a ticket that was changed outside Glassgate");
    }
    apply(app, ticket.id, event, &Origin::SYSTEM).await?;
    Ok(Next::LookAgain)
}

/// Stores the intent and the passwords before the target is touched, so that a crash loses neither.
async fn enable(app: &App, id: Uuid) -> Result<Next> {
    let mut change = Change::begin(app, id).await?;
    if approvals::prove(&change.tx, &change.stored).await?.is_none() {
        let seen = change.ticket().clone();
        drop(change);
        return distrust_unless_moved_on(app, &seen).await;
    }
    change.stored.set_account(&app.store, &Account::generate())?;
    change.apply(Event::Enable, &Origin::SYSTEM).await?;
    change.commit().await?;
    Ok(Next::LookAgain)
}

/// A proof also fails, harmlessly, when the ticket has been revoked or opened since it was read.
async fn distrust_unless_moved_on(app: &App, seen: &Ticket) -> Result<Next> {
    let mut change = Change::begin(app, seen.id).await?;
    if change.ticket() == seen && matches!(seen.state, State::Approved | State::Enabling) {
        tracing::error!(ticket = %seen.id, "closing a ticket whose approval Glassgate did not record");
        change.apply(Event::Distrust, &Origin::SYSTEM).await?;
        change.commit().await?;
    }
    Ok(Next::LookAgain)
}

async fn open(app: &App, stored: &Stored, grant: &ApprovedGrant) -> Result<Next> {
    let ticket = &stored.ticket;
    let opening = async {
        let database = databases::get(&app.store, ticket.terms.database.id).await?;
        database.connection.target().open(grant, &stored.account(&app.store)?).await
    };
    let event = match opening.await {
        Ok(at) => Event::Opened { at },
        Err(TargetError::Refused(cause)) => Event::GiveUp { cause },
        Err(error) => return postpone(app, stored, &error).await,
    };
    let outcome = apply(app, ticket.id, event, &Origin::SYSTEM).await;
    // If this server stalled, another may have ended the ticket before the account came to exist.
    if matches!(outcome, Err(Error::Conflict(_)))
        && tickets::get(&app.store, ticket.id)
            .await?
            .is_some_and(|latest| latest.ticket.state != State::Active)
    {
        close(app, ticket).await.map_err(anyhow::Error::from)?;
    }
    outcome.map(|_| Next::LookAgain)
}

async fn close(app: &App, ticket: &Ticket) -> Result<(), TargetError> {
    databases::get(&app.store, ticket.terms.database.id)
        .await?
        .connection
        .target()
        .close(ticket)
        .await
}

async fn postpone(app: &App, stored: &Stored, error: &TargetError) -> Result<Next> {
    let ticket = &stored.ticket;
    tracing::warn!(ticket = %ticket.id, state = %ticket.state, tries = stored.attempts + 1, "will try again: {error}");
    tickets::postpone(
        &app.store,
        ticket,
        &error.to_string(),
        leases::retry_at(clock::now(), stored.attempts),
    )
    .await?;
    Ok(Next::Wait)
}
