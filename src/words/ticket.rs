//! A ticket's terms and its end, in words.

use super::Words;
use crate::domain::{
    Access, AccessType, Caveat, CaveatKind, Email, EndReason, Recording, State, Ticket, reference,
};

impl Words {
    /// Sets the values that most messages about a ticket name.
    pub fn about(&self, ticket: &Ticket) -> Self {
        let terms = &ticket.terms;
        let words = self.about_target(&terms.target_identity);
        words
            .granting(&ticket.access())
            .with("operator", &terms.operator.name)
            .with("database", &terms.database.name)
            .with("customer", &terms.customer.name)
            .with("reference", ticket.reference())
            .with("outcome", words.outcome(ticket).unwrap_or_default())
    }

    /// Sets `$access` and `$hours`.
    pub fn granting(&self, access: &Access) -> Self {
        self.with("access", self.access_type(&access.access_type))
            .with("hours", self.hours(&access.duration_hours))
    }

    pub fn access_type(&self, access_type: &AccessType) -> String {
        self.say(&format!("access-{access_type}"))
    }

    pub fn state(&self, state: &State) -> String {
        self.say(&format!("state-{state}"))
    }

    pub fn caveat(&self, caveat: &Caveat) -> String {
        let kind = match caveat.kind {
            CaveatKind::PrivilegedFunctions => self.say("caveat-functions"),
            CaveatKind::PublicWrites => self.say("caveat-writes"),
            CaveatKind::PublicCreate => self.say("caveat-create"),
            CaveatKind::RowSecurity => self.say("caveat-row-security"),
            CaveatKind::Unchecked => self.say("caveat-unchecked"),
            CaveatKind::OutOfReach => self.say("caveat-out-of-reach"),
            CaveatKind::DeniedFunctions => self.say("caveat-denied-functions"),
            CaveatKind::LargeObjects => self.say("caveat-large-objects"),
            CaveatKind::OtherOwner => self.say("caveat-other-owner"),
            CaveatKind::Locked => self.say("caveat-locked"),
            CaveatKind::RightsNotUpdated => self.say("caveat-not-updated"),
            CaveatKind::AuditTrailStopped => self.say("caveat-trail-stopped"),
        };
        let advice = match caveat.kind {
            CaveatKind::RowSecurity => Some(self.say("advice-row-security")),
            CaveatKind::LargeObjects => Some(self.say("advice-large-objects")),
            CaveatKind::Locked => Some(self.say("advice-locked")),
            _ => None,
        };
        let finding = self
            .with("kind", kind)
            .with("objects", caveat.objects.join(", ").trim_end_matches('.'))
            .counting(caveat.count.saturating_sub(caveat.objects.len()))
            .say("caveat");
        [finding].into_iter().chain(advice).collect::<Vec<_>>().join(" ")
    }

    /// A text that every kind of target has in its own file, under its own name and `key`.
    pub fn target_says(&self, ticket: &Ticket, key: &str) -> String {
        self.say(&format!("{}-{key}", ticket.terms.target))
    }

    /// Like `target_says`, for a text that only some kinds have.
    pub fn if_target_says(&self, ticket: &Ticket, key: &str) -> Option<String> {
        let flavour = ticket.terms.target_identity.split(':').next().unwrap_or_default();
        let words = self.with("access_type", ticket.access().access_type).with("flavour", flavour);
        words.look_up(&format!("{}-{key}", ticket.terms.target)).ok()
    }

    /// What the account can do, as phrases that follow "can".
    pub fn rights(&self, ticket: &Ticket) -> Vec<String> {
        if let Some(application) = &ticket.terms.application {
            let as_user =
                application.as_user.iter().map(|user| self.with("user", user).say("right-as-user"));
            let allows = self.allowed_in_an_application(ticket, &ticket.access().access_type);
            return allows.into_iter().chain(as_user).collect();
        }
        let reading = [self.right_to_read(ticket)].into_iter().chain(self.right_to_hidden(ticket));
        match ticket.access().access_type {
            AccessType::ReadOnly => reading.collect(),
            AccessType::ReadWrite => reading.chain([self.say("right-write")]).collect(),
            AccessType::Admin => {
                let lasting = self.if_target_says(ticket, "right-lasting");
                [self.target_says(ticket, "right-admin")].into_iter().chain(lasting).collect()
            }
        }
    }

    /// What an access type allows, in the provider's words if it has any. `None` for a database.
    pub fn allowed_in_an_application(
        &self,
        ticket: &Ticket,
        access_type: &AccessType,
    ) -> Option<String> {
        let worded = ticket.terms.application.as_ref()?.wording.get(access_type).cloned();
        Some(worded.unwrap_or_else(|| match access_type {
            AccessType::ReadOnly => self.target_says(ticket, "right-read"),
            AccessType::ReadWrite => self.say("right-write"),
            AccessType::Admin => self.target_says(ticket, "right-admin"),
        }))
    }

