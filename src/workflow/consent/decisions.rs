//! What an approver does with a ticket.

use uuid::Uuid;

use std::net::IpAddr;

use super::mailed_codes::{CodeSending, MailedCode, Purpose};
use super::proofs::{Means, Proof, ToSign};
use super::{ahead, approver_sessions, settings};
use crate::domain::{
    Access, AccessType, Event, Hours, Origin, REASON_LIMIT, Ticket, Time, checked_paragraph,
    optional, scope,
};
use crate::links::{Audience, Shown};
use crate::record::Fact;
use crate::record::statements::StatementText;
use crate::store::consent::approvals;
use crate::store::consent::approvers::{Approver, Roster};
use crate::store::consent::arrangements::Arrangements;
use crate::store::record::statement_pages;
use crate::store::record::statement_pages::{Page, Selection};
use crate::store::staff::users;
use crate::store::tickets::Stored;
use crate::store::{Store, Tx, customers, tickets};
use crate::words::Words;
use crate::workflow::record::downloads;
use crate::workflow::record::downloads::Download;
use crate::workflow::tickets::transitions::{Change, Evidence};
use crate::workflow::tickets::{conversation, lifecycle};
use crate::workflow::{App, Error, Result};
use crate::{clock, links};

/// A visit by an approver who has a valid link, or has signed in to their history.
pub struct Visit {
    pub stored: Stored,
    pub approver: Approver,
    pub w: Words,
    pub(in crate::workflow) origin: Origin,
    /// Whether this browser has entered a code or has signed, and so may read SQL.
    pub is_unlocked: bool,
}

/// How much the approver grants, as their form says it.
#[derive(Default)]
pub struct Choice {
    pub access_type: String,
    pub duration_hours: String,
    /// `None` is all that were asked for.
    pub tables: Option<Vec<String>>,
    pub reveal: Vec<String>,
}

/// What a ticket's page offers its approver.
pub struct Options {
    pub means: Means,
    /// Whether they have given an approval that still counts.
    pub has_consented: bool,
    /// Whether a consent that approved the ticket ahead would approve another.
    pub is_ahead_in_force: bool,
}

/// The consents in force that name the ticket's database.
fn ahead_for(ticket: &Ticket, arrangements: &Arrangements) -> Vec<Uuid> {
    let limits = arrangements.ahead.in_force(clock::now()).map(|given| &given.limits);
    let name = &ticket.terms.database.name;
    limits
        .filter(|it| it.databases.iter().any(|database| database.name == *name))
        .map(|it| it.id)
        .collect()
}

/// Reads only, so that a mail scanner that follows the link changes nothing.
pub async fn visit(app: &App, token: &str, source: Option<IpAddr>) -> Result<Visit> {
    let shown @ Shown { link, expires_at, .. } =
        links::decode(&app.store.keys, Audience::Ticket, token).ok_or_else(Error::broken_link)?;
    let stored = tickets::get(&app.store, link.subject_id)
        .await?
        .filter(|stored| shown.can_be_of_a_subject_from(stored.ticket.requested_at))
        .ok_or_else(Error::broken_link)?;
    let customer = customers::get(&app.store, stored.ticket.terms.customer.id).await?;
    let (locale, now) = (customer.policy.locale(), clock::now());
    let approver = Roster::of(&app.store, customer.id)
        .await?
        .find(link.approver_id)
        .ok_or_else(Error::broken_link)?;
    if now >= expires_at || !approver.is_told_at(now) {
        return Err(Error::Expired(locale));
    }
    let w = Words::new(locale, &app.site.provider);
    Ok(Visit::new(stored, approver, &w, source))
}

/// Checks that the approver has not been removed. Removal takes the same lock, so it waits until `tx` ends.
pub(in crate::workflow) async fn require_present(
    tx: &Tx,
    approver: &Approver,
    w: &Words,
) -> Result<Roster> {
    customers::lock(tx, approver.customer_id).await?;
    let roster = Roster::of(tx, approver.customer_id).await?;
    if !roster.find(approver.id).is_some_and(|approver| approver.is_present()) {
        return Err(Error::Forbidden(w.say("no-longer-approver")));
    }
    if users::reads_mail_of(tx, &approver.email).await? {
        return Err(Error::Forbidden(w.say("staff-cannot-approve")));
    }
    Ok(roster)
}

