//! What the gateway may do for an operator, and how it is recorded first.

use std::net::IpAddr;

use uuid::Uuid;

use super::{App, Error, Result};
use crate::clock;
use crate::domain::{EndReason, Origin, State, Ticket, Time, exact_time};
use crate::ledger::{Entry, Fact, Leaf, LockedLog};
use crate::store::tickets::{self, Stored};
use crate::store::{databases, ticket_list};
use crate::target::{Account, Connection};
use crate::wire::Address;

/// An open ticket, with what the gateway needs to connect for it.
pub struct Admission {
    pub ticket: Ticket,
    pub account: Account,
    pub address: Address,
}

/// Something that an operator's session did or is about to do.
pub struct Record {
    pub fact: Fact,
    pub sealed_text: Option<Vec<u8>>,
    pub source: IpAddr,
}

/// Why the ticket gives no access at `now`, for the operator's client to print.
pub fn refusal(stored: &Stored, now: Time) -> Option<String> {
    let ticket = &stored.ticket;
    if stored.is_open_at(now) {
        return None;
    }
    let ended_at = |time: Option<Time>| {
        time.map(|time| format!(" at {}", exact_time(&time))).unwrap_or_default()
    };
    Some(match (ticket.state, ticket.end_reason) {
        _ if !stored.intact => "this ticket was changed outside Glassgate".into(),
        (State::Pending, _) => "this ticket is not yet approved".into(),
        (State::Approved | State::Enabling, _) => {
            "this ticket is approved, and its account is still being opened".into()
        }
        (State::Active, _) | (_, Some(EndReason::Expired)) => expiry(ticket),
        (_, Some(EndReason::Revoked)) => {
            format!("access was revoked by the customer{}", ended_at(ticket.actual_end))
        }
        (_, Some(EndReason::GivenBack)) => {
            format!("access was given back{}", ended_at(ticket.actual_end))
        }
        (state, _) => format!("this ticket gives no access: its state is {state}"),
    })
}

pub fn expiry(ticket: &Ticket) -> String {
    format!(
        "access ended at {}, as planned",
        ticket.planned_end.as_ref().map(exact_time).unwrap_or_default()
    )
}

fn require_open(stored: Option<Stored>, now: Time) -> Result<Stored> {
    let stored = stored.ok_or_else(Error::no_such_ticket)?;
    refusal(&stored, now).map_or(Ok(stored), |refusal| Err(Error::Forbidden(refusal)))
}

pub async fn admit(app: &App, ticket_id: Uuid) -> Result<Admission> {
    let stored = require_open(tickets::get(&app.store, ticket_id).await?, clock::now())?;
    let Connection::Postgres(address) =
        databases::get(&app.store, stored.ticket.terms.database.id).await?.connection
    else {
        return Err(Error::Forbidden(
            "this ticket is for an Oracle database, which you connect to directly".into(),
        ));
    };
    Ok(Admission { account: stored.account(&app.store)?, ticket: stored.ticket, address })
}

/// Makes `records` durable in one commit, unless the access is over.
pub async fn record(app: &App, ticket: &Ticket, records: Vec<Record>) -> Result<()> {
    let tx = app.store.begin().await?;
    let log = LockedLog::lock(&tx, ticket.terms.customer.id).await?;
    // Read under the log's lock, so that no statement can follow a revocation in the ledger.
    let now = clock::now();
    require_open(tickets::get(&tx, ticket.id).await?, now)?;
    let entry = |Record { fact, sealed_text, source }| {
        let origin = Origin { actor: ticket.terms.operator.actor(), source: Some(source) };
        Entry { leaf: Leaf::new(fact, &origin, now).about(ticket.id), sealed_text }
    };
    log.append(records.into_iter().map(entry).collect()).await?;
    Ok(tx.commit().await?)
}

/// Those of the tickets whose access is over, each with the reason.
pub async fn ended_among(app: &App, ids: Vec<Uuid>) -> Result<Vec<(Uuid, String)>> {
    let found = ticket_list::by_ids(&app.store, ids.clone()).await?;
    let now = clock::now();
    let verdict = |id| match found.iter().find(|stored| stored.ticket.id == id) {
        Some(stored) => Some((id, refusal(stored, now)?)),
        None => Some((id, "this ticket is missing from the ledger".into())),
    };
    Ok(ids.into_iter().filter_map(verdict).collect())
}
