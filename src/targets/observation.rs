//! What the watch tells a target, and what it learns from it.

use std::collections::HashMap;

use uuid::Uuid;

use super::{Account, Position};
use crate::domain::{Ticket, Time, UnapprovedAccess};

/// A ticket that is enabling, active or ending.
pub struct Live {
    pub ticket: Ticket,
    pub account: Account,
    /// The `pid`s of the sessions that gateways have opened for it.
    pub sessions: Vec<i32>,
}

#[derive(Default)]
pub struct Observation {
    pub unapproved: Vec<UnapprovedAccess>,
    /// Active tickets whose account someone else has closed.
    pub closed: Vec<Uuid>,
    /// Accounts that only the ledger can classify as approved or not.
    pub accounts: Vec<SeenAccount>,
    pub sessions: Vec<SeenSession>,
    /// Accounts that are closed, and still exist.
    pub leftovers: Vec<SeenAccount>,
    pub position: Option<Position>,
}

/// A ticket's role, anywhere on the server.
pub struct SeenAccount {
    pub ticket_id: Uuid,
    pub name: String,
    pub has_rights_here: bool,
}

#[derive(Clone, PartialEq, Eq)]
pub struct SeenSession {
    pub ticket_id: Uuid,
    pub account: String,
    pub pid: i32,
    pub client: Option<String>,
    pub since: Option<Time>,
}

/// What one log-in shows of all the databases on a server.
#[derive(Default)]
pub struct Survey {
    /// The identities of the databases that are on this primary, and in which no ticket's account has rights.
    pub clear: HashMap<String, Position>,
    /// The tickets that have an account or a session anywhere on the server.
    pub tickets: Vec<Uuid>,
}
