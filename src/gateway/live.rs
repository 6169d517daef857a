//! The tickets that have a session on this server: their way into the ledger, and their end.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use tokio::sync::{SetOnce, mpsc, oneshot};
use tokio::time::{sleep, timeout};
use uuid::Uuid;

use super::refusal::Refusal;
use crate::clock;
use crate::domain::Ticket;
use crate::wire::Address;
use crate::workflow::App;
use crate::workflow::sessions::{self, Record};

/// Covers for a signal that was lost.
const LEDGER_POLL: Duration = Duration::from_millis(500);
const CLOCK_POLL: Duration = Duration::from_millis(200);
const LEDGER_TIMEOUT: Duration = Duration::from_secs(10);
const SESSIONS_PER_COMMIT: usize = 64;

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Submission {
    records: Vec<Record>,
    outcome: oneshot::Sender<Result<(), Refusal>>,
}

pub struct LiveTicket {
    pub address: Address,
    /// The cancel keys of its sessions.
    pub cancel_keys: Mutex<HashSet<Vec<u8>>>,
    ticket: Ticket,
    recorder: mpsc::Sender<Submission>,
    cut: SetOnce<String>,
}

#[derive(Default)]
pub struct LiveTickets(Mutex<HashMap<Uuid, Weak<LiveTicket>>>);

impl LiveTickets {
    pub fn join(&self, app: &Arc<App>, ticket: Ticket, address: Address) -> Arc<LiveTicket> {
        let mut tickets = locked(&self.0);
        if let Some(live) = tickets.get(&ticket.id).and_then(Weak::upgrade) {
            return live;
        }
        let (recorder, submissions) = mpsc::channel(SESSIONS_PER_COMMIT);
        tokio::spawn(record_in_groups(app.clone(), ticket.clone(), submissions));
        let live = Arc::new(LiveTicket {
            address,
            cancel_keys: Mutex::default(),
            ticket,
            recorder,
            cut: SetOnce::new(),
        });
        tickets.insert(live.ticket.id, Arc::downgrade(&live));
        live
    }

    fn all(&self) -> Vec<Arc<LiveTicket>> {
        let mut tickets = locked(&self.0);
        tickets.retain(|_, live| live.strong_count() > 0);
        tickets.values().filter_map(Weak::upgrade).collect()
    }

    pub fn server_of(&self, cancel_key: &[u8]) -> Option<Address> {
        let live =
            self.all().into_iter().find(|live| locked(&live.cancel_keys).contains(cancel_key))?;
        Some(live.address.clone())
    }

    /// Never returns.
    pub async fn cut_ended(&self, app: &App) {
        let mut changes = app.changes();
        loop {
            timeout(LEDGER_POLL, changes.changed()).await.ok();
            let ids: Vec<Uuid> = self.all().iter().map(|live| live.ticket.id).collect();
            if ids.is_empty() {
                continue;
            }
            // While the ledger cannot be read it cannot be written either, so nothing new runs.
            let Ok(Ok(ended)) = timeout(LEDGER_TIMEOUT, sessions::ended_among(app, ids)).await
            else {
                continue;
            };
            for (id, reason) in ended {
                if let Some(live) = locked(&self.0).get(&id).and_then(Weak::upgrade) {
                    live.cut.set(reason).ok();
                }
            }
        }
    }
}

impl LiveTicket {
    /// Returns once `records` are durable.
    pub async fn record(&self, records: Vec<Record>) -> Result<(), Refusal> {
        let (outcome, recorded) = oneshot::channel();
        self.recorder
            .send(Submission { records, outcome })
            .await
            .map_err(|_| Refusal::unrecorded())?;
        recorded.await.map_err(|_| Refusal::unrecorded())?
    }

    /// Returns when the access is over. The planned end needs no word from the ledger.
    pub async fn ended(&self) -> Refusal {
        let planned_end = async {
            while let Some(left) =
                self.ticket.planned_end.and_then(|end| (end - clock::now()).to_std().ok())
            {
                sleep(left.min(CLOCK_POLL)).await;
            }
        };
        tokio::select! {
            reason = self.cut.wait() => Refusal::new("57P01", reason),
            () = planned_end => Refusal::new("57P01", sessions::expiry(&self.ticket)),
        }
    }
}

/// What arrives during one commit shares the next.
async fn record_in_groups(
    app: Arc<App>,
    ticket: Ticket,
    mut submissions: mpsc::Receiver<Submission>,
) {
    let mut group = vec![];
    while submissions.recv_many(&mut group, SESSIONS_PER_COMMIT).await > 0 {
        let records =
            group.iter_mut().flat_map(|submission| submission.records.drain(..)).collect();
        let outcome = match timeout(LEDGER_TIMEOUT, sessions::record(&app, &ticket, records)).await
        {
            Ok(outcome) => outcome.map_err(Refusal::from),
            Err(_) => Err(Refusal::unrecorded()),
        };
        for submission in group.drain(..) {
            submission.outcome.send(outcome.clone()).ok();
        }
    }
}
