//! Which of a database's data a ticket reaches, and the names by which people say so.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::hides_or_reorders_text;

/// The most tables or columns that one request or command may name.
pub const NAMES_LIMIT: usize = 500;
const NAME_LENGTH_LIMIT: usize = 400;
/// Names in this schema are written without it.
pub const USUAL_SCHEMA: &str = "public";
pub const WHOLE_SCHEMA: &str = ".*";

/// One customer's share of a database that several customers use.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Part {
    Schemas {
        schemas: BTreeSet<String>,
    },
    /// The rows whose `column` holds `value`, and all of the `common` tables.
    Rows {
        column: String,
        value: String,
        common: BTreeSet<String>,
    },
}

impl Part {
    pub fn common_tables(part: Option<&Self>) -> Vec<String> {
        match part {
            Some(Self::Rows { common, .. }) => common.iter().cloned().collect(),
            _ => vec![],
        }
    }

    /// What follows the whole database's identity in the part's.
    pub fn suffix(&self) -> String {
        let key = match self {
            Self::Schemas { schemas } => serde_json::json!(["schemas", schemas]),
            Self::Rows { column, value, .. } => serde_json::json!(["rows", [column, value]]),
        };
        format!("#{key}")
    }
}

/// An enrolled database's identity, read as a whole database and a share of it.
pub struct Identity<'a> {
    pub whole: &'a str,
    share: Option<(String, Vec<String>)>,
}

impl<'a> Identity<'a> {
    pub fn of(identity: &'a str) -> Self {
        let (whole, key) = identity.split_once('#').unwrap_or((identity, ""));
        Self { whole, share: serde_json::from_str(key).ok() }
    }

    pub fn is_a_part(&self) -> bool {
        self.share.is_some()
    }

    /// Two ways of dividing one database always overlap.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.whole == other.whole
            && match (&self.share, &other.share) {
                (Some((kind, own)), Some((its_kind, its))) if kind == its_kind => {
                    match kind.as_str() {
                        "schemas" => own.iter().any(|schema| its.contains(schema)),
                        _ => own.first() != its.first() || own == its,
                    }
                }
                _ => true,
            }
    }

    pub fn contains(&self, other: &Self) -> bool {
        self.whole == other.whole
            && match (&self.share, &other.share) {
                (None, _) => true,
                (Some((kind, own)), Some((its_kind, its)))
                    if kind == "schemas" && kind == its_kind =>
                {
                    its.iter().all(|schema| own.contains(schema))
                }
                (own, its) => own == its,
            }
    }
}

/// A column that is out of every ticket, unless the customer approves it by name.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct HiddenColumn {
    /// As in `billing.accounts.iban`.
    pub name: String,
    /// The database's own id for the column, which finds it after a rename.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub id: String,
}

/// A name as SQL needs it, apart from keywords, which may stay bare after a dot and do here.
pub fn quoted(name: &str) -> String {
    let is_plain = name.starts_with(|c: char| c.is_ascii_lowercase() || c == '_')
        && name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_');
    if is_plain { name.into() } else { format!("\"{}\"", name.replace('"', "\"\"")) }
}

/// The one spelling of a table's name.
pub fn table_name(schema: &str, table: &str) -> String {
    match schema {
        USUAL_SCHEMA => quoted(table),
        _ => format!("{}.{}", quoted(schema), quoted(table)),
    }
}

/// Splits at each `separator` that is not between double quotes.
fn split_unquoted(text: &str, is_separator: impl Fn(char) -> bool) -> Vec<&str> {
    let mut is_quoted = false;
    let splits_here = |c: char| {
        is_quoted ^= c == '"';
        !is_quoted && is_separator(c)
    };
    text.split(splits_here).map(str::trim).collect()
}

/// The names in a list with commas, semicolons or line breaks between them.
pub fn list(typed: &str) -> Result<Vec<&str>, String> {
    let mut names = split_unquoted(typed, |c| ",;\n".contains(c));
    names.retain(|name| !name.is_empty());
    match names.len() {
        0..=NAMES_LIMIT => Ok(names),
        count => Err(format!("has {count} names, and the limit is {NAMES_LIMIT}")),
    }
}

