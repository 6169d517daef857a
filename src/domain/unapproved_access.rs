//! Access that exists on a database and that no approval explains.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::Time;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct UnapprovedAccess {
    pub kind: UnapprovedKind,
    pub account: String,
    /// The live ticket whose account it is. That ticket ends with it.
    pub ticket: Option<Uuid>,
    /// In the target's own words.
    pub access_type: Option<String>,
    pub since: Option<Time>,
    /// Where a session came from.
    pub client: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum UnapprovedKind {
    NoTicket,
    /// The account is open with another access type or start time than its ticket has.
    OtherTerms,
    /// A session that the gateway did not open.
    DirectSession,
    /// The account has a password that Glassgate did not set, so it could be used without the gateway.
    ChangedPassword,
}
