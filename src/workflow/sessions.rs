//! What the gateway may do for an operator, and how it is recorded first.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use anyhow::Context;
use uuid::Uuid;

use super::{App, Error, Result};
use crate::clock;
use crate::domain::{EndReason, Origin, State, Ticket, Time};
use crate::ledger::outcome::{self, Finished};
use crate::ledger::{Entry, Fact, Leaf, Tail};
use crate::store::dedicated::Dedicated;
use crate::store::gateway_sessions::{self, GatewaySession};
use crate::store::tickets::{self, Stored};
use crate::store::{databases, ticket_list};
use crate::target::{Account, Connection};
use crate::wire::Address;
use crate::words::exact_time;

const BUSY_AFTER: u32 = 50;
const IDLE_AFTER: Duration = Duration::from_secs(1);

/// An open ticket, with what the gateway needs to connect for it.
pub struct Admission {
    pub ticket: Ticket,
    pub account: Account,
    pub address: Address,
}

/// Something that an operator's session did or is about to do.
pub struct Record {
    pub fact: Fact,
    pub salted: Option<String>,
    pub source: IpAddr,
}

/// Why the ticket gives no access at `now`, for the operator's client to print.
fn refusal(stored: &Stored, now: Time) -> Option<String> {
    let ticket = &stored.ticket;
    if stored.is_open_at(now) {
        return None;
    }
    let when =
        ticket.actual_end.map(|time| format!(" at {}", exact_time(&time))).unwrap_or_default();
    Some(match (ticket.state, ticket.end_reason) {
        _ if !stored.intact => "this ticket was changed outside Glassgate".into(),
        _ if stored.stop_order.is_some() && ticket.end_reason.is_none() => {
            "this ticket is being ended".into()
        }
        (State::Pending, _) => "this ticket is not yet approved".into(),
        (State::Approved | State::Enabling, _) => {
            "this ticket is approved, and its account is still being opened".into()
        }
        (State::Active, _) | (_, Some(EndReason::Expired)) => expiry(ticket),
        (_, Some(EndReason::Revoked)) => format!("access was revoked by the customer{when}"),
        (_, Some(EndReason::GivenBack)) => format!("access was given back{when}"),
        _ => format!("this ticket gives no access. {}", ticket.outcome().unwrap_or_default()),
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

/// Says that the gateway is about to log in to the database.
pub async fn announce(
    app: &App,
    ticket: &Ticket,
    id: Uuid,
    source: IpAddr,
    application: Option<&str>,
) -> Result<()> {
    let application = application
        .map(|name| name.chars().filter(|c| c.is_ascii_graphic() || *c == ' ').take(63).collect());
    let session = GatewaySession {
        id,
        ticket_id: ticket.id,
        source: source.to_string(),
        application,
        opened_at: clock::now(),
        backend_pid: None,
        closed_at: None,
    };
    Ok(gateway_sessions::insert(&app.store, &session).await?)
}

/// A cancel key starts with the id of the database's process.
pub async fn claim_backend(app: &App, id: Uuid, cancel_key: &[u8]) -> Result<()> {
    let pid = i32::from_be_bytes(
        *cancel_key.first_chunk().context("the database did not name its process")?,
    );
    Ok(gateway_sessions::set_backend(&app.store, id, pid, cancel_key).await?)
}

pub async fn leave(app: &App, id: Uuid) -> Result<()> {
    Ok(gateway_sessions::close(&app.store, vec![id], clock::now()).await?)
}

pub async fn server_of_cancel_key(app: &App, cancel_key: &[u8]) -> Result<Option<Address>> {
    match gateway_sessions::ticket_of_cancel_key(&app.store, cancel_key).await? {
        Some(ticket_id) => Ok(Some(admit(app, ticket_id).await?.address)),
        None => Ok(None),
    }
}

/// One ticket's stream of entries.
pub struct Recording<'a> {
    app: &'a App,
    ticket: &'a Ticket,
    /// Where the log ended after the last write, at which the ticket was open. Every transition
    /// appends to the log, so while it still ends there the ticket need not be read again.
    tail: Option<Tail>,
    /// Writes in a row, each soon after the last, and when the last was.
    streak: (u32, Instant),
    dedicated: Option<Dedicated>,
}

impl<'a> Recording<'a> {
    pub fn new(app: &'a App, ticket: &'a Ticket) -> Self {
        Self { app, ticket, tail: None, streak: (0, Instant::now()), dedicated: None }
    }

    /// A busy ticket gets a connection of its own, and gives it up when it falls idle.
    async fn dedicated_if_busy(&mut self, is_writing: bool) -> Result<Option<Dedicated>> {
        if self.streak.1.elapsed() > IDLE_AFTER {
            (self.streak.0, self.dedicated) = (0, None);
        }
        if is_writing {
            self.streak = (self.streak.0.saturating_add(1), Instant::now());
        }
        Ok(match self.dedicated.take() {
            None if is_writing && self.streak.0 > BUSY_AFTER => {
                Dedicated::open(&self.app.store).await?
            }
            kept => kept,
        })
    }

    /// Makes everything durable in one commit, and returns the index of the first of `before`.
    /// Those are refused if the access is over. The rest is written either way.
    pub async fn write(
        &mut self,
        before: Vec<Record>,
        finished: Vec<Finished>,
        after: Vec<Record>,
    ) -> Result<i64> {
        let (app, ticket) = (self.app, self.ticket);
        // The ticket may have been opened by a server whose clock is ahead of this one's.
        let now = clock::now().max(ticket.started_at.unwrap_or_default());
        let by_operator = |Record { fact, salted, source }| {
            let origin = Origin { actor: ticket.terms.operator.actor(), source: Some(source) };
            Entry { leaf: Leaf::new(fact, &origin, now).about(ticket.id), salted }
        };
        let by_system = |fact| Entry {
            leaf: Leaf::new(fact, &Origin::SYSTEM, now).about(ticket.id),
            salted: None,
        };
        let refusable = before.len();
        let outcomes = outcome::facts_of(finished).into_iter().map(by_system);
        let entries: Vec<Entry> = before
            .into_iter()
            .map(by_operator)
            .chain(outcomes)
            .chain(after.into_iter().map(by_operator))
            .collect();
        // Taken out, so that a connection that fails or hangs is not used again.
        let mut dedicated = self.dedicated_if_busy(!entries.is_empty()).await?;
        if entries.is_empty() {
            self.dedicated = dedicated;
            return Ok(0);
        }
        if let Some(tail) = self.tail.take().filter(|_| ticket.is_open_at(now)) {
            self.tail = tail.try_append(&app.store, dedicated.as_mut(), &entries).await?;
            self.dedicated = dedicated;
            if self.tail.is_some() {
                return Ok(tail.size());
            }
        }
        let tx = app.store.begin().await?;
        let tail = Tail::lock(&tx, ticket.terms.customer.id).await?;
        // Read under the log's lock, so that no statement can follow a revocation in the ledger.
        let verdict = require_open(tickets::get(&tx, ticket.id).await?, clock::now());
        let next =
            tail.append(&tx, &entries[if verdict.is_ok() { 0 } else { refusable }..]).await?;
        tx.commit().await?;
        verdict?;
        self.tail = Some(next);
        Ok(tail.size())
    }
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
