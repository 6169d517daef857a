//! A ticket's ledger entries in words. Staff and customer are shown the same.

use crate::domain::{EndReason, Time, minute};
use crate::ledger::{Fact, Leaf};

pub struct Moment {
    pub time: Time,
    pub text: String,
    pub source: Option<String>,
}

pub fn moments(leaves: &[Leaf]) -> Vec<Moment> {
    let moment = |leaf: &Leaf| {
        Some(Moment {
            text: describe(leaf)?,
            time: leaf.time,
            source: leaf.source.map(|ip| ip.to_string()),
        })
    };
    leaves.iter().filter_map(moment).collect()
}

fn describe(leaf: &Leaf) -> Option<String> {
    let actor = &leaf.actor;
    Some(match &leaf.fact {
        Fact::Requested { terms, .. } => {
            format!(
                "{actor} asked for {} access for {}",
                terms.access.access_type.label(),
                terms.access.duration_hours
            )
        }
        Fact::RequestResent => format!("{actor} sent the request again"),
        Fact::CodesLocked { until } => {
            format!(
                "Too many wrong codes for {actor}, whose codes are paused until {}",
                minute(until)
            )
        }
        Fact::Approved { granted, .. } => {
            format!(
                "{actor} approved {} access for {}",
                granted.access_type.label(),
                granted.duration_hours
            )
        }
        Fact::Denied { reason } => format!("{actor} denied the request: {reason}"),
        Fact::Withdrawn => format!("{actor} withdrew the request"),
        Fact::Lapsed => "The ticket lapsed, with no access given".into(),
        Fact::Enabling => "Glassgate began to open the account".into(),
        Fact::Opened { planned_end, .. } => {
            format!("Access opened, until {}", minute(planned_end.as_ref()?))
        }
        Fact::GaveUp { cause } => format!("Opening was given up: {cause}"),
        Fact::Revoked => format!("{actor} revoked the access"),
        Fact::GivenBack => format!("{actor} ended the access"),
        Fact::Expired { .. } => "The approved time ran out".into(),
        Fact::Interrupted { end_reason: EndReason::ClosedElsewhere } => {
            "The account was found disabled outside Glassgate".into()
        }
        Fact::Interrupted { .. } => "Access was found that differs from what was approved".into(),
        Fact::Noted { .. } => format!("{actor} added a note"),
        Fact::AuditComplete { .. } => {
            "The statements from Oracle's audit trail are complete".into()
        }
        Fact::Closed { was_open_since: Some(since), .. } => {
            format!(
                "The account is confirmed closed. Oracle had enabled it at {}, and Glassgate gave nobody its password",
                minute(since)
            )
        }
        Fact::Distrusted => "The ticket was found changed outside Glassgate, and stopped".into(),
        Fact::Closed { delay: None, .. } => "The account is confirmed closed".into(),
        Fact::Closed { delay: Some(cause), .. } => {
            format!("The account is confirmed closed. This was late because: {cause}")
        }
        _ => return None,
    })
}
