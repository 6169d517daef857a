//! Follows one session's messages, to know the SQL behind each execution and what became of it.
//!
//! An execution is recorded at Bind and not at Execute, because binding already runs code and a
//! bound portal can be run from SQL. Parsing runs code too, such as the check of a domain, so
//! every Parse is recorded, unless the Bind that follows it in its batch stands for both.
//!
//! A Parse can fail and leave an older statement under its name. So what follows a Sync is not read
//! until the database has answered up to it, and a reply that fits no request ends the session.

mod batch;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
#[cfg(test)]
mod properties;
mod replies;
mod requests;

use std::collections::{HashMap, VecDeque};

pub use self::batch::Batch;
use super::execution::{Execution, Number, Traffic};
use super::prepared::{Name, Prepared, PreparedStatements};
use crate::record::outcome::Finished;
use crate::targets::charset::Charset;

/// The database buffers its confirmations, so they are requested once this much SQL is unconfirmed.
const UNCONFIRMED_BYTES: usize = 16 << 20;

/// A request that the database has not yet answered.
enum Step {
    Parse(Name, Prepared),
    DescribeStatement(Name),
    CloseStatement(Name),
    Bind(Name, Execution),
    Execute(Name),
    ClosePortal(Name),
    /// A simple query or a fast-path call, which ReadyForQuery ends.
    Run(Execution),
    Sync,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Phase {
    Open,
    /// Waiting for ReadyForQuery.
    Waiting,
    CopyIn {
        is_extended: bool,
    },
    /// After a COPY in the extended protocol, until the client's Sync.
    AfterCopy,
}

pub struct Tracker {
    phase: Phase,
    steps: VecDeque<Step>,
    unconfirmed_bytes: usize,
    /// The database has reported an error, and skips everything up to the next Sync.
    has_failed: bool,
    /// Whether an execution has been sent since the last Sync.
    has_executed: bool,
    prepared: PreparedStatements,
    portals: HashMap<Name, Execution>,
    traffic: Traffic,
    /// The last execution to complete. If the commit fails at Sync, the failure is attributed to it.
    latest: Option<Execution>,
    finished: Vec<Finished>,
    /// `None` if the client's bytes are taken to be in the server's encoding.
    client_charset: Option<Charset>,
    server_charset: Charset,
}

impl Tracker {
    /// The database's greeting must be fed to the tracker before anything else.
    pub fn new() -> Self {
        Self {
            phase: Phase::Waiting,
            steps: VecDeque::from([Step::Sync]),
            unconfirmed_bytes: 0,
            has_failed: false,
            has_executed: false,
            prepared: PreparedStatements::default(),
            portals: HashMap::new(),
            traffic: Traffic::default(),
            latest: None,
            finished: vec![],
            client_charset: None,
            server_charset: Charset::UTF8,
        }
    }

    /// Whether the operator's next message must wait for a reply.
    pub fn is_waiting(&self) -> bool {
        self.phase == Phase::Waiting
            || (self.phase == Phase::Open
                && !self.has_failed
                && self.unconfirmed_bytes > UNCONFIRMED_BYTES)
    }

    /// Whether the database may still be running something.
    pub fn is_busy(&self) -> bool {
        !self.steps.is_empty()
    }

    /// Says at which index the last batch's statements begin in the ledger.
    pub fn recorded_at(&mut self, first_index: i64) {
        for step in self.steps.iter_mut().rev() {
            if let Step::Bind(_, execution) | Step::Run(execution) = step {
                let Number::InBatch(place) = execution.number else { break };
                execution.number = Number::InLedger(first_index + place);
            }
        }
    }

    pub fn take_finished(&mut self) -> Vec<Finished> {
        std::mem::take(&mut self.finished)
    }

    /// Gives up on everything that is still under way, when the session ends.
    pub fn abandon(&mut self) {
        let traffic = std::mem::take(&mut self.traffic);
        if let Some(running) = self.running() {
            running.count(&traffic);
        }
        if self.is_busy() {
            self.portals.values_mut().for_each(Execution::give_up);
        }
        for step in &mut self.steps {
            if let Step::Bind(_, execution) | Step::Run(execution) = step {
                execution.give_up();
            }
        }
        self.end_steps();
        self.end_portals();
    }

    pub fn speaks_utf8(&self) -> bool {
        self.charset() == Charset::UTF8
    }

    fn charset(&self) -> Charset {
        self.client_charset.unwrap_or(self.server_charset)
    }

    fn finish(&mut self, execution: Option<Execution>) {
        self.finished.extend(execution.and_then(Execution::finish));
    }

    fn end_steps(&mut self) {
        let latest = self.latest.take();
        self.finish(latest);
        while let Some(step) = self.steps.pop_front() {
            if let Step::Bind(_, execution) | Step::Run(execution) = step {
                self.finish(Some(execution));
            }
        }
        self.unconfirmed_bytes = 0;
    }

    fn end_portals(&mut self) {
        self.finished.extend(self.portals.drain().filter_map(|(_, execution)| execution.finish()));
    }

    fn running(&mut self) -> Option<&mut Execution> {
        match self.steps.front_mut()? {
            Step::Run(execution) => Some(execution),
            Step::Execute(portal) => self.portals.get_mut(portal),
            _ => None,
        }
    }
}
