//! The rules for who may consent: approvers and policies change only as the customer was promised.

use std::collections::{BTreeSet, HashMap, HashSet};

use anyhow::{Context, Result, bail, ensure};
use uuid::Uuid;

use super::signatures;
use super::story::Story;
use crate::domain::{AccessType, Actor, CLOCK_SKEW, Email, Notices, Policy, Proposed, State, Time};
use crate::record::consents_ahead::ConsentsAhead;
use crate::record::hidden_columns::HiddenColumns;
use crate::record::keyring::Keyring;
use crate::record::{Fact, Leaf};

#[derive(Default)]
pub struct Consent {
    pub customer: Option<String>,
    pub approvers: BTreeSet<Email>,
    pub policy: Policy,
    /// Each name with its identity.
    pub databases: BTreeSet<(String, String)>,
    hidden: HiddenColumns,
    pub keyring: Keyring,
    ahead: ConsentsAhead,
    proposals: HashMap<Uuid, Waiting>,
    /// A signature confirms a proposal once, and not again when its id is reused.
    signed_proposals: HashSet<Uuid>,
    /// Once a log has recorded the delivery of a notice, it must record all later ones.
    records_delivery: bool,
    /// Set by a change that took effect in a way that the customer should look at.
    pub concern: Option<&'static str>,
}

struct Waiting {
    change: Proposed,
    notices: Notices,
    is_confirmed: bool,
    is_signed: bool,
}

fn is_by(leaf: &Leaf, approver: &Email) -> bool {
    matches!(&leaf.actor, Actor::Approver { email } if email == approver)
}

