//! Who is told what, and how it reaches them.

mod compose;
pub mod links;
pub mod passes;
pub mod smtp;

use anyhow::Result;

pub use compose::test_mail;

use crate::domain::{Comparison, State, Ticket, Time};
use crate::ledger;
use crate::ledger::outcome::Tally;
use crate::site::Site;
use crate::store::alarms::Alarm;
use crate::store::customers::{self, Approver};
use crate::store::databases::Database;
use crate::store::{Tx, outbox, signals, users};

#[derive(Clone, Copy, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Notice<'a> {
    Request,
    /// The requester's copy of the request.
    Filed,
    Code {
        code: &'a str,
        expires_at: Time,
    },
    CodesLocked {
        until: Time,
    },
    Approved,
    Denied,
    Withdrawn,
    Lapsed,
    Opened,
    Ended(&'a Summary),
    Noted {
        note: &'a str,
    },
    Failed,
}

/// What the closing mail says of what was done.
#[derive(Default)]
pub struct Summary {
    tally: Tally,
    comparison: Option<Comparison>,
    notes: Vec<String>,
}

impl Summary {
    pub async fn of(tx: &Tx, ticket: &Ticket) -> Result<Self> {
        let timeline = ledger::timeline(tx, ticket).await?;
        Ok(Self {
            tally: Tally::of(tx, ticket.id).await?,
            comparison: ledger::comparison(&timeline),
            notes: ledger::notes(&timeline),
        })
    }
}

impl<'a> Notice<'a> {
    /// What both sides are told when a ticket enters `state`.
    pub fn of(state: State, summary: &'a Summary) -> Option<Self> {
        Some(match state {
            State::Approved => Self::Approved,
            State::Denied => Self::Denied,
            State::Withdrawn => Self::Withdrawn,
            State::Lapsed => Self::Lapsed,
            State::Active => Self::Opened,
            State::Ended => Self::Ended(summary),
            State::Failed => Self::Failed,
            State::Pending | State::Enabling | State::Ending => return None,
        })
    }

    pub fn kind(self) -> &'static str {
        self.into()
    }
}

/// Queues mail about one ticket in the transaction that causes it.
pub struct Post<'a> {
    pub tx: &'a Tx,
    pub site: &'a Site,
    pub ticket: &'a Ticket,
    pub now: Time,
}

impl Post<'_> {
    pub async fn tell_approver(&self, approver: &Approver, notice: Notice<'_>) -> Result<()> {
        let link = match notice {
            // Forwarding one mail must never hand over both the link and the code.
            Notice::Code { .. } => None,
            _ => Some(
                self.site
                    .url(&format!("/t/{}", links::sign(&self.tx.keys, self.ticket, approver.id)?)),
            ),
        };
        self.queue(compose::Reader { email: &approver.email, is_approver: true, link }, notice)
            .await
    }

    pub async fn tell_requester(&self, notice: Notice<'_>) -> Result<()> {
        let link = Some(self.site.ticket_url(self.ticket.id));
        self.queue(
            compose::Reader { email: &self.ticket.terms.operator.email, is_approver: false, link },
            notice,
        )
        .await
    }

    pub async fn tell_both_sides(&self, notice: Notice<'_>) -> Result<()> {
        for approver in customers::approvers(self.tx, self.ticket.terms.customer.id).await? {
            self.tell_approver(&approver, notice).await?;
        }
        self.tell_requester(notice).await
    }

    async fn queue(&self, reader: compose::Reader<'_>, notice: Notice<'_>) -> Result<()> {
        let mail = compose::mail(self.site, self.ticket, &reader, notice)?;
        outbox::enqueue(self.tx, Some(self.ticket.id), notice.kind(), &mail, self.now).await?;
        signals::announce(self.tx).await
    }
}

/// Tells the customer's approvers and the provider's admins that stray access was found, or closed.
pub async fn tell_of_alarm(
    tx: &Tx,
    site: &Site,
    database: &Database,
    alarm: &Alarm,
    closed_at: Option<Time>,
) -> Result<()> {
    let customer = customers::name(tx, database.customer_id).await?;
    let approvers = customers::approvers(tx, database.customer_id)
        .await?
        .into_iter()
        .map(|approver| approver.email);
    let admins = users::admins(tx).await?.into_iter().map(|admin| admin.email);
    let wording = compose::AlarmWording {
        provider: &site.provider,
        customer: &customer,
        database: &database.name,
        stray: &alarm.stray,
        closed_at,
    };
    for reader in approvers.chain(admins).collect::<Vec<_>>() {
        let mail = wording.mail(&reader, alarm.found_at)?;
        outbox::enqueue(tx, None, "alarm", &mail, closed_at.unwrap_or(alarm.found_at)).await?;
    }
    signals::announce(tx).await
}
