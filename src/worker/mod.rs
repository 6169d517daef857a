//! Background work. It is derived from the rows each time, so a restart or a lost signal loses none.

mod queue;

use std::sync::Arc;
use std::time::Duration;

use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use crate::clock;
use crate::notify::smtp::Mailer;
use crate::store::leases::{self, Queue};
use crate::store::outbox::{self, Outcome};
use crate::store::signals;
use crate::workflow::{App, Pace, audit, lifecycle, staff, watch};

/// Runs until `stop`, and then lets the work in hand finish.
pub async fn run(app: Arc<App>, mailer: Mailer, stop: CancellationToken) {
    let mailer = Arc::new(mailer);
    let tickets = queue::work(&app, Queue::Tickets, &stop, |id| {
        let app = app.clone();
        async move { Ok(lifecycle::advance(&app, id).await.map(|()| Pace::Steady)?) }
    });
    let mail = queue::work(&app, Queue::Outbox, &stop, |id| {
        let (app, mailer) = (app.clone(), mailer.clone());
        async move { deliver(&app, &mailer, id).await.map(|()| Pace::Steady) }
    });
    let watches = queue::work(&app, Queue::Watches(app.watch_interval), &stop, |id| {
        let app = app.clone();
        async move { Ok(watch::look(&app, id).await?) }
    });
    let audits = queue::work(&app, Queue::AuditImports, &stop, |id| {
        let app = app.clone();
        async move { Ok(audit::import(&app, id).await?) }
    });
    tokio::join!(
        tickets,
        mail,
        watches,
        audits,
        stop.run_until_cancelled(relay_signals(&app)),
        stop.run_until_cancelled(tidy(&app))
    );
}

async fn deliver(app: &App, mailer: &Mailer, id: Uuid) -> anyhow::Result<()> {
    let store = &app.store;
    let Some(waiting) = outbox::waiting(store, id).await? else { return Ok(()) };
    let (outcome, cause) = match waiting.mail(store) {
        Err(error) => (Outcome::Refused, Some(error.to_string())),
        Ok(mail) if mail.expires_at.is_some_and(|expiry| expiry <= clock::now()) => {
            (Outcome::Expired, None)
        }
        Ok(mail) => match mailer.send(&mail, id, waiting.created_at).await {
            Ok(()) => (Outcome::Accepted, None),
            Err(error) if error.is_final => (Outcome::Refused, Some(error.cause)),
            Err(error) => {
                tracing::warn!(mail = %id, tries = waiting.attempts + 1, "will try again: {error}");
                return outbox::postpone(
                    store,
                    id,
                    &error.cause,
                    leases::retry_at(clock::now(), waiting.attempts),
                )
                .await;
            }
        },
    };
    if let Some(cause) = &cause {
        tracing::error!(mail = %id, "the mail was refused: {cause}");
    }
    outbox::finish(store, id, outcome, cause.as_deref(), clock::now()).await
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

async fn tidy(app: &App) {
    loop {
        tokio::time::sleep(Duration::from_secs(600)).await;
        if let Err(error) = staff::forget_expired(&app.store).await {
            tracing::warn!("cannot delete expired sessions: {error}");
        }
    }
}