impl Consent {
    pub fn take(&mut self, leaf: &Leaf) -> Result<()> {
        self.check_signature(leaf)?;
        match &leaf.fact {
            Fact::CustomerAdded { name, approvers, policy, .. } => {
                ensure!(
                    self.customer.replace(name.clone()).is_none(),
                    "the customer is enrolled a second time"
                );
                self.approvers = approvers.iter().cloned().collect();
                self.policy = policy.clone();
            }
            Fact::Proposed { proposal, change, notify } => {
                self.records_delivery |= notify.is_some();
                let owed = notify.as_deref().unwrap_or_default();
                ensure!(
                    !self.records_delivery
                        || self.approvers.iter().all(|approver| owed.contains(approver)),
                    "a change is proposed without a notice to every approver"
                );
                let notices = Notices::new(leaf.time, owed);
                self.proposals.insert(
                    *proposal,
                    Waiting {
                        change: change.clone(),
                        notices,
                        is_confirmed: false,
                        is_signed: false,
                    },
                );
            }
            Fact::NoticeDelivered { proposal, .. } | Fact::NoticeRefused { proposal, .. } => {
                if let Some(waiting) = self.proposals.get_mut(proposal) {
                    leaf.add_to(&mut waiting.notices);
                }
            }
            Fact::ProposalConfirmed { proposal, change, consent } => {
                ensure!(
                    self.is_approver(&leaf.actor),
                    "a change is confirmed by someone who is not an approver"
                );
                let waiting =
                    self.proposals.get_mut(proposal).context("it confirms no waiting change")?;
                ensure!(waiting.change == *change, "it confirms another change than was proposed");
                ensure!(
                    consent.is_none() || self.signed_proposals.insert(*proposal),
                    "its signature was used before"
                );
                waiting.is_confirmed = true;
                waiting.is_signed |= consent.is_some();
            }
            Fact::ApproverKeyAdded { email, key, proposal } => {
                ensure!(
                    self.approvers.contains(email),
                    "it adds a key of someone who is not an approver"
                );
                ensure!(self.keyring.is_new(key), "it adds a key that was added before");
                if proposal.is_some() || self.policy.require_signature {
                    let change = Proposed::Key { email: email.clone(), key: key.clone() };
                    ensure!(
                        self.ripe(*proposal, leaf.time)? == change,
                        "it adds another key than was proposed"
                    );
                } else {
                    ensure!(
                        is_by(leaf, email),
                        "a key is added by someone other than its approver"
                    );
                }
            }
            Fact::AheadGiven(given) => {
                let limits = &given.limits;
                ensure!(
                    self.is_approver(&leaf.actor) && is_by(leaf, &limits.by),
                    "consent is given ahead by someone who is not an approver"
                );
                ensure!(!self.ahead.has_had(limits.id), "this consent was given before");
                ensure!(
                    limits.from <= leaf.time + CLOCK_SKEW
                        && limits.approvals >= self.policy.approvals,
                    "the consent given ahead breaks the customer's policy"
                );
                self.require_a_signature_if_needed(leaf)?;
                signatures::check_given(given)?;
            }
            Fact::ProposalVetoed { proposal, .. } | Fact::ProposalWithdrawn { proposal, .. } => {
                drop(self.proposals.remove(proposal))
            }
            Fact::ApproverAdded { email, proposal } => {
                let proposed = self.ripe(Some(*proposal), leaf.time)?;
                ensure!(
                    proposed == Proposed::Approver { email: email.clone() },
                    "it adds another approver than was proposed"
                );
                self.approvers.insert(email.clone());
            }
            Fact::ApproverRemoved { email } => drop(self.approvers.remove(email)),
            Fact::ProposalApplied { proposal, .. } => drop(self.ripe(Some(*proposal), leaf.time)?),
            Fact::DatabaseAdded { name, target_identity, proposal, .. } => {
                // A database that comes from another customer was proposed in that customer's log.
                if proposal.is_some_and(|id| self.proposals.contains_key(&id)) {
                    self.ripe(*proposal, leaf.time)?;
                }
                self.databases.insert((name.clone(), target_identity.clone()));
            }
            Fact::DatabaseRemoved { name, target_identity, proposal, .. } => {
                if proposal.is_some() {
                    self.ripe(*proposal, leaf.time)?;
                }
                self.databases.remove(&(name.clone(), target_identity.clone()));
            }
            Fact::ColumnsHidden { .. } => self.hidden.take(&leaf.fact),
            Fact::ColumnsUnhidden { name, target_identity, columns, proposal } => {
                let change = Proposed::Unhide {
                    name: name.clone(),
                    target_identity: target_identity.clone(),
                    columns: columns.clone(),
                };
                ensure!(
                    self.ripe(Some(*proposal), leaf.time)? == change,
                    "it unhides other columns than were proposed"
                );
                self.hidden.take(&leaf.fact);
            }
            Fact::PolicyChanged { policy, proposal, .. } => {
                if self.policy.towards(policy).1.is_some() {
                    let rules = self.ripe(*proposal, leaf.time)?.rules();
                    let rules = rules.context("no such policy was proposed")?;
                    ensure!(
                        self.policy.loosened(&rules) == *policy,
                        "it loosens the policy differently from the proposal"
                    );
                }
                // What was announced as needing a signature must not take effect without one.
                if self.policy.require_signature && !policy.require_signature {
                    self.proposals.clear();
                }
                self.policy = policy.clone();
            }
            _ => {}
        }
        self.keyring.take(leaf);
        self.ahead.take(leaf);
        Ok(())
    }

    /// The key must be its approver's at this point of the log. Tickets and consent ahead check their own texts.
    fn check_signature(&self, leaf: &Leaf) -> Result<()> {
        let Some(consent) = leaf.fact.signed_consent() else { return Ok(()) };
        let Actor::Approver { email } = &leaf.actor else {
            bail!("its signature is not an approver's")
        };
        ensure!(
            self.keyring.of(email).any(|held| held.key == consent.key),
            "it is signed with a key that its approver does not have"
        );
        match &leaf.fact {
            Fact::ProposalConfirmed { proposal, change, .. } => {
                signatures::check(consent, email, |signer| signer.confirmation(*proposal, change))
            }
            Fact::PolicyChanged { .. } => {
                signatures::check(consent, email, |signer| signer.requirement(&self.keyring))
            }
            _ => Ok(()),
        }
    }

