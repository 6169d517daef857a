//! Refuses the statements with which the servers would let a ticket round its privileges or round the gateway.
//!
//! For hidden columns it looks for keywords in the raw bytes, strings and comments included, so that no quoting, comment or
//! character set can hide one. Every character set that a client may use spells keywords in ASCII.

use super::words::Words;
use crate::domain::is_one_of;

/// A keyword, another that its statement must also have, and what the operator is told to do without.
const WAYS_ROUND: [(&str, &str, &str); 7] = [
    // Neither server checks the privileges on the columns that these two compare.
    ("natural", "join", "NATURAL JOIN: write JOIN ... ON"),
    ("using", "join", "JOIN ... USING: write JOIN ... ON"),
    // MariaDB returns every column.
    ("handler", "open", "HANDLER"),
    ("checksum", "table", "CHECKSUM TABLE"),
    ("histogram", "analyze", "ANALYZE TABLE ... HISTOGRAM"),
    // These could put any of the others together from pieces.
    ("prepare", "from", "PREPARE in SQL: use your driver's prepared statements"),
    ("immediate", "execute", "EXECUTE IMMEDIATE"),
];

/// False only where it is certainly part of a longer name. A digit or `\N` can end the token before a keyword.
fn has_keyword(sql: &str, keyword: &str) -> bool {
    sql.match_indices(keyword).any(|(start, _)| {
        let (before, after) = (&sql[..start], &sql[start + keyword.len()..]);
        let is_in_a_name = before.ends_with(|c: char| c.is_ascii_alphabetic() || c == '_')
            && !before.ends_with("\\n")
            || after.starts_with(|c: char| c.is_ascii_alphanumeric() || c == '_');
        // As in CONVERT(name USING utf8mb4). A join's columns are in parentheses.
        let names_a_charset = keyword == "using"
            && after.trim_ascii_start().starts_with(|c: char| c.is_ascii_alphabetic());
        !is_in_a_name && !names_a_charset
    })
}

/// With a password of their own, an operator could log in without the gateway. MariaDB has no privilege for this,
/// and dynamic SQL gets past it, so the watch looks for changed passwords too.
pub fn sets_a_password(sql: &str) -> bool {
    let (mut first, mut before) = ("", ";");
    Words::of(sql, true).any(|word| {
        first = if before == ";" { word } else { first };
        is_one_of(std::mem::replace(&mut before, word), &["set", ","])
            && is_one_of(first, &["set"])
            && is_one_of(word, &["password"])
    })
}

/// Why a ticket with hidden columns may not send `sql`.
pub fn refusal(sql: &[u8]) -> Option<String> {
    let sql = String::from_utf8_lossy(sql).to_ascii_lowercase();
    let (.., what) = WAYS_ROUND
        .iter()
        .find(|(keyword, other, _)| has_keyword(&sql, keyword) && sql.contains(other))?;
    Some(format!(
        "this ticket has hidden columns, so it cannot use {what}. If those words are only in a value, send it as a parameter of a prepared statement"
    ))
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_spelling_gets_past_and_longer_names_do() {
        for sql in [
            "select a from t NATURAL/**/join u",
            "select a from t/*!50000natural*/straight_join u",
            "select a from t join u on 1.0natural join v",
            r"select a from t join u on \Nnatural join v",
            "select a from t join u using\n(secret)",
            "select a from t join u using/**/(secret)",
            "select a from t join u using#x\n(secret)",
            "HANDLER`t`OPEN",
            "prepare s from @pieces",
        ] {
            assert!(super::refusal(sql.as_bytes()).is_some(), "{sql}");
        }
        for sql in [
            "select convert(a using utf8mb4) from t join housing on 1",
            "select prepared_at, handler from jobs",
        ] {
            assert_eq!(super::refusal(sql.as_bytes()), None, "{sql}");
        }
    }
}
