//! Queries over many tickets.

use std::collections::HashMap;

use anyhow::Result;
use sea_orm::sea_query::{Expr, ExprTrait};
use sea_orm::{
    ColumnTrait, EntityTrait, FromQueryResult, QueryFilter, QueryOrder, QuerySelect, QueryTrait,
    Select,
};
use strum::VariantArray;
use uuid::Uuid;

use super::{Found, Stored, select};
use crate::domain::{State, Ticket, Time};
use crate::store::entities::databases;
use crate::store::entities::tickets::{Column, Entity};
use crate::store::{Store, Tx};

/// When an unfinished ticket was due to be closed. It is null or in the future if the ticket is not yet due.
const CLOSING_DUE: &str = "least(planned_end, ending_since)";

#[derive(Default)]
pub struct Filter {
    pub state: Option<State>,
    pub customer_id: Option<Uuid>,
    pub operator_id: Option<Uuid>,
    /// Only tickets older than this one.
    pub after: Option<Uuid>,
}

async fn ids(store: &Store, query: Select<Entity>) -> Result<Vec<Uuid>> {
    Ok(query.select_only().column(Column::Id).into_tuple().all(store.orm()).await?)
}

pub async fn newest(store: &Store, filter: &Filter, limit: u64) -> Result<Vec<Stored>> {
    let older = "(requested_at, id) < (SELECT requested_at, id FROM tickets WHERE id = $1)";
    let query = Entity::find()
        .apply_if(filter.state, |query, state| query.filter(Column::State.eq(state.to_string())))
        .apply_if(filter.customer_id, |query, id| query.filter(Column::CustomerId.eq(id)))
        .apply_if(filter.operator_id, |query, id| query.filter(Column::OperatorId.eq(id)))
        .apply_if(filter.after, |query, id| query.filter(Expr::cust_with_values(older, [id])))
        .order_by_desc(Column::RequestedAt)
        .order_by_desc(Column::Id)
        .limit(limit);
    select(store, query).await
}

/// Skips a row that cannot be read, as if it did not exist.
pub async fn by_ids(store: &Store, ids: Vec<Uuid>) -> Result<Vec<Stored>> {
    let any = Expr::cust_with_values("id = ANY($1)", [ids]);
    let rows = Found::all(store, Entity::find().filter(any)).await?;
    Ok(rows.into_iter().filter_map(|row| row.stored(store).ok()).collect())
}

/// The ids in `among` that are tickets for this database.
pub async fn ids_on(store: &Store, database_id: Uuid, among: Vec<Uuid>) -> Result<Vec<Uuid>> {
    ids(
        store,
        Entity::find().filter(Column::DatabaseId.eq(database_id).and(Column::Id.eq_any(among))),
    )
    .await
}

/// The tickets in `among` that are for another enrolled part of the same whole database, each with that part.
pub async fn on_other_parts(
    store: &Store,
    database_id: Uuid,
    whole: &str,
    among: Vec<Uuid>,
) -> Result<Vec<(Uuid, Uuid)>> {
    let is_a_sibling = "EXISTS (SELECT FROM databases d WHERE d.id = database_id AND removed_at IS NULL AND split_part(identity, '#', 1) = $1)";
    let theirs = Entity::find()
        .filter(Column::Id.eq_any(among).and(Column::DatabaseId.ne(database_id)))
        .filter(sea_orm::sea_query::Expr::cust_with_values(is_a_sibling, [whole]));
    Ok(theirs
        .select_only()
        .columns([Column::Id, Column::DatabaseId])
        .into_tuple()
        .all(store.orm())
        .await?)
}

/// The tickets that have or may have an account on the database.
pub async fn live_on(store: &Store, database_id: Uuid) -> Result<Vec<Stored>> {
    let is_live = Expr::cust("state IN ('enabling', 'active', 'ending')");
    let query = Entity::find()
        .filter(Column::DatabaseId.eq(database_id))
        .filter(is_live)
        .order_by_asc(Column::Id);
    select(store, query).await
}

