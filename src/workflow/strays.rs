//! Records and reports access that no ticket explains, when it is found and when it is closed.

use std::sync::atomic::Ordering;

use uuid::Uuid;

use super::{App, Result};
use crate::clock;
use crate::domain::{Origin, Stray, StrayKind, Time};
use crate::ledger::{self, Fact, Leaf};
use crate::notify;
use crate::store::alarms::{self, Alarm};
use crate::store::databases::{self, Database};
use crate::store::tickets::Stored;
use crate::store::{Tx, ticket_list, watches};

/// Held while deciding who has a database: a ticket that starts, or an alarm.
pub(super) async fn take_turn(tx: &Tx, database_id: Uuid) -> Result<()> {
    Ok(tx.take_turn(&format!("database {database_id}")).await?)
}

pub async fn open_alarms(app: &App) -> Result<Vec<alarms::Listed>> {
    Ok(alarms::list(&app.store).await?)
}

/// For a stray that opening a ticket has run into, and that its closing would remove unreported.
pub(super) async fn raise_at_once(app: &App, database_id: Uuid, stray: Stray) -> Result<()> {
    let database = databases::get(&app.store, database_id).await?;
    raise(app, &database, &ticket_list::live_on(&app.store, database_id).await?, &[stray]).await?;
    Ok(watches::hurry(&app.store, database_id, clock::now()).await?)
}

pub(super) async fn raise(
    app: &App,
    database: &Database,
    before: &[Stored],
    strays: &[Stray],
) -> Result<()> {
    if strays.is_empty() {
        return Ok(());
    }
    let tx = app.store.begin().await?;
    take_turn(&tx, database.id).await?;
    // A ticket that moved while the target was being read may explain an account, but no session.
    let live = ticket_list::live_on(&tx, database.id).await?;
    let has_moved = !live.iter().map(Stored::progress).eq(before.iter().map(Stored::progress));
    if has_moved {
        watches::hurry(&tx, database.id, clock::now()).await?;
    }
    let strays = strays.iter().filter(|stray| !has_moved || stray.kind == StrayKind::DirectSession);
    let known = alarms::of_database(&tx, database.id).await?;
    for stray in
        strays.filter(|stray| known.iter().all(|alarm| alarm.stray.account != stray.account))
    {
        let alarm = Alarm { id: Uuid::new_v4(), stray: stray.clone(), found_at: clock::now() };
        tracing::error!(database = %database.id, account = stray.account, "found access that no approval explains");
        app.last_alarm.store(alarm.found_at.timestamp(), Ordering::Relaxed);
        alarms::insert(&tx, database.id, &alarm).await?;
        report(app, &tx, database, &alarm, None).await?;
    }
    app.commit(tx).await
}

pub(super) async fn clear(app: &App, database: &Database, alarm: &Alarm) -> Result<()> {
    let tx = app.store.begin().await?;
    if alarms::delete(&tx, alarm.id).await? {
        report(app, &tx, database, alarm, Some(clock::now())).await?;
    }
    app.commit(tx).await
}

async fn report(
    app: &App,
    tx: &Tx,
    database: &Database,
    alarm: &Alarm,
    closed_at: Option<Time>,
) -> Result<()> {
    notify::tell_of_alarm(tx, &app.site, database, alarm, closed_at).await?;
    let (name, stray) = (database.name.clone(), alarm.stray.clone());
    let fact = match closed_at {
        None => Fact::StrayFound { alarm: alarm.id, database: name, stray },
        Some(_) => Fact::StrayClosed { alarm: alarm.id, database: name, stray },
    };
    let leaf = Leaf {
        ticket: alarm.stray.ticket,
        ..Leaf::new(fact, &Origin::SYSTEM, closed_at.unwrap_or(alarm.found_at))
    };
    Ok(ledger::append(tx, database.customer_id, leaf).await?)
}
