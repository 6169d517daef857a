//! The log entries that belong to no ticket: approvers, policies, databases and staff.
//!
//! An older copy of a row still has a valid MAC, so these entries overrule the rows. Anyone who can
//! write to the ledger's database can append an entry, so Glassgate adds a voucher (a MAC) to its own.
//! An entry with no voucher may take a right away, but never gives one.

use anyhow::Result;
use sea_orm::ActiveValue::Set;
use sea_orm::{FromQueryResult, Value};
use serde::Serialize;
use uuid::Uuid;

use super::logs::PROVIDER_LOG;
use crate::domain::{Notices, Policy};
use crate::record::hidden_columns::HiddenColumns;
use crate::record::{Fact, Leaf};
use crate::store::entities::vouchers::{ActiveModel, Column};
use crate::store::{Store, Tx};

pub struct ConfigurationEntry {
    pub log_id: Uuid,
    pub index: i64,
    pub leaf: Leaf,
    pub is_vouched: bool,
}

#[derive(FromQueryResult)]
struct Row {
    log_id: Uuid,
    index: i64,
    leaf: String,
    mac: Option<Vec<u8>>,
}

const POLICY_EVENTS: &[&str] = &["customer.added", "policy.changed"];

const ENTRIES: &str = "SELECT log_id, index, leaf, (SELECT mac FROM vouchers v WHERE v.log_id = e.log_id AND v.index = e.index)
                       FROM ledger_entries e WHERE ticket_id IS NULL";

fn facts(log_id: Uuid, index: i64, leaf: &str) -> impl Serialize {
    ("entry", log_id, index, leaf)
}

pub(in crate::store) async fn vouch(tx: &Tx, log_id: Uuid, index: i64, leaf: &str) -> Result<()> {
    let mac = tx.keys.tag(&facts(log_id, index, leaf))?;
    let row = ActiveModel { log_id: Set(log_id), index: Set(index), mac: Set(mac) };
    tx.upsert(row, &[Column::LogId, Column::Index], &[Column::Mac]).await
}

/// Adds vouchers to the entries written before vouchers existed. Only that migration may call this.
pub async fn vouch_for_all(tx: &Tx) -> Result<()> {
    for Row { log_id, index, leaf, .. } in tx.rows(ENTRIES, []).await? {
        vouch(tx, log_id, index, &leaf).await?;
    }
    Ok(())
}

async fn select<const N: usize>(
    store: &Store,
    rest: &str,
    values: [Value; N],
) -> Result<Vec<ConfigurationEntry>> {
    entries(store, &format!("{ENTRIES} AND {rest}"), values).await
}

async fn entries<const N: usize>(
    store: &Store,
    sql: &str,
    values: [Value; N],
) -> Result<Vec<ConfigurationEntry>> {
    let entry = |Row { log_id, index, leaf, mac }| {
        let is_vouched =
            mac.is_some_and(|mac| store.keys.vouches_for(&facts(log_id, index, &leaf), &mac));
        Some(ConfigurationEntry {
            log_id,
            index,
            leaf: serde_json::from_str(&leaf).ok()?,
            is_vouched,
        })
    };
    Ok(store.rows(sql, values).await?.into_iter().filter_map(entry).collect())
}

fn list(texts: &[&str]) -> Value {
    texts.iter().map(|text| text.to_string()).collect::<Vec<_>>().into()
}

/// Oldest first.
pub async fn of_log(
    store: &Store,
    log_id: Uuid,
    events: &[&str],
) -> Result<Vec<ConfigurationEntry>> {
    select(store, "log_id = $1 AND event = ANY($2) ORDER BY index", [log_id.into(), list(events)])
        .await
}

/// The entries in any log about a token's id, a database's identity or an address. Oldest first.
pub async fn about(
    store: &Store,
    subject: &str,
    events: &[&str],
) -> Result<Vec<ConfigurationEntry>> {
    select(
        store,
        "subject_of(leaf) = $1 AND event = ANY($2) ORDER BY index",
        [subject.into(), list(events)],
    )
    .await
}

