//! The mail about a customer's set-up. A server writes it from the ledger entry, because a command
//! may know neither the provider's name nor its address.

use anyhow::Result;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::letter::{Letter, Mail};
use crate::domain::{Actor, Email, NOTICE_PERIOD, Policy, Proposed, Time, VACANCY_PERIOD};
use crate::record::{Fact, Leaf};
use crate::site::Site;
use crate::words::Words;

#[derive(Serialize, Deserialize)]
pub struct ChangeNotice {
    pub customer_id: Uuid,
    pub approver_id: Uuid,
    pub to: Email,
    pub leaf: Leaf,
}

impl ChangeNotice {
    pub fn addressed(&self, letter: Letter, site: &Site) -> Result<Mail> {
        let (w, leaf) = (&letter.w, &self.leaf);
        let facts = [
            (w.say("label-by"), Some(w.actor(&leaf.actor))),
            (w.say("label-when"), Some(w.minute(&leaf.time))),
            (w.say("label-ticket"), leaf.ticket.map(|id| id.to_string())),
        ];
        letter.facts(facts).addressed(site, &self.to)
    }
}

/// For a change that waits for the customer. `policy` is the one in force.
pub fn proposal(
    w: &Words,
    leaf: &Leaf,
    change: &Proposed,
    policy: Option<&Policy>,
    deadline: Time,
) -> Letter {
    let needs_a_signature = policy.is_some_and(|policy| policy.require_signature);
    let deadline = Some(deadline).filter(|_| !needs_a_signature || *change == Proposed::Recovery);
    let w = w.with("change", w.proposed(change)).with("actor", w.actor(&leaf.actor));
    let letter = match leaf.actor {
        Actor::Approver { .. } => w.letter("mail-own-proposal"),
        _ => w.letter("mail-proposal"),
    };
    let advice =
        if needs_a_signature { w.say("proposal-advice-signed") } else { w.say("proposal-advice") };
    letter.and(w.consequences(change, policy)).and([w.deadline(&deadline), advice])
}

/// For a change that has been made. `before` is the policy as it was until then.
pub fn done(w: &Words, leaf: &Leaf, before: Option<&Policy>, has_approvers: bool) -> Letter {
    let w = w.about_entry(leaf).with("change", w.moment(leaf).unwrap_or_default());
    let explanation = match &leaf.fact {
        Fact::DatabaseAdded { .. } => vec![w.say("notice-enrolled")],
        Fact::ColumnsHidden { .. } => vec![w.say("notice-hidden")],
        Fact::DatabaseRemoved { abandoned_alarms, .. } if !abandoned_alarms.is_empty() => {
            vec![w.say("notice-alarm-abandoned"), w.say("notice-unwatched")]
        }
        Fact::DatabaseRemoved { .. } => vec![w.say("notice-unwatched")],
        Fact::ApproverRemoved { .. } if has_approvers => {
            vec![w.at(&(leaf.time + NOTICE_PERIOD)).say("notice-leaving")]
        }
        Fact::ApproverRemoved { .. } => {
            vec![w.at(&(leaf.time + VACANCY_PERIOD)).say("notice-vacant")]
        }
        Fact::PolicyChanged { policy, .. } => {
            let is_new =
                policy.require_signature && before.is_some_and(|old| !old.require_signature);
            let ending = is_new.then(|| w.say("notice-unsigned-ahead-ends"));
            w.changed_policy(policy, before).into_iter().chain(ending).collect()
        }
        Fact::ApproverKeyAdded { key, .. } => {
            vec![w.with("fingerprint", key.fingerprint()).say("notice-key-added")]
        }
        Fact::ApproverKeyRemoved { fingerprint, .. } => {
            vec![w.with("fingerprint", fingerprint).say("notice-key-removed")]
        }
        Fact::AheadGiven(given) => {
            [w.limits_ahead(&given.limits), vec![w.say("notice-ahead")]].concat()
        }
        Fact::ApplicationMoved { entry_url, .. } => {
            vec![w.with("address", entry_url).say("notice-application-moved")]
        }
        Fact::Erased => vec![w.say("notice-erased")],
        Fact::Restored => vec![w.say("notice-restored")],
        _ => vec![],
    };
    w.letter("mail-change").and(explanation)
}
