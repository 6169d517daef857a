//! The append-only record: one Merkle log per customer, and one for the provider.

mod leaf;
pub mod listing;
mod log;
pub mod outcome;
mod runs;
pub mod statements;
mod tree;

use anyhow::Result;
use uuid::Uuid;

pub use leaf::{Fact, Leaf};
pub use log::{Entry, Tail, create_log};

use crate::domain::{Comparison, Ticket};
use crate::store::{Store, Tx};

pub const PROVIDER_LOG: Uuid = Uuid::nil();

/// Lock a ticket before its log, never after, or two transactions could deadlock.
pub async fn append(tx: &Tx, log_id: Uuid, leaf: Leaf) -> Result<()> {
    Tail::lock(tx, log_id).await?.append(tx, &[Entry { leaf, salted: None }]).await.map(drop)
}

/// Everything that happened to a ticket, oldest first, without its sessions and statements.
pub async fn timeline(store: &Store, ticket: &Ticket) -> Result<Vec<Leaf>> {
    let sql = "SELECT leaf FROM ledger_entries
               WHERE ticket_id = $1 AND log_id IS NOT DISTINCT FROM $2 AND event LIKE 'ticket.%' ORDER BY index";
    let leaves: Vec<String> =
        store.column(sql, [ticket.id.into(), ticket.terms.customer.id.into()]).await?;
    leaves.iter().map(|leaf| Ok(serde_json::from_str(leaf)?)).collect()
}

/// What the operator has written for the customer.
pub fn notes(timeline: &[Leaf]) -> Vec<String> {
    timeline
        .iter()
        .filter_map(
            |leaf| if let Fact::Noted { note } = &leaf.fact { Some(note.clone()) } else { None },
        )
        .collect()
}

pub fn comparison(timeline: &[Leaf]) -> Option<Comparison> {
    timeline.iter().find_map(|leaf| {
        if let Fact::Compared { comparison } = &leaf.fact { Some(comparison.clone()) } else { None }
    })
}
