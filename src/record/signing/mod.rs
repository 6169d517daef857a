//! Consent that an approver has signed, as the log holds it. docs/verifying.md describes the format.

pub mod passkey;
pub mod ssh;
pub mod text;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use serde::{Deserialize, Serialize};

use crate::domain::ApproverKey;
use crate::keys::sha256;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct SignedConsent {
    /// The name of the customer's log, which is in the text too.
    pub log: String,
    pub text: String,
    /// As `ssh-keygen` prints it, or a passkey's in base64url.
    pub signature: String,
    pub key: ApproverKey,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub webauthn: Option<passkey::Ceremony>,
}

impl SignedConsent {
    /// Whether `key` has signed `text`. What the text must say is the caller's to check.
    pub fn is_valid(&self) -> bool {
        match (&self.key, &self.webauthn) {
            (ApproverKey::Ssh { public_key }, None) => {
                ssh::verifies(public_key, &self.text, &self.signature)
            }
            (ApproverKey::Passkey { public_key, rp_id, .. }, Some(ceremony)) => {
                ceremony.check(public_key, rp_id, &self.text, &self.signature).is_some()
            }
            _ => false,
        }
    }
}

impl ApproverKey {
    /// For an SSH key, this is what `ssh-keygen -l` prints.
    pub fn fingerprint(&self) -> String {
        let bytes = match self {
            Self::Ssh { public_key } => ssh::key_bytes(public_key),
            Self::Passkey { public_key, .. } => passkey::decode(public_key),
        };
        format!("SHA256:{}", STANDARD_NO_PAD.encode(sha256(&[&bytes.unwrap_or_default()])))
    }
}