pub async fn about_any(
    store: &Store,
    subjects: &[&str],
    events: &[&str],
) -> Result<Vec<ConfigurationEntry>> {
    // A join, so that the planner takes the index however many subjects there are. Without it, each leaf is parsed.
    let sql = format!(
        "SELECT found.* FROM unnest($1::text[]) subject, LATERAL ({ENTRIES} AND subject_of(leaf) = subject AND event = ANY($2) OFFSET 0) found ORDER BY index"
    );
    entries(store, &sql, [list(subjects), list(events)]).await
}

/// The enrolments and removals of a whole database and of all its parts, in every log.
pub async fn enrolments_in(store: &Store, whole: &str) -> Result<Vec<ConfigurationEntry>> {
    let rest = "split_part(subject_of(leaf), '#', 1) = $1 AND event = ANY($2) ORDER BY index";
    select(store, rest, [whole.into(), list(&["database.added", "database.removed"])]).await
}

pub async fn hidden_columns(store: &Store, customer_id: Uuid) -> Result<HiddenColumns> {
    let mut hidden = HiddenColumns::default();
    for entry in of_log(store, customer_id, &["columns.hidden", "columns.unhidden"]).await? {
        if entry.is_vouched || matches!(entry.leaf.fact, Fact::ColumnsHidden { .. }) {
            hidden.take(&entry.leaf.fact);
        }
    }
    Ok(hidden)
}

/// The latest entry in the provider's log about any of `subjects`.
pub async fn latest_about(
    store: &Store,
    subjects: &[&str],
    events: &[&str],
) -> Result<Option<ConfigurationEntry>> {
    let mut found = vec![];
    for subject in subjects {
        found.extend(about(store, subject, events).await?);
    }
    Ok(found
        .into_iter()
        .filter(|entry| entry.log_id == PROVIDER_LOG)
        .max_by_key(|entry| entry.index))
}

/// The indices of the entries that Glassgate did not write.
pub async fn unvouched(store: &Store, log_id: Uuid) -> Result<Vec<i64>> {
    let all = select(store, "log_id = $1 ORDER BY index", [log_id.into()]).await?;
    Ok(all.iter().filter(|entry| !entry.is_vouched).map(|entry| entry.index).collect())
}

/// `None` if Glassgate vouches for no policy of this customer.
pub async fn policy(store: &Store, customer_id: Uuid) -> Result<Option<Policy>> {
    Ok(policy_after(of_log(store, customer_id, POLICY_EVENTS).await?))
}

/// The policy until `leaf` changed it, or the one in force if `leaf` changes none.
pub async fn policy_before(
    store: &Store,
    customer_id: Uuid,
    leaf: &Leaf,
) -> Result<Option<Policy>> {
    let is_change = matches!(leaf.fact, Fact::PolicyChanged { .. });
    let entries = of_log(store, customer_id, POLICY_EVENTS).await?.into_iter();
    Ok(policy_after(entries.take_while(|entry| !is_change || entry.leaf.time != leaf.time)))
}

pub(in crate::store) fn policy_after(
    entries: impl IntoIterator<Item = ConfigurationEntry>,
) -> Option<Policy> {
    let mut in_force: Option<Policy> = None;
    for entry in entries {
        if let Fact::CustomerAdded { policy, .. } | Fact::PolicyChanged { policy, .. } =
            entry.leaf.fact
        {
            in_force = match entry.is_vouched {
                true => Some(policy),
                false => in_force.map(|earlier| earlier.towards(&policy).0),
            };
        }
    }
    in_force
}

pub async fn of_proposal(
    store: &Store,
    customer_id: Uuid,
    proposal: Uuid,
) -> Result<Vec<ConfigurationEntry>> {
    let named = format!(r#""proposal":"{proposal}""#);
    select(
        store,
        "log_id = $1 AND strpos(leaf, $2) > 0 ORDER BY index",
        [customer_id.into(), named.into()],
    )
    .await
}

/// The delivery status of a proposal's notices. `None` if its entry does not say who must be notified.
pub fn notices(of_proposal: &[ConfigurationEntry]) -> Option<Notices> {
    let mut vouched = of_proposal.iter().filter(|entry| entry.is_vouched).map(|entry| &entry.leaf);
    let mut notices = vouched.find_map(Leaf::notices_owed)?;
    vouched.for_each(|leaf| leaf.add_to(&mut notices));
    Some(notices)
}
