//! An operator's way into an application: a one-time code, the token that it buys, and the token's actions.
//!
//! Codes and tokens are not stored. Each names a ticket and has a MAC, and is worth nothing unless the
//! ledger has that ticket open.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use chrono::TimeDelta;
use serde::Serialize;
use url::Url;
use uuid::Uuid;

use super::clients::Client;
use super::registration;
use crate::clock;
use crate::domain::application::{ACTION_LIMIT, ApplicationTerms};
use crate::domain::{AccessType, CLOCK_SKEW, Effect, Ticket, Time};
use crate::record::Fact;
use crate::record::outcome::Outcome;
use crate::record::statements::{StatementText, hash_of};
use crate::store::rate_limits::RateLimit;
use crate::targets::credentials::EntryLink;
use crate::workflow::record::recording::{Record, Recording};
use crate::workflow::tickets::gateway_access::require_open;
use crate::workflow::{App, Error, Result};

const CODE_LIFETIME: TimeDelta = TimeDelta::minutes(1);

/// One entry of the operator's into the application.
#[derive(Clone, Copy, Serialize)]
pub struct Session {
    pub ticket_id: Uuid,
    id: Uuid,
    /// In Unix seconds.
    expires_at: i64,
}

#[derive(Clone, Copy, Serialize)]
enum Purpose {
    Code,
    Token,
}

impl Session {
    fn encode(self, app: &App, purpose: Purpose, application: &str) -> Result<String> {
        let mac = app.store.keys.mac(&("application", purpose, application, self))?;
        let parts = [
            &self.ticket_id.as_bytes()[..],
            self.id.as_bytes(),
            &self.expires_at.to_be_bytes(),
            &mac,
        ];
        Ok(URL_SAFE_NO_PAD.encode(parts.concat()))
    }

    fn decode(app: &App, purpose: Purpose, client: &Client, text: &str) -> Option<Self> {
        let bytes = URL_SAFE_NO_PAD.decode(text).ok()?;
        let (ticket_id, rest) = bytes.split_first_chunk()?;
        let (id, rest) = rest.split_first_chunk()?;
        let (expiry, mac) = rest.split_first_chunk()?;
        let session = Self {
            ticket_id: Uuid::from_bytes(*ticket_id),
            id: Uuid::from_bytes(*id),
            expires_at: i64::from_be_bytes(*expiry),
        };
        let is_ours =
            app.store.keys.is_mac_of(&("application", purpose, &client.name, session), mac);
        (is_ours && clock::now().timestamp() < session.expires_at).then_some(session)
    }

    pub fn of_token(app: &App, client: &Client, token: &str) -> Result<Self> {
        Self::decode(app, Purpose::Token, client, token).ok_or_else(|| {
            Error::Forbidden("the token has expired, or is not one of this application's".into())
        })
    }
}

/// What the application needs to know of an open ticket.
pub struct Grant {
    pub ticket: Ticket,
    pub terms: ApplicationTerms,
    pub ends_at: Time,
}

impl Grant {
    pub fn of(ticket: &Ticket) -> Result<Self> {
        let (terms, ends_at) = ticket
            .terms
            .application
            .clone()
            .zip(ticket.planned_end)
            .ok_or_else(|| Error::Forbidden("the ticket is not for an application".into()))?;
        Ok(Self { ticket: ticket.clone(), terms, ends_at })
    }
}

/// The caller has checked that the ticket is open, and that its requester is asking.
pub(in crate::workflow) async fn entry_link(app: &App, ticket: &Ticket) -> Result<EntryLink> {
    let application = registration::find(&app.store, &ticket.terms.database.name).await?;
    let expires_at = (clock::now() + CODE_LIFETIME).timestamp();
    let session = Session { ticket_id: ticket.id, id: Uuid::new_v4(), expires_at };
    let mut url = Url::parse(&application.entry_url).map_err(anyhow::Error::from)?;
    url.query_pairs_mut()
        .append_pair("code", &session.encode(app, Purpose::Code, &application.name)?);
    Ok(EntryLink { url: url.into() })
}

/// Returns the token. Every refusal is `Forbidden`.
pub async fn redeem(app: &App, client: &Client, code: &str) -> Result<(String, Grant)> {
    let refused = || {
        Error::Forbidden("the code is wrong, used or older than a minute: press Open again".into())
    };
    let session = Session::decode(app, Purpose::Code, client, code).ok_or_else(refused)?;
    let grant = Grant::of(&require_open(app, &app.store, session.ticket_id).await?.ticket)?;
    let (tx, now) = (app.store.begin().await?, clock::now());
    let subject = format!("application code {}", session.id);
    let once = RateLimit { subject, allowed: 1, window: CODE_LIFETIME + CLOCK_SKEW };
    if once.blocked_until(&tx, now).await?.is_some() {
        return Err(refused());
    }
    once.count_attempt(&tx, now).await?;
    tx.commit().await?;
    let settings = BTreeMap::from([("application_name".into(), client.name.clone())]);
    let opened = Record {
        fact: Fact::SessionOpened { session: session.id, settings },
        salted: None,
        source: None,
    };
    Recording::new(app, &grant.ticket).write(vec![opened], vec![], vec![]).await?;
    // The ticket itself ends the token, to the microsecond.
    let session = Session { expires_at: grant.ends_at.timestamp() + 1, ..session };
    Ok((session.encode(app, Purpose::Token, &client.name)?, grant))
}

/// Reads the ticket from the ledger. Every refusal is `Forbidden`.
pub async fn grant_of(app: &App, session: Session) -> Result<Grant> {
    match require_open(app, &app.store, session.ticket_id).await {
        Err(Error::NotFound(_)) => {
            Err(Error::Forbidden("the ticket is missing from the ledger".into()))
        }
        found => Grant::of(&found?.ticket),
    }
}

/// Something that the application is about to do for the operator.
pub struct Action {
    text: String,
    effect: Effect,
    /// Why no ticket may do this.
    obstacle: Option<&'static str>,
}

impl Action {
    pub fn new(text: String, effect: Effect, obstacle: Option<&'static str>) -> Result<Self> {
        let cause = match text.chars().count() {
            length if length > ACTION_LIMIT => {
                format!("is too long: {length} characters, and the limit is {ACTION_LIMIT}")
            }
            _ if text.trim().is_empty() => "must not be empty".into(),
            _ => return Ok(Self { text, effect, obstacle }),
        };
        Err(Error::field("action", cause))
    }

    /// Its entry, and why it is refused if it is.
    pub fn judge(
        self,
        session: Session,
        ticket: &Ticket,
    ) -> Result<(Record, Option<&'static str>)> {
        let is_too_much =
            self.effect == Effect::Write && ticket.access().access_type == AccessType::ReadOnly;
        let refusal = self.obstacle.or(is_too_much.then_some("this ticket is read-only"));
        let salted = StatementText { sql: self.text, ..StatementText::default() }.salted()?;
        let fact = Fact::StatementExecuted {
            session: session.id,
            effect: self.effect,
            text_hash: hash_of(&salted),
            outcome: Some(Outcome::of_an_action(refusal.is_none())),
        };
        Ok((Record { fact, salted: Some(salted), source: None }, refusal))
    }
}
