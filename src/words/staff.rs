//! Shortcuts for the staff's texts, which are in English with times in UTC.

use std::fmt;

use super::Words;
use crate::domain::Proposed;
use crate::domain::{AccessType, Actor, Caveat, Hours, Proposal, State, Ticket, Time};
use crate::record::{Fact, Leaf};

pub fn minute(time: &Time) -> String {
    Words::default().minute(time)
}

pub fn exact_time(time: &Time) -> String {
    Words::default().second(time)
}

/// These units read the same in every language that Glassgate has.
pub fn time_left(end: &Time, now: &Time) -> String {
    match (*end - *now).num_minutes() {
        ..1 => "< 1 min".into(),
        minutes @ 1..60 => format!("{minutes} min"),
        minutes => format!("{} h {} min", minutes / 60, minutes % 60),
    }
}

impl Words {
    /// Describes any entry, including those that no customer's page shows.
    pub fn event(&self, leaf: &Leaf) -> String {
        let words = self.with("actor", self.actor(&leaf.actor));
        let about = |person| words.with("person", person);
        match &leaf.fact {
            Fact::UserAdded { email, role, .. } | Fact::UserChanged { email, role, .. } if matches!(&leaf.actor, Actor::Staff { email: own, .. } if own == email) => {
                about(email).with("role", role).say("event-signed-on")
            }
            Fact::UserAdded { email, role, .. } | Fact::UserChanged { email, role, .. } => {
                about(email).with("role", role).say("event-user")
            }
            Fact::NoticeDelivered { email, .. } => about(email).say("event-notice-delivered"),
            Fact::UserLinked { email } => about(email).say("event-user-linked"),
            Fact::UserReaddressed { email, .. } => about(email).say("event-user-readdressed"),
            Fact::UserDisabled { email } => about(email).say("event-user-disabled"),
            Fact::TokenCreated { email, .. } => about(email).say("event-token"),
            Fact::TokenRevoked { email, .. } => about(email).say("event-token-revoked"),
            Fact::WebhookAdded { .. } => words.say("event-webhook"),
            Fact::ApplicationSaved { application, .. } => {
                words.with("name", &application.name).say("event-application")
            }
            Fact::ApplicationRemoved { name, .. } => {
                words.with("name", name).say("event-application-removed")
            }
            Fact::WebhookRemoved { .. } => words.say("event-webhook-removed"),
            Fact::WebhookDisabled { .. } => words.say("event-webhook-disabled"),
            Fact::WebhookEnabled { .. } => words.say("event-webhook-enabled"),
            Fact::ImportFinished { changes } => words.counting(*changes).say("event-import"),
            Fact::KeyAdded { .. } => words.say("event-key"),
            Fact::Rekeyed { .. } => words.say("event-rekeyed"),
            Fact::Compared { comparison } => words.counting(comparison.count).say("event-compared"),
            Fact::UnapprovedClosed { found, .. } => {
                words.with("account", &found.account).say("event-unapproved-closed")
            }
            _ => self.moment(leaf).unwrap_or_default(),
        }
    }
}

impl Proposal {
    /// The message for the admin who made the proposal.
    pub fn receipt(&self) -> String {
        let change = Words::default().proposed(&self.change);
        let when = match (&self.change, self.needed_a_signature) {
            (Proposed::Recovery, _) => {
                "after 30 days unless an approver objects, or when one signs it"
            }
            (_, true) => "only when an approver signs it, and lapses after 30 days",
            (_, false) => {
                "24 hours after its notice has reached the approvers, or when one confirms"
            }
        };
        format!("Proposed: {change}. It takes effect {when}. Its id is {}.", self.id)
    }
}

impl fmt::Display for Hours {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Words::default().hours(self))
    }
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Words::default().actor(self))
    }
}

impl fmt::Display for Caveat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Words::default().caveat(self))
    }
}

impl AccessType {
    pub fn label(self) -> String {
        Words::default().access_type(&self)
    }
}

impl State {
    pub fn label(self) -> String {
        Words::default().state(&self)
    }
}

impl Ticket {
    pub fn outcome(&self) -> Option<String> {
        Words::default().outcome(self)
    }
}
