//! The mail about a customer's set-up. A server writes it from the ledger entry, because a command
//! may know neither the provider's name nor its address.

use anyhow::Result;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::letter::Mail;
use super::{Outgoing, queue};
use crate::domain::{Email, NOTICE_PERIOD, Time, VACANCY_PERIOD};
use crate::ledger::{self, Fact, Leaf};
use crate::links::{self, Audience, Link};
use crate::site::Site;
use crate::store::approvers::Roster;
use crate::store::{Store, Tx, customers};
use crate::words::Words;

#[derive(Serialize, Deserialize)]
pub struct Bulletin {
    customer_id: Uuid,
    approver_id: Uuid,
    pub to: Email,
    leaf: Leaf,
}

/// Writes `leaf` to the customer's log, and tells their approvers.
pub async fn announce(tx: &Tx, customer_id: Uuid, leaf: Leaf) -> Result<()> {
    let (about, kind) = match &leaf.fact {
        Fact::Proposed { proposal, .. } => (Some(*proposal), "proposal"),
        _ => (leaf.ticket, "bulletin"),
    };
    for approver in Roster::of(tx, customer_id).await?.told_of_changes_at(leaf.time) {
        let bulletin = Bulletin {
            customer_id,
            approver_id: approver.id,
            to: approver.email,
            leaf: leaf.clone(),
        };
        queue(tx, about, kind, &Outgoing::Bulletin(Box::new(bulletin)), leaf.time).await?;
    }
    ledger::append(tx, customer_id, leaf).await
}

impl Bulletin {
    pub async fn mail(&self, store: &Store, site: &Site, now: Time) -> Result<Mail> {
        let (leaf, customer) = (&self.leaf, customers::get(store, self.customer_id).await?);
        let w =
            Words::new(customer.policy.locale(), &site.provider).with("customer", &customer.name);
        let w = w.with("change", w.moment(leaf).unwrap_or_default());
        let letter = match &leaf.fact {
            Fact::Proposed { proposal, change } => {
                let link = Link { subject_id: *proposal, approver_id: self.approver_id };
                let token =
                    links::sign(&store.keys, Audience::Proposal, link, now + links::LOOKING_BACK)?;
                w.with("change", w.proposed(change))
                    .letter("mail-proposal")
                    .and(w.consequences(change))
                    .and([
                        w.at(&(now + NOTICE_PERIOD)).say("proposal-deadline"),
                        w.say("proposal-advice"),
                    ])
                    .link(site.url(&format!("/c/{token}")))
            }
            fact => {
                let explanation = match fact {
                    Fact::DatabaseAdded { .. } => vec![w.say("bulletin-enrolled")],
                    Fact::DatabaseRemoved { .. } => vec![w.say("bulletin-unwatched")],
                    Fact::ApproverRemoved { .. }
                        if Roster::of(store, customer.id).await?.present().is_empty() =>
                    {
                        vec![w.at(&(leaf.time + VACANCY_PERIOD)).say("bulletin-vacant")]
                    }
                    Fact::ApproverRemoved { .. } => {
                        vec![w.at(&(leaf.time + NOTICE_PERIOD)).say("bulletin-leaving")]
                    }
                    Fact::PolicyChanged { policy, .. } => w.policy(policy),
                    Fact::Erased => vec![w.say("bulletin-erased")],
                    Fact::Restored => vec![w.say("bulletin-restored")],
                    _ => vec![],
                };
                w.letter("mail-bulletin").and(explanation).link(site.url("/history"))
            }
        };
        let facts = [
            (w.say("label-by"), Some(w.actor(&leaf.actor))),
            (w.say("label-when"), Some(w.minute(&leaf.time))),
            (w.say("label-ticket"), leaf.ticket.map(|id| id.to_string())),
        ];
        letter.facts(facts).addressed(site, &self.to)
    }
}
