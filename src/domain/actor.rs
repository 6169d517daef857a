//! Who acts, and what each role may do.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use strum::{Display, EnumString};
use uuid::Uuid;

use super::{Email, Person, Ticket};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, Display, EnumString)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case", ascii_case_insensitive)]
pub enum Role {
    Operator,
    Admin,
    Auditor,
}

impl Role {
    pub fn parse(typed: &str) -> Result<Self, String> {
        typed.trim().parse().map_err(|_| "must be operator, admin or auditor".into())
    }
}

/// A member of the provider's staff.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Staff {
    pub id: Uuid,
    pub email: Email,
    pub name: String,
    pub role: Role,
}

impl Staff {
    pub fn may_request(&self) -> bool {
        self.role != Role::Auditor
    }

    pub fn is_admin(&self) -> bool {
        self.role == Role::Admin
    }

    pub fn requested(&self, ticket: &Ticket) -> bool {
        ticket.terms.operator.id == self.id
    }

    pub fn may_end(&self, ticket: &Ticket) -> bool {
        self.requested(ticket) || self.is_admin()
    }

    /// Recorded SQL is the customer's data, so being an admin is not enough.
    pub fn may_read_statements(&self, ticket: &Ticket) -> bool {
        self.requested(ticket) || self.role == Role::Auditor
    }

    pub fn person(&self) -> Person {
        Person { id: self.id, email: self.email.clone(), name: self.name.clone() }
    }

    pub fn at(&self, source: Option<IpAddr>) -> Origin {
        Origin { actor: self.person().actor(), source }
    }
}

/// Whom the ledger names for an entry.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Actor {
    Staff {
        email: Email,
        name: String,
    },
    Approver {
        email: Email,
    },
    /// Someone who holds the master key and ran a command.
    Command,
    /// Glassgate itself.
    System,
}

/// An actor, and the address that they acted from.
#[derive(Debug, Clone)]
pub struct Origin {
    pub actor: Actor,
    pub source: Option<IpAddr>,
}

impl Origin {
    pub const SYSTEM: Self = Self { actor: Actor::System, source: None };
    pub const COMMAND: Self = Self { actor: Actor::Command, source: None };

    pub fn approver(email: &Email, source: Option<IpAddr>) -> Self {
        Self { actor: Actor::Approver { email: email.clone() }, source }
    }
}
