//! Connections that wait while an approver types their code, so that the opening finds one warm.

use std::time::Duration;

use anyhow::Result;
use tokio::sync::{Mutex, Semaphore, SemaphorePermit};
use uuid::Uuid;

use super::session::Session;
use super::survey::Survey;
use super::{account_name, rights};
use crate::domain::Ticket;
use crate::wire::Address;

const LIFETIME: Duration = Duration::from_secs(60);
/// A link may have died in silence meanwhile. A new connection is then faster than waiting to know.
const SIGN_OF_LIFE: Duration = Duration::from_millis(250);

/// Few, so that they never take the connections that a closing needs.
static ROOM: Semaphore = Semaphore::const_new(4);
static WAITING: Mutex<Vec<Spare>> = Mutex::const_new(vec![]);

struct Spare {
    ticket_id: Uuid,
    address: Address,
    session: Session,
    _place: SemaphorePermit<'static>,
}

/// Reads what the opening will read, and changes nothing. Returns when its time is over.
pub async fn keep(address: &Address, ticket: &Ticket) -> Result<()> {
    remove(ticket.id).await;
    let Ok(_place) = ROOM.try_acquire() else { return Ok(()) };
    let (session, survey) = connect(address, ticket.id).await?;
    rights::rehearse(&session, &survey, ticket.access().access_type).await?;
    session.role_oid(&account_name(ticket.id)).await?;
    let spare = Spare { ticket_id: ticket.id, address: address.clone(), session, _place };
    WAITING.lock().await.push(spare);
    tokio::time::sleep(LIFETIME).await;
    remove(ticket.id).await;
    Ok(())
}

/// The ticket's spare connection if it still works, or else a new one. The survey is fresh.
pub async fn take_or_connect(address: &Address, ticket_id: Uuid) -> Result<(Session, Survey)> {
    if let Some(spare) = remove(ticket_id).await.filter(|spare| spare.address == *address)
        && let Ok(Ok(survey)) =
            tokio::time::timeout(SIGN_OF_LIFE, Survey::take(&spare.session)).await
    {
        return Ok((spare.session, survey));
    }
    connect(address, ticket_id).await
}

/// It bears the account's name, by which a closing finds it.
async fn connect(address: &Address, ticket_id: Uuid) -> Result<(Session, Survey)> {
    let session = Session::connect_as(address, &address.database, &account_name(ticket_id)).await?;
    let survey = Survey::take(&session).await?;
    Ok((session, survey))
}

async fn remove(ticket_id: Uuid) -> Option<Spare> {
    WAITING.lock().await.extract_if(.., |spare| spare.ticket_id == ticket_id).last()
}
