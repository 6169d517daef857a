//! Takes one row of the outbox to where it goes. The worker calls it.

use anyhow::Result;
use uuid::Uuid;

use super::Outgoing;
use super::smtp::Mailer;
use crate::clock;
use crate::ledger::checkpoints::{self, Inconsistent};
use crate::site::Site;
use crate::store::outbox::{self, Outcome};
use crate::store::{Store, leases};

#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct SendError {
    /// Safe to show to staff.
    pub cause: String,
    pub is_final: bool,
}

pub async fn deliver(store: &Store, site: &Site, mailer: &Mailer, id: Uuid) -> Result<()> {
    let Some(waiting) = outbox::waiting(store, id).await? else { return Ok(()) };
    let finish = |outcome, cause| outbox::finish(store, id, outcome, cause, clock::now());
    let mail = match waiting.content(store) {
        Ok(Outgoing::Mail(mail)) => mail,
        Ok(Outgoing::Bulletin(bulletin)) => bulletin.mail(store, site, clock::now()).await?,
        Err(error) => return finish(Outcome::Refused, Some(error.to_string())).await,
    };
    if mail.expires_at.is_some_and(|expiry| expiry <= clock::now()) {
        return finish(Outcome::Expired, None).await;
    }
    let checkpoint = match mail.checkpoint {
        Some((customer_id, ticket_id)) => {
            match checkpoints::sign(store, customer_id, Some(ticket_id)).await {
                // The customer must still hear of the access.
                Err(error) if error.is::<Inconsistent>() => {
                    tracing::error!(customer = %customer_id, "a mail goes out with no checkpoint: {error}");
                    None
                }
                signed => Some(signed?),
            }
        }
        None => None,
    };
    match mailer.send(&mail, checkpoint.as_ref(), id, waiting.created_at).await {
        Ok(()) => finish(Outcome::Accepted, None).await,
        Err(error) if error.is_final => {
            tracing::error!(outbox = %id, "it was refused: {error}");
            finish(Outcome::Refused, Some(error.cause)).await
        }
        Err(error) => {
            tracing::warn!(outbox = %id, tries = waiting.attempts + 1, "will try again: {error}");
            outbox::postpone(
                store,
                id,
                &error.cause,
                leases::retry_at(clock::now(), waiting.attempts),
            )
            .await
        }
    }
}
