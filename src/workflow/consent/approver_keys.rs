//! An approver adds and removes their keys, and decides whether the customer requires signatures.

use serde::{Deserialize, Serialize};

use super::approver_sessions;
use super::proofs::{Proof, ToSign, ssh_fault};
use super::settings::Settings;
use crate::clock;
use crate::domain::{ApproverKey, KEYS_LIMIT, Policy, Proposed};
use crate::links::{self, Audience, Link};
use crate::record::keyring::HeldKey;
use crate::record::signing::{passkey, ssh};
use crate::record::{Fact, Leaf};
use crate::store::consent::proposals;
use crate::store::{Store, Tx};
use crate::workflow::customers::enrolment;
use crate::workflow::customers::proposals::propose;
use crate::workflow::notifications::changes::announce;
use crate::workflow::{App, Error, Result};

/// WebAuthn's own limit, in bytes.
const CREDENTIAL_ID_LIMIT: usize = 1023;
/// Enough for an RSA key of 8192 bits.
const PUBLIC_KEY_LIMIT: usize = 1100;

/// What came of a change.
pub enum Outcome {
    KeyAdded {
        fingerprint: String,
    },
    /// It waits, and has a page at this path.
    Proposed {
        path: String,
        fingerprint: Option<String>,
    },
}

/// What the page's script needs to have the browser make a passkey.
#[derive(Serialize)]
pub struct Creation {
    rp_id: String,
    provider: String,
    user_handle: String,
    name: String,
    /// The passkeys that the approver already has, which a new one must not overwrite.
    credentials: Vec<String>,
}

#[derive(Deserialize)]
struct NewPasskey {
    id: String,
    public_key: String,
}

impl Settings {
    fn require_room_for(&self, key: &ApproverKey, field: &str) -> Result<()> {
        match self.arrangements.keyring.is_new(key) {
            true => self.require_room(),
            false => Err(Error::field(field, self.w.say("fault-key-known"))),
        }
    }

    fn require_room(&self) -> Result<()> {
        match self.own_keys().len() < KEYS_LIMIT {
            true => Ok(()),
            false => Err(Error::Conflict(self.w.with("limit", KEYS_LIMIT).say("too-many-keys"))),
        }
    }

    async fn propose(&self, app: &App, tx: Tx, change: Proposed) -> Result<Outcome> {
        let earlier = proposals::with_subject(&tx, self.customer.id, &change.subject()).await?;
        if earlier.iter().any(|stored| stored.proposal.is_open()) {
            return Err(Error::Conflict(self.w.say("proposal-already-waits")));
        }
        let fingerprint = match &change {
            Proposed::Key { key, .. } => Some(key.fingerprint()),
            _ => None,
        };
        let proposal = propose(&tx, &self.origin, self.customer.id, change, None).await?;
        app.commit(tx).await?;
        let link = Link { subject_id: proposal.id, approver_id: self.approver.id };
        let expires_at = clock::now() + approver_sessions::LIFETIME;
        let token = links::sign(&app.store.keys, Audience::Proposal, link, expires_at)?;
        Ok(Outcome::Proposed { path: format!("/c/{token}"), fingerprint })
    }

    async fn add(&self, app: &App, tx: Tx, key: ApproverKey, field: &str) -> Result<Outcome> {
        self.require_room_for(&key, field)?;
        let (email, fingerprint) = (self.approver.email.clone(), key.fingerprint());
        if self.arrangements.requires_signature() {
            return self.propose(app, tx, Proposed::Key { email, key }).await;
        }
        let fact = Fact::ApproverKeyAdded { email, key, proposal: None };
        announce(&tx, self.customer.id, Leaf::new(fact, &self.origin, clock::now())).await?;
        app.commit(tx).await.map(|()| Outcome::KeyAdded { fingerprint })
    }

    pub fn ssh_key(&self, typed: &str) -> Result<ApproverKey> {
        ssh::parse_key(typed).map_err(|fault| ssh_fault(&self.w, "public_key", fault))
    }

    pub async fn add_ssh_key(&mut self, app: &App, code: &str, typed: &str) -> Result<Outcome> {
        self.require_code(app, code).await?;
        let key = self.ssh_key(typed)?;
        let tx = self.begin(app).await?;
        self.add(app, tx, key, "public_key").await
    }

    async fn require_code_or_session(&self, app: &App, code: &str) -> Result<()> {
        if self.has_session() { Ok(()) } else { self.require_code(app, code).await }
    }

    fn passkey_host(&self, app: &App) -> Result<String> {
        app.site.passkey_host().ok_or_else(|| Error::Conflict(self.w.say("passkeys-unavailable")))
    }

    /// Checks the code first, so that a mistyped one leaves no useless passkey on the device.
    pub async fn passkey_creation(&self, app: &App, code: &str) -> Result<Creation> {
        self.require_code_or_session(app, code).await?;
        self.require_room()?;
        Ok(Creation {
            rp_id: self.passkey_host(app)?,
            provider: app.site.provider.clone(),
            user_handle: passkey::encode(
                &[self.customer.id.into_bytes(), self.approver.id.into_bytes()].concat(),
            ),
            name: format!("{} ({})", self.approver.email, self.customer.name),
            credentials: self
                .own_keys()
                .iter()
                .filter_map(|held| held.key.credential_id())
                .collect(),
        })
    }

