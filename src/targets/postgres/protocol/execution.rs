//! One running execution, which collects its outcome from the database's replies.

use crate::domain::Effect;
use crate::record::outcome::{Finished, Outcome};

/// The traffic since the last statement ended.
#[derive(Default)]
pub struct Traffic {
    pub rows: i64,
    pub copied_bytes: i64,
    pub is_copy_in: bool,
}

pub struct Execution {
    /// Its place among the records of its batch, and then its index in the ledger.
    pub number: Number,
    effect: Effect,
    outcome: Outcome,
}

pub enum Number {
    InBatch(i64),
    InLedger(i64),
}

impl Execution {
    pub fn new(place: usize, effect: Effect, pipelined: bool) -> Self {
        Self {
            number: Number::InBatch(place as i64),
            effect,
            outcome: Outcome { pipelined, ..Outcome::default() },
        }
    }

    pub fn count(&mut self, traffic: &Traffic) {
        self.outcome.rows_returned += traffic.rows;
        self.outcome.copied_bytes += traffic.copied_bytes;
    }

    pub fn complete(&mut self, tag: &str, traffic: &Traffic) {
        self.count(traffic);
        let (verb, _) = tag.split_once(' ').unwrap_or((tag, ""));
        let rows: i64 = tag.rsplit(' ').next().and_then(|rows| rows.parse().ok()).unwrap_or(0);
        // CREATE TABLE AS reports itself as a SELECT that returns nothing.
        let filled_a_table = verb == "SELECT" && rows > 0 && traffic.rows == 0;
        let changed_rows = matches!(verb, "INSERT" | "UPDATE" | "DELETE" | "MERGE")
            || traffic.is_copy_in
            || filled_a_table;
        if changed_rows {
            self.outcome.rows_changed += rows;
            self.outcome.turned_out_to_write = self.effect == Effect::Read;
        } else if verb == "COPY" {
            self.outcome.rows_returned += rows;
        }
        self.outcome.add_command(tag);
    }

    pub fn fail(&mut self, sqlstate: String) {
        self.outcome.error.get_or_insert(sqlstate);
    }

    pub fn give_up(&mut self) {
        self.outcome.unanswered = !self.has_an_end();
    }

    pub fn has_an_end(&self) -> bool {
        self.outcome.command.is_some() || self.outcome.error.is_some()
    }

    /// `None` if it never got into the ledger, and so never reached the database.
    pub fn finish(self) -> Option<Finished> {
        let Number::InLedger(statement) = self.number else { return None };
        Some(Finished { statement, outcome: self.outcome })
    }
}
