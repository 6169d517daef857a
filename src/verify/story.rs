//! One ticket as the log tells it, and the rules that its entries must keep.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use uuid::Uuid;

use super::signatures;
use crate::domain::{
    Access, AccessType, Actor, CLOCK_SKEW, Effect, Email, EndReason, SHORTEST_RETENTION, State,
    Terms, Time, consent_ahead,
};
use crate::keys::sha256;
use crate::record::consents_ahead::Given;
use crate::record::{Fact, Leaf};

/// Names recur in ticket after ticket, and each is kept once.
#[derive(Default)]
pub struct Names(HashSet<Arc<str>>);

impl Names {
    fn shared(&mut self, name: &str) -> Arc<str> {
        self.0.get(name).cloned().unwrap_or_else(|| {
            let name: Arc<str> = name.into();
            self.0.insert(name.clone());
            name
        })
    }
}

/// One approver's approval.
pub struct Vote {
    pub by: Arc<str>,
    /// The fingerprint of the key that signed it.
    pub key: Option<Arc<str>>,
    /// The consent given ahead that stands for it.
    pub ahead: Option<Uuid>,
}

/// Small, because a log may have hundreds of thousands.
pub struct Story {
    pub id: Uuid,
    pub fingerprint: [u8; 32],
    pub operator: Arc<str>,
    pub database: Arc<str>,
    /// For an application.
    pub tenant: Option<Arc<str>>,
    pub as_user: Option<Arc<str>>,
    pub state: State,
    /// The requested access, later narrowed to the least that any approver granted.
    pub access: Access,
    pub votes: Vec<Vote>,
    pub approvals_needed: u8,
    pub is_approved: bool,
    /// The time of the request, and later the time of the approval.
    pub since: Time,
    /// The deadline to decide, and later the deadline to start.
    deadline: Time,
    pub window: Option<(Time, Time)>,
    /// When the access should have stopped.
    pub due_end: Option<Time>,
    pub actual_end: Option<Time>,
    pub end_reason: Option<EndReason>,
    pub statements: u32,
    pub writes: u32,
    /// How many of an application's writes were not allowed.
    pub refused: u32,
    /// How many of the statements ran when the access should have been over.
    pub after_end: u32,
    last_statement: Time,
    /// The first statement whose text is gone with no erasure to cover it.
    pub missing_text: Option<u64>,
    pub is_erased: bool,
}

pub fn fingerprint(terms: &Terms) -> Result<[u8; 32]> {
    Ok(sha256(&[&serde_json::to_vec(terms)?]).as_slice().try_into()?)
}

impl Story {
    pub fn new(
        id: Uuid,
        terms: &Terms,
        time: Time,
        decide_by: Time,
        names: &mut Names,
    ) -> Result<Self> {
        Ok(Self {
            id,
            fingerprint: fingerprint(terms)?,
            operator: names.shared(terms.operator.email.as_str()),
            database: names.shared(&terms.database.name),
            tenant: terms.application.as_ref().map(|its| names.shared(&its.tenant)),
            as_user: terms
                .application
                .iter()
                .find_map(|its| Some(names.shared(its.as_user.as_ref()?))),
            state: State::Pending,
            access: terms.access.clone(),
            votes: vec![],
            approvals_needed: terms.approvals,
            is_approved: false,
            since: time,
            deadline: decide_by,
            window: None,
            due_end: None,
            actual_end: None,
            end_reason: None,
            statements: 0,
            writes: 0,
            refused: 0,
            after_end: 0,
            last_statement: Time::MIN_UTC,
            missing_text: None,
            is_erased: false,
        })
    }