/// The parts of a name as SQL reads it: without quotes, ASCII letters count as lower case.
pub fn parts(typed: &str) -> Result<Vec<String>, String> {
    let unreadable = || {
        format!(
            "{typed:?} is not a name as SQL writes it, such as orders, billing.invoices or \"Pay Slips\""
        )
    };
    if typed.len() > NAME_LENGTH_LIMIT
        || typed.contains(|c: char| c.is_control() || hides_or_reorders_text(c))
    {
        return Err(format!(
            "must not have a control character, or a name of over {NAME_LENGTH_LIMIT} bytes"
        ));
    }
    let part = |text: &str| match text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(inner) if !inner.is_empty() && !inner.replace("\"\"", "").contains('"') => {
            Ok(inner.replace("\"\"", "\""))
        }
        None if !text.is_empty() && !text.contains('"') => Ok(text.to_ascii_lowercase()),
        _ => Err(unreadable()),
    };
    split_unquoted(typed, |c| c == '.').into_iter().map(part).collect()
}

/// A name of one part, such as a schema's.
pub fn simple_name(typed: &str) -> Result<String, String> {
    match <[String; 1]>::try_from(parts(typed)?) {
        Ok([name]) => Ok(name),
        Err(_) => Err(format!("{typed:?} must be one name, with no dot outside quotes")),
    }
}

/// Splits a column's one spelling into its table's and its own.
pub fn table_and_column(name: &str) -> (&str, &str) {
    let column = split_unquoted(name, |c| c == '.').pop().unwrap_or_default();
    (name.strip_suffix(column).unwrap_or_default().trim_end_matches('.'), column)
}

/// Whether `tables`, which may have whole schemas, has this table. All are in their one spelling.
pub fn is_among(table: &str, tables: &[String]) -> bool {
    let schema =
        Some(table_and_column(table).0).filter(|schema| !schema.is_empty()).unwrap_or(USUAL_SCHEMA);
    tables.iter().any(|named| named == table || named.strip_suffix(WHOLE_SCHEMA) == Some(schema))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_read_as_sql_reads_them() {
        assert_eq!(
            parts(r#" Billing . "Pay. ""Slips""""#).unwrap(),
            ["billing", r#"Pay. "Slips""#]
        );
        assert_eq!(list("a, \"b,c\";\nd.*,").unwrap(), ["a", "\"b,c\"", "d.*"]);
        for bad in ["", "a.", "\"a", "a\"b\"", "\"\"", "a\0", "\"a\"b\""] {
            assert!(parts(bad).is_err(), "{bad}");
        }
        assert_eq!(table_and_column(r#"s."a.b"."c.d""#), (r#"s."a.b""#, r#""c.d""#));
        let named = ["public.*".to_owned(), "b.t".to_owned()];
        assert!(
            is_among("orders", &named) && is_among("b.t", &named) && is_among("\"b.u\"", &named)
        );
        assert!(!is_among("b.u", &named));
    }

    #[test]
    fn only_parts_of_one_division_can_be_apart() {
        let schemas = |names: &[&str]| Part::Schemas {
            schemas: names.iter().map(|name| name.to_string()).collect(),
        };
        let rows = |column: &str, value: &str| Part::Rows {
            column: column.into(),
            value: value.into(),
            common: [].into(),
        };
        let identity = |part: Part| format!("db{}", part.suffix());
        let [ab, bc, c, one, two, other] = [
            schemas(&["a", "b"]),
            schemas(&["b", "c"]),
            schemas(&["c"]),
            rows("t", "1"),
            rows("t", "#2"),
            rows("u", "3"),
        ]
        .map(identity);
        let whole = "db".to_owned();
        for (first, second, overlap) in [
            (&ab, &bc, true),
            (&ab, &c, false),
            (&one, &two, false),
            (&one, &one, true),
            (&one, &other, true),
            (&c, &one, true),
            (&whole, &c, true),
        ] {
            assert_eq!(
                Identity::of(first).overlaps(&Identity::of(second)),
                overlap,
                "{first} {second}"
            );
            assert_eq!(Identity::of(second).overlaps(&Identity::of(first)), overlap);
        }
        assert!(
            Identity::of(&bc).contains(&Identity::of(&c))
                && !Identity::of(&c).contains(&Identity::of(&whole))
        );
    }
}
