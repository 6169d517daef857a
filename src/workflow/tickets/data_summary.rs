//! Sums up what a ticket's statements did with the data. It is derived from the log, and never stored.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use chrono::TimeDelta;
use uuid::Uuid;

use crate::domain::data_use::{DataUse, DataUseCounter};
use crate::domain::{Part, Recording, State, Ticket, scope};
use crate::mutex::locked;
use crate::record::outcome::Tally;
use crate::record::{Fact, Leaf};
use crate::store::Store;
use crate::store::record::statement_pages::{self, Order, Selection};
use crate::store::record::tallies;
use crate::store::tickets::gateway_sessions;
use crate::workflow::{App, Result};
use crate::{clock, targets};

/// How long one call counts. The next goes on from there.
const BUDGET: Duration = Duration::from_millis(500);
const PAGE: usize = 500;
const TICKETS_REMEMBERED: usize = 200;
/// After this, an outcome that is missing will not arrive.
const LAST_OUTCOMES: TimeDelta = TimeDelta::minutes(1);

#[derive(Clone, Default)]
struct Progress {
    counter: DataUseCounter,
    /// The index of the last statement that was counted.
    cursor: Option<i64>,
}

/// How far this server has counted the tickets that were last looked at.
#[derive(Default)]
pub struct Counted(Mutex<HashMap<Uuid, (Instant, Progress)>>);

impl Counted {
    fn remember(&self, id: Uuid, progress: Progress) {
        let mut all = locked(&self.0);
        all.insert(id, (Instant::now(), progress));
        let oldest = all.iter().min_by_key(|(_, (at, _))| *at).map(|(id, _)| *id);
        if let Some(oldest) = oldest.filter(|_| all.len() > TICKETS_REMEMBERED) {
            all.remove(&oldest);
        }
    }
}

/// It names tables and columns, so the caller decides who may see those. `None` once the text is erased.
pub async fn of(
    app: &App,
    store: &Store,
    ticket: &Ticket,
    timeline: &[Leaf],
) -> Result<Option<DataUse>> {
    if timeline.iter().any(|leaf| matches!(leaf.fact, Fact::Erased)) {
        locked(&app.counted.0).remove(&ticket.id);
        return Ok(None);
    }
    if ticket.terms.recording == Recording::Reported {
        let Tally { reads, writes, errors: refused, .. } = tallies::of(store, ticket.id).await?;
        // Only what counts as a write is ever refused.
        let (unattributed, unattributed_writes) = (reads + writes - refused, writes - refused);
        return Ok(Some(DataUse {
            unattributed,
            unattributed_writes,
            refused,
            ..DataUse::default()
        }));
    }
    if ticket.granted.is_none() {
        return Ok(Some(DataUse::default()));
    }
    // Read first, so that a session that commits and leaves meanwhile does not seem to have rolled back.
    let connected = match ticket.state {
        State::Active | State::Ending => gateway_sessions::open(store, ticket.id)
            .await?
            .iter()
            .map(|session| session.id)
            .collect(),
        _ => vec![],
    };
    let known = locked(&app.counted.0).get(&ticket.id).map(|(_, progress)| progress.clone());
    let (mut progress, started, kind) =
        (known.unwrap_or_default(), Instant::now(), targets::kind(ticket.terms.target));
    let is_settled = ticket.actual_end.is_some_and(|end| clock::now() - end > LAST_OUTCOMES);
    // What follows a statement that still runs is counted again next time.
    let mut certain = None;
    let is_whole = loop {
        let selection = Selection {
            order: Order::Executions,
            cursor: progress.cursor,
            limit: PAGE,
            search: String::new(),
            only_writes: false,
        };
        let page = statement_pages::page(store, ticket, &selection).await?;
        for statement in page.items {
            if statement.outcome.is_none() && !is_settled {
                certain.get_or_insert_with(|| progress.clone());
            }
            let is_running = statement.outcome.is_none()
                && statement.session.is_some_and(|id| connected.contains(&id));
            if !is_running {
                let is_pipelined =
                    statement.outcome.as_ref().is_some_and(|outcome| outcome.pipelined);
                progress.counter.take(
                    statement.index,
                    statement.session.unwrap_or_default(),
                    is_pipelined,
                    kind.steps(&statement),
                );
            }
            progress.cursor = Some(statement.index);
        }
        if page.next.is_none() || started.elapsed() > BUDGET {
            break page.next.is_none();
        }
    };
    app.counted.remember(ticket.id, certain.unwrap_or_else(|| progress.clone()));
    let data = if is_whole {
        progress.counter.result(&connected)
    } else {
        progress.counter.partial_result()
    };
    Ok(Some(match &ticket.terms.part {
        Some(Part::Schemas { schemas }) if schemas.len() == 1 => {
            schemas.iter().fold(data, |data, only| data.within(&scope::quoted(only)))
        }
        _ => kind
            .own_schema(&ticket.terms.target_identity)
            .iter()
            .fold(data, |data, own| data.within(&scope::quoted(own))),
    }))
}
