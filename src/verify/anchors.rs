//! Follows each signature back to a key that the customer kept, and so trusts nothing of the provider's.

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::story::Story;
use crate::record::signing::ssh;
use crate::text_file;

const FINGERPRINT_LENGTH: usize = "SHA256:".len() + 43;

pub struct Anchors {
    /// The fingerprints of the kept keys, and of those for which one of these has signed.
    trusted: HashSet<String>,
    /// Grants before this entry need no signature.
    pub signed_from: u64,
}

fn is_fingerprint(word: &&str) -> bool {
    word.starts_with("SHA256:") && word.len() == FINGERPRINT_LENGTH
}

fn fingerprints_in(text: &str) -> Result<Vec<String>> {
    let mut found = vec![];
    for line in text.lines().filter(|line| !line.trim_start().starts_with('#')) {
        match ssh::parse_key(line) {
            Ok(key) => found.push(key.fingerprint()),
            Err(ssh::Fault::PrivateKey) => bail!("it is a private key: give its .pub file"),
            Err(_) => found.extend(line.split_whitespace().find(is_fingerprint).map(Into::into)),
        }
    }
    ensure!(
        !found.is_empty(),
        "it has no key: give an OpenSSH public key, or a fingerprint that starts with SHA256:"
    );
    Ok(found)
}

impl Anchors {
    /// Each of `given` is a file of keys or fingerprints, or a fingerprint itself. `None` if there are none.
    pub fn read(given: &[impl AsRef<Path>], signed_from: u64) -> Result<Option<Self>> {
        let mut trusted = HashSet::new();
        for path in given.iter().map(AsRef::as_ref) {
            let found = match path.to_str().and_then(|line| line.split(' ').find(is_fingerprint)) {
                Some(fingerprint) => Ok(vec![fingerprint.to_owned()]),
                None => text_file::read(path)
                    .map_err(anyhow::Error::from)
                    .and_then(|text| fingerprints_in(&text)),
            };
            trusted.extend(
                found.with_context(|| format!("--approver-key: cannot use {}", path.display()))?,
            );
        }
        Ok((!trusted.is_empty()).then_some(Self { trusted, signed_from }))
    }

    pub fn trusts(&self, fingerprint: &str) -> bool {
        self.trusted.contains(fingerprint)
    }

    /// `signer` has signed a text that names `keys`.
    pub fn extend(&mut self, signer: &str, keys: impl IntoIterator<Item = String>) {
        if self.trusts(signer) {
            self.trusted.extend(keys);
        }
    }

    /// Why the ticket's approval does not go back to the kept keys, if it does not.
    pub fn doubt_about(&self, story: &Story) -> Option<String> {
        let is_traced = |key: Option<&str>| key.is_some_and(|key| self.trusts(key));
        let (traced, others): (Vec<_>, Vec<_>) =
            story.votes.iter().partition(|vote| is_traced(vote.key.as_deref()));
        if traced.len() >= usize::from(story.approvals_needed.max(1)) {
            return None;
        }
        let causes = others.iter().map(|vote| match &vote.key {
            Some(key) => format!("the key {key} of {} does not go back to one of yours", vote.by),
            None => format!("the approval in the name of {} has no signature", vote.by),
        });
        Some(causes.collect::<Vec<_>>().join(", and "))
    }
}
