//! What a browser gets for showing the mailed code: the right to read one ticket's SQL for a while.

use anyhow::Result;
use chrono::TimeDelta;

use super::links::Link;
use crate::domain::Time;
use crate::keys::Keys;

pub const LIFETIME: TimeDelta = TimeDelta::hours(1);

pub fn issue(keys: &Keys, link: Link, now: Time) -> Result<String> {
    let expiry = (now + LIFETIME).timestamp();
    Ok(format!(
        "{expiry}.{}",
        hex::encode(keys.mac(&("pass", link.ticket_id, link.approver_id, expiry))?)
    ))
}

pub fn is_valid(keys: &Keys, link: Link, pass: &str, now: Time) -> bool {
    let parts = pass
        .split_once('.')
        .and_then(|(expiry, mac)| expiry.parse::<i64>().ok().zip(hex::decode(mac).ok()));
    parts.is_some_and(|(expiry, mac)| {
        now.timestamp() < expiry
            && keys.vouches_for(&("pass", link.ticket_id, link.approver_id, expiry), &mac)
    })
}
