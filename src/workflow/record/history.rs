//! A customer's whole record. Approvers open it with a mailed code, and staff with their session.

use std::net::IpAddr;

use chrono::TimeDelta;
use uuid::Uuid;

use super::downloads;
use super::downloads::Download;
use crate::domain::{ConsentAhead, Email, Role, Slug, Staff};
use crate::links::{Audience, Link};
use crate::record::Leaf;
use crate::record::hidden_columns::HiddenColumns;
use crate::record::keyring::{HeldKey, Keyring};
use crate::record::signing::passkey;
use crate::store::consent::approvers::{Approver, Roster};
use crate::store::consent::arrangements::Arrangements;
use crate::store::consent::codes;
use crate::store::customers::database_list::ListedDatabase;
use crate::store::customers::{Customer, database_list};
use crate::store::rate_limits::RateLimit;
use crate::store::record::{configuration_log, logs, signing_keys};
use crate::store::tickets::ticket_list::Filter;
use crate::store::{Store, customers, tickets};
use crate::words::Words;
use crate::workflow::consent::decisions::Visit;
use crate::workflow::consent::mailed_codes::{MailedCode, Purpose};
use crate::workflow::consent::proofs::{Assertion, Proof, ToSign};
use crate::workflow::consent::{approver_sessions, settings};
use crate::workflow::customers::proposals;
use crate::workflow::customers::proposals::Waiting;
use crate::workflow::tickets::lookup as ticket_views;
use crate::workflow::tickets::lookup::Found;
use crate::workflow::{App, Error, Result};
use crate::{clock, links};

/// What a page of the record shows. It holds no SQL.
pub struct Record {
    pub customer: Customer,
    pub tickets: Found,
    /// Includes removed approvers who still get notices.
    pub approvers: Vec<Approver>,
    pub databases: Vec<ListedDatabase>,
    hidden: HiddenColumns,
    keyring: Keyring,
    pub consents_ahead: Vec<ConsentAhead>,
    pub proposals: Vec<Waiting>,
    /// The latest entries that belong to no ticket, newest first.
    pub changes: Vec<Leaf>,
    pub keys: Vec<String>,
}

impl Record {
    pub fn keys_of<'a>(&'a self, approver: &'a Approver) -> impl Iterator<Item = &'a HeldKey> {
        self.keyring.of(&approver.email)
    }

    /// `None` if it has none.
    pub fn hidden_in(&self, database: &ListedDatabase) -> Option<String> {
        let names = self.hidden.names(&database.name, database.identity.as_deref()?);
        (!names.is_empty()).then(|| names.join(", "))
    }
}

async fn record(store: &Store, customer: Customer, after: Option<Uuid>) -> Result<Record> {
    let id = customer.id;
    let Arrangements { policy, keyring, ahead } = Arrangements::of(store, id).await?;
    Ok(Record {
        keyring,
        consents_ahead: ahead.in_force(clock::now()).map(|given| given.limits.clone()).collect(),
        tickets: ticket_views::page(
            store,
            &Filter { customer_id: Some(id), after, ..Filter::default() },
        )
        .await?,
        approvers: Roster::of(store, id).await?.told_at(clock::now()),
        databases: database_list::of_customers(store, vec![id]).await?,
        hidden: configuration_log::hidden_columns(store, id).await?,
        proposals: proposals::waiting(store, Some(id), usize::MAX).await?,
        changes: logs::changes(store, id).await?,
        keys: signing_keys::verifiers(store).await?,
        customer: customer.with_policy(policy),
    })
}

async fn memberships(store: &Store, email: &Email) -> Result<Vec<(Customer, Approver)>> {
    let mut memberships = vec![];
    for customer in customers::naming(store, email).await? {
        let approver = Roster::of(store, customer.id).await?.present_as(email);
        memberships.extend(approver.map(|approver| (customer, approver)));
    }
    Ok(memberships)
}

