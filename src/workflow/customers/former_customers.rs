//! Finds whose data a database holds according to the logs, so that they are asked before it is enrolled again.

use std::collections::HashMap;

use uuid::Uuid;

use crate::domain::{Identity, Time};
use crate::record::Fact;
use crate::store::Store;
use crate::store::customers::databases::Database;
use crate::store::record::configuration_log;
use crate::workflow::{Error, Result};

/// A customer's latest enrolment or removal of one identity.
pub struct Holding {
    pub identity: String,
    pub customer_id: Uuid,
    pub name: String,
    /// An enrolment ranks above any removal, because a move writes both at one time.
    rank: (bool, Time),
}

/// Each identity within a whole database, with its current or last customer.
async fn holdings(store: &Store, whole: &str) -> Result<Vec<Holding>> {
    let mut latest = HashMap::new();
    for entry in configuration_log::enrolments_in(store, whole).await? {
        if !entry.is_vouched {
            let cause = "the record of this database was changed outside Glassgate: run `glassgate ledger check`";
            return Err(anyhow::anyhow!(cause).into());
        }
        let rank = (matches!(entry.leaf.fact, Fact::DatabaseAdded { .. }), entry.leaf.time);
        if let Fact::DatabaseAdded { name, target_identity, .. }
        | Fact::DatabaseRemoved { name, target_identity, .. } = entry.leaf.fact
        {
            let holding = Holding {
                identity: target_identity.clone(),
                customer_id: entry.log_id,
                name,
                rank,
            };
            latest.insert((target_identity, entry.log_id), holding);
        }
    }
    let mut all: Vec<Holding> = latest.into_values().collect();
    all.sort_by(|a, b| (&a.identity, b.rank).cmp(&(&b.identity, a.rank)));
    all.dedup_by(|later, first| later.identity == first.identity);
    Ok(all)
}

pub async fn was_ever_enrolled(store: &Store, whole: &str) -> Result<bool> {
    Ok(!holdings(store, whole).await?.is_empty())
}

/// How its data was last enrolled, the latest first. It fails if that was for several customers.
pub async fn last_holdings(store: &Store, database: &Database) -> Result<Vec<Holding>> {
    let new = Identity::of(&database.identity);
    let mut earlier = holdings(store, new.whole).await?;
    earlier.retain(|holding| Identity::of(&holding.identity).overlaps(&new));
    earlier.sort_by_key(|holding| std::cmp::Reverse(holding.rank));
    // Whoever had all of it has had the consent of those before them.
    if let Some(last) =
        earlier.iter().position(|holding| Identity::of(&holding.identity).contains(&new))
    {
        earlier.truncate(last + 1);
    }
    if earlier.windows(2).any(|pair| pair[0].customer_id != pair[1].customer_id) {
        return Err(Error::field(
            "database",
            "it holds data that several customers have had enrolled, and only one can be asked. Enrol it in the same parts as before",
        ));
    }
    Ok(earlier)
}

/// The customer to ask, and their name for the data. That is `database`'s own if they once had one of the same name.
pub async fn of(store: &Store, database: &Database) -> Result<Option<(Uuid, String)>> {
    let earlier = last_holdings(store, database).await?;
    if let Some(latest) = earlier.first() {
        return Ok(Some((latest.customer_id, latest.name.clone())));
    }
    let added = configuration_log::of_log(store, database.customer_id, &["database.added"]).await?;
    let is_namesake =
        |fact: &Fact| matches!(fact, Fact::DatabaseAdded { name, .. } if *name == database.name);
    Ok(added
        .iter()
        .any(|entry| is_namesake(&entry.leaf.fact))
        .then(|| (database.customer_id, database.name.clone())))
}
