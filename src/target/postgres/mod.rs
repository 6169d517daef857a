//! PostgreSQL as a target: a log-in role per ticket, in a standing role per access type.

mod check;
mod close;
mod open;
mod rights;
mod session;
mod survey;

use async_trait::async_trait;
use uuid::Uuid;

use super::{Check, Journal, Live, Observation, Target, TargetError};
use crate::domain::{Stray, Ticket, Time};
use crate::store::approvals::ApprovedGrant;
use crate::wire::Address;

const ROLE_PREFIX: &str = "glassgate_";

pub struct Postgres(pub Address);

/// The ticket's user name, both at the gateway and in the database.
pub fn account_name(ticket_id: Uuid) -> String {
    format!("{ROLE_PREFIX}{}", ticket_id.simple())
}

pub fn ticket_of_account(name: &str) -> Option<Uuid> {
    let id = Uuid::try_parse(name.strip_prefix(ROLE_PREFIX)?).ok()?;
    (account_name(id) == name).then_some(id)
}

#[async_trait]
impl Target for Postgres {
    async fn check(&self) -> Result<Check, TargetError> {
        Ok(check::check(&self.0).await?)
    }

    async fn open(
        &self,
        grant: &ApprovedGrant,
        journal: &mut Journal<'_>,
    ) -> Result<Time, TargetError> {
        open::open(&self.0, grant, &journal.account).await
    }

    /// Each ticket's role is its own, expires by itself, and has a password that no person knows.
    async fn observe(&self, _: &[Live]) -> Result<Observation, TargetError> {
        Ok(Observation::default())
    }

    async fn evict(&self, stray: &Stray) -> Result<(), TargetError> {
        Err(TargetError::Refused(format!("{} was not found on PostgreSQL", stray.account)))
    }

    async fn close(&self, ticket: &Ticket, _: Option<&mut Journal<'_>>) -> Result<(), TargetError> {
        Ok(close::close(&self.0, ticket).await?)
    }
}
