//! The names of tickets' accounts, and quoting.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use uuid::Uuid;

pub const PREFIX: &str = "glassgate_";

/// The ticket's user name, both at the gateway and on the server. It has 32 characters, which is MySQL's limit.
pub fn account_name(ticket_id: Uuid) -> String {
    format!("{PREFIX}{}", URL_SAFE_NO_PAD.encode(ticket_id))
}

pub fn ticket_of_account(name: &str) -> Option<Uuid> {
    Uuid::from_slice(&URL_SAFE_NO_PAD.decode(name.strip_prefix(PREFIX)?).ok()?).ok()
}

pub fn quoted(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// Only for the managing account's sessions, in which a backslash escapes nothing.
pub fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

pub fn account(user: &str, host: &str) -> String {
    format!("{}@{}", quoted(user), quoted(host))
}

/// Glassgate's servers may have any address.
pub fn from_anywhere(user: &str) -> String {
    account(user, "%")
}
