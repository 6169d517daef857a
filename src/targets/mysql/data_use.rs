//! Matches the commands in a statement's text with the results in its outcome, for the summary of what it did.

use sqlparser::ast::ObjectName;
use sqlparser::dialect::MySqlDialect;
use sqlparser::tokenizer::Token;

use super::address::is_a_system_database;
use super::sql::Words;
use super::sql::effect::INCOMPLETE_ROLLBACK;
use crate::domain::data_use::{Step, Touch, UNKNOWN_TABLE, Verb};
use crate::domain::{Effect, scope};
use crate::record::outcome::is_a_denial;
use crate::record::statements::Statement;
use crate::targets::table_use::{self, Dialect, has_word};

pub static DIALECT: Dialect = Dialect {
    grammar: &MySqlDialect {},
    table,
    is_plain_function: |name| PLAIN.split(' ').any(|plain| plain == name),
    holds_values: |name| name.eq_ignore_ascii_case("column_statistics"),
};

/// The server's own functions that read no table. Any other might.
const PLAIN: &str = "abs ceil char_length coalesce concat concat_ws connection_id curdate current_date current_timestamp \
    current_user database date date_add date_format date_sub datediff day dense_rank floor format from_unixtime greatest \
    hex if ifnull json_extract json_object json_set json_unquote lag last_insert_id lead least left length lower lpad md5 \
    month now nullif rand rank repeat replace right round row_number schema sleep substr substring_index timestampdiff \
    cast convert dayofmonth exists lcase locate octet_length to_days trim truncate ucase weekday \
    unhex unix_timestamp upper user utc_timestamp uuid values version year";

/// These touch no data, unless they hold a query.
const HARMLESS: [&str; 10] =
    ["SET", "USE", "LOCK", "UNLOCK", "PREPARE", "DEALLOCATE", "KILL", "HELP", "EMPTY", "OPTION"];
/// These commit the open transaction before they run, even if they then fail.
const COMMITTING: [&str; 9] =
    ["alter", "create", "drop", "rename", "truncate", "lock", "grant", "analyze", "optimize"];
const SYNTAX_ERROR: &str = "1064";
const DEADLOCK: &str = "1213";

/// Letter case counts in a table's name, quoted or not.
fn table(name: &ObjectName) -> Option<String> {
    let parts: Vec<&str> =
        name.0.iter().filter_map(|part| Some(&*part.as_ident()?.value)).collect();
    match parts[..] {
        [.., database, name] if !is_a_system_database(database) => {
            Some(format!("{}.{}", scope::quoted(database), scope::quoted(name)))
        }
        [name] if !name.eq_ignore_ascii_case("dual") => Some(scope::quoted(name)),
        _ => None,
    }
}

/// Whether the server runs the SQL in a comment depends on its version, and what a backslash does on its mode, so
/// such text is not attributed.
fn commands(sql: &str) -> Vec<Vec<Token>> {
    // This is how a dump reads each table.
    let sql = sql.replace("/*!40001 SQL_NO_CACHE */", "");
    if sql.contains("/*!")
        || sql.contains("/*M!")
        || Words::of(&sql, true).other_readings().next().is_some()
    {
        vec![]
    } else {
        table_use::commands(&sql, &DIALECT)
    }
}

fn savepoint(command: &[Token]) -> String {
    match command.last() {
        Some(Token::Word(word)) => word.value.to_lowercase(),
        _ => String::new(),
    }
}

pub fn steps(statement: &Statement) -> Vec<Step> {
    let Some(outcome) = &statement.outcome else { return vec![Step::Unknown] };
    let (mut commands, (tags, is_cut_short)) = (commands(&statement.text.sql), outcome.commands());
    // A procedure or a block has any number of results, and then nothing lines up.
    if commands.len() < tags.len()
        || commands.len() > tags.len().max(1) && outcome.error.is_none() && !is_cut_short
    {
        commands.clear();
    }
    let touch = |command| table_use::touch(command, &DIALECT, statement.effect == Effect::Write);

    let mut steps = vec![];
    for (place, &tag) in tags.iter().enumerate() {
        let (command, verb) = (commands.get(place), tag.split(' ').next().unwrap_or_default());
        let words = command.map_or(&[][..], Vec::as_slice);
        let rows: i64 = tag.rsplit(' ').next().and_then(|rows| rows.parse().ok()).unwrap_or(0);
        let is_open = outcome.in_transaction.get(place) == Some(&true);
        steps.extend(is_open.then_some(Step::Begin));
        match verb {
            "BEGIN" | "START" | "COMMIT" | "LOCK" => steps.push(Step::Commit),
            // A prepared transaction is finished by any session, perhaps after the ticket.
            "XA" if !["start", "begin", "end"].iter().any(|word| has_word(words, word)) => {
                steps.push(Step::Unknown)
            }
            "XA" => {}
            _ if tag == INCOMPLETE_ROLLBACK => steps.push(Step::Unknown),
            "ROLLBACK" if is_open && (command.is_none() || has_word(words, "to")) => {
                steps.push(Step::RollbackTo(savepoint(words)))
            }
            "ROLLBACK" | "RESET" => steps.push(Step::Rollback),
            "SAVEPOINT" => steps.push(Step::Savepoint(savepoint(words))),
            "RELEASE" => steps.push(Step::Release(savepoint(words))),
            _ if statement.effect == Effect::Control
                && outcome.rows_changed + outcome.rows_returned == 0
                || HARMLESS.contains(&verb)
                    && command.is_some()
                    && (statement.effect == Effect::Control
                        || !["select", "table", "statement"]
                            .iter()
                            .any(|word| has_word(words, word))) => {}
            "SHOW" | "DESC" | "DESCRIBE" | "EXPLAIN" if statement.effect == Effect::Read => steps
                .push(Step::Ran {
                    touch: Touch { uses_catalog: true, ..Touch::default() },
                    returned: 0,
                    changed: Some(0),
                }),
            _ => {
                let mut touch = touch(command);
                let counted = match verb {
                    "INSERT" => Some(Verb::Add),
                    "DELETE" => Some(Verb::Delete),
                    _ => (outcome.rows_changed > 0 && verb != "SELECT").then_some(Verb::Change),
                };
                touch.writes =
                    touch.writes.or(counted.map(|verb| (verb, UNKNOWN_TABLE.into(), [].into())));
                let returned = if tags.len() == 1 { outcome.rows_returned } else { rows };
                steps.push(Step::Ran { touch, returned, changed: Some(rows) });
            }
        }
        // The server's own word covers autocommit, and the statements that commit by themselves.
        steps.push(if is_open { Step::Begin } else { Step::Commit });
    }

    let next = commands.get(tags.len());
    if tags.is_empty() && outcome.rows_returned > 0 {
        steps.push(Step::Ran {
            touch: Touch { writes: None, ..touch(next) },
            returned: outcome.rows_returned,
            changed: None,
        });
    }
    let commits = next.is_some_and(|command| {
        COMMITTING.iter().any(|word| has_word(&command[..1], word))
            && !has_word(command, "temporary")
    });
    match outcome.error.as_deref() {
        _ if is_cut_short || outcome.unanswered => steps.push(Step::Unknown),
        Some(DEADLOCK) => steps.extend([Step::Failed, Step::Rollback]),
        Some(error) => {
            steps.extend((commits && error != SYNTAX_ERROR).then_some(Step::Commit));
            steps.push(if is_a_denial(error) { Step::Refused(touch(next)) } else { Step::Failed });
        }
        None => {}
    }
    steps
}
