//! Background work. It is derived from the rows each time, so a restart or a lost signal loses none.

mod queue;

use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;
use tokio_util::sync::CancellationToken;

use crate::clock;
use crate::domain::Origin;
use crate::notify::delivery::{Couriers, deliver};
use crate::notify::smtp::Mailer;
use crate::outbound::Outbound;
use crate::store::leases::Queue;
use crate::store::signals;
use crate::workflow::{App, Pace, arrivals, audit, erasure, lifecycle, proposals, upkeep, watch};

/// Runs until `stop`, and then lets the work in hand finish.
pub async fn run(
    app: Arc<App>,
    mailer: Mailer,
    retention: Option<TimeDelta>,
    stop: CancellationToken,
) {
    let couriers = Arc::new(Couriers { mailer, outbound: Outbound::default() });
    let tickets = queue::work(&app, Queue::Tickets, &stop, |id| {
        let app = app.clone();
        async move { Ok(lifecycle::advance(&app, id).await.map(|()| Pace::Steady)?) }
    });
    let mail = queue::work(&app, Queue::Outbox, &stop, |id| {
        let (app, couriers) = (app.clone(), couriers.clone());
        async move { deliver(&app.store, &app.site, &couriers, id).await.map(|()| Pace::Steady) }
    });
    let watches = queue::work(&app, Queue::Watches(app.watch_interval), &stop, |id| {
        let app = app.clone();
        async move { Ok(watch::look(&app, id).await?) }
    });
    let audits = queue::work(&app, Queue::AuditImports, &stop, |id| {
        let app = app.clone();
        async move { Ok(audit::import(&app, id).await?) }
    });
    let changes = queue::work(&app, Queue::Proposals, &stop, |id| {
        let app = app.clone();
        async move { Ok(proposals::advance(&app, id).await.map(|()| Pace::Steady)?) }
    });
    let checks = queue::work(&app, Queue::Arrivals, &stop, |id| {
        let app = app.clone();
        async move { Ok(arrivals::check(&app, id).await.map(|()| Pace::Steady)?) }
    });
    tokio::join!(
        checks,
        changes,
        tickets,
        mail,
        watches,
        audits,
        stop.run_until_cancelled(relay_signals(&app)),
        stop.run_until_cancelled(tidy(&app, retention))
    );
}

/// Lets a change on another server wake this one.
async fn relay_signals(app: &App) {
    loop {
        if let Err(error) = signals::listen(&app.store, || app.wake()).await {
            tracing::warn!("not listening to the other servers: {error:#}");
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}

/// At the start, and then every hour by the wall clock.
async fn tidy(app: &App, retention: Option<TimeDelta>) {
    loop {
        let started = clock::now();
        if let Err(error) = upkeep::forget_expired(&app.store).await {
            tracing::warn!("cannot delete what has expired: {error}");
        }
        if let Some(age) = retention
            && let Err(error) = erasure::erase_older(&app.store, &Origin::SYSTEM, None, age).await
        {
            tracing::error!("cannot erase old statements: {error}");
        }
        while (clock::now() - started).abs() < TimeDelta::hours(1) {
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }
}
