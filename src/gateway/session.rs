//! One operator's session, from the proven password to the last ledger entry.

use std::net::IpAddr;
use std::sync::Arc;

use async_trait::async_trait;
use tokio::sync::Semaphore;
use tokio::time::timeout;
use uuid::Uuid;

use super::live::LiveTicket;
use super::recorder::in_time;
use crate::domain::Effect;
use crate::record::Fact;
use crate::record::outcome::Finished;
use crate::record::statements::{StatementText, hash_of};
use crate::targets::protocol::{Admission, Conversation, Hello, Recorder};
use crate::targets::refusal::Refusal;
use crate::workflow::record::recording::Record;
use crate::workflow::tickets::gateway_access;
use crate::workflow::{App, Error, LEDGER_TIMEOUT};

pub struct Session {
    app: Arc<App>,
    id: Uuid,
    source: IpAddr,
    live: Arc<LiveTicket>,
    is_recorded: bool,
}

impl Session {
    pub fn new(app: Arc<App>, source: IpAddr, live: Arc<LiveTicket>) -> Self {
        Self { app, id: Uuid::new_v4(), source, live, is_recorded: false }
    }

    fn record_of(&self, fact: Fact) -> Record {
        Record { fact, salted: None, source: Some(self.source) }
    }

    pub async fn run(
        &mut self,
        conversation: &mut dyn Conversation,
        admission: &Admission,
        Hello { settings, application, .. }: Hello,
    ) -> Result<(), Refusal> {
        let (app, id, ticket) = (&self.app.clone(), self.id, &admission.ticket);
        self.live
            .record(vec![self.record_of(Fact::SessionOpened { session: id, settings })])
            .await?;
        self.is_recorded = true;
        // The watch must be able to tell this session from one that went round the gateway.
        in_time(gateway_access::announce(app, ticket, id, self.source, application.as_deref()))
            .await?;
        let backend = conversation.connect(admission).await?;
        in_time(gateway_access::claim_backend(app, id, &backend)).await?;
        conversation.relay(self).await
    }

    /// `outcomes` are those of the statements that were still running.
    pub async fn record_end(self, outcomes: Vec<Finished>, closings: &Semaphore) {
        self.live.report(outcomes);
        if self.is_recorded {
            let _permit = timeout(LEDGER_TIMEOUT, closings.acquire()).await;
            self.live
                .record_afterwards(self.record_of(Fact::SessionClosed { session: self.id }))
                .await;
            // If this fails, the watch notices later that the session is gone.
            in_time(gateway_access::leave(&self.app, self.id)).await.ok();
        }
    }
}

#[async_trait]
impl Recorder for Session {
    async fn record(&self, statements: &[(StatementText, Option<Effect>)]) -> Result<i64, Refusal> {
        let mut records = vec![];
        for (text, effect) in statements {
            let salted = text.salted().map_err(Error::from)?;
            let (session, text_hash) = (self.id, hash_of(&salted));
            let fact = match *effect {
                Some(effect) => {
                    Fact::StatementExecuted { session, effect, text_hash, outcome: None }
                }
                None => Fact::StatementPrepared { session, text_hash },
            };
            records.push(Record { salted: Some(salted), ..self.record_of(fact) });
        }
        self.live.record(records).await
    }

    fn report(&self, outcomes: Vec<Finished>) {
        self.live.report(outcomes);
    }

    async fn backend_of(&self, cancel_key: &[u8]) -> Result<Option<i32>, Refusal> {
        in_time(gateway_access::backend_of_cancel_key(&self.app, self.live.ticket.id, cancel_key))
            .await
    }
}
