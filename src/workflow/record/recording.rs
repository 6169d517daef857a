//! Writes what a ticket's sessions do to the ledger: statements first, and their outcomes afterwards.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use crate::clock;
use crate::domain::{Origin, Ticket};
use crate::record::outcome::Finished;
use crate::record::{Fact, Leaf, outcome};
use crate::store::Tx;
use crate::store::connection::dedicated::Dedicated;
use crate::store::record::logs;
use crate::store::record::logs::{Entry, Tail};
use crate::workflow::tickets::gateway_access::require_open;
use crate::workflow::{App, Result};

const BUSY_AFTER: u32 = 50;
const IDLE_AFTER: Duration = Duration::from_secs(1);

/// Something that an operator's session did or is about to do.
pub struct Record {
    pub fact: Fact,
    pub salted: Option<String>,
    pub source: Option<IpAddr>,
}

/// One ticket's stream of entries.
pub struct Recording<'a> {
    app: &'a App,
    ticket: &'a Ticket,
    /// Where the log ended after the last write, when the ticket was known to be open. Every transition
    /// appends to the log, so the ticket need not be read again while the log still ends there.
    tail: Option<Tail>,
    /// Entries for past events that may not be in the log yet. They are sent with the next write.
    owed: Vec<Leaf>,
    /// The lowest index that a failed write may have given to an entry in `owed`.
    owed_from: i64,
    /// The number of writes in quick succession, and the time of the last one.
    streak: (u32, Instant),
    dedicated: Option<Dedicated>,
}

impl<'a> Recording<'a> {
    pub fn new(app: &'a App, ticket: &'a Ticket) -> Self {
        let streak = (0, Instant::now());
        Self { app, ticket, tail: None, owed: vec![], owed_from: 0, streak, dedicated: None }
    }

    pub fn owes_entries(&self) -> bool {
        !self.owed.is_empty()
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

    /// Makes everything durable in one commit, and returns the index of the first record in `before`.
    /// If the access is over, `before` is refused. The rest is written either way, now or by a later
    /// call.
    pub async fn write(
        &mut self,
        before: Vec<Record>,
        finished: Vec<Finished>,
        after: Vec<Record>,
    ) -> Result<i64> {
        let (app, ticket) = (self.app, self.ticket);
        // The ticket may have been opened by a server whose clock is ahead of this one's.
        let now = clock::now().max(ticket.started_at.unwrap_or_default());
        let leaf = |fact, origin: &Origin| Leaf::new(fact, origin, now).about(ticket.id);
        let by_operator = |Record { fact, salted, source }| {
            let origin = Origin { actor: ticket.terms.operator.actor(), source };
            Entry { leaf: leaf(fact, &origin), salted }
        };
        let (refusable, in_doubt) = (before.len(), self.owed.len());
        let mut entries: Vec<Entry> = before.into_iter().map(by_operator).collect();
        self.owed.extend(
            outcome::facts_of(finished).into_iter().map(|fact| leaf(fact, &Origin::SYSTEM)),
        );
        self.owed.extend(after.into_iter().map(|record| by_operator(record).leaf));

        // Both are taken out, so that neither is used again after a write that fails or hangs.
        let is_writing = refusable > 0 || self.owes_entries();
        let tail = self.tail.take_if(|_| is_writing);
        let mut dedicated = self.dedicated_if_busy(is_writing).await?;
        if !is_writing {
            self.dedicated = dedicated;
            return Ok(0);
        }
        if let Some(tail) =
            tail.filter(|_| ticket.is_open_at(now) && !app.emergency_stops.holds(ticket.id))
        {
            entries.extend(self.owed_entries());
            self.tail = tail.try_append(&app.store, dedicated.as_mut(), &entries).await?;
            self.dedicated = dedicated;
            if let Some(next) = &self.tail {
                (self.owed, self.owed_from) = (vec![], next.size());
                return Ok(tail.size());
            }
            entries.truncate(refusable);
        }

        let tx = app.store.begin().await?;
        let tail = Tail::lock(&tx, ticket.terms.customer.id).await?;
        if in_doubt > 0 {
            self.forget_what_arrived(&tx).await?;
        }
        // Read under the log's lock, so that no statement can follow a revocation in the ledger.
        let verdict = require_open(app, &tx, ticket.id).await;
        entries.retain(|_| verdict.is_ok());
        entries.extend(self.owed_entries());
        let next = tail.append(&tx, &entries).await?;
        tx.commit().await?;
        (self.owed, self.owed_from) = (vec![], next.size());
        verdict?;
        self.tail = Some(next);
        Ok(tail.size())
    }

    fn owed_entries(&self) -> impl Iterator<Item = Entry> {
        self.owed.iter().map(|leaf| Entry { leaf: leaf.clone(), salted: None })
    }

    /// Drops owed entries that are already in the log: a commit may have succeeded although its reply
    /// was lost.
    async fn forget_what_arrived(&mut self, locked: &Tx) -> Result<()> {
        let mut missing = vec![];
        for leaf in &self.owed {
            if !logs::has_leaf(locked, leaf, self.owed_from).await? {
                missing.push(leaf.clone());
            }
        }
        self.owed = missing;
        Ok(())
    }
}
