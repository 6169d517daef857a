//! The tickets that have a session on this server. It records their statements, and cuts them when they end.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use tokio::sync::{SetOnce, mpsc, oneshot};
use tokio::time::{sleep, timeout};
use uuid::Uuid;

use super::recorder;
use super::recorder::{SESSIONS_PER_COMMIT, Submission};
use super::threads::{Thread, Threads};
use crate::clock;
use crate::domain::Ticket;
use crate::mutex::locked;
use crate::record::outcome::Finished;
use crate::targets::refusal::{Cause, Refusal};
use crate::workflow::record::recording::Record;
use crate::workflow::tickets::gateway_access;
use crate::workflow::{App, LEDGER_TIMEOUT};

/// Covers for a signal that was lost.
const LEDGER_POLL: Duration = Duration::from_millis(500);
const CLOCK_POLL: Duration = Duration::from_millis(200);

pub struct LiveTicket {
    pub ticket: Ticket,
    pub thread: Thread,
    recorder: mpsc::Sender<Submission>,
    outcomes: Arc<Mutex<Vec<Finished>>>,
    cut: SetOnce<String>,
}

#[derive(Default)]
pub struct LiveTickets(Mutex<HashMap<Uuid, Weak<LiveTicket>>>);

impl LiveTickets {
    pub fn join(&self, app: &Arc<App>, threads: &Threads, ticket: Ticket) -> Arc<LiveTicket> {
        let mut tickets = locked(&self.0);
        if let Some(live) = tickets.get(&ticket.id).and_then(Weak::upgrade) {
            return live;
        }
        let ((recorder, submissions), outcomes) =
            (mpsc::channel(SESSIONS_PER_COMMIT), Arc::<Mutex<_>>::default());
        let thread = threads.least_used();
        thread.spawn(recorder::run(app.clone(), ticket.clone(), submissions, outcomes.clone()));
        let live = Arc::new(LiveTicket { ticket, thread, recorder, outcomes, cut: SetOnce::new() });
        tickets.insert(live.ticket.id, Arc::downgrade(&live));
        live
    }

    fn not_yet_cut(&self) -> Vec<Uuid> {
        let mut tickets = locked(&self.0);
        tickets.retain(|_, live| live.strong_count() > 0);
        let open =
            tickets.values().filter_map(Weak::upgrade).filter(|live| !live.cut.initialized());
        open.map(|live| live.ticket.id).collect()
    }

    /// Never returns.
    pub async fn cut_ended(&self, app: &App) {
        tokio::join!(self.cut_by_the_ledger(app), self.cut_by_unstored_revocations(app));
    }

    async fn cut_by_the_ledger(&self, app: &App) {
        let mut changes = app.changes();
        loop {
            timeout(LEDGER_POLL, changes.changed()).await.ok();
            let ids = self.not_yet_cut();
            if ids.is_empty() {
                continue;
            }
            // While the ledger cannot be read it cannot be written either, so nothing new runs.
            if let Ok(Ok(ended)) =
                timeout(LEDGER_TIMEOUT, gateway_access::ended_among(app, ids)).await
            {
                ended.into_iter().for_each(|(id, reason)| self.cut(id, reason));
            }
        }
    }

    /// A separate loop from `cut_ended`, which may be waiting for a ledger that hangs.
    async fn cut_by_unstored_revocations(&self, app: &App) {
        let mut changes = app.changes();
        while changes.changed().await.is_ok() {
            for id in self.not_yet_cut() {
                if let Some(reason) = gateway_access::unstored_revocation(app, id) {
                    self.cut(id, reason);
                }
            }
        }
    }

    fn cut(&self, ticket_id: Uuid, reason: String) {
        if let Some(live) = locked(&self.0).get(&ticket_id).and_then(Weak::upgrade) {
            live.cut.set(reason).ok();
        }
    }
}

impl LiveTicket {
    /// Once `records` are durable, returns the log index of the first.
    pub async fn record(&self, records: Vec<Record>) -> Result<i64, Refusal> {
        let (reply, recorded) = oneshot::channel();
        self.recorder
            .send(Submission::Before(records, reply))
            .await
            .map_err(|_| Refusal::unrecorded())?;
        recorded.await.map_err(|_| Refusal::unrecorded())?
    }

    pub fn report(&self, outcomes: Vec<Finished>) {
        if !outcomes.is_empty() {
            locked(&self.outcomes).extend(outcomes);
        }
    }

    /// Returns once this and the outcomes so far have been written, or could not be.
    pub async fn record_afterwards(&self, record: Record) {
        let (reply, done) = oneshot::channel();
        self.recorder.send(Submission::After(record, reply)).await.ok();
        done.await.ok();
    }

    /// Returns when the access is over. The planned end is enforced without asking the ledger.
    pub async fn ended(&self) -> Refusal {
        let left = || self.ticket.planned_end.and_then(|end| (end - clock::now()).to_std().ok());
        let wall_clock = async {
            while let Some(left) = left() {
                sleep(left.min(CLOCK_POLL)).await;
            }
        };
        // A wall clock that is set back must not give the session more time.
        let planned_end = timeout(left().unwrap_or_default(), wall_clock);
        tokio::select! {
            reason = self.cut.wait() => Refusal::new(Cause::Ended, reason),
            _ = planned_end => Refusal::new(Cause::Ended, gateway_access::expiry(&self.ticket)),
        }
    }
}
