//! A proposal's status according to the log, and the notices that its approvers have yet to get.

use crate::domain::{Delivery, Notices, Origin, Policy, Proposal, Proposed, Standing, Time};
use crate::record::{Fact, Leaf};
use crate::site::Site;
use crate::store::consent::approvers::Roster;
use crate::store::queues::outbox;
use crate::store::record::configuration_log;
use crate::store::record::configuration_log::ConfigurationEntry;
use crate::store::{Store, Tx};
use crate::workflow::Result;
use crate::workflow::notifications::changes::{record_notice, tell_of_entry};

pub(in crate::workflow) struct Logged {
    entries: Vec<ConfigurationEntry>,
    pub notices: Notices,
    /// The customer's policy now.
    pub policy: Option<Policy>,
}

impl Logged {
    pub async fn of(store: &Store, proposal: &Proposal) -> Result<Self> {
        let entries =
            configuration_log::of_proposal(store, proposal.customer_id, proposal.id).await?;
        let notices = match configuration_log::notices(&entries) {
            Some(notices) => notices,
            // The first release did not record deliveries, so its proposals are announced again.
            None => {
                let owed = Roster::of(store, proposal.customer_id)
                    .await?
                    .owed_notice_at(proposal.proposed_at);
                let mut notices = Notices::new(proposal.proposed_at, &owed);
                entries
                    .iter()
                    .filter(|entry| entry.is_vouched)
                    .for_each(|entry| entry.leaf.add_to(&mut notices));
                notices
            }
        };
        let policy = configuration_log::policy(store, proposal.customer_id).await?;
        Ok(Self { entries, notices, policy })
    }

    /// An old copy of the row still decrypts, so only the log shows that the proposal is settled.
    pub fn is_settled(&self) -> bool {
        !self.entries.iter().all(|entry| {
            matches!(
                entry.leaf.fact,
                Fact::Proposed { .. }
                    | Fact::ProposalConfirmed { .. }
                    | Fact::NoticeDelivered { .. }
                    | Fact::NoticeRefused { .. }
            )
        })
    }

    pub fn requires_signature(&self) -> bool {
        self.policy.as_ref().is_some_and(|policy| policy.require_signature)
    }

    /// `None` if only a signature can put it into effect.
    pub fn takes_effect_at(&self, proposal: &Proposal, now: Time) -> Option<Time> {
        let is_signed = |entry: &ConfigurationEntry| {
            entry.is_vouched && entry.leaf.fact.signed_consent().is_some()
        };
        let lacks_a_signature = self.requires_signature() && !self.entries.iter().any(is_signed);
        match proposal.standing {
            _ if lacks_a_signature && proposal.change != Proposed::Recovery => None,
            Standing::Waiting => Some(self.notices.takes_effect_at(now)),
            _ => Some(now),
        }
    }

    /// Queues the notices that were lost from the outbox, and the reminders after a refusal.
    pub async fn send_what_is_due(
        &self,
        tx: &Tx,
        site: &Site,
        proposal: &Proposal,
        now: Time,
    ) -> Result<()> {
        let Proposal { id, customer_id, change, proposed_by, proposed_at, .. } = proposal.clone();
        let origin = Origin { actor: proposed_by, source: None };
        let leaf =
            Leaf::new(Fact::Proposed { proposal: id, change, notify: None }, &origin, proposed_at);
        let told = Roster::of(tx, customer_id).await?.told_of_changes_at(proposed_at);
        let on_their_way = outbox::awaited_by(tx, id).await?;
        for email in self.notices.due(now) {
            match told.iter().find(|approver| approver.email == email) {
                _ if on_their_way.iter().any(|recipient| recipient == email.as_str()) => {}
                Some(approver) => tell_of_entry(tx, approver.clone(), &leaf, now).await?,
                // The approver's row is damaged, so no link can be made for them.
                None => {
                    record_notice(tx, site, customer_id, &leaf, &email, Delivery::Refused).await?
                }
            }
        }
        Ok(())
    }
}
