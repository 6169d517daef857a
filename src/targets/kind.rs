//! The properties of a kind of target that do not depend on any one database.

use std::process::Command;

use chrono::TimeDelta;
use uuid::Uuid;

use super::protocol::Port;
use super::{Connection, LocationField, TypedLocation};
use crate::domain::Fields;
use crate::domain::data_use::Step;
use crate::record::statements::Statement;

pub trait Kind: Sync {
    /// The name that admins know it by.
    fn product(&self) -> &'static str;

    /// What an admin types to say where a database is. The first field is required, and chooses this kind.
    /// A kind that is no database has none.
    fn fields(&self) -> &'static [LocationField];

    /// Other kinds' fields that an admin may expect to work with this one, and that `parse` refuses with a reason.
    fn refused_fields(&self) -> &'static [&'static str] {
        &[]
    }

    /// Errors name the field by its `name`.
    fn parse(&self, typed: &TypedLocation) -> Result<Connection, Fields>;

    /// The name of a ticket's account in the database.
    fn account_name(&self, ticket_id: Uuid) -> String;

    /// What a recorded statement did, as far as its text and its outcome say.
    fn steps(&self, statement: &Statement) -> Vec<Step>;

    /// The schema that a statement may name or leave out, in the database with this identity.
    fn own_schema(&self, _identity: &str) -> Option<String> {
        None
    }

    /// The gateway's ports for this kind. With none, operators connect to the database directly.
    fn ports(&self) -> &'static [Port] {
        &[]
    }

    /// The program that `glassgate connect` starts, given the credentials as the API returns them.
    fn client(&self, _credentials: &serde_json::Value) -> Option<Command> {
        None
    }

    /// How long a database keeps its own audit trail. After that, a gap in an import is permanent.
    fn audit_trail_retention(&self) -> TimeDelta {
        TimeDelta::zero()
    }
}
