//! Connections opened while an approver types their code, so that the opening does not have to connect.

use std::time::Duration;

use anyhow::Result;
use tokio::sync::{Mutex, Semaphore, SemaphorePermit};
use uuid::Uuid;

use super::catalog::Catalog;
use super::session::{SIGN_OF_LIFE, Session};
use super::wire::Address;
use super::{account_name, rights};
use crate::domain::Ticket;

const LIFETIME: Duration = Duration::from_secs(60);

/// Few, so that they never take the connections that a closing needs.
static ROOM: Semaphore = Semaphore::const_new(4);
static WAITING: Mutex<Vec<Spare>> = Mutex::const_new(vec![]);

struct Spare {
    ticket_id: Uuid,
    address: Address,
    session: Session,
    _place: SemaphorePermit<'static>,
}

/// Reads what the opening will read, and changes nothing. Returns when the connection has waited long enough.
pub async fn keep(address: &Address, ticket: &Ticket) -> Result<()> {
    remove(ticket.id).await;
    let Ok(_place) = ROOM.try_acquire() else { return Ok(()) };
    let (session, catalog) = connect(address, ticket.id).await?;
    rights::warm_up(&session, &catalog, ticket.access().access_type).await?;
    session.role_oid(&account_name(ticket.id)).await?;
    let spare = Spare { ticket_id: ticket.id, address: address.clone(), session, _place };
    WAITING.lock().await.push(spare);
    tokio::time::sleep(LIFETIME).await;
    remove(ticket.id).await;
    Ok(())
}

/// The ticket's warm connection if it still works, or else a new one. The catalog is read afresh.
pub async fn take_or_connect(address: &Address, ticket_id: Uuid) -> Result<(Session, Catalog)> {
    if let Some(spare) = remove(ticket_id).await.filter(|spare| spare.address == *address)
        && let Ok(Ok(catalog)) =
            tokio::time::timeout(SIGN_OF_LIFE, Catalog::take(&spare.session)).await
    {
        return Ok((spare.session, catalog));
    }
    connect(address, ticket_id).await
}

/// The connection is named after the account, so that a closing can find it.
async fn connect(address: &Address, ticket_id: Uuid) -> Result<(Session, Catalog)> {
    let session =
        Session::connect_as(address, address.database_name(), &account_name(ticket_id)).await?;
    let catalog = Catalog::take(&session).await?;
    Ok((session, catalog))
}

async fn remove(ticket_id: Uuid) -> Option<Spare> {
    WAITING.lock().await.extract_if(.., |spare| spare.ticket_id == ticket_id).last()
}