impl Visit {
    pub(in crate::workflow) fn new(
        stored: Stored,
        approver: Approver,
        w: &Words,
        source: Option<IpAddr>,
    ) -> Self {
        let w = w.about(&stored.ticket).with("approver", &approver.email);
        Self {
            origin: Origin::approver(&approver.email, source),
            stored,
            approver,
            w,
            is_unlocked: false,
        }
    }

    fn code<'a>(&'a self, app: &'a App, ticket: &'a Ticket) -> MailedCode<'a> {
        let purpose = Purpose::Ticket(ticket, &self.approver, &self.origin);
        MailedCode { app, purpose, holder: &self.approver.email, w: &self.w }
    }

    fn scope(&self) -> (uuid::Uuid, uuid::Uuid) {
        (self.stored.ticket.id, self.approver.id)
    }

    pub fn show_pass(&mut self, app: &App, pass: &str) {
        self.is_unlocked |= self.approver.is_present()
            && approver_sessions::is_valid(&app.store.keys, &self.scope(), pass, clock::now());
    }

    /// Locks a ticket that can take a code: a pending one to decide it, or an approved one to unlock its SQL.
    async fn begin_with_codes<'a>(&self, app: &'a App) -> Result<(Change<'a>, Roster)> {
        let change = Change::begin(app, self.stored.ticket.id).await?;
        if change.ticket().granted.is_none() {
            self.require_undecided(change.ticket(), change.now)?;
        }
        let roster = require_present(&change.tx, &self.approver, &self.w).await?;
        Ok((change, roster))
    }

    fn require_undecided(&self, ticket: &Ticket, now: Time) -> Result<()> {
        let w = &self.w;
        Err(Error::Conflict(match (ticket.approvers(), &ticket.denied_by) {
            _ if ticket.awaits_decision_at(now) => return Ok(()),
            (Some(approvers), _) => w.with("person", approvers).say("settled-approved"),
            (_, Some(approver)) => w.with("person", approver).say("settled-denied"),
            _ => w
                .with("outcome", w.outcome(ticket).unwrap_or_else(|| w.say("outcome-undecided")))
                .say("settled-over"),
        }))
    }

    pub async fn has_valid_code(&self, app: &App) -> Result<bool> {
        self.code(app, &self.stored.ticket).is_waiting().await
    }

    /// Until the visit is unlocked, statements come without their text and cannot be searched.
    pub async fn statements(&self, app: &App, mut selection: Selection) -> Result<Page> {
        if !self.is_unlocked {
            selection.search.clear();
        }
        let mut page = statement_pages::page(&app.store, &self.stored.ticket, &selection).await?;
        if !self.is_unlocked {
            page.items.iter_mut().for_each(|statement| statement.text = StatementText::default());
        }
        Ok(page)
    }

    pub async fn download(&self, app: &App, file: &str) -> Result<Download> {
        let ticket: &Ticket = &self.stored.ticket;
        match file {
            "checkpoint" => {
                downloads::checkpoint(&app.store, ticket.terms.customer.id, Some(ticket.id)).await
            }
            "receipt" if self.is_unlocked => downloads::receipt(&app.store, ticket).await,
            "receipt" => Err(Error::Forbidden(self.w.say("receipt-locked"))),
            _ => Err(Error::broken_link()),
        }
    }

    pub async fn send_code(&self, app: &App) -> Result<CodeSending> {
        let (Change { tx, stored, now, .. }, _) = self.begin_with_codes(app).await?;
        let sending = self.code(app, &stored.ticket).send(tx, now).await?;
        if sending == CodeSending::Sent {
            lifecycle::expect_opening(app, stored.ticket).await;
        }
        Ok(sending)
    }

    pub async fn options(&self, app: &App) -> Result<Options> {
        let ticket = &self.stored.ticket;
        let now = Arrangements::of(&app.store, self.approver.customer_id).await?;
        Ok(Options {
            means: Means::of(&app.site, &self.approver, &now),
            has_consented: now.counts(ticket, &self.approver.email) == Some(true),
            is_ahead_in_force: !ticket.consents_ahead().is_empty()
                && !ahead_for(ticket, &now).is_empty(),
        })
    }

    /// For an approver who has come through their history, and so has no link.
    pub fn settings_path(&self, app: &App) -> Result<String> {
        let (Approver { id, customer_id, .. }, keys) = (&self.approver, &app.store.keys);
        Ok(settings::path(keys, *customer_id, *id, clock::now() + approver_sessions::LIFETIME)?)
    }

    pub async fn unlock_text(&self, store: &Store) -> Result<ToSign> {
        let now = Arrangements::of(store, self.approver.customer_id).await?;
        ToSign::new(store, &self.approver, &now, &self.w, |signer| {
            signer.possession("I read the statements", None)
        })
        .await
    }

    /// Returns an approver session, with which this browser may read the statements for a while.
    pub async fn unlock(&self, app: &App, typed_code: &str, passkey: &str) -> Result<String> {
        let (Change { mut tx, stored, now, .. }, _) = self.begin_with_codes(app).await?;
        if passkey.is_empty() {
            tx = self.code(app, &stored.ticket).check(tx, typed_code, now).await?;
        } else {
            self.unlock_text(&tx).await?.check(app, &tx, Proof::Passkey(passkey), now).await?;
        }
        tx.commit().await?;
        Ok(approver_sessions::issue(&app.store.keys, &self.scope(), now)?)
    }

    async fn text_of(
        &self,
        store: &Store,
        now: &Arrangements,
        ticket: &Ticket,
        chosen: &Access,
    ) -> Result<ToSign> {
        ToSign::new(store, &self.approver, now, &self.w, |signer| {
            signer.approval(
                ticket.id,
                &ticket.terms,
                ticket.decide_by,
                &ticket.access().and(chosen),
            )
        })
        .await
    }

    /// What the approver signs to approve `choice`.
    pub async fn approval_text(&self, app: &App, choice: &Choice) -> Result<ToSign> {
        let ticket = &self.stored.ticket;
        self.require_undecided(ticket, clock::now())?;
        let now = Arrangements::of(&app.store, self.approver.customer_id).await?;
        self.text_of(&app.store, &now, ticket, &self.chosen(ticket, choice)?).await
    }

    /// Approving proves as much as `unlock`, so this returns an approver session too.
    pub async fn approve(&self, app: &App, proof: Proof<'_>, choice: &Choice) -> Result<String> {
        let (mut change, roster) = self.begin_with_codes(app).await?;
        let (ticket, me) = (&change.stored.ticket, &self.approver.email);
        self.require_undecided(ticket, change.now)?;
        let now = Arrangements::of(&change.tx, self.approver.customer_id).await?;
        if now.counts(ticket, me) == Some(true) {
            return Err(Error::Conflict(self.w.say("already-consented")));
        }
        let access = self.chosen(ticket, choice)?;
        let consent = match proof {
            Proof::Code(typed) if !now.requires_signature() => {
                change.tx = self.code(app, ticket).check(change.tx, typed, change.now).await?;
                None
            }
            _ => {
                let to_sign = self.text_of(&change.tx, &now, ticket, &access).await?;
                Some(to_sign.check(app, &change.tx, proof, change.now).await?)
            }
        };
        let approvers = roster.present().into_iter().map(|approver| approver.email);
        let event = Event::Approve {
            by: me.clone(),
            access,
            key: consent.as_ref().map(|consent| consent.key.fingerprint()),
            approvers: approvers
                .filter(|email| email == me || now.counts(ticket, email) != Some(false))
                .collect(),
        };
        change.apply_with(event, Evidence { consent, ahead: vec![] }, &self.origin).await?;
        approvals::save(&change.tx, change.ticket(), &self.approver, change.now).await?;
        let pass = approver_sessions::issue(&app.store.keys, &self.scope(), change.now)?;
        change.commit().await.map(|_| pass)
    }

    /// The access that the approver chose. An empty field means what was requested, and a box counts only if it is ticked.
    fn chosen(&self, ticket: &Ticket, choice: &Choice) -> Result<Access> {
        fn at_most<T: Ord + Copy>(asked: T, typed: Result<Option<T>, String>) -> Option<T> {
            Some(typed.ok()?.unwrap_or(asked)).filter(|chosen| *chosen <= asked)
        }
        let wider = |field| Error::field(field, self.w.say("fault-wider"));
        let Choice { access_type, duration_hours: hours, .. } = choice;
        let (asked, left) = (&ticket.terms.access, ticket.access());
        let ticked = |field, offered: &[String], ticked: &[String]| match ticked
            .iter()
            .all(|name| offered.contains(name))
        {
            true => {
                Ok(offered.iter().filter(|name| ticked.contains(name)).cloned().collect::<Vec<_>>())
            }
            false => Err(wider(field)),
        };
        let offered = asked.tables.as_deref().unwrap_or_default();
        let tables = ticked("table", offered, choice.tables.as_deref().unwrap_or(offered))?;
        let mut reveal = ticked("reveal", &asked.reveal, &choice.reveal)?;
        // Another approver may have unticked some already.
        if let Some(left) = left.tables {
            let both: Vec<String> = left.into_iter().filter(|name| tables.contains(name)).collect();
            if both.is_empty() {
                return Err(Error::field("table", self.w.say("fault-no-table")));
            }
            reveal.retain(|column| scope::is_among(scope::table_and_column(column).0, &both));
        }
        Ok(Access {
            access_type: at_most(asked.access_type, optional(access_type, AccessType::parse))
                .ok_or_else(|| wider("access_type"))?,
            duration_hours: at_most(asked.duration_hours, optional(hours, Hours::parse))
                .ok_or_else(|| wider("duration_hours"))?,
            tables: asked.tables.as_ref().map(|_| tables),
            reveal,
        })
    }

    pub async fn ask(&self, app: &App, typed_question: &str) -> Result<()> {
        let fact = Fact::Asked { question: self.text("question", typed_question)? };
        conversation::say(
            Change::begin(app, self.stored.ticket.id).await?,
            &self.origin,
            fact,
            &self.w,
        )
        .await
        .map(drop)
    }

    fn text(&self, field: &str, typed: &str) -> Result<String> {
        checked_paragraph(typed, REASON_LIMIT)
            .map_err(|fault| Error::field(field, self.w.fault(&fault)))
    }

    pub async fn deny(&self, app: &App, typed_reason: &str) -> Result<()> {
        let mut change = Change::begin(app, self.stored.ticket.id).await?;
        self.require_undecided(change.ticket(), change.now)?;
        let reason = self.text("reason", typed_reason)?;
        change.apply(Event::Deny { by: self.approver.email.clone(), reason }, &self.origin).await?;
        change.commit().await.map(drop)
    }

    /// Withdraws every consent for this ticket's database, so that the next request asks.
    pub async fn withdraw_ahead(&self, app: &App) -> Result<()> {
        let (Approver { customer_id, email, .. }, ticket) = (&self.approver, &self.stored.ticket);
        let mut ids = ahead_for(ticket, &Arrangements::of(&app.store, *customer_id).await?);
        ids.extend(ticket.consents_ahead());
        ahead::withdraw(app, *customer_id, email, &self.origin, &ids, true).await
    }

    pub async fn revoke(&self, app: &App, confirmed: bool) -> Result<()> {
        let mut change = Change::begin(app, self.stored.ticket.id).await?;
        let (ticket, w) = (change.ticket(), &self.w);
        if !ticket.state.is_granted() || ticket.planned_end.is_some_and(|end| end <= change.now) {
            return Err(Error::Conflict(w.about(ticket).say("nothing-to-stop")));
        }
        if !confirmed {
            return Err(Error::field("confirm", w.say("fault-unticked")));
        }
        change
            .apply(Event::Revoke { by: self.approver.email.clone(), asked_at: None }, &self.origin)
            .await?;
        change.commit().await.map(drop)
    }
}