fn address(w: &Words, typed: &str) -> Result<Email> {
    let email = Email::parse(typed).map_err(|_| Error::field("email", w.say("fault-address")))?;
    // One spelling, so that another brings no further guesses at the code.
    Ok(Email::stored(email.in_punycode().into()))
}

/// Does the same work, and gives the same answers, whether or not the address is an approver's.
pub async fn send_code(app: &App, w: &Words, typed: &str, source: Option<IpAddr>) -> Result<()> {
    let (email, now) = (address(w, typed)?, clock::now());
    let tx = app.store.begin().await?;
    let limit = RateLimit {
        subject: format!("history from {source:?}"),
        allowed: 100,
        window: TimeDelta::minutes(15),
    };
    if let Some(until) = limit.blocked_until(&tx, now).await? {
        return Err(Error::Throttled(w.at(&until).say("history-too-often")));
    }
    limit.count_attempt(&tx, now).await?;
    let locale =
        memberships(&tx, &email).await?.first().map(|(customer, _)| customer.policy.locale());
    MailedCode { app, purpose: Purpose::History(locale), holder: &email, w }
        .send(tx, now)
        .await
        .map(drop)
}

/// Returns an approver session for this browser.
pub async fn sign_in(app: &App, w: &Words, typed: &str, code: &str) -> Result<String> {
    let (email, now) = (address(w, typed)?, clock::now());
    let mailed = MailedCode { app, purpose: Purpose::History(None), holder: &email, w };
    let tx = mailed.check(app.store.begin().await?, code, now).await?;
    codes::delete(&tx, Uuid::nil(), Some(&email)).await?;
    tx.commit().await?;
    pass_for(app, email.as_str())
}

/// `holder` is an address, followed by a space and a customer's id if the pass is for that one alone.
fn pass_for(app: &App, holder: &str) -> Result<String> {
    let pass = approver_sessions::issue(&app.store.keys, &("history", holder), clock::now())?;
    Ok(format!("{}.{pass}", hex::encode(holder)))
}

/// The approver's address, and the one customer for whom the pass is, if it is not for all of theirs.
pub(in crate::workflow) fn holder_of(app: &App, pass: &str) -> Option<(Email, Option<Uuid>)> {
    let (holder, pass) = pass.split_once('.')?;
    let holder = String::from_utf8(hex::decode(holder).ok()?).ok()?;
    let scoped =
        holder.rsplit_once(' ').and_then(|(email, id)| Some((email, Some(id.parse().ok()?))));
    let (email, only) = scoped.unwrap_or((&holder, None));
    approver_sessions::is_valid(&app.store.keys, &("history", &holder), pass, clock::now())
        .then(|| (Email::stored(email.into()), only))
}

/// What a passkey signs to open the history. Nobody is known yet, so it names nobody.
pub fn sign_in_text(w: &Words) -> ToSign {
    ToSign {
        text: "Glassgate: open my history\n".into(),
        log: String::new(),
        keys: vec![],
        w: w.clone(),
    }
}

/// Returns an approver session for the one customer whose log has the passkey.
pub async fn sign_in_with_passkey(app: &App, w: &Words, typed: &str) -> Result<String> {
    let unknown = || Error::field("passkey", w.say("fault-unknown-passkey"));
    let handle = passkey::decode(&Assertion::parse(typed, w)?.user_handle).unwrap_or_default();
    let (customer_id, approver_id) = handle.split_at(handle.len() / 2);
    let id = |bytes| Uuid::from_slice(bytes).map_err(|_| unknown());
    let (customer_id, tx) = (id(customer_id)?, app.store.begin().await?);
    let approver = Roster::of(&tx, customer_id).await?.find(id(approver_id)?);
    let email = approver.filter(Approver::is_present).ok_or_else(unknown)?.email;
    let keyring = Arrangements::of(&tx, customer_id).await?.keyring;
    let keys = keyring.of(&email).map(|held| held.key.clone()).collect();
    ToSign { keys, ..sign_in_text(w) }.check(app, &tx, Proof::Passkey(typed), clock::now()).await?;
    tx.commit().await?;
    pass_for(app, &format!("{email} {customer_id}"))
}

