//! A ticket's ledger entries in words. Staff and customer are shown the same.

use crate::domain::{EndReason, Time, minute};
use crate::ledger::statements::{BindValue, Statement};
use crate::ledger::{Fact, Leaf};

/// A page shows this much of a statement or a value. The API gives all of it.
const SHOWN_CHARACTERS: usize = 20_000;

pub struct Moment {
    pub time: Time,
    pub text: String,
    pub source: Option<String>,
}

pub fn moments(leaves: Vec<Leaf>) -> Vec<Moment> {
    let moment = |leaf: Leaf| {
        Some(Moment {
            text: describe(&leaf)?,
            time: leaf.time,
            source: leaf.source.map(|ip| ip.to_string()),
        })
    };
    leaves.into_iter().filter_map(moment).collect()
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
            format!("Too many wrong codes for {actor}, who cannot approve until {}", minute(until))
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
        Fact::Interrupted { .. } => {
            "The account was found in use in a way that was not approved".into()
        }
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

/// Cuts long text, and spells out characters that could make it look like other text.
fn shown(text: &str) -> String {
    let mut characters = text.chars();
    let mut shown = String::new();
    for character in characters.by_ref().take(SHOWN_CHARACTERS) {
        if character != '\r' && crate::domain::hides_or_reorders_text(character) {
            shown.extend(character.escape_unicode());
        } else {
            shown.push(character);
        }
    }
    match characters.count() {
        0 => shown,
        more => format!("{shown}\n… and {more} more characters, which are in the ledger"),
    }
}

impl Statement {
    pub fn shown_sql(&self) -> String {
        shown(&self.text.sql)
    }

    pub fn shown_values(&self) -> String {
        let value = |(place, value): (usize, &Option<BindValue>)| match value {
            None => format!("${} = NULL", place + 1),
            Some(BindValue::Text(text)) => {
                format!("${} = '{}'", place + 1, text.replace('\'', "''"))
            }
            Some(BindValue::Binary { binary }) => format!("${} = \\x{binary}", place + 1),
        };
        shown(&self.text.parameters.iter().enumerate().map(value).collect::<Vec<_>>().join(", "))
    }
}
