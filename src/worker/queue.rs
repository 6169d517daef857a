//! Claims due rows and works on them side by side, renewing their leases meanwhile.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use tokio::task::{self, JoinSet};
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use crate::clock;
use crate::store::leases::{Due, Queue};
use crate::store::ticket_list;
use crate::workflow::{App, Pace};

const JOBS_PER_LANE: usize = 4;
const JOBS_IN_ALL: usize = 256;
/// How often the wall clock is looked at, whatever it has done in between.
const POLL: Duration = Duration::from_millis(500);
const RENEWAL: Duration = Duration::from_secs(1);
const LEDGER_TIMEOUT: Duration = Duration::from_secs(10);
const JOB_TIMEOUT: Duration = Duration::from_secs(300);
const FIRST_REST: Duration = Duration::from_secs(1);
const LONGEST_REST: Duration = Duration::from_secs(60);
const DRAIN_TIMEOUT: Duration = Duration::from_secs(5);

struct Jobs<'a> {
    app: &'a Arc<App>,
    queue: Queue,
    tasks: JoinSet<Pace>,
    /// For each lane that was asked to slow down: until when it rests, and how long that rest is.
    rests: HashMap<String, (Instant, Duration)>,
    running: HashMap<task::Id, Due>,
    renewed: Instant,
}

pub async fn work<F>(
    app: &Arc<App>,
    queue: Queue,
    stop: &CancellationToken,
    job: impl Fn(Uuid) -> F,
) where
    F: Future<Output = Result<Pace>> + Send + 'static,
{
    let mut changes = app.changes();
    let mut jobs = Jobs {
        app,
        queue,
        tasks: JoinSet::new(),
        rests: HashMap::new(),
        running: HashMap::new(),
        renewed: Instant::now(),
    };
    while !stop.is_cancelled() {
        changes.mark_unchanged();
        let round = timeout(LEDGER_TIMEOUT, jobs.round(&job)).await;
        let pause = round.unwrap_or_else(|elapsed| Err(elapsed.into())).unwrap_or_else(|error| {
            tracing::error!("cannot look for work in the ledger database: {error:#}");
            RENEWAL
        });
        tokio::select! {
            Some(finished) = jobs.tasks.join_next_with_id() => jobs.forget(finished),
            _ = changes.changed() => {}
            () = sleep(pause) => {}
            () = stop.cancelled() => {}
        }
    }
    // Whatever is cut off here is taken over when its lease runs out.
    timeout(DRAIN_TIMEOUT, jobs.tasks.join_all()).await.ok();
}

impl Jobs<'_> {
    fn forget(&mut self, finished: Result<(task::Id, Pace), task::JoinError>) {
        let (id, pace) = finished.unwrap_or_else(|error| (error.id(), Pace::Steady));
        let Some(Due { lane, .. }) = self.running.remove(&id) else { return };
        let last = self.rests.get(&lane).copied();
        // Jobs that began before the rest say nothing new.
        if last.is_some_and(|(until, _)| until > Instant::now()) {
            return;
        }
        match pace {
            Pace::Steady => drop(self.rests.remove(&lane)),
            Pace::Slower(asked) => {
                let rest =
                    last.map_or(FIRST_REST, |(_, rest)| 2 * rest).max(asked).min(LONGEST_REST);
                self.rests.insert(lane, (Instant::now() + rest, rest));
            }
        }
    }

    /// Starts what is due, and returns how long to wait if nothing else happens.
    async fn round<F>(&mut self, job: &impl Fn(Uuid) -> F) -> Result<Duration>
    where
        F: Future<Output = Result<Pace>> + Send + 'static,
    {
        while let Some(finished) = self.tasks.try_join_next_with_id() {
            self.forget(finished);
        }
        let store = &self.app.store;
        if !self.running.is_empty() && self.renewed.elapsed() >= RENEWAL {
            self.queue
                .renew(store, self.running.values().map(|due| due.id).collect(), clock::now())
                .await?;
            self.renewed = Instant::now();
        }
        let now = clock::now();
        let (claimed, lane_filled_up) = self.claim().await?;
        for due in claimed {
            let task =
                self.tasks.spawn(supervise(self.app.clone(), self.queue, due.id, job(due.id)));
            self.running.insert(task.id(), due);
        }
        // One lane's backlog may have hidden the others' work.
        if lane_filled_up {
            return Ok(Duration::ZERO);
        }
        let next = match self.queue {
            Queue::Tickets => ticket_list::next_due(store, now).await?,
            _ => None,
        };
        Ok(next.map_or(POLL, |next| (next - clock::now()).to_std().unwrap_or_default().min(POLL)))
    }

    async fn claim(&self) -> Result<(Vec<Due>, bool)> {
        let mut load = HashMap::<String, usize>::new();
        for due in self.running.values() {
            *load.entry(due.lane.clone()).or_default() += 1;
        }
        for (lane, (until, _)) in &self.rests {
            // After its rest, a lane tries with one job.
            *load.entry(lane.clone()).or_default() +=
                if *until > Instant::now() { JOBS_PER_LANE } else { JOBS_PER_LANE - 1 };
        }
        let full = load
            .iter()
            .filter(|(_, jobs)| **jobs >= JOBS_PER_LANE)
            .map(|(lane, _)| lane.clone())
            .collect();
        let mut due = self.queue.due(&self.app.store, full, clock::now()).await?;
        due.retain(|due| self.running.values().all(|running| running.id != due.id));
        let wanted = due.len();
        due.retain(|due| {
            let jobs = load.entry(due.lane.clone()).or_default();
            *jobs += 1;
            *jobs <= JOBS_PER_LANE
        });
        let lane_filled_up = due.len() < wanted;
        due.truncate(JOBS_IN_ALL - self.running.len());
        if !due.is_empty() {
            let won = self
                .queue
                .claim(&self.app.store, due.iter().map(|due| due.id).collect(), clock::now())
                .await?;
            due.retain(|due| won.contains(&due.id));
        }
        let lane_filled_up = lane_filled_up && !due.is_empty();
        Ok((due, lane_filled_up))
    }
}

/// A job that fails keeps its lease, which spaces out the tries.
async fn supervise(
    app: Arc<App>,
    queue: Queue,
    id: Uuid,
    job: impl Future<Output = Result<Pace>>,
) -> Pace {
    let work = async {
        let pace = job.await?;
        queue.release(&app.store, id).await.map(|()| pace)
    };
    timeout(JOB_TIMEOUT, work).await.unwrap_or_else(|elapsed| Err(elapsed.into())).unwrap_or_else(
        |error| {
            tracing::error!(%id, "background work failed, and will be tried again: {error:#}");
            Pace::Steady
        },
    )
}
