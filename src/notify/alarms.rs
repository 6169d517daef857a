//! The mail about access that nobody approved.

use super::letter::Letter;
use crate::domain::{Time, UnapprovedAccess, UnapprovedKind};
use crate::words::Words;

pub fn letter(
    w: &Words,
    found: &UnapprovedAccess,
    found_at: &Time,
    closed_at: Option<Time>,
) -> Letter {
    let w = w.with("account", &found.account);
    let finding = match found.kind {
        UnapprovedKind::NoTicket => w.say("unapproved-no-ticket"),
        UnapprovedKind::OtherTerms => w.say("unapproved-other-terms"),
        UnapprovedKind::DirectSession => w.say("unapproved-direct"),
        UnapprovedKind::ChangedPassword => w.say("unapproved-password"),
    };
    let w = w.with("finding", finding);
    let (letter, progress) = match closed_at {
        None => (w.letter("mail-alarm"), w.say("unapproved-closing")),
        Some(_) => (w.letter("mail-alarm-closed"), w.say("unapproved-closed")),
    };
    letter.and([format!("{progress} {}", w.say("unapproved-unrecorded"))]).facts([
        (w.say("label-account"), Some(found.account.clone())),
        (w.say("label-access"), found.access_type.clone()),
        (w.say("label-ticket"), found.ticket.map(|id| id.to_string())),
        (w.say("label-from"), found.client.clone()),
        (w.say("label-since"), found.since.map(|time| w.second(&time))),
        (w.say("label-found"), Some(w.second(found_at))),
        (w.say("label-closed"), closed_at.map(|time| w.second(&time))),
    ])
}
