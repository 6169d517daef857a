//! What an approver does through the mailed link.

use std::net::IpAddr;

use chrono::TimeDelta;

use super::transitions::Change;
use super::{App, Error, Result};
use crate::clock;
use crate::domain::{Event, Origin, REASON_LIMIT, Ticket, Time, minute, paragraph};
use crate::ledger::Fact;
use crate::ledger::listing::{self, Page, Selection};
use crate::ledger::statements::StatementText;
use crate::notify::links::{self, BadLink, Link};
use crate::notify::{Notice, passes};
use crate::store::codes::Codes;
use crate::store::customers::{self, Approver};
use crate::store::strikes::Limit;
use crate::store::tickets::{self, Stored};
use crate::store::{approvals, users};

const CODE_LIFETIME: TimeDelta = TimeDelta::minutes(10);
const CODES_AT_ONCE: usize = 3;
/// After this many, a new code is sent only when the last is about to expire.
const CODES_SENT_FREELY: usize = 6;

/// An approver who has shown a valid link.
pub struct Visit {
    pub stored: Stored,
    pub approver: Approver,
    source: Option<IpAddr>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CodeSending {
    Sent,
    /// A valid code is already in the mailbox, so the limit locks nobody out.
    EnoughSent,
}

/// Reads only, so that a mail scanner that follows the link changes nothing.
pub async fn visit(app: &App, token: &str, source: Option<IpAddr>) -> Result<Visit> {
    let broken = || {
        Error::NotFound(
            "This link is incomplete or was changed. Open it from the original mail, or copy its whole line into your browser."
                .into(),
        )
    };
    let link = links::verify(&app.store.keys, token, clock::now()).map_err(|bad| match bad {
        BadLink::Broken => broken(),
        BadLink::Expired => Error::Gone(format!(
            "This link has expired. Its ticket is long over, and nothing is open. Ask {} if you need the record.",
            app.site.provider
        )),
    })?;
    let stored = tickets::get(&app.store, link.ticket_id).await?.ok_or_else(broken)?;
    let approvers = customers::approvers(&app.store, stored.ticket.terms.customer.id).await?;
    let approver = approvers
        .into_iter()
        .find(|approver| approver.id == link.approver_id)
        .ok_or_else(broken)?;
    Ok(Visit { stored, approver, source })
}

impl Visit {
    fn origin(&self) -> Origin {
        Origin::approver(&self.approver.email, self.source)
    }

    /// Counted per address, so that neither a new code nor a new ticket gives more guesses.
    fn wrong_codes(&self) -> Limit {
        Limit {
            subject: format!("code {}", self.approver.email),
            allowed: 5,
            window: TimeDelta::minutes(30),
        }
    }

    /// For a ticket that is pending or has been approved: a code decides the one, and unlocks the other.
    async fn begin_with_codes<'a>(&self, app: &'a App) -> Result<(Change<'a>, Codes)> {
        let change = Change::begin(app, self.stored.ticket.id).await?;
        if change.ticket().granted.is_none() && !change.ticket().awaits_decision_at(change.now) {
            return Err(already_settled(change.ticket()));
        }
        if let Some(until) = self.wrong_codes().blocked_until(&change.tx, change.now).await? {
            return Err(locked(until));
        }
        let codes = Codes::load(&change.tx, change.ticket().id, self.approver.id).await?;
        Ok((change, codes))
    }

    pub async fn has_valid_code(&self, app: &App) -> Result<bool> {
        Ok(Codes::load(&app.store, self.stored.ticket.id, self.approver.id)
            .await?
            .valid_at(clock::now())
            > 0)
    }

    /// Without a valid `pass` they come with no text, and cannot be searched.
    pub async fn statements(
        &self,
        app: &App,
        pass: Option<&str>,
        mut selection: Selection,
    ) -> Result<(Page, bool)> {
        let is_unlocked = pass
            .is_some_and(|pass| passes::is_valid(&app.store.keys, self.link(), pass, clock::now()));
        if !is_unlocked {
            selection.search.clear();
        }
        let mut page = listing::page(&app.store, &self.stored.ticket, &selection).await?;
        if !is_unlocked {
            page.items.iter_mut().for_each(|statement| statement.text = StatementText::default());
        }
        Ok((page, is_unlocked))
    }

    fn link(&self) -> Link {
        Link { ticket_id: self.stored.ticket.id, approver_id: self.approver.id }
    }

    pub async fn send_code(&self, app: &App) -> Result<CodeSending> {
        let (change, codes) = self.begin_with_codes(app).await?;
        let enough = if codes.sent() < CODES_SENT_FREELY {
            codes.valid_at(change.now) >= CODES_AT_ONCE
        } else {
            codes.valid_at(change.now + TimeDelta::minutes(1)) > 0
        };
        if enough {
            return Ok(CodeSending::EnoughSent);
        }
        let expires_at = change.now + CODE_LIFETIME;
        let code = codes.add(&change.tx, expires_at).await?;
        change
            .post()
            .tell_approver(&self.approver, Notice::Code { code: &code, expires_at })
            .await?;
        change.commit().await?;
        Ok(CodeSending::Sent)
    }

