//! The consents that a customer's approvers have given ahead, according to the log.

use std::cmp::Reverse;
use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::signing::SignedConsent;
use super::{Fact, Leaf};
use crate::domain::consent_ahead::{Beyond, are_enough};
use crate::domain::{ConsentAhead, Terms, Time};

/// A ticket that it opens repeats it, so that a receipt can be checked alone.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Given {
    pub limits: ConsentAhead,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub consent: Option<Box<SignedConsent>>,
}

impl Given {
    pub fn fingerprint(&self) -> Option<String> {
        self.consent.as_ref().map(|consent| consent.key.fingerprint())
    }
}

#[derive(Default)]
pub struct ConsentsAhead {
    /// Includes those whose time is over.
    standing: Vec<Given>,
    /// A signed consent that was withdrawn must not be logged again.
    ids: HashSet<Uuid>,
}

impl ConsentsAhead {
    pub fn take(&mut self, leaf: &Leaf) {
        let standing = &mut self.standing;
        match &leaf.fact {
            Fact::AheadGiven(given) if self.ids.insert(given.limits.id) => {
                standing.push(given.clone())
            }
            Fact::AheadWithdrawn { id, .. } => standing.retain(|given| given.limits.id != *id),
            Fact::ApproverRemoved { email } => standing.retain(|given| given.limits.by != *email),
            Fact::ApproverKeyRemoved { fingerprint, .. } => {
                standing.retain(|given| given.fingerprint().as_ref() != Some(fingerprint))
            }
            Fact::PolicyChanged { policy, .. } if policy.require_signature => {
                standing.retain(|given| given.consent.is_some())
            }
            // The restore may have lost a withdrawal.
            Fact::Restored => standing.clear(),
            _ => {}
        }
    }

    pub fn has_had(&self, id: Uuid) -> bool {
        self.ids.contains(&id)
    }

    pub fn in_force(&self, now: Time) -> impl Iterator<Item = &Given> {
        self.standing.iter().filter(move |given| now < given.limits.until)
    }

    pub fn stands(&self, id: Uuid) -> bool {
        self.standing.iter().any(|given| given.limits.id == id)
    }

    /// The fewest consents that approve `terms`. The error is the nearest miss, if any is in force.
    pub fn covering(&self, terms: &Terms, now: Time) -> Result<Vec<Given>, Option<Beyond>> {
        let mut candidates: Vec<&Given> = self.in_force(now).collect();
        candidates.sort_by_key(|Given { limits, consent }| {
            (limits.approvals, consent.is_none(), Reverse(limits.until))
        });
        let (mut chosen, mut miss) = (Vec::<Given>::new(), None);
        for given in candidates {
            let by = &given.limits.by;
            if *by == terms.operator.email || chosen.iter().any(|other| other.limits.by == *by) {
                continue;
            }
            match given.limits.covers(terms, now) {
                Ok(()) => chosen.push(given.clone()),
                Err(beyond) => miss = miss.max(Some(beyond)),
            }
            if are_enough(chosen.iter().map(|given| &given.limits), terms) {
                return Ok(chosen);
            }
        }
        Err(if chosen.is_empty() { miss } else { Some(Beyond::Approvers) })
    }
}
