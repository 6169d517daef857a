//! The append-only record: one Merkle log per customer, and one for the provider.

mod leaf;
mod log;
pub mod statements;
mod tree;

use anyhow::Result;
use uuid::Uuid;

pub use leaf::{Fact, Leaf};
pub use log::{Entry, LockedLog, create_log};

use crate::domain::Ticket;
use crate::store::{Store, Tx};

pub const PROVIDER_LOG: Uuid = Uuid::nil();

/// Lock a ticket before its log, never after, or two transactions could deadlock.
pub async fn append(tx: &Tx, log_id: Uuid, leaf: Leaf) -> Result<()> {
    LockedLog::lock(tx, log_id).await?.append(vec![Entry { leaf, sealed_text: None }]).await
}

/// Everything that happened to a ticket, oldest first, without its sessions and statements.
pub async fn timeline(store: &Store, ticket: &Ticket) -> Result<Vec<Leaf>> {
    let sql = "SELECT leaf FROM ledger_entries
               WHERE ticket_id = $1 AND log_id = $2 AND event LIKE 'ticket.%' ORDER BY index";
    let leaves: Vec<String> =
        store.column(sql, [ticket.id.into(), ticket.terms.customer.id.into()]).await?;
    leaves.iter().map(|leaf| Ok(serde_json::from_str(leaf)?)).collect()
}