    fn require_a_signature_if_needed(&self, leaf: &Leaf) -> Result<()> {
        ensure!(
            leaf.fact.signed_consent().is_some() || !self.policy.require_signature,
            "it has no signature, and the customer's policy requires one"
        );
        Ok(())
    }

    /// Checks a ticket's entry against the approvers, the keys and the policy in force at the time.
    pub fn allows(&self, leaf: &Leaf, story: Option<&Story>) -> Result<()> {
        let votes = story.map_or(&[][..], |story| &story.votes);
        match &leaf.fact {
            Fact::Requested { terms, .. } => {
                ensure!(
                    self.policy.objections(terms).is_empty()
                        && terms.approvals >= self.policy.approvals,
                    "the request breaks the customer's policy"
                );
                let hidden = self.hidden.names(&terms.database.name, &terms.target_identity);
                ensure!(
                    hidden.iter().all(|name| terms.hidden.contains(name)),
                    "the request ignores a hidden column"
                );
                ensure!(
                    !terms.has_a_scope() || terms.access.access_type != AccessType::Admin,
                    "the request gives a scope to admin access, which cannot hold one"
                );
            }
            Fact::Approved { ahead, .. } if !ahead.is_empty() => ensure!(
                ahead.iter().all(|used| self.ahead.in_force(leaf.time).any(|given| given == used)),
                "it rests on a consent ahead that was never given, or is no longer in force"
            ),
            Fact::Approved { terms, .. } | Fact::Consented { terms, .. } => {
                ensure!(
                    self.is_approver(&leaf.actor),
                    "it is approved by someone who is not an approver"
                );
                self.require_a_signature_if_needed(leaf)?;
                self.check_signature(leaf)?;
                let others = self.approvers.iter().filter(|approver| !is_by(leaf, approver));
                let counting = others.filter(|approver| {
                    votes.iter().any(|vote| {
                        *vote.by == *approver.as_str()
                            && self.keyring.honours(
                                &vote.by,
                                vote.key.as_deref(),
                                self.policy.require_signature,
                            )
                    })
                });
                ensure!(
                    matches!(leaf.fact, Fact::Consented { .. })
                        || counting.count() + 1 >= usize::from(terms.approvals),
                    "too few of the present approvers have agreed"
                );
            }
            _ if story.is_some_and(|story| story.state == State::Approved)
                && matches!(leaf.state, Some(State::Enabling | State::Active)) =>
            {
                ensure!(
                    votes.iter().filter_map(|vote| vote.ahead).all(|id| self.ahead.stands(id)),
                    "access opens after the consent given ahead has ceased"
                )
            }
            _ => {}
        }
        Ok(())
    }

    fn is_approver(&self, actor: &Actor) -> bool {
        matches!(actor, Actor::Approver { email } if self.approvers.contains(email))
    }

    fn ripe(&mut self, id: Option<Uuid>, now: Time) -> Result<Proposed> {
        let Waiting { change, notices, is_confirmed, is_signed } = id
            .and_then(|id| self.proposals.remove(&id))
            .context("a change takes effect that was never announced, or was vetoed")?;
        if self.policy.require_signature && !is_signed {
            ensure!(
                change == Proposed::Recovery && now + CLOCK_SKEW >= notices.slow_end(),
                "a change takes effect that no approver signed, and the customer's policy requires a signature"
            );
            self.concern = Some(
                "there is a break in the chain of keys: after 30 days with no veto, signatures ceased to be required without any key's signature",
            );
            return Ok(change);
        }
        let is_usual =
            is_confirmed || notices.usual_end().is_some_and(|end| now + CLOCK_SKEW >= end);
        ensure!(
            is_usual || now + CLOCK_SKEW >= notices.slow_end(),
            "a change takes effect before its 24 hours from the delivery of its notice are over, and nobody confirmed it"
        );
        self.concern = (!is_usual).then_some(
            "a change took effect after 30 days, because its notice had not reached the approvers",
        );
        Ok(change)
    }
}