pub async fn abandoned_on(store: &Store, database_id: Uuid) -> Result<Vec<Stored>> {
    select(
        store,
        Entity::find()
            .filter(Column::DatabaseId.eq(database_id))
            .filter(Expr::cust("state = 'abandoned'")),
    )
    .await
}

/// The tickets that give access, each with when its database was last checked or changed.
pub async fn open_at(store: &Store, now: Time) -> Result<HashMap<Uuid, Time>> {
    let open =
        Entity::find().filter(Expr::cust("state = 'active'").and(Column::PlannedEnd.gt(now)));
    let pairs = open
        .inner_join(databases::Entity)
        .select_only()
        .column(Column::Id)
        .column(databases::Column::CheckedAt);
    Ok(pairs.into_tuple().all(store.orm()).await?.into_iter().collect())
}

/// Where tickets share one account: the ticket that has the database, or else the one approved first.
pub async fn ahead_of(store: &Store, ticket: &Ticket) -> Result<Option<Stored>> {
    if !ticket.terms.target.capabilities().has_one_account
        || !matches!(ticket.state, State::Pending | State::Approved)
    {
        return Ok(None);
    }
    let sql = "SELECT id FROM tickets WHERE database_id = $1 AND state IN ('approved', 'enabling', 'active', 'ending')
                 AND (state <> 'approved' OR terms ->> 'start_within_hours' IS NULL OR ready_at IS NOT NULL)
               ORDER BY state = 'approved', decided_at, id LIMIT 1";
    let first: Vec<Uuid> = store.column(sql, [ticket.terms.database.id.into()]).await?;
    Ok(by_ids(store, first).await?.pop().filter(|first| first.ticket.id != ticket.id))
}

/// The next deadline of any ticket.
pub async fn next_due(store: &Store, now: Time) -> Result<Option<Time>> {
    store.value("SELECT min(due_at) FROM tickets WHERE due_at > $1", [now.into()]).await
}

#[derive(FromQueryResult)]
pub struct Tally {
    pub state: String,
    pub tickets: i64,
    /// Tickets that should be closed, but are not confirmed closed.
    pub overdue: i64,
}

pub async fn tally(store: &Store, now: Time) -> Result<Vec<Tally>> {
    let sql = format!(
        "SELECT state, count(*) AS tickets, count(*) FILTER (WHERE {CLOSING_DUE} < $1) AS overdue
         FROM tickets WHERE due_at IS NOT NULL GROUP BY state
         UNION ALL SELECT state, sum(tickets)::bigint, 0 FROM finished_counts GROUP BY state"
    );
    store.rows(&sql, [now.into()]).await
}

/// Leaves one row for each state in the counts that [`tally`] reads.
pub async fn compact_counts(store: &Store) -> Result<()> {
    let sql = "WITH summed AS (DELETE FROM finished_counts RETURNING *)
               INSERT INTO finished_counts SELECT state, sum(tickets) FROM summed GROUP BY state";
    store.run(sql, []).await.map(drop)
}

/// Overdue tickets that no admin has been told of: those due before `late`, or before `failing` if a
/// try has failed.
pub async fn overdue(store: &Store, late: Time, failing: Time) -> Result<Vec<Uuid>> {
    let sql = format!(
        "SELECT id FROM tickets WHERE due_at <= $2 AND NOT is_alerted
         AND {CLOSING_DUE} < CASE WHEN last_error IS NULL THEN $1 ELSE $2 END"
    );
    store.column(&sql, [late.into(), failing.into()]).await
}

/// Returns the ids that no other server had already marked.
pub async fn mark_alerted(tx: &Tx, ids: Vec<Uuid>) -> Result<Vec<Uuid>> {
    let sql = "UPDATE tickets SET is_alerted = true WHERE id IN (
                   SELECT id FROM tickets WHERE id = ANY($1) AND due_at IS NOT NULL AND NOT is_alerted FOR NO KEY UPDATE SKIP LOCKED
               ) RETURNING id";
    tx.column(sql, [ids.into()]).await
}

/// The tickets that have closed since the admins were alerted to them.
pub async fn closed_since_alert(store: &Store) -> Result<Vec<Uuid>> {
    ids(store, Entity::find().filter(Expr::cust("is_alerted AND state IN ('ended', 'failed')")))
        .await
}

