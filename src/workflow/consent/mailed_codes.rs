//! Six-digit codes, with which someone proves that they can read an approver's mail.

use std::slice;

use chrono::TimeDelta;
use uuid::Uuid;

use crate::clock;
use crate::domain::{Email, Locale, Origin, Ticket, Time};
use crate::notify::letter::Letter;
use crate::notify::{Notice, Outgoing};
use crate::record::{Fact, Leaf};
use crate::store::consent::approvers::Approver;
use crate::store::consent::codes::Codes;
use crate::store::queues::outbox;
use crate::store::rate_limits::RateLimit;
use crate::store::record::logs;
use crate::store::{Tx, customers};
use crate::words::Words;
use crate::workflow::notifications::ticket_mail::Post;
use crate::workflow::{App, Error, Result};

const CODE_LIFETIME: TimeDelta = TimeDelta::minutes(10);
const CODES_AT_ONCE: usize = 3;
/// After this many, a new code is sent only when the last is about to expire.
const CODES_SENT_FREELY: usize = 6;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CodeSending {
    Sent,
    /// A valid code is already in the mailbox, so the limit locks nobody out.
    EnoughSent,
}

/// What a code is asked for.
#[derive(Clone, Copy)]
pub(in crate::workflow) enum Purpose<'a> {
    /// To approve the ticket, or to read its statements.
    Ticket(&'a Ticket, &'a Approver, &'a Origin),
    /// To change the settings of the approver with this id.
    Settings(Uuid),
    /// To confirm the proposal with this id.
    Proposal(Uuid),
    /// To sign in to the history, with the locale for the mail. An address that is not an approver's
    /// has no locale and gets no mail, but is rate-limited and answered like any other.
    History(Option<Locale>),
}

pub(in crate::workflow) struct MailedCode<'a> {
    pub app: &'a App,
    pub purpose: Purpose<'a>,
    pub holder: &'a Email,
    pub w: &'a Words,
}

