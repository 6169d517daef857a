//! The outcomes of statements, and the running counts of a ticket.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Fact;
use crate::domain::Effect;

/// One entry holds outcomes only for statements within one block of this many indices.
pub const BLOCK: i64 = 256;

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// With neither a command nor an error, the statement did not run to its end, unless it is `unanswered`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Outcome {
    /// The command tags, such as `UPDATE 3`.
    #[serde(skip_serializing_if = "is_default")]
    pub command: Option<String>,
    /// The SQLSTATE, or the target's own error code.
    #[serde(skip_serializing_if = "is_default")]
    pub error: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub rows_returned: i64,
    #[serde(skip_serializing_if = "is_default")]
    pub rows_changed: i64,
    #[serde(skip_serializing_if = "is_default")]
    pub copied_bytes: i64,
    /// Its text looked like a read, and the database reported a write.
    #[serde(skip_serializing_if = "is_default")]
    pub turned_out_to_write: bool,
    /// The session ended before the database had answered, so it may still have taken effect.
    #[serde(skip_serializing_if = "is_default")]
    pub unanswered: bool,
    /// It was sent in one batch with the statement before it, so that its failure undoes that one too.
    #[serde(skip_serializing_if = "is_default")]
    #[schema(ignore)]
    pub pipelined: bool,
    /// For each command tag, whether a transaction was open after it, where the tags alone do not say.
    #[serde(skip_serializing_if = "is_default")]
    #[schema(ignore)]
    pub in_transaction: Vec<bool>,
}

/// The `command` and the `error` of an application's action. What it then did is not reported.
pub const ALLOWED: &str = "allowed";
pub const REFUSED: &str = "refused";

/// Whether an outcome's `error` says that the statement was not allowed.
pub fn is_a_denial(error: &str) -> bool {
    matches!(
        error,
        "42501" | "25006" | "1044" | "1142" | "1143" | "1227" | "1370" | "1792" | REFUSED
    )
}

/// A query of very many statements keeps only its first command tags.
const COMMANDS_LENGTH: usize = 500;

impl Outcome {
    /// Returns whether there was room for it.
    pub fn add_command(&mut self, tag: &str) -> bool {
        match &mut self.command {
            None => self.command = Some(tag.into()),
            Some(earlier) if earlier.len() < COMMANDS_LENGTH => earlier.extend(["; ", tag]),
            Some(earlier) => {
                earlier.extend((!earlier.ends_with('…')).then_some('…'));
                return false;
            }
        }
        true
    }

    /// The command tags, and whether later ones were left out.
    pub fn commands(&self) -> (Vec<&str>, bool) {
        let all = self.command.as_deref().unwrap_or_default();
        (
            all.trim_end_matches('…').split("; ").filter(|tag| !tag.is_empty()).collect(),
            all.ends_with('…'),
        )
    }

    pub fn of_an_action(is_allowed: bool) -> Self {
        let (command, error) =
            (is_allowed.then(|| ALLOWED.into()), (!is_allowed).then(|| REFUSED.into()));
        Self { command, error, ..Self::default() }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Finished {
    /// The statement's index in the log.
    pub statement: i64,
    #[serde(flatten)]
    pub outcome: Outcome,
}

/// Packs `outcomes` into as few entries as possible.
pub fn facts_of(mut outcomes: Vec<Finished>) -> Vec<Fact> {
    outcomes.sort_unstable_by_key(|finished| finished.statement);
    let blocks = outcomes.chunk_by(|a, b| a.statement / BLOCK == b.statement / BLOCK);
    blocks.map(|block| Fact::StatementsFinished { outcomes: block.to_vec() }).collect()
}

/// Updated by the SQL that appends the entries, so that no report has to read them all.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Tally {
    pub reads: i64,
    pub writes: i64,
    pub errors: i64,
    pub rows_returned: i64,
    pub rows_changed: i64,
}

impl Tally {
    pub fn count(&mut self, fact: &Fact) {
        match fact {
            Fact::StatementExecuted { effect, outcome: None, .. } => self.count_effect(*effect),
            Fact::StatementExecuted { effect, outcome: Some(outcome), .. }
            | Fact::StatementImported { effect, outcome, .. } => {
                self.count_effect(*effect);
                self.count_outcome(outcome);
            }
            Fact::StatementsFinished { outcomes } => {
                outcomes.iter().for_each(|finished| self.count_outcome(&finished.outcome))
            }
            _ => {}
        }
    }

    fn count_effect(&mut self, effect: Effect) {
        self.reads += i64::from(effect == Effect::Read);
        self.writes += i64::from(effect == Effect::Write);
    }

    fn count_outcome(&mut self, outcome: &Outcome) {
        self.reads -= i64::from(outcome.turned_out_to_write);
        self.writes += i64::from(outcome.turned_out_to_write);
        self.errors += i64::from(outcome.error.is_some());
        self.rows_returned += outcome.rows_returned;
        self.rows_changed += outcome.rows_changed;
    }
}
