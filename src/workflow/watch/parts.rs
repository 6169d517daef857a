//! The watch on a database that several customers share. Its oldest part looks for all that are idle.

use std::collections::HashSet;

use anyhow::Result;
use uuid::Uuid;

use crate::clock;
use crate::domain::Identity;
use crate::store::Store;
use crate::store::customers::databases;
use crate::store::customers::databases::Database;
use crate::store::tickets::ticket_list;
use crate::store::watch::watches;
use crate::targets::Observation;

/// The ids of all parts of the same database, oldest first. None for a whole database.
async fn all_parts(store: &Store, identity: &str) -> Result<Vec<Uuid>> {
    let identity = Identity::of(identity);
    if !identity.is_a_part() {
        return Ok(vec![]);
    }
    Ok(databases::sharing(store, identity.whole, None)
        .await?
        .into_iter()
        .map(|(id, _)| id)
        .collect())
}

/// Whether an older part's watch works, and so covers this one while it is idle.
pub async fn is_covered(store: &Store, id: Uuid, identity: &str) -> Result<bool> {
    let older: Vec<Uuid> =
        all_parts(store, identity).await?.into_iter().take_while(|other| *other != id).collect();
    Ok(!older.is_empty()
        && watches::among(store, older).await?.iter().any(|watch| watch.last_error.is_none()))
}

/// When a part's watch fails, as with a stale password, the oldest one that rests takes over.
pub async fn wake_a_deputy(store: &Store, id: Uuid) -> Result<()> {
    let all = all_parts(store, &databases::identity(store, id).await?).await?;
    if all.is_empty() {
        return Ok(());
    }
    let awake: HashSet<Uuid> =
        watches::among(store, all.clone()).await?.iter().map(|watch| watch.id).collect();
    match all.into_iter().find(|part| !awake.contains(part)) {
        Some(deputy) => watches::wake(store, deputy, clock::now()).await,
        None => Ok(()),
    }
}

/// Takes the accounts of the other parts' tickets out of `observation`, and has those parts look at them.
pub async fn hand_over_accounts(
    store: &Store,
    database: &Database,
    observation: &mut Observation,
) -> Result<()> {
    let identity = Identity::of(&database.identity);
    let seen: Vec<_> = observation
        .accounts
        .iter()
        .chain(&observation.leftovers)
        .map(|account| account.ticket_id)
        .collect();
    if !identity.is_a_part() || seen.is_empty() {
        return Ok(());
    }
    let mut theirs = HashSet::new();
    for (ticket_id, other) in
        ticket_list::on_other_parts(store, database.id, identity.whole, seen).await?
    {
        watches::wake(store, other, clock::now()).await?;
        theirs.insert(ticket_id);
    }
    observation.accounts.retain(|account| !theirs.contains(&account.ticket_id));
    observation.leftovers.retain(|account| !theirs.contains(&account.ticket_id));
    Ok(())
}
