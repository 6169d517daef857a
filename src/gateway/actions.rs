//! Records an application's actions with the gateway's recorder, so that they share commits as statements do.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, anyhow};
use tokio::time::timeout;
use uuid::Uuid;

use super::Gateway;
use super::live::LiveTicket;
use crate::mutex::locked;
use crate::targets::refusal::Cause;
use crate::workflow::applications::sessions::{self, Action, Grant, Session};
use crate::workflow::{App, Error, LEDGER_TIMEOUT, Result};

/// After this the ticket is read again, and one that is no longer used is forgotten.
const KEPT_FOR: Duration = Duration::from_secs(60);

/// The tickets that have lately acted. Keeping one is safe, because a commit fails after any transition.
/// An order to stop a disabled operator is none, and arrives by signal or by the next poll.
#[derive(Default)]
pub struct Acting(Mutex<HashMap<Uuid, ActingTicket>>);

type ActingTicket = (Arc<LiveTicket>, Arc<Grant>);

/// An action that is durable.
pub struct Recorded {
    /// Its place in the customer's log.
    pub index: i64,
    pub grant: Arc<Grant>,
    /// Why it must not be carried out.
    pub refusal: Option<&'static str>,
}

impl Gateway {
    async fn acting(self: &Arc<Self>, app: &App, session: Session) -> Result<ActingTicket> {
        let id = session.ticket_id;
        if let Some(known) = locked(&self.acting.0).get(&id) {
            return Ok(known.clone());
        }
        let grant = timeout(LEDGER_TIMEOUT, sessions::grant_of(app, session)).await;
        let grant = Arc::new(grant.context("the ledger does not answer")??);
        let live = self.join(grant.ticket.clone())?;
        if locked(&self.acting.0).insert(id, (live.clone(), grant.clone())).is_none() {
            let (gateway, kept) = (self.clone(), live.clone());
            live.thread.spawn(async move {
                timeout(KEPT_FOR, kept.ended()).await.ok();
                locked(&gateway.acting.0).remove(&id);
            });
        }
        Ok((live, grant))
    }

    /// `Forbidden` means that the access is over, and nothing was recorded.
    pub async fn record_action(
        self: &Arc<Self>,
        app: &App,
        session: Session,
        action: Action,
    ) -> Result<Recorded> {
        let (live, grant) = self.acting(app, session).await?;
        let (record, refusal) = action.judge(session, &grant.ticket)?;
        match live.record(vec![record]).await {
            Ok(index) => Ok(Recorded { index, grant, refusal }),
            Err(failure) if failure.cause == Cause::Unrecorded => {
                Err(anyhow!(failure.message).into())
            }
            Err(failure) => Err(Error::Forbidden(failure.message)),
        }
    }
}