    pub fn take(&mut self, leaf: &Leaf, names: &mut Names) -> Result<()> {
        match &leaf.fact {
            Fact::Consented { terms, granted, .. } => {
                self.approve(leaf, terms, granted, &[], names)?
            }
            Fact::Approved { terms, granted, start_by, ahead, .. } => {
                self.approve(leaf, terms, granted, ahead, names)?;
                ensure!(
                    leaf.state == Some(State::Approved),
                    "the approval leaves its ticket waiting"
                );
                (self.is_approved, self.since) = (true, leaf.time);
                ensure!(
                    self.votes.len() >= usize::from(terms.approvals),
                    "too few approvers have agreed"
                );
                let limits = ahead.iter().map(|given| &given.limits);
                // Only these numbers are signed, and not the one in the terms.
                self.approvals_needed =
                    limits.clone().map(|limits| limits.approvals).fold(terms.approvals, u8::max);
                self.deadline = consent_ahead::start_by(limits, terms, leaf.time);
                ensure!(
                    *start_by == Some(self.deadline),
                    "its time to start is not that of its terms"
                );
            }
            Fact::Opened { granted, started_at, planned_end } => {
                let (start, end) =
                    started_at.zip(*planned_end).context("the access has no window")?;
                ensure!(
                    self.is_approved && self.window.is_none() && self.state.is_granted(),
                    "access opens with no approval in force"
                );
                ensure!(
                    leaf.state == Some(State::Active),
                    "access opens, but its ticket is not active"
                );
                ensure!(*granted == self.access, "access opens on other terms than were approved");
                ensure!(
                    end - start <= granted.duration_hours.duration(),
                    "access opens for longer than was approved"
                );
                ensure!(start < self.deadline, "access opens after its approval has lapsed");
                (self.window, self.due_end) = (Some((start, end)), Some(end));
            }
            Fact::SessionOpened { .. } => self.require_open(leaf.time)?,
            Fact::StatementPrepared { .. } => {
                self.require_open(leaf.time)?;
                self.last_statement = self.last_statement.max(leaf.time);
            }
            Fact::StatementExecuted { effect, outcome, .. } => {
                self.require_open(leaf.time)?;
                let is_allowed = outcome.as_ref().is_some_and(|outcome| outcome.error.is_none());
                ensure!(
                    !(is_allowed
                        && *effect == Effect::Write
                        && self.access.access_type == AccessType::ReadOnly),
                    "a write is allowed on a read-only ticket"
                );
                self.refused =
                    self.refused.saturating_add(u32::from(outcome.is_some() && !is_allowed));
                self.count(*effect, leaf.time);
            }
            Fact::StatementImported { effect, ran_at, after_end, .. } => {
                // These times come from the target's clock, and it may have enabled the account before
                // it said so.
                let is_inside = *ran_at + CLOCK_SKEW >= self.since
                    && (*after_end
                        || self.window.is_none_or(|(_, end)| *ran_at <= end + CLOCK_SKEW));
                if *after_end || self.due_end.is_some_and(|end| *ran_at > end + CLOCK_SKEW) {
                    self.after_end = self.after_end.saturating_add(1);
                }
                ensure!(
                    self.is_approved && is_inside,
                    "a statement lies outside its ticket's window"
                );
                self.count(*effect, leaf.time);
            }
            Fact::Closed { actual_end, end_reason, .. } => {
                (self.actual_end, self.end_reason) = (*actual_end, *end_reason)
            }
            Fact::Revoked { asked_at: Some(time) } => {
                self.due_end = self.due_end.map(|end| end.min(*time))
            }
            Fact::Abandoned { .. } => {
                ensure!(
                    self.state == State::Ending,
                    "it gives up on a closing that is not under way"
                );
                self.state = State::Abandoned;
            }
            Fact::Erased => {
                ensure!(
                    self.last_statement + SHORTEST_RETENTION <= leaf.time,
                    "it erases statements that are younger than 30 days"
                );
                (self.missing_text, self.is_erased) = (None, true);
            }
            _ => {}
        }
        leaf.state.map_or(Ok(()), |state| self.enter(state, leaf))
    }

    fn enter(&mut self, state: State, leaf: &Leaf) -> Result<()> {
        let is_explained = match state {
            State::Pending => self.state == State::Pending,
            State::Approved => matches!(leaf.fact, Fact::Approved { .. }),
            State::Enabling => self.state == State::Approved,
            State::Active => matches!(leaf.fact, Fact::Opened { .. }),
            _ => true,
        };
        ensure!(
            is_explained,
            "a ticket that is {} becomes {state} with no approval in force",
            self.state
        );
        if state == State::Ending {
            self.due_end = self.due_end.map(|end| end.min(leaf.time));
        }
        self.state = state;
        Ok(())
    }

    fn approve(
        &mut self,
        leaf: &Leaf,
        terms: &Terms,
        granted: &Access,
        ahead: &[Given],
        names: &mut Names,
    ) -> Result<()> {
        ensure!(
            self.state == State::Pending && !self.is_approved && leaf.time < self.deadline,
            "it approves a request that no longer waits"
        );
        ensure!(fingerprint(terms)? == self.fingerprint, "it approves other terms than were asked");
        ensure!(granted.is_within(&self.access), "it grants more than was asked");
        self.access = granted.clone();
        let (id, decide_by, signed) = (self.id, self.deadline, leaf.fact.signed_consent());
        let mut vote = |by: &Email, key: Option<String>, ahead| {
            ensure!(*by != terms.operator.email, "the operator approves their own request");
            let (by, key) = (names.shared(by.as_str()), key.map(|key| names.shared(&key)));
            // An approval may be given again with another key, and then counts once.
            let earlier = self.votes.extract_if(.., |earlier| earlier.by == by).next();
            ensure!(earlier.is_none_or(|earlier| earlier.key != key), "one person approves twice");
            // A removed approver's key can become another's, and is still one vote.
            self.votes.retain(|earlier| key.is_none() || earlier.key != key);
            self.votes.push(Vote { by, key, ahead });
            Ok(())
        };
        match (&leaf.actor, ahead) {
            (Actor::Approver { email }, []) => {
                if let Some(consent) = signed {
                    signatures::check(consent, email, |signer| {
                        signer.approval(id, terms, decide_by, granted)
                    })?;
                }
                vote(email, signed.map(|consent| consent.key.fingerprint()), None)
            }
            (Actor::System, [_, ..]) if signed.is_none() => {
                signatures::check_use(ahead, terms, leaf.time)?;
                let mut each = ahead.iter();
                each.try_for_each(|given| {
                    vote(&given.limits.by, given.fingerprint(), Some(given.limits.id))
                })
            }
            _ => bail!("the approval is not an approver's"),
        }
    }

    fn require_open(&self, time: Time) -> Result<()> {
        let is_inside = self.window.is_some_and(|(start, end)| start <= time && time < end);
        ensure!(
            is_inside && self.state == State::Active,
            "a session or statement lies outside its ticket's window"
        );
        Ok(())
    }

    fn count(&mut self, effect: Effect, time: Time) {
        self.statements = self.statements.saturating_add(1);
        self.writes = self.writes.saturating_add(u32::from(effect == Effect::Write));
        self.last_statement = self.last_statement.max(time);
    }
}