    fn new_passkey(&self, app: &App, typed: &str) -> Result<ApproverKey> {
        let fits = |text: &str, limit| {
            passkey::decode(text).is_some_and(|bytes| (1..=limit).contains(&bytes.len()))
        };
        let is_sound = |new: &NewPasskey| {
            fits(&new.id, CREDENTIAL_ID_LIMIT) && fits(&new.public_key, PUBLIC_KEY_LIMIT)
        };
        let unreadable = || Error::field("passkey", self.w.say("fault-passkey"));
        let NewPasskey { id, public_key } =
            serde_json::from_str(typed).ok().filter(is_sound).ok_or_else(unreadable)?;
        Ok(ApproverKey::Passkey { public_key, id, rp_id: self.passkey_host(app)? })
    }

    /// A new passkey must sign once, so that nobody relies on one that does not work.
    pub async fn trial_of(&self, app: &App, store: &Store, typed: &str) -> Result<ToSign> {
        let key = self.new_passkey(app, typed)?;
        let to_sign = self.to_sign(store, |signer| signer.possession("I add this key", Some(&key)));
        Ok(ToSign { keys: vec![key.clone()], ..to_sign.await? })
    }

    pub async fn add_passkey(
        &mut self,
        app: &App,
        code: &str,
        typed: &str,
        trial: &str,
    ) -> Result<Outcome> {
        self.require_code_or_session(app, code).await?;
        let tx = self.begin(app).await?;
        let to_sign = self.trial_of(app, &tx, typed).await?;
        let signed = to_sign.check(app, &tx, Proof::Passkey(trial), clock::now()).await?;
        self.add(app, tx, signed.key, "passkey").await
    }

    fn own_key(&self, fingerprint: &str) -> Result<&HeldKey> {
        self.own_keys()
            .into_iter()
            .find(|held| held.fingerprint == fingerprint)
            .ok_or_else(|| Error::field("key", self.w.say("fault-not-your-key")))
    }

    pub async fn removal_of(&self, store: &Store, fingerprint: &str) -> Result<ToSign> {
        let key = &self.own_key(fingerprint)?.key;
        self.to_sign(store, |signer| signer.possession("I remove this key", Some(key))).await
    }

    /// A code is always enough, because a lost key must be removable at once.
    pub async fn remove_key(
        &mut self,
        app: &App,
        proof: Proof<'_>,
        fingerprint: &str,
        is_ticked: bool,
    ) -> Result<()> {
        self.require_ticked(is_ticked)?;
        if let Proof::Code(code) = proof {
            self.require_code(app, code).await?;
        }
        let (tx, now) = (self.begin(app).await?, clock::now());
        let to_sign = self.removal_of(&tx, fingerprint).await?;
        if !matches!(proof, Proof::Code(_)) {
            to_sign.check(app, &tx, proof, now).await?;
        }
        let (email, fingerprint) = (self.approver.email.clone(), fingerprint.into());
        let fact = Fact::ApproverKeyRemoved { email, fingerprint };
        announce(&tx, self.customer.id, Leaf::new(fact, &self.origin, now)).await?;
        app.commit(tx).await
    }

    /// Why signatures cannot be required yet, if they cannot.
    pub fn lack_of_keys(&self, app: &App) -> Option<String> {
        let holders = self.arrangements.key_holders(&app.site);
        let needed = self.arrangements.policy.as_ref().map_or(1, |policy| policy.approvals);
        (holders < usize::from(needed))
            .then(|| self.w.with("given", holders).with("needed", needed).say("too-few-keys"))
    }

    pub async fn requirement(&self, store: &Store, shown: &str) -> Result<ToSign> {
        self.require_as_shown(shown, &self.fingerprints())?;
        self.to_sign(store, |signer| signer.requirement(&self.arrangements.keyring)).await
    }

    /// It takes a signature, which shows that the approver can give one.
    pub async fn require_signatures(
        &mut self,
        app: &App,
        proof: Proof<'_>,
        shown: &str,
    ) -> Result<()> {
        let tx = self.begin(app).await?;
        let in_force = self.arrangements.policy.clone().filter(|policy| !policy.require_signature);
        let in_force = in_force.ok_or_else(|| Error::Conflict(self.w.say("rule-signature")))?;
        if let Some(lack) = self.lack_of_keys(app) {
            return Err(Error::Conflict(lack));
        }
        let consent =
            self.requirement(&tx, shown).await?.check(app, &tx, proof, clock::now()).await?;
        let stricter = Policy { require_signature: true, ..in_force.clone() };
        self.customer.policy = in_force;
        enrolment::tighten(&tx, &self.origin, &mut self.customer, stricter, Some(consent)).await?;
        app.commit(tx).await
    }

    /// Starts the slow way back to codes.
    pub async fn recover(&mut self, app: &App, code: &str) -> Result<Outcome> {
        self.require_code(app, code).await?;
        let tx = self.begin(app).await?;
        if !self.arrangements.requires_signature() {
            return Err(Error::Conflict(self.w.say("rule-no-signature")));
        }
        self.propose(app, tx, Proposed::Recovery).await
    }
}
