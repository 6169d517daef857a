//! Keys, signed approvals and consent given ahead, in words.

use super::Words;
use crate::domain::{ApproverKey, Consent, ConsentAhead, Ticket};

impl Words {
    pub fn kind_of_key(&self, key: &ApproverKey) -> String {
        if key.is_passkey() { self.say("kind-passkey") } else { self.say("kind-ssh-key") }
    }

    /// Who approved the ticket, and how if not with a code.
    pub fn approved_by(&self, ticket: &Ticket) -> Option<String> {
        let approver = |consent: &Consent| {
            let w = self.with("person", &consent.by);
            match (consent.ahead, &consent.key) {
                (Some(_), _) => w.say("approver-ahead"),
                (None, Some(_)) => w.say("approver-signed"),
                (None, None) => consent.by.to_string(),
            }
        };
        ticket.granted.as_ref()?;
        Some(ticket.consents.iter().map(approver).collect::<Vec<_>>().join(", "))
    }

    /// One sentence for each limit.
    pub fn limits_ahead(&self, limits: &ConsentAhead) -> Vec<String> {
        let databases: Vec<&str> = limits.databases.iter().map(|covered| &*covered.name).collect();
        let reach = self
            .with("access", self.access_type(&limits.access_type))
            .with("hours", self.hours(&limits.duration_hours))
            .with("databases", databases.join(", "))
            .at(&limits.until);
        let tables = limits.tables.as_ref().map(|tables| {
            let names: Vec<String> = tables.iter().map(|name| self.table(name)).collect();
            self.with("tables", names.join(", ")).say("ahead-tables")
        });
        let quorum = (limits.approvals > 1)
            .then(|| self.with("needed", limits.approvals).say("ahead-quorum"));
        [reach.say("ahead-limits")].into_iter().chain(tables).chain(quorum).collect()
    }
}
