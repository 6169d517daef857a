//! An application signs in with its name and its secret.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use chrono::TimeDelta;
use tokio::sync::watch::Receiver;

use crate::clock;
use crate::domain::Slug;
use crate::domain::application::Application;
use crate::keys::sha256;
use crate::mutex::locked;
use crate::store::customers::applications;
use crate::store::rate_limits::RateLimit;
use crate::workflow::{App, Error, Result};

pub const WRONG_SECRETS: (u64, TimeDelta) = (20, TimeDelta::minutes(1));
/// A retired secret works this long for actions, if the signal about it is lost.
const REMEMBERED_FOR: Duration = Duration::from_secs(1);

/// An application that has shown its secret.
pub struct Client(Arc<Application>);

impl std::ops::Deref for Client {
    type Target = Application;

    fn deref(&self) -> &Application {
        &self.0
    }
}

struct Remembered {
    application: Arc<Application>,
    since: Instant,
    changes: Receiver<()>,
}

/// The applications that this server has just read, so that an action costs no query for its secret.
#[derive(Default)]
pub struct Known(Mutex<HashMap<String, Remembered>>);

/// A secret is 256 random bits, so a fast hash is enough, and comparing hashes reveals nothing of it.
pub(super) fn secret_hash(secret: &str) -> String {
    hex::encode(sha256(&[secret.as_bytes()]))
}

/// As [`sign_in`], but may rely on what was read a moment ago.
pub async fn sign_in_again(
    app: &App,
    name: &str,
    secret: &str,
    source: Option<IpAddr>,
) -> Result<Client> {
    let is_fresh = |known: &&Remembered| {
        known.since.elapsed() < REMEMBERED_FOR && known.changes.has_changed().is_ok_and(|has| !has)
    };
    let known = locked(&app.known_applications.0)
        .get(name)
        .filter(is_fresh)
        .map(|known| known.application.clone());
    match known.filter(|known| known.secret_hashes.contains(&secret_hash(secret))) {
        Some(application) => Ok(Client(application)),
        None => sign_in(app, name, secret, source).await,
    }
}

/// The right secret always works, so that a stranger behind the same proxy cannot lock an application out.
pub async fn sign_in(
    app: &App,
    name: &str,
    secret: &str,
    source: Option<IpAddr>,
) -> Result<Client> {
    let (since, changes) = (Instant::now(), app.changes());
    let found = match Slug::parse(name) {
        Ok(name) => applications::get(&app.store, name.as_str()).await?,
        Err(_) => None,
    };
    if let Some(application) =
        found.filter(|found| found.secret_hashes.contains(&secret_hash(secret)))
    {
        let application = Arc::new(application);
        let remembered = Remembered { application: application.clone(), since, changes };
        locked(&app.known_applications.0).insert(application.name.clone(), remembered);
        return Ok(Client(application));
    }
    let (tx, now, (allowed, window)) = (app.store.begin().await?, clock::now(), WRONG_SECRETS);
    let limit =
        RateLimit { subject: format!("application secret from {source:?}"), allowed, window };
    if limit.blocked_until(&tx, now).await?.is_some() {
        return Err(Error::Throttled(format!(
            "{allowed} wrong secrets were sent from this address. Wait a minute."
        )));
    }
    limit.count_attempt(&tx, now).await?;
    tx.commit().await?;
    Err(Error::Unauthenticated("The application's name or secret is wrong.".into()))
}
