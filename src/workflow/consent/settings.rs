//! A visit to the page on which an approver manages their keys, and the consent given ahead.

use std::net::IpAddr;

use chrono::TimeDelta;
use uuid::Uuid;

use super::decisions::{self, Visit, require_present};
use super::mailed_codes::{CodeSending, MailedCode, Purpose};
use super::proofs::{Means, ToSign};
use crate::domain::consent_ahead::MOST_DAYS_AHEAD;
use crate::domain::{Origin, Time};
use crate::keys::Keys;
use crate::keys::sha256;
use crate::links::{Audience, Link};
use crate::record::consents_ahead::Given;
use crate::record::keyring::HeldKey;
use crate::record::signing::text::Signer;
use crate::store::consent::approvers::{Approver, Roster};
use crate::store::consent::arrangements::Arrangements;
use crate::store::customers::Customer;
use crate::store::{Store, Tx, customers};
use crate::words::Words;
use crate::workflow::customers::enrolment;
use crate::workflow::{App, Error, Result};
use crate::{clock, links};

/// A mailed link outlasts any consent that its mail tells of.
pub const LINK_LIFETIME: TimeDelta = TimeDelta::days(MOST_DAYS_AHEAD as i64 + 1);

pub struct Settings {
    pub customer: Customer,
    pub approver: Approver,
    pub w: Words,
    /// The ticket whose link leads here, if it is not a link to the settings alone.
    pub ticket: Option<Visit>,
    pub(super) arrangements: Arrangements,
    pub(super) origin: Origin,
}

pub(in crate::workflow) fn path(
    keys: &Keys,
    customer_id: Uuid,
    approver_id: Uuid,
    expires_at: Time,
) -> anyhow::Result<String> {
    let link = Link { subject_id: customer_id, approver_id };
    Ok(format!("/t/{}/settings", links::sign(keys, Audience::Settings, link, expires_at)?))
}

/// Changes nothing.
pub async fn visit(app: &App, token: &str, source: Option<IpAddr>) -> Result<Settings> {
    let (store, now) = (&app.store, clock::now());
    let (approver, ticket, expires_at) = match links::decode(&store.keys, Audience::Settings, token)
    {
        Some(shown) if shown.can_be_of_a_subject_from(shown.expires_at - LINK_LIFETIME) => {
            let roster = Roster::of(store, shown.link.subject_id).await?;
            let approver = roster.find(shown.link.approver_id).ok_or_else(Error::broken_link)?;
            (approver, None, shown.expires_at)
        }
        _ => {
            let visit = decisions::visit(app, token, source).await?;
            (visit.approver.clone(), Some(visit), Time::MAX_UTC)
        }
    };
    let customer = customers::get(store, approver.customer_id).await?.in_force(store).await?;
    if now >= expires_at || !approver.is_told_at(now) {
        return Err(Error::Expired(customer.policy.locale()));
    }
    Ok(Settings {
        w: Words::new(customer.policy.locale(), &app.site.provider)
            .with("customer", &customer.name)
            .with("approver", &approver.email),
        arrangements: Arrangements::of(store, customer.id).await?,
        origin: Origin::approver(&approver.email, source),
        customer,
        approver,
        ticket,
    })
}

/// Goes into a form, so that a change between showing and signing is noticed.
pub fn digest_of(shown: &impl serde::Serialize) -> String {
    hex::encode(sha256(&[serde_json::json!(shown).to_string().as_bytes()]))
}

impl Settings {
    /// A script sends no digest: it has no page, and reads the text that it signs.
    pub fn require_as_shown(&self, digest: &str, present: &impl serde::Serialize) -> Result<()> {
        match digest.is_empty() || digest == digest_of(present) {
            true => Ok(()),
            false => Err(Error::Conflict(self.w.say("form-outdated"))),
        }
    }

    pub fn fingerprints(&self) -> Vec<&str> {
        self.keys().iter().map(|held| held.fingerprint.as_str()).collect()
    }

    pub fn means(&self, app: &App) -> Means {
        Means::of(&app.site, &self.approver, &self.arrangements)
    }

    /// Those of all the customer's approvers.
    pub fn keys(&self) -> &[HeldKey] {
        self.arrangements.keyring.all()
    }

    pub fn own_keys(&self) -> Vec<&HeldKey> {
        self.arrangements.keyring.of(&self.approver.email).collect()
    }

    pub fn consents_ahead(&self, now: Time) -> Vec<&Given> {
        self.arrangements.ahead.in_force(now).collect()
    }

    /// Whether this browser has just entered a code or signed on the ticket's page.
    pub fn has_session(&self) -> bool {
        self.ticket.as_ref().is_some_and(|visit| visit.is_unlocked)
    }

    fn code<'a>(&'a self, app: &'a App) -> MailedCode<'a> {
        let purpose = Purpose::Settings(self.approver.id);
        MailedCode { app, purpose, holder: &self.approver.email, w: &self.w }
    }

    pub async fn has_valid_code(&self, app: &App) -> Result<bool> {
        self.code(app).is_waiting().await
    }

    pub async fn send_code(&self, app: &App) -> Result<CodeSending> {
        let tx = app.store.begin().await?;
        require_present(&tx, &self.approver, &self.w).await?;
        self.code(app).send(tx, clock::now()).await
    }

    pub(super) async fn require_code(&self, app: &App, typed: &str) -> Result<()> {
        self.code(app).check_and_keep(app.store.begin().await?, typed, clock::now()).await
    }

    /// Takes the locks for a change, and reads the arrangements again under them.
    pub(super) async fn begin(&mut self, app: &App) -> Result<Tx> {
        let tx = enrolment::begin(&app.store).await?;
        require_present(&tx, &self.approver, &self.w).await?;
        self.arrangements = Arrangements::of(&tx, self.customer.id).await?;
        Ok(tx)
    }

    pub(super) async fn to_sign(
        &self,
        store: &Store,
        text: impl FnOnce(Signer<'_>) -> String,
    ) -> Result<ToSign> {
        ToSign::new(store, &self.approver, &self.arrangements, &self.w, text).await
    }

    pub(super) fn require_ticked(&self, is_ticked: bool) -> Result<()> {
        is_ticked.then_some(()).ok_or_else(|| Error::field("confirm", self.w.say("fault-unticked")))
    }
}
