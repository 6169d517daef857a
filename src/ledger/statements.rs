//! Recorded SQL. The leaf holds a salted hash, and the text is sealed beside it.

use anyhow::{Result, bail};
use chrono::{DateTime, Utc};
use sea_orm::FromQueryResult;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Fact, Leaf};
use crate::domain::Ticket;
use crate::keys::{Keys, sha256};
use crate::store::Store;

/// A page stops early once it holds this much text.
const PAGE_BYTES: i64 = 4 << 20;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum BindValue {
    Text(String),
    /// A value in PostgreSQL's binary format, in hexadecimal.
    Binary {
        binary: String,
    },
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct StatementText {
    pub sql: String,
    /// The bind values, in order.
    #[serde(default)]
    pub parameters: Vec<Option<BindValue>>,
    /// Set if the statement was only prepared, under this name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prepared_as: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Salted {
    salt: String,
    /// The exact JSON that was hashed.
    text: String,
}

impl StatementText {
    /// Returns the hash for the leaf, and the sealed text to store beside it.
    pub fn seal(&self, keys: &Keys) -> Result<(String, Vec<u8>)> {
        let salt = hex::encode(rand::random::<[u8; 16]>());
        let text = serde_json::to_string(self)?;
        let text_hash = hex::encode(sha256(&[salt.as_bytes(), text.as_bytes()]));
        let sealed = keys.seal(&("statement", &text_hash), &Salted { salt, text })?;
        Ok((text_hash, sealed))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Outcome {
    /// The kind of statement, as the database names it.
    pub command: Option<String>,
    /// The database's error code, if it failed.
    pub error: Option<String>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Statement {
    /// The entry's place in the customer's log.
    pub index: i64,
    pub time: DateTime<Utc>,
    /// Null for a statement from Oracle's audit trail.
    pub session: Option<Uuid>,
    pub outcome: Option<Outcome>,
    #[serde(flatten)]
    pub text: StatementText,
}

#[derive(Default)]
pub struct Page {
    pub items: Vec<Statement>,
    /// Where the next page starts, if there is one.
    pub next: Option<i64>,
}

#[derive(Clone, Copy)]
pub enum Listing {
    /// Executions only, oldest first.
    Executions,
    /// Also what was prepared, newest first.
    Latest,
}

pub async fn page(
    store: &Store,
    ticket: &Ticket,
    listing: Listing,
    cursor: Option<i64>,
    limit: i64,
) -> Result<Page> {
    #[derive(FromQueryResult)]
    struct Row {
        index: i64,
        leaf: String,
        /// Null in the row that only shows that there is more.
        sealed: Option<Vec<u8>>,
    }
    let (condition, order, start) = match listing {
        Listing::Executions => {
            ("event IN ('statement.executed', 'statement.imported') AND index > $3", "index", -1)
        }
        Listing::Latest => ("index < $3", "index DESC", i64::MAX),
    };
    let sql = format!(
        "SELECT index, leaf,
                CASE WHEN row_number() OVER so_far <= $4
                      AND sum(length(sealed)) OVER so_far - length(sealed) < {PAGE_BYTES} THEN sealed END AS sealed
         FROM (SELECT log_id, index, leaf FROM ledger_entries
               WHERE ticket_id = $1 AND log_id = $2 AND event LIKE 'statement.%' AND {condition}
               ORDER BY {order} LIMIT $4 + 1) entries
         JOIN statement_texts USING (log_id, index)
         WINDOW so_far AS (ORDER BY {order}) ORDER BY {order}"
    );
    let values = [
        ticket.id.into(),
        ticket.terms.customer.id.into(),
        cursor.unwrap_or(start).into(),
        limit.into(),
    ];
    let mut page = Page::default();
    for Row { index, leaf, sealed } in store.rows(&sql, values).await? {
        let Some(sealed) = sealed else {
            page.next = page.items.last().map(|last| last.index);
            break;
        };
        page.items.push(unseal(&store.keys, index, &leaf, &sealed)?);
    }
    Ok(page)
}

fn unseal(keys: &Keys, index: i64, leaf: &str, sealed: &[u8]) -> Result<Statement> {
    let leaf: Leaf = serde_json::from_str(leaf)?;
    let (text_hash, time, session, outcome) = match leaf.fact {
        Fact::StatementExecuted { session, text_hash }
        | Fact::StatementPrepared { session, text_hash } => {
            (text_hash, leaf.time, Some(session), None)
        }
        Fact::StatementImported { text_hash, ran_at, outcome, .. } => {
            (text_hash, ran_at, None, Some(outcome))
        }
        _ => bail!("ledger entry {index} is not a statement"),
    };
    let salted: Salted = keys.unseal(&("statement", &text_hash), sealed)?;
    Ok(Statement { index, time, session, outcome, text: serde_json::from_str(&salted.text)? })
}
