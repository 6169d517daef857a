//! How an approver shows that a decision is theirs: with a mailed code, an SSH signature or a passkey.

use serde::{Deserialize, Serialize};

use super::approver_sessions;
use crate::domain::{ApproverKey, Time};
use crate::record::signing::passkey::Ceremony;
use crate::record::signing::text::Signer;
use crate::record::signing::{SignedConsent, passkey, ssh};
use crate::site::Site;
use crate::store::consent::approvers::Approver;
use crate::store::consent::arrangements::Arrangements;
use crate::store::rate_limits::RateLimit;
use crate::store::record::checkpoints;
use crate::store::{Store, Tx};
use crate::words::Words;
use crate::workflow::{App, Error, Result};
use crate::{clock, keys};

#[derive(Clone, Copy)]
pub enum Proof<'a> {
    Code(&'a str),
    Ssh(&'a str),
    /// An [`Assertion`] in JSON.
    Passkey(&'a str),
}

/// Which proofs a page can offer its approver.
#[derive(Clone, Copy)]
pub struct Means {
    pub passkey: bool,
    pub ssh_key: bool,
    /// Whether a code approves and confirms.
    pub code: bool,
    /// Whether browsers make passkeys for this site.
    pub can_add_passkey: bool,
}

impl Means {
    pub(in crate::workflow) fn of(site: &Site, approver: &Approver, now: &Arrangements) -> Self {
        let host = site.passkey_host();
        let has = |is_passkey| {
            let mut own = now.keyring.of(&approver.email).map(|held| &held.key);
            own.any(|key| key.is_passkey() == is_passkey && key.works_at(host.as_deref()))
        };
        Self {
            passkey: has(true),
            ssh_key: has(false),
            code: !now.requires_signature(),
            can_add_passkey: host.is_some(),
        }
    }

    pub fn has_a_key(self) -> bool {
        self.passkey || self.ssh_key
    }
}

/// What the page's script needs to ask the browser for a passkey's signature.
#[derive(Serialize)]
pub struct Challenge {
    challenge: String,
    nonce: String,
    rp_id: String,
    /// Empty if any passkey of this site will do.
    credentials: Vec<String>,
}

/// What the page's script sends back.
#[derive(Deserialize)]
pub(in crate::workflow) struct Assertion {
    id: String,
    signature: String,
    #[serde(default)]
    pub user_handle: String,
    #[serde(flatten)]
    ceremony: Ceremony,
}

/// A text, and the keys whose signature of it is accepted.
pub struct ToSign {
    pub text: String,
    pub(in crate::workflow) log: String,
    pub(in crate::workflow) keys: Vec<ApproverKey>,
    pub(in crate::workflow) w: Words,
}

pub(in crate::workflow) fn ssh_fault(w: &Words, field: &str, fault: ssh::Fault) -> Error {
    let message = match fault {
        ssh::Fault::NotAKey => w.say("fault-not-a-key"),
        ssh::Fault::PrivateKey => w.say("fault-private-key"),
        ssh::Fault::SeveralKeys => w.say("fault-several-keys"),
        ssh::Fault::UnsupportedKey => w.say("fault-unsupported-key"),
        ssh::Fault::NotASignature => w.say("fault-not-a-signature"),
        ssh::Fault::OtherNamespace => w.say("fault-namespace"),
    };
    Error::field(field, message)
}

impl Assertion {
    pub fn parse(typed: &str, w: &Words) -> Result<Self> {
        serde_json::from_str(typed).map_err(|_| Error::field("passkey", w.say("fault-passkey")))
    }
}

impl ToSign {
    /// For any of the approver's keys.
    pub(in crate::workflow) async fn new(
        store: &Store,
        approver: &Approver,
        arrangements: &Arrangements,
        w: &Words,
        text: impl FnOnce(Signer<'_>) -> String,
    ) -> Result<Self> {
        let log = checkpoints::origin(store, approver.customer_id).await?;
        let keys = arrangements.keyring.of(&approver.email).map(|held| held.key.clone()).collect();
        let text = text(Signer { log: &log, approver: &approver.email });
        Ok(Self { text, log, keys, w: w.clone() })
    }

    pub fn challenge(&self, app: &App) -> Result<Challenge> {
        let no_passkeys = || Error::Conflict(self.w.say("passkeys-unavailable"));
        let random = keys::random_secret();
        let pass = approver_sessions::issue(&app.store.keys, &("nonce", &random), clock::now())?;
        let nonce = format!("{random}.{pass}");
        Ok(Challenge {
            challenge: passkey::challenge(&self.text, &nonce),
            nonce,
            rp_id: app.site.passkey_host().ok_or_else(no_passkeys)?,
            credentials: self.keys.iter().filter_map(ApproverKey::credential_id).collect(),
        })
    }

    /// A code is refused: the caller checks those where they are enough.
    pub(in crate::workflow) async fn check(
        self,
        app: &App,
        tx: &Tx,
        proof: Proof<'_>,
        now: Time,
    ) -> Result<Box<SignedConsent>> {
        let w = &self.w;
        let has_the_kind = |is_passkey| self.keys.iter().any(|key| key.is_passkey() == is_passkey);
        let (key, signature, webauthn, wrong) = match proof {
            Proof::Code(_) => return Err(Error::Forbidden(w.say("signature-needed"))),
            // The page then has no field at which to show a mistake.
            _ if !has_the_kind(matches!(proof, Proof::Passkey(_))) => {
                return Err(Error::Forbidden(w.say("no-such-key")));
            }
            Proof::Ssh(typed) => {
                let (key, signature) = ssh::parse_signature(typed)
                    .map_err(|fault| ssh_fault(w, "signature", fault))?;
                if !self.keys.contains(&key) {
                    let w = w.with("fingerprint", key.fingerprint());
                    return Err(Error::field("signature", w.say("fault-other-key")));
                }
                (key, signature, None, Error::field("signature", w.say("fault-other-text")))
            }
            Proof::Passkey(typed) => {
                let Assertion { id, signature, ceremony, .. } = Assertion::parse(typed, w)?;
                let is_it = |key: &&ApproverKey| key.credential_id().as_ref() == Some(&id);
                let unknown = || Error::field("passkey", w.say("fault-unknown-passkey"));
                let key = self.keys.iter().find(is_it).ok_or_else(unknown)?.clone();
                let wrong = Error::field("passkey", w.say("fault-passkey"));
                if ceremony.origin().as_ref() != Some(&app.site.origin)
                    || !use_up(app, tx, &ceremony.nonce, now).await?
                {
                    return Err(wrong);
                }
                (key, signature, Some(ceremony), wrong)
            }
        };
        let consent = SignedConsent { log: self.log, text: self.text, signature, key, webauthn };
        if consent.is_valid() { Ok(Box::new(consent)) } else { Err(wrong) }
    }
}

/// Whether the nonce is ours, recent and unused. It is used once `tx` commits.
async fn use_up(app: &App, tx: &Tx, nonce: &str, now: Time) -> Result<bool> {
    let (random, pass) = nonce.split_once('.').unwrap_or_default();
    let subject = format!("nonce {random}");
    let once = RateLimit { subject, allowed: 1, window: approver_sessions::LIFETIME };
    if !approver_sessions::is_valid(&app.store.keys, &("nonce", random), pass, now)
        || once.blocked_until(tx, now).await?.is_some()
    {
        return Ok(false);
    }
    once.count_attempt(tx, now).await?;
    Ok(true)
}
