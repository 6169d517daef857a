//! A ticket's ledger entries in words. Staff and customer are shown the same.

use super::Words;
use crate::domain::{EndReason, Time};
use crate::record::{Fact, Leaf};

impl Words {
    /// `None` for an entry that has no line of its own.
    pub fn moment(&self, leaf: &Leaf) -> Option<String> {
        let words = self.with("actor", self.actor(&leaf.actor));
        let at = |time: &Time| words.at(time);
        let signed = |text: String| match leaf.fact.signed_consent() {
            Some(consent) => words
                .with("text", text)
                .with("kind", words.kind_of_key(&consent.key))
                .say("moment-signed"),
            None => text,
        };
        Some(match &leaf.fact {
            Fact::Requested { terms, .. } => words.granting(&terms.access).say("moment-requested"),
            Fact::RequestResent => words.say("moment-resent"),
            Fact::CodesLocked { until } => at(until).say("moment-codes-locked"),
            Fact::Approved { granted, ahead, .. } if !ahead.is_empty() => {
                let givers: Vec<&str> =
                    ahead.iter().map(|given| given.limits.by.as_str()).collect();
                words.granting(granted).with("person", givers.join(", ")).say("moment-ahead")
            }
            Fact::Approved { granted, .. } => {
                signed(words.granting(granted).say("moment-approved"))
            }
            Fact::Consented { granted, .. } => {
                signed(words.granting(granted).say("moment-consented"))
            }
            Fact::Ready => words.say("moment-ready"),
            Fact::Asked { question } => words.with("text", question).say("moment-asked"),
            Fact::Answered { answer } => words.with("text", answer).say("moment-answered"),
            Fact::Denied { reason } => words.with("text", reason).say("moment-denied"),
            Fact::Withdrawn => words.say("moment-withdrawn"),
            Fact::Lapsed => words.say("moment-lapsed"),
            Fact::Enabling => words.say("moment-enabling"),
            Fact::Opened { planned_end, .. } => at(planned_end.as_ref()?).say("moment-opened"),
            Fact::GaveUp { cause } => words.with("cause", cause).say("moment-gave-up"),
            Fact::Revoked { asked_at: None } => words.say("moment-revoked"),
            Fact::Revoked { asked_at: Some(time) } => {
                words.with("time", words.second(time)).say("moment-revoked-earlier")
            }
            Fact::GivenBack => words.say("moment-given-back"),
            Fact::Expired { .. } => words.say("moment-expired"),
            Fact::Interrupted { end_reason: EndReason::ClosedElsewhere } => {
                words.say("moment-closed-elsewhere")
            }
            Fact::Interrupted { end_reason: EndReason::Bypassed } => words.say("moment-bypassed"),
            Fact::Interrupted { end_reason } => words
                .with("person", "")
                .say(&format!("end-{end_reason}"))
                .trim_end_matches('.')
                .into(),
            Fact::ExceptionsFound { caveats } => {
                let all: Vec<String> = caveats.iter().map(|caveat| words.caveat(caveat)).collect();
                words.with("text", all.join(" ")).say("moment-exceptions")
            }
            Fact::Noted { .. } => words.say("moment-noted"),
            Fact::WalletRequested => words.say("moment-wallet"),
            Fact::AuditComplete { .. } => words.say("moment-import-complete"),
            Fact::AuditGap { .. } => words.say("moment-import-gap"),
            Fact::Distrusted => words.say("moment-distrusted"),
            Fact::Closed { was_open_since: Some(since), .. } => {
                at(since).say("moment-closed-unused")
            }
            Fact::Closed { delay: Some(cause), .. } => {
                words.with("cause", cause).say("moment-closed-late")
            }
            Fact::Closed { delay: None, .. } => words.say("moment-closed"),
            Fact::Abandoned { reason } => words.with("text", reason).say("moment-abandoned"),
            Fact::Erased => words.say("moment-erased"),
            _ => return self.change(leaf),
        })
    }
}
