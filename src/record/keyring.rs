//! The keys that a customer's approvers have, according to the log.

use std::collections::HashSet;

use super::{Fact, Leaf};
use crate::domain::{ApproverKey, Email, Time};

#[derive(Debug, Clone)]
pub struct HeldKey {
    pub email: Email,
    pub key: ApproverKey,
    pub fingerprint: String,
    pub added_at: Time,
}

#[derive(Default)]
pub struct Keyring {
    held: Vec<HeldKey>,
    /// These may have been stolen, so they never come back.
    removed: HashSet<String>,
}

impl Keyring {
    pub fn take(&mut self, leaf: &Leaf) {
        match &leaf.fact {
            Fact::ApproverKeyAdded { email, key, .. } if self.is_new(key) => {
                let (email, fingerprint) = (email.clone(), key.fingerprint());
                self.held.push(HeldKey {
                    email,
                    key: key.clone(),
                    fingerprint,
                    added_at: leaf.time,
                })
            }
            Fact::ApproverKeyRemoved { fingerprint, .. } => {
                self.held.retain(|held| held.fingerprint != *fingerprint);
                self.removed.insert(fingerprint.clone());
            }
            Fact::ApproverRemoved { email } => self.held.retain(|held| held.email != *email),
            _ => {}
        }
    }

    /// Oldest first.
    pub fn all(&self) -> &[HeldKey] {
        &self.held
    }

    pub fn of<'a>(&'a self, email: &'a Email) -> impl Iterator<Item = &'a HeldKey> {
        self.held.iter().filter(move |held| held.email == *email)
    }

    pub fn has(&self, email: &str, fingerprint: &str) -> bool {
        self.held.iter().any(|held| held.email.as_str() == email && held.fingerprint == fingerprint)
    }

    /// One key is one person's, so that nobody has two votes.
    pub fn is_new(&self, key: &ApproverKey) -> bool {
        let fingerprint = key.fingerprint();
        !self.removed.contains(&fingerprint)
            && self.held.iter().all(|held| held.fingerprint != fingerprint)
    }

    /// How many approvers have a key for which `counts` holds.
    pub fn holders(&self, counts: impl Fn(&ApproverKey) -> bool) -> usize {
        let counted = self.held.iter().filter(|held| counts(&held.key));
        counted.map(|held| held.email.as_str()).collect::<HashSet<_>>().len()
    }

    /// Whether an approval that was given with this key, or with a code, still counts.
    pub fn honours(&self, email: &str, key: Option<&str>, requires_signature: bool) -> bool {
        key.map_or(!requires_signature, |fingerprint| self.has(email, fingerprint))
    }
}
