//! How a customer consents: their policy, their approvers' keys, and what they have approved ahead.
//! Only the log holds the last two.

use anyhow::Result;
use uuid::Uuid;

use crate::domain::{Email, Policy, Ticket};
use crate::record::Fact;
use crate::record::consents_ahead::ConsentsAhead;
use crate::record::keyring::Keyring;
use crate::site::Site;
use crate::store::Store;
use crate::store::record::configuration_log;

const EVENTS: &[&str] = &[
    "customer.added",
    "policy.changed",
    "approver.removed",
    "approver_key.added",
    "approver_key.removed",
    "consent_ahead.given",
    "consent_ahead.withdrawn",
    "ledger.restored",
];

pub struct Arrangements {
    /// `None` if Glassgate vouches for no policy of this customer.
    pub policy: Option<Policy>,
    pub keyring: Keyring,
    pub ahead: ConsentsAhead,
}

impl Arrangements {
    pub async fn of(store: &Store, customer_id: Uuid) -> Result<Self> {
        let entries = configuration_log::of_log(store, customer_id, EVENTS).await?;
        let (mut keyring, mut ahead) = (Keyring::default(), ConsentsAhead::default());
        for entry in &entries {
            let gives_a_right =
                matches!(entry.leaf.fact, Fact::ApproverKeyAdded { .. } | Fact::AheadGiven(_));
            if entry.is_vouched || !gives_a_right {
                keyring.take(&entry.leaf);
                ahead.take(&entry.leaf);
            }
        }
        Ok(Self { policy: configuration_log::policy_after(entries), keyring, ahead })
    }

    /// How many approvers have a key that works at this site.
    pub fn key_holders(&self, site: &Site) -> usize {
        let host = site.passkey_host();
        self.keyring.holders(|key| key.works_at(host.as_deref()))
    }

    pub fn requires_signature(&self) -> bool {
        self.policy.as_ref().is_none_or(|policy| policy.require_signature)
    }

    /// Whether the approver's approval of the ticket still counts. `None` if they have given none.
    pub fn counts(&self, ticket: &Ticket, approver: &Email) -> Option<bool> {
        let key = ticket.consent_of(approver)?.key.as_deref();
        Some(self.keyring.honours(approver.as_str(), key, self.requires_signature()))
    }
}

/// The customers for whom `event` was ever logged.
pub async fn customers_with(store: &Store, event: &str) -> Result<Vec<Uuid>> {
    let sql = "SELECT DISTINCT log_id FROM ledger_entries WHERE ticket_id IS NULL AND event = $1";
    store.column(sql, [event.into()]).await
}