    /// Gives `change` back if the code is right.
    async fn check_code<'a>(
        &self,
        change: Change<'a>,
        codes: &Codes,
        typed_code: &str,
    ) -> Result<Change<'a>> {
        let code: String = typed_code.split_whitespace().collect();
        // What cannot be a code is no guess, so a scanner that fills in words uses up no tries.
        if code.len() != 6 || !code.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(Error::field("code", "must be the six digits from the mail"));
        }
        match codes.expiry_of(&change.tx, &code) {
            Some(expiry) if change.now < expiry => Ok(change),
            Some(_) => Err(Error::field("code", "has expired: ask for a new one")),
            None => Err(self.count_wrong_code(change).await?),
        }
    }

    /// Returns a pass with which this browser may read the statements for a while.
    pub async fn unlock(&self, app: &App, typed_code: &str) -> Result<String> {
        let (change, codes) = self.begin_with_codes(app).await?;
        let now = self.check_code(change, &codes, typed_code).await?.now;
        Ok(passes::issue(&app.store.keys, self.link(), now)?)
    }

    /// The code has been shown, so this returns a pass as `unlock` does.
    pub async fn approve(&self, app: &App, typed_code: &str) -> Result<String> {
        let (change, codes) = self.begin_with_codes(app).await?;
        if !change.ticket().awaits_decision_at(change.now) {
            return Err(already_settled(change.ticket()));
        }
        let mut change = self.check_code(change, &codes, typed_code).await?;
        if users::exists(&change.tx, &self.approver.email).await? {
            return Err(Error::Forbidden(
                "This address belongs to the provider's staff, who cannot approve.".into(),
            ));
        }
        let event = Event::Approve {
            by: self.approver.email.clone(),
            access: change.ticket().terms.access,
        };
        change.apply(event, &self.origin()).await?;
        approvals::insert(&change.tx, change.ticket(), &self.approver, change.now).await?;
        let pass = passes::issue(&app.store.keys, self.link(), change.now)?;
        change.commit().await.map(|_| pass)
    }

    /// Returns what to tell the person who typed it.
    async fn count_wrong_code(&self, change: Change<'_>) -> Result<Error> {
        let limit = self.wrong_codes();
        limit.strike(&change.tx, change.now).await?;
        let mut refusal =
            Error::field("code", "is wrong: check the mail for this ticket and try again");
        if limit.blocked_until(&change.tx, change.now).await?.is_some() {
            let until = limit.block_for_a_whole_window(&change.tx, change.now).await?;
            change.post().tell_approver(&self.approver, Notice::CodesLocked { until }).await?;
            change.note(Fact::CodesLocked { until }, &self.origin()).await?;
            refusal = locked(until);
        }
        change.commit().await?;
        Ok(refusal)
    }

    pub async fn deny(&self, app: &App, typed_reason: &str) -> Result<()> {
        let mut change = Change::begin(app, self.stored.ticket.id).await?;
        if !change.ticket().awaits_decision_at(change.now) {
            return Err(already_settled(change.ticket()));
        }
        let reason = paragraph(typed_reason, REASON_LIMIT).map_err(Error::in_field("reason"))?;
        change
            .apply(Event::Deny { by: self.approver.email.clone(), reason }, &self.origin())
            .await?;
        change.commit().await.map(drop)
    }

    pub async fn revoke(&self, app: &App, confirmed: bool) -> Result<()> {
        let mut change = Change::begin(app, self.stored.ticket.id).await?;
        if !change.ticket().state.is_granted() {
            let outcome =
                change.ticket().outcome().unwrap_or_else(|| "Nothing has been approved.".into());
            return Err(Error::Conflict(format!("There is no access to stop. {outcome}")));
        }
        if !confirmed {
            return Err(Error::field("confirm", "must be ticked to stop the access"));
        }
        change.apply(Event::Revoke { by: self.approver.email.clone() }, &self.origin()).await?;
        change.commit().await.map(drop)
    }
}

fn locked(until: Time) -> Error {
    Error::Throttled(format!(
        "Too many wrong codes were tried. None is accepted until {}. You can still deny a request or stop the access.",
        minute(&until)
    ))
}

fn already_settled(ticket: &Ticket) -> Error {
    Error::Conflict(match (&ticket.granted_by, &ticket.denied_by) {
        (Some(approver), _) => {
            format!("This request was already approved by {approver}. The first decision counts.")
        }
        (_, Some(approver)) => {
            format!("This request was already denied by {approver}. The first decision counts.")
        }
        _ => format!(
            "This request is over. {}",
            ticket.outcome().unwrap_or_else(|| "Nobody decided in time.".into())
        ),
    })
}