impl MailedCode<'_> {
    fn subject_id(&self) -> Uuid {
        match self.purpose {
            Purpose::Ticket(ticket, ..) => ticket.id,
            Purpose::Proposal(id) | Purpose::Settings(id) => id,
            Purpose::History(_) => Uuid::nil(),
        }
    }

    /// Guesses are counted per address, so a new code or ticket gives no extra guesses. The history
    /// needs no link, so it has separate limits: a stranger who uses them up cannot block an approval.
    fn limits(&self) -> Vec<RateLimit> {
        let limit = |name, allowed, window| RateLimit {
            subject: format!("{name} {}", self.holder),
            allowed,
            window,
        };
        let half_an_hour = TimeDelta::minutes(30);
        match self.subject_id().is_nil() {
            true => vec![
                limit("history code", 5, half_an_hour),
                limit("history codes of a day", 15, TimeDelta::days(1)),
            ],
            false => vec![limit("code", 5, half_an_hour)],
        }
    }

    fn locked(&self, until: Time) -> Error {
        Error::Throttled(self.w.at(&until).say("codes-locked"))
    }

    async fn codes_unless_locked(&self, tx: &Tx, now: Time) -> Result<Codes> {
        for limit in self.limits() {
            if let Some(until) = limit.blocked_until(tx, now).await? {
                return Err(self.locked(until));
            }
        }
        Ok(Codes::load(tx, self.subject_id(), self.holder).await?)
    }

    /// Whether a code that has not expired is in the holder's mailbox.
    pub async fn is_waiting(&self) -> Result<bool> {
        let codes = Codes::load(&self.app.store, self.subject_id(), self.holder).await?;
        Ok(codes.valid_at(clock::now()) > 0)
    }

    /// Mails a new code unless enough have been sent, and commits.
    pub async fn send(&self, tx: Tx, now: Time) -> Result<CodeSending> {
        let codes = self.codes_unless_locked(&tx, now).await?;
        let has_enough = if codes.sent() < CODES_SENT_FREELY {
            codes.valid_at(now) >= CODES_AT_ONCE
        } else {
            codes.valid_at(now + TimeDelta::minutes(1)) > 0
        };
        if !has_enough {
            let expires_at = now + CODE_LIFETIME;
            self.mail_code(&tx, &codes.add(&tx, expires_at).await?, expires_at, now).await?;
        }
        self.app.commit(tx).await?;
        Ok(if has_enough { CodeSending::EnoughSent } else { CodeSending::Sent })
    }

    /// Gives `tx` back if the code is right. A wrong guess is counted and committed, and is an error.
    pub async fn check(&self, tx: Tx, typed: &str, now: Time) -> Result<Tx> {
        let codes = self.codes_unless_locked(&tx, now).await?;
        let code: String = typed.split_whitespace().collect();
        // Input that is not six digits does not count as a guess, so a scanner that fills in words
        // costs no tries.
        if code.len() != 6 || !code.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(Error::field("code", self.w.say("fault-code-form")));
        }
        match codes.expiry_of(&tx, &code) {
            Some(expiry) if now < expiry => return Ok(tx),
            Some(_) => return Err(Error::field("code", self.w.say("fault-code-expired"))),
            None => {}
        }
        let mut locked_until = None;
        for limit in self.limits() {
            limit.count_attempt(&tx, now).await?;
            if limit.blocked_until(&tx, now).await?.is_some() {
                locked_until = Some(limit.block_for_a_whole_window(&tx, now).await?);
            }
        }
        if let Some(until) = locked_until {
            self.tell_of_lock(&tx, until, now).await?;
        }
        self.app.commit(tx).await?;
        let wrong = || Error::field("code", self.w.say("fault-code-wrong"));
        Err(locked_until.map_or_else(wrong, |until| self.locked(until)))
    }

    /// Like [`Self::check`], and commits. The other codes are forgotten: whoever asks for more now reads
    /// the mailbox, and is not flooding it.
    pub async fn check_and_keep(&self, tx: Tx, typed: &str, now: Time) -> Result<()> {
        let tx = self.check(tx, typed, now).await?;
        let codes = Codes::load(&tx, self.subject_id(), self.holder).await?;
        codes.delete_all_but(&tx, &typed.split_whitespace().collect::<String>()).await?;
        Ok(tx.commit().await?)
    }

    async fn mail_code(
        &self,
        tx: &Tx,
        code: &str,
        expires_at: Time,
        now: Time,
    ) -> anyhow::Result<()> {
        let site = &self.app.site;
        let letter = match self.purpose {
            Purpose::Ticket(ticket, approver, _) => {
                let post = Post { tx, site, ticket, now };
                let approves = ticket.granted.is_none()
                    && !customers::get(tx, approver.customer_id).await?.policy.require_signature;
                let notice = Notice::Code { code, expires_at, approves };
                return post.tell(slice::from_ref(approver), notice).await;
            }
            Purpose::Proposal(_) => self.w.letter("mail-code-proposal"),
            Purpose::Settings(_) => self.w.letter("mail-code-settings"),
            Purpose::History(Some(locale)) => {
                Words::new(locale, &site.provider).letter("mail-code-history")
            }
            Purpose::History(None) => return Ok(()),
        };
        self.queue(tx, "code", letter.code(code, expires_at), now).await
    }

    async fn tell_of_lock(&self, tx: &Tx, until: Time, now: Time) -> anyhow::Result<()> {
        match self.purpose {
            Purpose::Ticket(ticket, approver, origin) => {
                let post = Post { tx, site: &self.app.site, ticket, now };
                post.tell(slice::from_ref(approver), Notice::CodesLocked { until }).await?;
                let leaf = Leaf::new(Fact::CodesLocked { until }, origin, now).about(ticket.id);
                logs::append(tx, ticket.terms.customer.id, leaf).await
            }
            Purpose::Proposal(_) | Purpose::Settings(_) => {
                self.queue(tx, "codes_locked", self.w.at(&until).letter("mail-codes-paused"), now)
                    .await
            }
            // Anyone can guess here with no link, and must not be able to flood a mailbox.
            Purpose::History(_) => Ok(()),
        }
    }

    async fn queue(&self, tx: &Tx, kind: &str, letter: Letter, now: Time) -> anyhow::Result<()> {
        let mail = Outgoing::Mail(letter.addressed(&self.app.site, self.holder)?);
        outbox::enqueue(tx, None, kind, &mail, now).await
    }
}
