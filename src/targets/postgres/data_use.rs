//! Matches the commands in a statement's text with the command tags in its outcome.

use sqlparser::tokenizer::Token;

use super::dialect::DIALECT;
use crate::domain::Effect;
use crate::domain::data_use::{Step, Touch, UNKNOWN_TABLE, Verb};
use crate::record::outcome::is_a_denial;
use crate::record::statements::Statement;
use crate::targets::table_use::{self, commands, has_word};

/// These commands touch no data.
const HARMLESS: [&str; 13] = [
    "SET",
    "RESET",
    "SHOW",
    "DISCARD",
    "DEALLOCATE",
    "CLOSE",
    "LISTEN",
    "UNLISTEN",
    "LOCK",
    "EMPTY",
    "PREPARE",
    "MOVE",
    "DECLARE",
];

/// A savepoint's name.
fn last_name(command: &[Token]) -> String {
    match command.last() {
        Some(Token::Word(word)) if word.quote_style.is_none() => word.value.to_ascii_lowercase(),
        Some(Token::Word(word)) => word.value.clone(),
        _ => String::new(),
    }
}

fn touch(command: Option<&Vec<Token>>, may_write: bool) -> Touch {
    table_use::touch(command, &DIALECT, may_write)
}

pub fn steps(statement: &Statement) -> Vec<Step> {
    let Some(outcome) = &statement.outcome else { return vec![Step::Unknown] };
    let (mut commands, may_write) =
        (commands(&statement.text.sql, &DIALECT), statement.effect == Effect::Write);
    let (tags, is_cut_short) = outcome.commands();
    // A rule or a function body can hold semicolons, and then nothing lines up.
    if commands.len() < tags.len()
        || commands.len() > tags.len().max(1) && outcome.error.is_none() && !is_cut_short
    {
        commands.clear();
    }

    let mut steps = vec![];
    for (place, tag) in tags.iter().enumerate() {
        let (command, verb) = (commands.get(place), tag.split(' ').next().unwrap_or_default());
        let words = command.map_or(&[][..], Vec::as_slice);
        let rows: i64 = tag.rsplit(' ').next().and_then(|rows| rows.parse().ok()).unwrap_or(0);
        let is_chained = has_word(words, "chain") && !has_word(words, "no");
        match verb {
            "BEGIN" | "START" => steps.push(Step::Begin),
            // A prepared transaction is finished by another session, perhaps after the ticket.
            _ if tag.ends_with("PREPARED") || *tag == "PREPARE TRANSACTION" => {
                steps.push(Step::Unknown)
            }
            "ROLLBACK" if command.is_none() || has_word(words, "to") => {
                steps.push(Step::RollbackTo(last_name(words)))
            }
            "COMMIT" | "ROLLBACK" => {
                steps.push(if verb == "COMMIT" { Step::Commit } else { Step::Rollback });
                steps.extend(is_chained.then_some(Step::Begin));
            }
            "SAVEPOINT" => steps.push(Step::Savepoint(last_name(words))),
            "RELEASE" => steps.push(Step::Release(last_name(words))),
            _ if HARMLESS.contains(&verb) => {}
            "EXPLAIN"
                if command.is_some()
                    && !has_word(words, "analyze")
                    && !has_word(words, "analyse") => {}
            _ => {
                let mut touch = touch(command, may_write || verb == "CALL");
                let counted = match verb {
                    "INSERT" => Some(Verb::Add),
                    "UPDATE" | "MERGE" => Some(Verb::Change),
                    "DELETE" => Some(Verb::Delete),
                    _ => None,
                };
                let unnamed = counted.map(|verb| (verb, UNKNOWN_TABLE.into(), [].into()));
                touch.writes = touch.writes.or(unnamed);
                let returned = if commands.len() == 1 { outcome.rows_returned } else { rows };
                steps.push(Step::Ran { touch, returned, changed: Some(rows) });
            }
        }
    }

    let next = commands.get(tags.len());
    if tags.is_empty() && outcome.rows_returned > 0 {
        steps.push(Step::Ran {
            touch: Touch { writes: None, ..touch(next, may_write) },
            returned: outcome.rows_returned,
            changed: None,
        });
    }
    match outcome.error.as_deref() {
        _ if is_cut_short || outcome.unanswered => steps.push(Step::Unknown),
        Some(error) if is_a_denial(error) => steps.push(Step::Refused(touch(next, may_write))),
        // This is the answer to a write on the view of a shared table.
        Some("55000") if touch(next, may_write).writes.is_some() => {
            steps.push(Step::Refused(touch(next, may_write)))
        }
        Some(_) => steps.push(Step::Failed),
        None => {}
    }
    let is_a_commit =
        |command: &Vec<Token>| has_word(&command[..1], "commit") || has_word(&command[..1], "end");
    if outcome.error.is_some() && next.is_some_and(is_a_commit) {
        steps.push(Step::Rollback);
    }
    steps
}
