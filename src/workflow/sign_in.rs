//! How staff get a session, and how a session or a token is recognised.

use std::net::IpAddr;

use chrono::TimeDelta;
use uuid::Uuid;

use super::{App, Error, Result, enrolment, passwords, staff};
use crate::clock;
use crate::domain::{Actor, Email, Origin, Staff};
use crate::sso::{Identity, Sso};
use crate::store::Store;
use crate::store::strikes::{self, Limit};
use crate::store::tokens::{self, TokenKind};
use crate::store::users::{self, Status, User};
use crate::words::minute;

pub const SESSION_LIFETIME: TimeDelta = TimeDelta::hours(12);

/// The ways in that are switched on.
pub struct SignIn {
    pub passwords: bool,
    pub sso: Option<Sso>,
}

/// The tightest limit is on the pair, so that a stranger cannot cheaply lock an operator out.
fn limits(email: &str, source: Option<IpAddr>) -> [Limit; 3] {
    let limit = |subject, allowed| Limit { subject, allowed, window: TimeDelta::minutes(15) };
    [
        limit(format!("sign-in from {source:?}"), 100),
        limit(format!("sign-in as {email}"), 50),
        limit(format!("sign-in from {source:?} as {email}"), 10),
    ]
}

async fn open_session(store: &Store, user_id: Uuid) -> Result<String> {
    let now = clock::now();
    Ok(tokens::create(store, TokenKind::Session, user_id, "", now, now + SESSION_LIFETIME).await?.1)
}

/// Returns the session's token.
pub async fn with_password(
    app: &App,
    typed_email: &str,
    password: String,
    source: Option<IpAddr>,
) -> Result<String> {
    if !app.sign_in.passwords {
        return Err(Error::Forbidden(
            "Passwords are switched off here. Use single sign-on.".into(),
        ));
    }
    let wrong = || Error::Unauthenticated("The mail address or the password is wrong.".into());
    let (store, email) = (&app.store, Email::parse(typed_email).map_err(|_| wrong())?);

    // Counted before it is checked, so that guesses sent all at once cannot slip under the limit.
    let (tx, now) = (store.begin().await?, clock::now());
    let mut counted = vec![];
    for limit in limits(email.as_str(), source) {
        if let Some(until) = limit.blocked_until(&tx, now).await? {
            return Err(Error::Throttled(format!(
                "Too many failed sign-ins. Try again after {}.",
                minute(&until)
            )));
        }
        counted.push(limit.strike(&tx, now).await?);
    }
    tx.commit().await?;

    let user = users::by_email(store, &email).await?.filter(User::is_enabled);
    let is_right =
        passwords::is_right(password, user.as_ref().and_then(|user| user.password_hash.clone()))
            .await?;
    let user = user.filter(|_| is_right).ok_or_else(wrong)?;
    strikes::forgive(store, counted).await?;
    open_session(store, user.staff.id).await
}

/// The role is whatever the provider says now. With none, the rights from before end too.
pub async fn with_identity(
    app: &App,
    identity: Identity,
    source: Option<IpAddr>,
) -> Result<String> {
    let Identity { subject, email, name, role } = identity;
    let origin =
        Origin { actor: Actor::Staff { email: email.clone(), name: name.clone() }, source };
    let tx = enrolment::begin(&app.store).await?;
    let before = match users::by_subject(&tx, &subject).await? {
        None => users::by_email(&tx, &email).await?,
        known => known,
    };
    let issuer = |subject: &str| subject.split(' ').next().map(str::to_owned);
    let refuse = |cause: String| Err(Error::Forbidden(cause));
    let (id, password_hash) = match &before {
        Some(user) if user.status == Status::Disabled => {
            return refuse("Your account here is disabled.".into());
        }
        // An address can pass to a new colleague, who must not get the old one's tickets.
        Some(User { subject: Some(known), .. })
            if *known != subject && issuer(known) == issuer(&subject) =>
        {
            return refuse(format!(
                "The account of {email} belongs to another person at the sign-on provider."
            ));
        }
        Some(user) => (user.staff.id, user.password_hash.clone()),
        None => (Uuid::new_v4(), None),
    };
    let user = match (&role, &before) {
        (Ok(role), _) => User {
            staff: Staff { id, email, name, role: *role },
            status: Status::Enabled,
            password_hash,
            subject: Some(subject),
        },
        (Err(_), Some(before)) => User { status: Status::NoRole, ..before.clone() },
        (Err(cause), None) => return refuse(cause.clone()),
    };
    match staff::save(&tx, &origin, before.as_ref(), &user).await {
        Err(Error::Invalid(fields)) => return refuse(format!("{}.", fields[0].message)),
        saved => saved?,
    }
    app.commit(tx).await?;
    role.map_err(Error::Forbidden)?;
    open_session(&app.store, id).await
}

pub async fn sign_out(store: &Store, token: &str) -> Result<()> {
    Ok(tokens::delete(store, token).await?)
}

pub async fn identify(store: &Store, kind: TokenKind, token: &str) -> Result<Option<Staff>> {
    Ok(tokens::holder(store, kind, token, clock::now()).await?)
}
