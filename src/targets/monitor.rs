//! What is running in a database, for an operator whose own account may not see it.

use async_trait::async_trait;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::TargetError;

pub const STATEMENTS_SHOWN: usize = 50;
const CHARACTERS_SHOWN: usize = 4000;

/// A connection of the managing account, ready for one request.
#[async_trait]
pub trait Monitor: Send + Sync {
    /// What `ask` will run, for the record.
    fn sql(&self, request: Request) -> String;

    /// Nothing of another database may show or be hit.
    async fn ask(&self, request: Request) -> Result<Answer, TargetError>;
}

#[derive(Clone, Copy, PartialEq)]
pub enum Request {
    Sessions,
    CostlyStatements,
    /// Cancels the statement that a session is running.
    Cancel(i32),
    /// Ends a session, and rolls back its transaction.
    Terminate(i32),
}

impl Request {
    pub fn is_action(self) -> bool {
        matches!(self, Self::Cancel(_) | Self::Terminate(_))
    }
}

pub enum Answer {
    Sessions(Listing<DatabaseSession>),
    CostlyStatements(Listing<CostlyStatement>),
    Signalled,
    NoSuchSession,
    /// The session is one that no ticket may end, for this reason.
    Protected(&'static str),
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct Listing<T> {
    pub items: Vec<T>,
    /// Why the list is incomplete, and how to fix that.
    pub notes: Vec<String>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct DatabaseSession {
    pub pid: i32,
    pub user: String,
    pub application: String,
    /// Such as `active` or `idle in transaction`. Null if the managing role may not see it.
    pub state: Option<String>,
    /// What it waits for, such as `Lock: transactionid`.
    pub wait: Option<String>,
    /// The statement that is running, or that ran last.
    pub query: String,
    /// The sessions of this database that it waits for.
    pub blocked_by: Vec<i32>,
    /// It waits for a prepared transaction, or for something outside this database.
    pub blocked_from_outside: bool,
    /// How many sessions wait for it.
    pub blocks: usize,
    pub transaction_seconds: Option<i64>,
    pub query_seconds: Option<i64>,
}

impl DatabaseSession {
    /// Its state, its wait and its transaction's age, in words.
    pub fn summary(&self) -> String {
        let age = self.transaction_seconds.map(|seconds| match seconds {
            ..120 => format!("transaction open for {seconds} s"),
            _ => format!("transaction open for {} min", seconds / 60),
        });
        // Every idle session waits for its client.
        let wait = self.wait.clone().filter(|_| self.state.as_deref() == Some("active"));
        [self.state.clone(), wait, age].into_iter().flatten().collect::<Vec<_>>().join(", ")
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct CostlyStatement {
    pub user: String,
    pub query: String,
    pub calls: i64,
    pub total_milliseconds: f64,
    pub mean_milliseconds: f64,
    pub rows: i64,
}

/// Counts whom each session blocks, and sorts them.
pub fn rank(items: &mut [DatabaseSession]) {
    let waited_for: Vec<i32> = items.iter().flat_map(|item| item.blocked_by.clone()).collect();
    for item in &mut *items {
        item.blocks = waited_for.iter().filter(|pid| **pid == item.pid).count();
    }
    // First the sessions that hold up others and wait for nobody.
    items.sort_by_key(|item| {
        (
            item.blocks == 0 || !item.blocked_by.is_empty(),
            item.blocked_by.is_empty(),
            -item.transaction_seconds.unwrap_or(-1),
            item.pid,
        )
    });
}

/// What an operator is shown of another session's query.
pub fn shown(query: &str, is_another_tickets: bool) -> String {
    if is_another_tickets {
        "<hidden: it belongs to another ticket>".into()
    } else if may_hold_a_password(query) {
        "<hidden: it may hold a password>".into()
    } else {
        query.chars().take(CHARACTERS_SHOWN).collect()
    }
}

/// Such as `ALTER ROLE … PASSWORD`, a user mapping or a connection string. These open more than this database.
fn may_hold_a_password(query: &str) -> bool {
    let query = query.to_ascii_lowercase();
    let words: Vec<&str> = query
        .split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
        .collect();
    let sets_one = |word: &&str| {
        matches!(*word, "create" | "alter" | "grant" | "change") || word.starts_with("dblink")
    };
    ["password", "identified", "://"].iter().any(|sign| query.contains(sign))
        && (words.iter().any(sets_one) || words.starts_with(&["set", "password"]))
}
