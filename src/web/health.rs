//! Liveness, readiness and metrics.

use std::sync::atomic::Ordering;
use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::web::Data;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;
use strum::VariantArray;

use crate::clock;
use crate::domain::State;
use crate::gateway::Gateway;
use crate::store::{alarms, outbox, ticket_list, watches};
use crate::workflow::{App, Result};

pub async fn alive() -> &'static str {
    "ok\n"
}

pub const NO_LEDGER: &str = "Glassgate cannot reach its ledger database.";

pub async fn reaches_ledger(app: &App) -> bool {
    matches!(tokio::time::timeout(Duration::from_secs(2), app.store.ping()).await, Ok(Ok(())))
}

pub async fn ready(app: Data<App>) -> HttpResponse {
    match reaches_ledger(&app).await {
        true => HttpResponse::Ok().body("ready\n"),
        false => HttpResponse::ServiceUnavailable().body(format!("{NO_LEDGER}\n")),
    }
}

/// Only counts: anyone who reaches the server can read this.
pub async fn metrics(app: Data<App>, gateway: Data<Gateway>) -> Result<HttpResponse> {
    let now = clock::now();
    let tally = ticket_list::tally(&app.store, now).await?;
    let by_state = Family::<[(&str, String); 1], Gauge>::default();
    for state in State::VARIANTS.iter().map(State::to_string) {
        let tickets = tally.iter().find(|row| row.state == state).map_or(0, |row| row.tickets);
        by_state.get_or_create(&[("state", state)]).set(tickets);
    }
    let overdue: i64 = tally.iter().map(|row| row.overdue).sum();
    let mail_age =
        outbox::oldest_waiting(&app.store).await?.map_or(0, |oldest| (now - oldest).num_seconds());

    let mut registry = Registry::with_prefix("glassgate");
    registry.register("tickets", "Tickets by state", by_state);
    registry.register(
        "overdue_closings",
        "Tickets that are over, and whose accounts are not confirmed closed",
        ConstGauge::new(overdue),
    );
    registry.register(
        "outbox_age_seconds",
        "Age of the oldest mail that waits",
        ConstGauge::new(mail_age),
    );
    registry.register(
        "gateway_sessions",
        "Connections to this server's gateway",
        ConstGauge::new(gateway.connections() as i64),
    );
    let failing = watches::failing(&app.store).await?;
    registry.register(
        "unwatched_databases",
        "Databases that the watch could not read the last time",
        ConstGauge::new(failing),
    );
    let open_alarms = alarms::list(&app.store).await?.len() as i64;
    registry.register(
        "open_alarms",
        "Unapproved access that is not yet confirmed closed",
        ConstGauge::new(open_alarms),
    );
    registry.register(
        "last_alarm_timestamp_seconds",
        "When this server last found unapproved access, or 0",
        ConstGauge::new(app.last_alarm.load(Ordering::Relaxed)),
    );
    let mut text = String::new();
    encode(&mut text, &registry).map_err(anyhow::Error::from)?;
    Ok(HttpResponse::Ok()
        .content_type("application/openmetrics-text; version=1.0.0; charset=utf-8")
        .body(text))
}
