//! The provider's applications. Its log holds them, so that no old row can bring back a secret.

use anyhow::Result;

use crate::domain::application::{self, Application};
use crate::record::Fact;
use crate::store::Store;
use crate::store::record::configuration_log;
use crate::store::record::logs::PROVIDER_LOG;

pub async fn get(store: &Store, name: &str) -> Result<Option<Application>> {
    let events = ["application.saved", "application.removed"];
    let entries = configuration_log::about(store, &application::identity(name), &events).await?;
    let of_the_provider = entries.into_iter().filter(|entry| entry.log_id == PROVIDER_LOG);
    Ok(of_the_provider.fold(None, |state, entry| match entry.leaf.fact {
        Fact::ApplicationSaved { application, .. } if entry.is_vouched => Some(application),
        Fact::ApplicationRemoved { .. } => None,
        _ => state,
    }))
}

/// By name.
pub async fn all(store: &Store) -> Result<Vec<Application>> {
    let sql = "SELECT DISTINCT leaf::jsonb #>> '{application,name}' FROM ledger_entries WHERE event = 'application.saved' ORDER BY 1";
    let mut all = vec![];
    for name in store.column::<Option<String>, 0>(sql, []).await?.into_iter().flatten() {
        all.extend(get(store, &name).await?);
    }
    Ok(all)
}
