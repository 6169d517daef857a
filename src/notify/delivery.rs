//! Takes one row of the outbox to where it goes. The worker calls it.

use anyhow::Result;
use chrono::TimeDelta;
use uuid::Uuid;

use super::Outgoing;
use super::smtp::Mailer;
use super::webhooks::Event;
use crate::clock;
use crate::ledger::checkpoints::{self, Inconsistent};
use crate::outbound::Outbound;
use crate::site::Site;
use crate::store::outbox::{self, Outcome, Waiting};
use crate::store::{Store, leases, webhooks};

#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct SendError {
    /// Safe to show to staff.
    pub cause: String,
    pub is_final: bool,
}

/// The ways out.
pub struct Couriers {
    pub mailer: Mailer,
    pub outbound: Outbound,
}

pub async fn deliver(store: &Store, site: &Site, couriers: &Couriers, id: Uuid) -> Result<()> {
    let Some(waiting) = outbox::waiting(store, id).await? else { return Ok(()) };
    let finish = |outcome, cause| outbox::finish(store, id, outcome, cause, clock::now());
    let mail = match waiting.content(store) {
        Ok(Outgoing::Mail(mail)) => mail,
        Ok(Outgoing::Bulletin(bulletin)) => bulletin.mail(store, site, clock::now()).await?,
        Ok(Outgoing::Event(event)) => {
            return deliver_event(store, &couriers.outbound, &waiting, &event).await;
        }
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
    match couriers.mailer.send(&mail, checkpoint.as_ref(), id, waiting.created_at).await {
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

/// Tries again after a second, doubling up to about an hour, for three days.
async fn deliver_event(
    store: &Store,
    outbound: &Outbound,
    waiting: &Waiting,
    event: &Event,
) -> Result<()> {
    let finish = |outcome, cause| outbox::finish(store, waiting.id, outcome, cause, clock::now());
    let Some(webhook) =
        webhooks::all(store).await?.into_iter().find(|webhook| webhook.id == event.webhook_id)
    else {
        return finish(Outcome::Expired, None).await;
    };
    let Err(error) = event.send(store, outbound, &webhook, waiting.id).await? else {
        return finish(Outcome::Accepted, None).await;
    };
    let (now, cause) = (clock::now(), format!("{}: {error}", webhook.origin()));
    tracing::warn!(webhook = %webhook.id, tries = waiting.attempts + 1, "an event was not delivered: {error}");
    if error.is_final || now - waiting.created_at > TimeDelta::days(3) {
        return finish(Outcome::Refused, Some(cause)).await;
    }
    outbox::put_off(
        store,
        waiting.id,
        &cause,
        now + TimeDelta::seconds(1 << waiting.attempts.clamp(0, 12)),
    )
    .await
}