    /// What the operator can do with the database's sessions, as a phrase that follows "can".
    pub fn sessions_right(&self, ticket: &Ticket) -> Option<String> {
        ticket.terms.sees_sessions.then(|| match ticket.access().access_type {
            AccessType::Admin => self.say("right-end-sessions"),
            _ => self.say("right-see-sessions"),
        })
    }

    /// What the account cannot do, as phrases that follow "cannot".
    pub fn limits(&self, ticket: &Ticket) -> Vec<String> {
        let of_the_type = match ticket.access().access_type {
            AccessType::ReadOnly if ticket.terms.application.is_some() => {
                vec![self.say("limit-write")]
            }
            _ if ticket.terms.application.is_some() => {
                vec![self.target_says(ticket, "limit-admin")]
            }
            AccessType::ReadOnly => vec![self.say("limit-write"), self.say("limit-alter")],
            AccessType::ReadWrite => vec![self.say("limit-delete"), self.say("limit-alter")],
            AccessType::Admin => vec![self.target_says(ticket, "limit-admin")],
        };
        [self.limits_of_scope(ticket), of_the_type].concat()
    }

    /// When the ticket starts. `None` if it starts as soon as it is approved.
    pub fn start(&self, ticket: &Ticket) -> Option<String> {
        let words = self.with("operator", &ticket.terms.operator.name);
        let on_demand = ticket
            .terms
            .start_within_hours
            .map(|hours| words.with("within", self.hours(&hours)).say("start-on-demand"));
        on_demand.or_else(|| {
            ticket.terms.follows.map(|first| {
                words
                    .at(&first.planned_end)
                    .with("first", reference(first.ticket))
                    .say("start-after")
            })
        })
    }

    /// The approvals so far, while the ticket waits for more than one.
    pub fn approvals(&self, ticket: &Ticket) -> Option<String> {
        let (given, needed) = (ticket.consents.len(), ticket.terms.approvals);
        (ticket.state == State::Pending && needed > 1)
            .then(|| self.with("given", given).with("needed", needed).say("approvals-so-far"))
    }

    /// The access that was requested, if an approver has granted less.
    pub fn asked(&self, ticket: &Ticket) -> Option<String> {
        let asked = &ticket.terms.access;
        let names = asked.tables.iter().flatten().chain(&asked.reveal).map(|name| self.table(name));
        let all: Vec<String> =
            [self.granting(asked).say("access-for-hours")].into_iter().chain(names).collect();
        (ticket.access() != *asked).then(|| all.join("; "))
    }

    pub fn recording(&self, recording: Recording) -> String {
        match recording {
            Recording::Gateway => self.say("recording-gateway"),
            Recording::Reported => self.say("recording-reported"),
            Recording::Imported => self.say("recording-imported"),
            Recording::TargetOnly => self.say("recording-target-only"),
        }
    }

    /// What the customer will get to see of what is done.
    pub fn visibility(&self, ticket: &Ticket) -> String {
        [self.recording(ticket.terms.recording)]
            .into_iter()
            .chain(self.if_target_says(ticket, "blind-spots"))
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// What is known of the account of an abandoned ticket.
    pub fn unconfirmed(&self, ticket: &Ticket) -> String {
        let words = self.at(&ticket.account_expires_by());
        match ticket.terms.recording {
            Recording::Gateway => words
                .if_target_says(ticket, "unconfirmed")
                .unwrap_or_else(|| words.say("unconfirmed-gateway")),
            _ => words.say("unconfirmed-direct"),
        }
    }

    pub fn gap_in_record(&self, ticket: &Ticket) -> Option<String> {
        (ticket.end_reason == Some(EndReason::Bypassed)).then(|| self.say("gap-in-record"))
    }

    /// Why the ticket is over or about to be, in one sentence.
    pub fn outcome(&self, ticket: &Ticket) -> Option<String> {
        let by =
            |email: &Option<Email>| self.with("person", email.as_ref().map_or("", Email::as_str));
        Some(match (ticket.state, ticket.end_reason) {
            (State::Denied, _) => by(&ticket.denied_by).say("outcome-denied"),
            (State::Withdrawn, _) => self.say("outcome-withdrawn"),
            (State::Lapsed, _) if ticket.granted.is_some() => self.say("outcome-unused"),
            (State::Lapsed, _) => self.say("outcome-undecided"),
            (_, reason) => by(&ticket.revoked_by).say(&format!("end-{}", reason?)),
        })
    }
}
