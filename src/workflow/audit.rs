//! Copies what `SAAS_ADMIN` did from Data Safe into the ticket's record. The worker calls it.

use anyhow::Context;
use chrono::TimeDelta;
use uuid::Uuid;

use super::{App, Error, Pace, Result};
use crate::clock;
use crate::domain::{Effect, Origin, Ticket, Time};
use crate::ledger::outcome::Outcome;
use crate::ledger::statements::{BindValue, StatementText, hash_of};
use crate::ledger::{self, Entry, Fact, Leaf, Tail};
use crate::store::audit_imports::{self, AuditImport};
use crate::store::{databases, tickets};
use crate::target::TargetError;
use crate::target::oracle::audit::AuditEvent;

pub async fn import(app: &App, id: Uuid) -> Result<Pace> {
    let stored = tickets::get(&app.store, id).await?.ok_or_else(Error::no_such_ticket)?;
    let Some(progress) =
        audit_imports::get(&app.store, id).await?.filter(|progress| !progress.is_complete)
    else {
        return Ok(Pace::Steady);
    };
    let ticket = &stored.ticket;
    // An edited ticket could name another customer's database.
    let outcome = if stored.intact {
        fetch(app, ticket, &progress).await
    } else {
        Err(TargetError::Refused("the ticket was changed outside Glassgate".into()))
    };

    let now = clock::now();
    let is_old = now - progress.enabled_at > TimeDelta::days(2);
    let again = Some(now + if is_old { TimeDelta::hours(1) } else { app.watch_interval });
    match outcome {
        Ok(Some(collected_until)) if covers(ticket, Some(collected_until)) => {
            let tx = app.store.begin().await?;
            audit_imports::save(&tx, id, Some(collected_until), None, None).await?;
            let leaf =
                Leaf::new(Fact::AuditComplete { collected_until }, &Origin::SYSTEM, now).about(id);
            ledger::append(&tx, ticket.terms.customer.id, leaf).await?;
            app.commit(tx).await?;
        }
        Ok(collected_until) => {
            audit_imports::save(&app.store, id, collected_until, again, None).await?
        }
        Err(error) => {
            audit_imports::save(
                &app.store,
                id,
                progress.collected_until,
                again,
                Some(error.to_string()),
            )
            .await?;
            return Ok(Pace::after(&error));
        }
    }
    Ok(Pace::Steady)
}

fn covers(ticket: &Ticket, collected_until: Option<Time>) -> bool {
    ticket.actual_end.is_some() && collected_until > ticket.actual_end
}

/// Returns how far Data Safe had collected before the events were read.
async fn fetch(
    app: &App,
    ticket: &Ticket,
    progress: &AuditImport,
) -> Result<Option<Time>, TargetError> {
    let database = databases::get(&app.store, ticket.terms.database.id).await?;
    let oracle = database.connection.oracle(&app.oci).context("only Oracle has an audit trail")?;
    let trail = oracle.audit_trail().await?;
    let collected_until = trail.collected_until().await?;
    // The last pass reads the whole window again, in case an event came out of order.
    let known_until = progress.collected_until.filter(|_| !covers(ticket, collected_until));
    let until = ticket.actual_end.or(ticket.planned_end).unwrap_or_else(clock::now);
    let from = known_until.unwrap_or(progress.enabled_at).max(progress.enabled_at).min(until);
    let mut page = None;
    loop {
        let (events, next) = trail.events(from, until, page.as_deref()).await?;
        record(app, ticket, events).await?;
        page = next;
        if page.is_none() {
            return Ok(collected_until);
        }
    }
}

async fn record(app: &App, ticket: &Ticket, events: Vec<AuditEvent>) -> anyhow::Result<()> {
    let tx = app.store.begin().await?;
    let mut new = audit_imports::claim_events(
        &tx,
        ticket.id,
        events.iter().map(|event| event.id.clone()).collect(),
    )
    .await?;
    let mut entries = vec![];
    for event in events {
        if let Some(place) = new.iter().position(|id| *id == event.id) {
            new.swap_remove(place);
            entries.push(entry(ticket, event)?);
        }
    }
    if !entries.is_empty() {
        Tail::lock(&tx, ticket.terms.customer.id).await?.append(&tx, &entries).await?;
    }
    tx.commit().await
}

fn entry(ticket: &Ticket, event: AuditEvent) -> anyhow::Result<Entry> {
    // Oracle ends its texts with a NUL, and gives none for events such as a log-on.
    let given = |text: Option<String>| {
        text.map(|text| text.trim_end_matches('\0').to_owned())
            .filter(|text| !text.trim().is_empty())
    };
    let text = StatementText {
        sql: given(event.command_text)
            .unwrap_or_else(|| format!("-- {}", event.operation.as_deref().unwrap_or("no text"))),
        parameters: given(event.command_param)
            .map(|values| Some(BindValue::Text(values)))
            .into_iter()
            .collect(),
        ..StatementText::default()
    };
    let error =
        (event.operation_status.as_deref() == Some("FAILURE")).then(|| match event.error_code {
            Some(code) if code.parse::<u32>().is_ok() => format!("ORA-{code:0>5}"),
            code => code.unwrap_or_else(|| "FAILURE".into()),
        });
    let salted = text.salted()?;
    let outcome =
        Outcome { command: event.operation.or(Some("DONE".into())), error, ..Outcome::default() };
    let fact = Fact::StatementImported {
        effect: Effect::of(&text.sql),
        text_hash: hash_of(&salted),
        ran_at: event.audit_event_time,
        audit_event: event.id,
        outcome,
    };
    Ok(Entry {
        leaf: Leaf::new(fact, &Origin::SYSTEM, clock::now()).about(ticket.id),
        salted: Some(salted),
    })
}
