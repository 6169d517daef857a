//! How the requester of an open ticket connects.

use std::net::IpAddr;
use std::time::Duration;

use tokio::time::{Instant, timeout_at};
use uuid::Uuid;

use super::transitions::Change;
use super::{gateway_access, lookup};
use crate::clock;
use crate::domain::{Staff, State};
use crate::record::Fact;
use crate::store::customers::databases;
use crate::store::record::logs;
use crate::store::tickets::Stored;
use crate::targets::Credentials;
use crate::targets::TargetError;
use crate::workflow::applications::sessions;
use crate::workflow::{App, Error, Result};

const WAIT_FOR_OPENING: Duration = Duration::from_secs(1);

/// Waits a moment for an account that is about to open, so that a script need not ask again and again.
pub async fn once_open(app: &App, staff: &Staff, id: Uuid) -> Result<Credentials> {
    let (mut changes, deadline) = (app.changes(), Instant::now() + WAIT_FOR_OPENING);
    loop {
        let stored = lookup::get(app, staff, id).await?;
        let is_opening = matches!(stored.ticket.state, State::Approved | State::Enabling)
            && !stored.ticket.waits_for_operator();
        if !is_opening || Instant::now() >= deadline {
            return of(app, staff, &stored).await;
        }
        timeout_at(deadline, changes.changed()).await.ok();
    }
}

fn require_open(app: &App, staff: &Staff, stored: &Stored) -> Result<()> {
    let ticket = &stored.ticket;
    if !staff.requested(ticket) {
        return Err(Error::Forbidden("Only the requester gets a ticket's credentials.".into()));
    }
    if !stored.is_open_at(clock::now()) {
        return Err(Error::Conflict(format!(
            "There are credentials only while access is open, and this ticket is {}.",
            ticket.state
        )));
    }
    if app.emergency_stops.holds(ticket.id) {
        return Err(Error::Conflict("The customer has revoked the access.".into()));
    }
    Ok(())
}

/// The wallet outlasts the ticket, so the customer's log says so before it is fetched.
pub async fn wallet(app: &App, staff: &Staff, source: Option<IpAddr>, id: Uuid) -> Result<Vec<u8>> {
    let stored = lookup::get(app, staff, id).await?;
    require_open(app, staff, &stored)?;
    let database = databases::get(&app.store, stored.ticket.terms.database.id).await?;
    let (target, account) = (database.connection.target(&app.targets), stored.account(&app.store)?);
    if !target.has_wallet(&account) {
        return Err(Error::Conflict("This database needs no wallet.".into()));
    }

    let change = Change::begin(app, id).await?;
    let timeline = logs::timeline(&change.tx, change.ticket()).await?;
    if !timeline.iter().any(|leaf| matches!(leaf.fact, Fact::WalletRequested)) {
        change.note(Fact::WalletRequested, &staff.at(source)).await?;
    }
    require_open(app, staff, &change.commit().await?)?;

    let wallet = target.wallet(account).await;
    let wallet = wallet.map_err(|cause| {
        let text = format!("The wallet could not be fetched: {cause}");
        match cause {
            TargetError::Throttled { .. } => Error::Throttled(text),
            _ => Error::Conflict(text),
        }
    })?;
    // The customer may have stopped the access meanwhile.
    require_open(app, staff, &lookup::get(app, staff, id).await?)?;
    Ok(wallet)
}

pub async fn of(app: &App, staff: &Staff, stored: &Stored) -> Result<Credentials> {
    require_open(app, staff, stored)?;
    let ticket = &stored.ticket;
    let database = databases::get(&app.store, ticket.terms.database.id).await?;
    let (target, account) = (database.connection.target(&app.targets), stored.account(&app.store)?);
    let gateway = gateway_access::address(app, &ticket.terms.target_identity)
        .map_err(|cause| Error::Conflict(format!("You cannot connect, because {cause}.")))?;
    match target.credentials(ticket, account, gateway) {
        Some(credentials) => Ok(credentials),
        None => sessions::entry_link(app, ticket).await.map(Credentials::Link),
    }
}
