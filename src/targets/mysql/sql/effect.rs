//! Classifies MySQL's SQL as a read or a write by its keywords, so that writes can stand out. It grants no rights.

use super::words::{AMBIGUOUS, Words};
use crate::domain::{Effect, is_one_of};

/// The tag of a rollback that could not undo changes to a table without transactions.
pub const INCOMPLETE_ROLLBACK: &str = "ROLLBACK INCOMPLETE";
/// More than an outcome has room for.
const COMMANDS_KEPT: usize = 200;

const CONTROL: &[&str] = &[
    "begin",
    "start",
    "commit",
    "rollback",
    "savepoint",
    "release",
    "set",
    "use",
    "lock",
    "unlock",
    "prepare",
    "deallocate",
    "xa",
    "kill",
];
const READS: &[&str] = &[
    "select", "with", "table", "values", "show", "desc", "describe", "explain", "help", "handler",
    "checksum", "do",
];
/// Each makes a command a write wherever it stands, unless it is a function's name.
const WRITES: &[&str] = &[
    "insert", "update", "delete", "replace", "truncate", "create", "alter", "drop", "rename",
    "load", "call", "execute", "grant", "outfile", "dumpfile", "atomic",
];
const WRITING_FUNCTIONS: &[&str] = &["nextval", "setval"];
const OTHER_VERBS: &[&str] = &["analyze", "optimize", "repair", "check", "flush", "revoke"];

/// One of the commands in a statement's text.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Command {
    /// Its first word in lower case, if that is a known one. No other text of a statement may reach a leaf.
    pub verb: Option<&'static str>,
    pub effect: Effect,
}

/// The effect of all of `sql`, and its first commands. Anything not known to be harmless counts as a write.
pub fn classify(sql: &str, has_backslash_escapes: bool) -> (Effect, Vec<Command>) {
    let words = Words::of(sql, has_backslash_escapes);
    let (effect, commands) = classify_words(words.clone());
    match words.other_readings().map(|other| classify_words(other).0).max() {
        Some(other) if other > effect => (other, vec![]),
        _ => (effect, commands),
    }
}

fn classify_words(words: Words<'_>) -> (Effect, Vec<Command>) {
    let mut words = words.peekable();
    let (mut all, mut commands) = (Effect::Control, vec![]);
    while let Some(first) = words.find(|word| !matches!(*word, ";" | "(")) {
        let mut effect = match first {
            _ if is_one_of(first, CONTROL) => Effect::Control,
            _ if is_one_of(first, READS) => Effect::Read,
            _ => Effect::Write,
        };
        let mut before = first;
        while let Some(word) = words.next().filter(|word| *word != ";") {
            let is_called = words.peek() == Some(&"(");
            let is_harmless = is_called && is_one_of(word, &["insert", "replace", "truncate"])
                || is_one_of(before, &["for", "show"]);
            let sets_more = is_one_of(before, &["set"])
                && is_one_of(word, &["password", "statement"])
                && effect == Effect::Control;
            if is_one_of(word, WRITES) && !is_harmless
                || is_called && is_one_of(word, WRITING_FUNCTIONS)
                || sets_more
                || word == AMBIGUOUS
            {
                effect = Effect::Write;
            } else if is_one_of(word, &["select"]) || before == "(" && is_one_of(word, &["table"]) {
                effect = effect.max(Effect::Read);
            }
            before = word;
        }
        all = all.max(effect);
        if commands.len() < COMMANDS_KEPT {
            let mut known = [READS, CONTROL, WRITES, OTHER_VERBS].into_iter().flatten().copied();
            commands.push(Command {
                verb: known.find(|verb| first.eq_ignore_ascii_case(verb)),
                effect,
            });
        }
    }
    (all, commands)
}

#[cfg(test)]
mod tests {
    use super::Effect::*;
    use super::classify;

    #[test]
    fn a_write_is_found_wherever_it_hides_and_not_in_strings() {
        for (sql, effect) in [
            ("", Control),
            ("/*!40100 SET @@SQL_MODE='' */; USE `drop`", Control),
            ("/*!80000 SET SESSION information_schema_stats_expiry = 0 */", Control),
            ("SET @a = (SELECT secret FROM t)", Read),
            ("(SELECT 1) # ; delete", Read),
            (
                r#"select "update", 'it''s; drop', `a``; drop`, replace(a, 'b', 'c') /* ; drop */"#,
                Read,
            ),
            ("SET @a = (TABLE t LIMIT 1)", Read),
            (r"SELECT 'it\'s an update'", Read),
            ("SELECT * FROM t FOR UPDATE", Read),
            ("SHOW CREATE TABLE t", Read),
            ("SELECT /*!40001 SQL_NO_CACHE */ * FROM `t`", Read),
            ("SELECT 1--1; DELETE FROM t", Write),
            ("SELECT 1 /* /* */; DELETE FROM t", Write),
            ("/*! DELETE FROM t */", Write),
            ("/*!99999 SELECT */ DROP TABLE t", Write),
            ("/*M!999999 SELECT ' */ DELETE FROM t -- '", Write),
            ("WITH a AS (SELECT 1) UPDATE t SET b = 1", Write),
            ("SET STATEMENT max_statement_time = 1 FOR UPDATE t SET a = 1", Write),
            ("BEGIN NOT ATOMIC SELECT 1; END", Write),
            ("EXECUTE IMMEDIATE 'DELETE FROM t'", Write),
            ("CALL anything()", Write),
        ] {
            assert_eq!(classify(sql, true).0, effect, "{sql}");
        }
        for sql in [
            r"SET sql_mode = 'NO_BACKSLASH_ESCAPES'; SET @a = '\'; DELETE FROM t; -- '",
            r#"SAVEPOINT "a\"; DELETE FROM t; -- ""#,
        ] {
            assert_eq!(classify(sql, true), (Write, vec![]), "{sql}");
        }
    }
}
