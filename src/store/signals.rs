//! Tells every server that there is new work. Polling covers for a lost signal.

use std::sync::atomic::Ordering;

use anyhow::Result;
use sqlx::postgres::PgListener;

use super::{Store, Tx};

const CHANNEL: &str = "glassgate";

/// The signal is sent if and when `tx` commits.
pub async fn announce(tx: &Tx) -> Result<()> {
    if tx.has_signalled.swap(true, Ordering::Relaxed) {
        return Ok(());
    }
    tx.run("SELECT pg_notify($1, '')", [CHANNEL.into()]).await.map(drop)
}

/// Calls `heard` for each signal, until the connection fails.
pub async fn listen(store: &Store, heard: impl Fn()) -> Result<()> {
    let mut listener =
        PgListener::connect_with(store.pool()?.get_postgres_connection_pool()).await?;
    listener.listen(CHANNEL).await?;
    loop {
        listener.recv().await?;
        heard();
    }
}
