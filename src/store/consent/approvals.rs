//! Approvals, from which the proof of consent is made.

use anyhow::Result;
use sea_orm::{ColumnTrait, EntityTrait, QueryFilter};

use super::approvers::{Approver, Roster};
use crate::domain::{Ticket, Time};
use crate::record::grant::{Approval, ApprovedGrant};
use crate::store::entities::approvals::{ActiveModel, Column, Entity, Model};
use crate::store::record::logs;
use crate::store::tickets::Stored;
use crate::store::{Store, Tx};

fn approval(approver: Approver, approved_at: Time) -> Approval {
    Approval { approver_id: approver.id, email: approver.email, approved_at }
}

/// Replaces the approver's earlier approval of the ticket, if there is one.
pub async fn save(tx: &Tx, approved: &Ticket, approver: &Approver, now: Time) -> Result<()> {
    let mac = tx.keys.tag(&approval(approver.clone(), now).facts(approved))?;
    let row = Model { ticket_id: approved.id, approver_id: approver.id, approved_at: now, mac };
    let key = [Column::TicketId, Column::ApproverId];
    tx.upsert(ActiveModel::from(row), &key, &[Column::ApprovedAt, Column::Mac]).await
}

/// Reads the ticket's approvals and its log, and passes them to [`ApprovedGrant::prove`].
pub async fn prove(
    store: &Store,
    Stored { ticket, intact, .. }: &Stored,
) -> Result<Option<ApprovedGrant>> {
    if !intact {
        return Ok(None);
    }
    let rows = Entity::find().filter(Column::TicketId.eq(ticket.id)).all(store.orm()).await?;
    let roster = Roster::of(store, ticket.terms.customer.id).await?;
    let with_mac =
        |row: Model| Some((approval(roster.find(row.approver_id)?, row.approved_at), row.mac));
    let approvals: Vec<_> = rows.into_iter().filter_map(with_mac).collect();
    let timeline = logs::timeline(store, ticket).await?;
    Ok(ApprovedGrant::prove(&store.keys, ticket, &approvals, &timeline))
}
