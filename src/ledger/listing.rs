//! Pages through a ticket's statements, and searches them.

use std::collections::HashMap;

use anyhow::{Context, Result};
use chrono::{DateTime, Utc};
use sea_orm::FromQueryResult;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::outcome::{BLOCK, Finished, Outcome};
use super::statements::StatementText;
use crate::domain::{Effect, Ticket};
use crate::store::Store;

/// A page stops early once it holds this much text.
const PAGE_BYTES: usize = 4 << 20;
/// The text is sealed, so a search has to read it. One page reads no more than this.
const SEARCH_BYTES: usize = 256 << 20;
const SEARCH_BATCH: usize = 4000;

#[derive(Debug, Serialize, ToSchema)]
pub struct Statement {
    /// The entry's place in the customer's log.
    pub index: i64,
    pub time: DateTime<Utc>,
    /// Null for a statement from Oracle's audit trail.
    pub session: Option<Uuid>,
    pub effect: Effect,
    #[serde(skip)]
    pub is_only_prepared: bool,
    /// Null while it runs, or if its server stopped before it knew.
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

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// Executions only, oldest first.
    Executions,
    /// Also what was prepared, newest first.
    Latest,
}

pub struct Selection {
    pub order: Order,
    pub cursor: Option<i64>,
    pub limit: usize,
    /// Only those whose SQL or values hold this, in any letter case.
    pub search: String,
    pub only_writes: bool,
}

#[derive(FromQueryResult)]
struct Row {
    index: i64,
    leaf: String,
    /// Null once the batch holds enough text.
    sealed: Option<Vec<u8>>,
}

/// What a statement's leaf says, of whichever kind it is.
#[derive(Deserialize)]
struct About<'a> {
    time: DateTime<Utc>,
    text_hash: &'a str,
    session: Option<Uuid>,
    effect: Option<Effect>,
    ran_at: Option<DateTime<Utc>>,
    outcome: Option<Outcome>,
}

pub async fn page(store: &Store, ticket: &Ticket, selection: &Selection) -> Result<Page> {
    let search = selection.search.trim().to_lowercase();
    let batch = if search.is_empty() && !selection.only_writes {
        selection.limit + 1
    } else {
        SEARCH_BATCH
    };
    let (mut items, mut cursor, mut read, mut kept) = (vec![], selection.cursor, 0, 0);
    loop {
        let rows = rows(store, ticket, selection.order, cursor, batch).await?;
        let mut is_last = rows.len() < batch;
        let mut statements = vec![];
        for Row { index, leaf, sealed } in rows {
            let Some(sealed) = sealed else {
                is_last = false;
                break;
            };
            statements.push((sealed.len(), unseal(store, index, &leaf, &sealed)?));
        }
        if selection.only_writes {
            add_outcomes(
                store,
                ticket,
                statements.iter_mut().map(|(_, statement)| statement).collect(),
            )
            .await?;
        }
        for (size, statement) in statements {
            if items.len() == selection.limit || kept >= PAGE_BYTES || read >= SEARCH_BYTES {
                return finish(store, ticket, items, cursor).await;
            }
            (cursor, read) = (Some(statement.index), read + size);
            if (!selection.only_writes || statement.effect == Effect::Write)
                && (search.is_empty() || statement.text.mentions(&search))
            {
                kept += size;
                items.push(statement);
            }
        }
        if is_last {
            return finish(store, ticket, items, None).await;
        }
    }
}

async fn finish(
    store: &Store,
    ticket: &Ticket,
    mut items: Vec<Statement>,
    next: Option<i64>,
) -> Result<Page> {
    add_outcomes(store, ticket, items.iter_mut().collect()).await?;
    Ok(Page { items, next })
}

async fn rows(
    store: &Store,
    ticket: &Ticket,
    order: Order,
    cursor: Option<i64>,
    count: usize,
) -> Result<Vec<Row>> {
    let (condition, order, start) = match order {
        Order::Executions => ("event <> 'statement.prepared' AND index > $3", "index", -1),
        Order::Latest => ("index < $3", "index DESC", i64::MAX),
    };
    let sql = format!(
        "SELECT index, leaf, CASE WHEN sum(length(sealed)) OVER (ORDER BY {order}) - length(sealed) < {PAGE_BYTES} THEN sealed END AS sealed
         FROM (SELECT index, leaf, (SELECT sealed FROM statement_texts t WHERE t.log_id = $2 AND t.index = e.index) AS sealed
               FROM ledger_entries e WHERE ticket_id = $1 AND log_id = $2 AND event LIKE 'statement.%' AND {condition}
               ORDER BY {order} LIMIT {count}) entries
         ORDER BY {order}"
    );
    let rows: Vec<Row> = store
        .rows(
            &sql,
            [ticket.id.into(), ticket.terms.customer.id.into(), cursor.unwrap_or(start).into()],
        )
        .await?;
    if let Some(first) = rows.first() {
        first
            .sealed
            .as_ref()
            .with_context(|| format!("the text of ledger entry {} is missing", first.index))?;
    }
    Ok(rows)
}

fn unseal(store: &Store, index: i64, leaf: &str, sealed: &[u8]) -> Result<Statement> {
    let about: About = serde_json::from_str(leaf)?;
    Ok(Statement {
        index,
        time: about.ran_at.unwrap_or(about.time),
        session: about.session,
        effect: about.effect.unwrap_or(Effect::Control),
        is_only_prepared: about.effect.is_none(),
        outcome: about.outcome,
        text: StatementText::unseal(&store.keys, about.text_hash, sealed)?,
    })
}

async fn add_outcomes(
    store: &Store,
    ticket: &Ticket,
    mut statements: Vec<&mut Statement>,
) -> Result<()> {
    #[derive(Deserialize)]
    struct Leaf {
        outcomes: Vec<Finished>,
    }
    statements.retain(|statement| statement.outcome.is_none());
    let mut blocks: Vec<i64> = statements.iter().map(|statement| statement.index / BLOCK).collect();
    blocks.dedup();
    if blocks.is_empty() {
        return Ok(());
    }
    let sql = "SELECT leaf FROM ledger_entries WHERE ticket_id = $1 AND block = ANY($2)";
    let mut outcomes = HashMap::new();
    for leaf in store.column::<String, 2>(sql, [ticket.id.into(), blocks.into()]).await? {
        outcomes.extend(
            serde_json::from_str::<Leaf>(&leaf)?
                .outcomes
                .into_iter()
                .map(|finished| (finished.statement, finished.outcome)),
        );
    }
    for statement in statements {
        statement.outcome = outcomes.remove(&statement.index);
        if statement.outcome.as_ref().is_some_and(|outcome| outcome.turned_out_to_write) {
            statement.effect = Effect::Write;
        }
    }
    Ok(())
}
