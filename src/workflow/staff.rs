//! Staff accounts, signing in, and API tokens.

use std::net::IpAddr;

use anyhow::anyhow;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use argon2::{Argon2, Params};
use chrono::TimeDelta;
use tokio::sync::Semaphore;
use uuid::Uuid;

use super::enrolment::{self, NAME_LIMIT};
use super::{Error, Result};
use crate::clock;
use crate::domain::{Email, Fields, Origin, Role, Staff, line};
use crate::ledger::{self, Fact, Leaf, PROVIDER_LOG};
use crate::store::strikes::{self, Limit};
use crate::store::tokens::{self, TokenKind};
use crate::store::users::{self, User};
use crate::store::{Store, approvers};
use crate::words::minute;

pub const SESSION_LIFETIME: TimeDelta = TimeDelta::hours(12);
const PASSWORD_LENGTHS: std::ops::RangeInclusive<usize> = 10..=1000;

/// Each hash takes much memory, so a flood of sign-ins must queue.
static HASHING: Semaphore = Semaphore::const_new(2);

async fn hashing<T: Send + 'static>(
    work: impl FnOnce(Argon2<'_>) -> T + Send + 'static,
) -> anyhow::Result<T> {
    // OWASP's setting of 46 MiB. A smaller block would stay with the allocator after each sign-in.
    let cost = Params::new(46 << 10, 1, 1, None).map_err(|cause| anyhow!("{cause}"))?;
    let turn = HASHING.acquire().await?;
    let work = move || {
        let _turn = turn;
        work(Argon2::from(cost))
    };
    Ok(tokio::task::spawn_blocking(work).await?)
}

async fn hash_password(password: String) -> anyhow::Result<String> {
    let hash =
        hashing(move |argon| argon.hash_password(password.as_bytes()).map(|hash| hash.to_string()))
            .await?;
    hash.map_err(|cause| anyhow!("cannot hash the password: {cause}"))
}

fn new_password(password: &str) -> Result<String, String> {
    if PASSWORD_LENGTHS.contains(&password.chars().count()) {
        return Ok(password.into());
    }
    Err(format!("must have {} to {} characters", PASSWORD_LENGTHS.start(), PASSWORD_LENGTHS.end()))
}

pub async fn add_user(
    store: &Store,
    origin: &Origin,
    email: &str,
    name: &str,
    role: Role,
    password: &str,
) -> Result<Staff> {
    let mut fields = Fields::default();
    let email = fields.take("email", Email::parse(email));
    let name = fields.take("name", line(name, NAME_LIMIT));
    let password = fields.take("password", new_password(password));
    let (Some(email), Some(name), Some(password)) = (email, name, password) else {
        return Err(fields.into());
    };
    let password_hash = hash_password(password).await?;

    let (tx, now) = (enrolment::begin(store).await?, clock::now());
    if users::exists(&tx, &email).await? {
        return Err(Error::field("email", format!("{email} already has an account")));
    }
    if approvers::has_a_say(&tx, &email, now).await? {
        return Err(Error::field(
            "email",
            format!("{email} is a customer's approver, and so cannot be staff"),
        ));
    }
    let fact = Fact::UserAdded { email: email.clone(), name: name.clone(), role };
    let user = User { staff: Staff { id: Uuid::new_v4(), email, name, role }, password_hash };
    users::insert(&tx, &user, now).await?;
    ledger::append(&tx, PROVIDER_LOG, Leaf::new(fact, origin, now)).await?;
    tx.commit().await?;
    Ok(user.staff)
}

pub async fn create_token(store: &Store, origin: &Origin, email: &str) -> Result<String> {
    let email = Email::parse(email).map_err(Error::in_field("email"))?;
    let tx = store.begin().await?;
    let Some(user) = users::by_email(&tx, &email).await? else {
        return Err(Error::field(
            "email",
            format!("{email} has no account: add one with `glassgate user add`"),
        ));
    };
    let now = clock::now();
    let token = tokens::create(&tx, TokenKind::Api, user.staff.id, now, None).await?;
    ledger::append(&tx, PROVIDER_LOG, Leaf::new(Fact::TokenCreated { email }, origin, now)).await?;
    tx.commit().await?;
    Ok(token)
}

/// The tightest limit is on the pair, so that a stranger cannot cheaply lock an operator out.
fn sign_in_limits(email: &str, source: Option<IpAddr>) -> [Limit; 3] {
    let limit = |subject, allowed| Limit { subject, allowed, window: TimeDelta::minutes(15) };
    [
        limit(format!("sign-in from {source:?}"), 100),
        limit(format!("sign-in as {email}"), 50),
        limit(format!("sign-in from {source:?} as {email}"), 10),
    ]
}

/// Returns the session's token.
pub async fn sign_in(
    store: &Store,
    typed_email: &str,
    password: String,
    source: Option<IpAddr>,
) -> Result<String> {
    let wrong = || Error::Unauthenticated("The mail address or the password is wrong.".into());
    let email = Email::parse(typed_email).map_err(|_| wrong())?;

    // Counted before it is checked, so that guesses sent all at once cannot slip under the limit.
    let (tx, now) = (store.begin().await?, clock::now());
    let mut counted = vec![];
    for limit in sign_in_limits(email.as_str(), source) {
        if let Some(until) = limit.blocked_until(&tx, now).await? {
            return Err(Error::Throttled(format!(
                "Too many failed sign-ins. Try again after {}.",
                minute(&until)
            )));
        }
        counted.push(limit.strike(&tx, now).await?);
    }
    tx.commit().await?;

    let Some(User { staff, password_hash }) = users::by_email(store, &email).await? else {
        // Takes as long as a real check, so that the time does not tell who has an account.
        hash_password(password).await?;
        return Err(wrong());
    };
    let is_right = move |argon: Argon2<'_>| {
        PasswordHash::new(&password_hash)
            .is_ok_and(|hash| argon.verify_password(password.as_bytes(), &hash).is_ok())
    };
    if !hashing(is_right).await? {
        return Err(wrong());
    }
    strikes::forgive(store, counted).await?;
    Ok(tokens::create(store, TokenKind::Session, staff.id, now, Some(now + SESSION_LIFETIME))
        .await?)
}

pub async fn sign_out(store: &Store, token: &str) -> Result<()> {
    Ok(tokens::delete(store, token).await?)
}

pub async fn identify(store: &Store, kind: TokenKind, token: &str) -> Result<Option<Staff>> {
    Ok(tokens::holder(store, kind, token, clock::now()).await?)
}
