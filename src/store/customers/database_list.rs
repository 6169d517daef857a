//! Lists databases by name, with the result of their last check. It includes imported ones.

use anyhow::Result;
use sea_orm::{FromQueryResult, Value};
use uuid::Uuid;

use crate::domain::{TargetKind, Time, application};
use crate::store::Store;
use crate::targets;
use crate::targets::Check;
use crate::targets::protocol::Port;

#[derive(Debug, FromQueryResult)]
pub struct ListedDatabase {
    pub customer: String,
    pub customer_name: String,
    pub name: String,
    kind: String,
    pub identity: Option<String>,
    /// Null for an imported database that has not yet passed its check.
    last_check: Option<serde_json::Value>,
    pub checked_at: Option<Time>,
    /// Why its latest check or watch failed.
    pub failure: Option<String>,
}

impl ListedDatabase {
    pub fn product(&self) -> &'static str {
        let of_its_kind = self
            .kind
            .parse()
            .map_or("Unknown to this version", |kind| targets::kind(kind).product());
        self.port().map_or(of_its_kind, |port| port.product)
    }

    /// Its port of the gateway, once it is enrolled.
    pub fn port(&self) -> Option<&'static Port> {
        targets::port_of(self.identity.as_deref()?)
    }

    pub fn can_hide_columns(&self) -> bool {
        self.is_enrolled()
            && self.kind.parse().is_ok_and(|kind: TargetKind| kind.capabilities().holds_a_scope)
    }

    pub fn is_an_application(&self) -> bool {
        self.kind.parse().is_ok_and(|kind: TargetKind| kind.capabilities().asks_for_permission)
    }

    pub fn tenant(&self) -> Option<String> {
        application::tenant_in(self.identity.as_deref()?)
    }

    pub fn is_enrolled(&self) -> bool {
        self.last_check.is_some()
    }

    /// The report of the last check that the database passed.
    pub fn report(&self) -> Vec<String> {
        self.last_check
            .clone()
            .and_then(|check| serde_json::from_value::<Check>(check).ok())
            .map(|check| check.report())
            .unwrap_or_default()
    }
}

async fn select<const N: usize>(
    store: &Store,
    condition: &str,
    limit: &str,
    values: [Value; N],
) -> Result<Vec<ListedDatabase>> {
    let sql = format!(
        "SELECT c.slug AS customer, c.name AS customer_name, d.name, kind, identity, last_check, checked_at, failure
         FROM (SELECT customer_id, name, kind, identity, last_check, checked_at, coalesce(check_failure, w.last_error) AS failure
               FROM databases LEFT JOIN watches w USING (id) WHERE removed_at IS NULL
               UNION ALL SELECT customer_id, name, kind, NULL, NULL, NULL, last_error FROM arrivals) d
         JOIN customers c ON c.id = customer_id WHERE {condition} ORDER BY c.slug, d.name LIMIT {limit}"
    );
    store.rows(&sql, values).await
}

pub async fn all(store: &Store) -> Result<Vec<ListedDatabase>> {
    select(store, "true", "ALL", []).await
}

pub async fn of_customers(store: &Store, ids: Vec<Uuid>) -> Result<Vec<ListedDatabase>> {
    select(store, "customer_id = ANY($1)", "ALL", [ids.into()]).await
}

pub async fn failing(store: &Store, limit: usize) -> Result<Vec<ListedDatabase>> {
    // No index covers `failure`, so the customers are narrowed down first.
    let condition = "failure IS NOT NULL AND customer_id = ANY (ARRAY(
        SELECT customer_id FROM databases WHERE check_failure IS NOT NULL
        UNION SELECT customer_id FROM watches JOIN databases USING (id) WHERE last_error IS NOT NULL
        UNION SELECT customer_id FROM arrivals WHERE last_error IS NOT NULL))";
    select(store, condition, &limit.to_string(), []).await
}
