//! One recorded statement, which collects its outcome from the server's results.

use crate::domain::Effect;
use crate::record::outcome::{Finished, Outcome};
use crate::targets::mysql::sql::effect::{Command, INCOMPLETE_ROLLBACK};
use crate::targets::mysql::wire::packet::Done;
use crate::targets::mysql::wire::status;

pub struct Execution {
    /// Its index in the ledger.
    statement: i64,
    commands: Vec<Command>,
    /// The number of commands that have had their last result.
    finished: usize,
    effect: Effect,
    /// Those of the result that is arriving.
    pub rows: i64,
    outcome: Outcome,
}

impl Execution {
    pub fn new(statement: i64, effect: Effect, commands: Vec<Command>) -> Self {
        Self { statement, commands, finished: 0, effect, rows: 0, outcome: Outcome::default() }
    }

    /// MySQL sends no command tags, so they are made as PostgreSQL's are: the command's first word, and its rows.
    pub fn complete(&mut self, done: &Done<'_>, has_rows: bool) {
        let unknown = Command { verb: None, effect: self.effect };
        let Command { verb, effect } = self.commands.get(self.finished).copied().unwrap_or(unknown);
        let rows = std::mem::take(&mut self.rows);
        let affected = if has_rows { rows } else { done.affected_rows.min(i32::MAX as u64) as i64 };
        let changes_rows = match verb {
            // MariaDB's RETURNING.
            Some("insert" | "update" | "delete" | "replace") => true,
            // They count the rows that they copy, and the tables that they drop.
            Some("alter" | "drop") => false,
            // SELECT ... INTO counts the row that it has read.
            Some("select" | "with") if effect == Effect::Read => false,
            _ => !has_rows && affected > 0,
        };
        let tag = match verb.unwrap_or("ok").to_ascii_uppercase() {
            verb if changes_rows => format!("{verb} {affected}"),
            verb if has_rows && (effect != Effect::Read || verb == "WITH") => {
                format!("SELECT {rows}")
            }
            verb if has_rows => format!("{verb} {rows}"),
            verb if verb == "ROLLBACK" && done.warnings > 0 => INCOMPLETE_ROLLBACK.into(),
            verb => verb,
        };
        self.outcome.rows_returned += rows;
        self.outcome.rows_changed += if changes_rows { affected } else { 0 };
        if self.outcome.add_command(&tag) {
            self.outcome.in_transaction.push(done.status & status::IN_TRANSACTION != 0);
        }
        // A procedure's results come before its own.
        self.finished += usize::from(!has_rows || verb != Some("call"));
    }

    pub fn fail(&mut self, code: u16) {
        self.outcome.error = Some(code.to_string());
    }

    pub fn give_up(&mut self) {
        self.outcome.unanswered = self.outcome.error.is_none();
    }

    pub fn finish(mut self) -> Finished {
        self.outcome.rows_returned += self.rows;
        if !self.outcome.in_transaction.contains(&true) {
            self.outcome.in_transaction.clear();
        }
        Finished { statement: self.statement, outcome: self.outcome }
    }
}