/// Returns the ids that no other server had already cleared.
pub async fn clear_alerted(tx: &Tx, ids: Vec<Uuid>) -> Result<Vec<Uuid>> {
    let sql = "UPDATE tickets SET is_alerted = false WHERE id IN (
                   SELECT id FROM tickets WHERE id = ANY($1) AND is_alerted FOR NO KEY UPDATE SKIP LOCKED
               ) RETURNING id";
    tx.column(sql, [ids.into()]).await
}

pub async fn any_unfinished_on(store: &Store, database_id: Uuid) -> Result<bool> {
    let unfinished = Column::DueAt.is_not_null().and(Column::DatabaseId.eq(database_id));
    Ok(!ids(store, Entity::find().filter(unfinished).limit(1)).await?.is_empty())
}

pub async fn any_ended_on_since(store: &Store, database_id: Uuid, since: Time) -> Result<bool> {
    let recent = Column::DatabaseId.eq(database_id).and(Column::ActualEnd.gt(since));
    Ok(!ids(store, Entity::find().filter(recent).limit(1)).await?.is_empty())
}

/// The unfinished tickets in these states: either only the stuck ones, or only the others. Most urgent first.
pub async fn unfinished(
    store: &Store,
    states: &[State],
    are_stuck: bool,
    overdue_before: Time,
    limit: usize,
) -> Result<Vec<Stored>> {
    let is_stuck = Expr::cust_with_values(
        format!("(last_error IS NOT NULL OR coalesce({CLOSING_DUE} < $1, false))"),
        [overdue_before],
    );
    let query = Entity::find()
        .filter(Column::State.is_in(states.iter().map(State::to_string)))
        .filter(if are_stuck { is_stuck } else { is_stuck.not() })
        .order_by_asc(Column::PlannedEnd)
        .order_by_asc(Column::RequestedAt)
        .limit(limit as u64);
    select(store, query).await
}

/// The customer's tickets that are open or about to open.
pub async fn granted_for(store: &Store, customer_id: Uuid) -> Result<Vec<Stored>> {
    let granted = State::VARIANTS.iter().filter(|state| state.is_granted()).map(State::to_string);
    let theirs = Entity::find().filter(Column::CustomerId.eq(customer_id));
    select(store, theirs.filter(Column::State.is_in(granted))).await
}

/// An unfinished ticket that asks for more time after `first`.
pub async fn follow_up_of(store: &Store, first: &Ticket) -> Result<Option<Uuid>> {
    let sql = "SELECT id FROM tickets WHERE state IN ('pending', 'approved') AND terms #>> '{follows,ticket}' = $1";
    Ok(store.column(sql, [first.id.to_string().into()]).await?.pop())
}

/// The tickets whose ids start with these eight digits.
pub async fn with_reference(store: &Store, reference: u32) -> Result<Vec<Uuid>> {
    let first = u128::from(reference) << 96;
    let [first, last] = [first, first | u128::MAX >> 32].map(Uuid::from_u128);
    ids(store, Entity::find().filter(Column::Id.between(first, last)).order_by_asc(Column::Id))
        .await
}

/// When access last opened for each of the customers, if it ever has.
pub async fn last_starts(store: &Store, customer_ids: Vec<Uuid>) -> Result<HashMap<Uuid, Time>> {
    // Uses the latest request that opened, which an index finds however many tickets a customer has.
    let sql = "SELECT wanted.id, started_at FROM unnest($1::uuid[]) wanted (id), LATERAL (
                   SELECT started_at FROM tickets WHERE customer_id = wanted.id AND started_at IS NOT NULL
                   ORDER BY requested_at DESC LIMIT 1
               ) latest";
    #[derive(FromQueryResult)]
    struct Row {
        id: Uuid,
        started_at: Time,
    }
    let rows: Vec<Row> = store.rows(sql, [customer_ids.into()]).await?;
    Ok(rows.into_iter().map(|row| (row.id, row.started_at)).collect())
}