/// Someone who has signed in, and the customers for whom they currently approve.
pub struct Reader {
    pub email: Email,
    pub memberships: Vec<(Customer, Approver)>,
}

impl Reader {
    pub async fn with_pass(app: &App, pass: &str) -> Result<Option<Self>> {
        let Some((email, only)) = holder_of(app, pass) else { return Ok(None) };
        let mut memberships = memberships(&app.store, &email).await?;
        memberships.retain(|(customer, _)| only.is_none_or(|id| customer.id == id));
        Ok((!memberships.is_empty()).then_some(Self { email, memberships }))
    }

    fn membership(&self, slug: &str) -> Result<&(Customer, Approver)> {
        self.memberships
            .iter()
            .find(|(customer, _)| customer.slug == slug)
            .ok_or_else(Error::broken_link)
    }

    pub async fn record(&self, app: &App, slug: &str, after: Option<Uuid>) -> Result<Record> {
        record(&app.store, self.membership(slug)?.0.clone(), after).await
    }

    pub fn proposal_tokens(&self, app: &App, record: &Record) -> Result<Vec<String>> {
        let (approver_id, expiry) = (
            self.membership(&record.customer.slug)?.1.id,
            clock::now() + approver_sessions::LIFETIME,
        );
        let token = |waiting: &Waiting| {
            links::sign(
                &app.store.keys,
                Audience::Proposal,
                Link { subject_id: waiting.proposal.id, approver_id },
                expiry,
            )
        };
        Ok(record.proposals.iter().map(token).collect::<Result<_, _>>()?)
    }

    pub fn settings_path(&self, app: &App, slug: &str) -> Result<String> {
        let ((customer, approver), now) = (self.membership(slug)?, clock::now());
        Ok(settings::path(
            &app.store.keys,
            customer.id,
            approver.id,
            now + approver_sessions::LIFETIME,
        )?)
    }

    pub async fn download(&self, app: &App, slug: &str, file: &str) -> Result<Download> {
        downloads::of_customer(&app.store, &self.membership(slug)?.0, file).await
    }

    pub async fn visit(
        &self,
        app: &App,
        slug: &str,
        id: Uuid,
        source: Option<IpAddr>,
    ) -> Result<Visit> {
        let (customer, approver) = self.membership(slug)?;
        let stored = tickets::get(&app.store, id)
            .await?
            .filter(|stored| stored.ticket.terms.customer.id == customer.id);
        let w = Words::new(customer.policy.locale(), &app.site.provider);
        Ok(Visit {
            is_unlocked: true,
            ..Visit::new(stored.ok_or_else(Error::broken_link)?, approver.clone(), &w, source)
        })
    }
}

async fn customer(store: &Store, slug: &str) -> Result<Customer> {
    let missing = || Error::NotFound("There is no such customer.".into());
    customers::by_slug(store, &Slug::parse(slug).map_err(|_| missing())?).await?.ok_or_else(missing)
}

/// All staff may see the record, just as they may see every ticket.
pub async fn for_staff(
    app: &App,
    _viewer: &Staff,
    slug: &str,
    after: Option<Uuid>,
) -> Result<Record> {
    record(&app.store, customer(&app.store, slug).await?, after).await
}

pub async fn for_auditor(app: &App, staff: &Staff, slug: &str, file: &str) -> Result<Download> {
    if staff.role != Role::Auditor {
        return Err(Error::Forbidden(
            "Only the customer and auditors can download the record, because it holds SQL.".into(),
        ));
    }
    downloads::of_customer(&app.store, &customer(&app.store, slug).await?, file).await
}
