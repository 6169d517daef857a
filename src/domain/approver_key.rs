//! The public key with which an approver signs their consent.

use serde::{Deserialize, Serialize};

/// How many keys one approver may have at a time.
pub const KEYS_LIMIT: usize = 10;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum ApproverKey {
    /// `public_key` is an OpenSSH line with no comment.
    Ssh { public_key: String },
    Passkey {
        /// A SubjectPublicKeyInfo, in base64url.
        public_key: String,
        /// WebAuthn's credential id, in base64url.
        id: String,
        /// The host name for which it was made. Browsers use it for no other.
        rp_id: String,
    },
}

impl ApproverKey {
    pub fn is_passkey(&self) -> bool {
        matches!(self, Self::Passkey { .. })
    }

    pub fn credential_id(&self) -> Option<String> {
        if let Self::Passkey { id, .. } = self { Some(id.clone()) } else { None }
    }

    /// `host` is the one for which browsers now use passkeys, if there is one.
    pub fn works_at(&self, host: Option<&str>) -> bool {
        match self {
            Self::Ssh { .. } => true,
            Self::Passkey { rp_id, .. } => Some(rp_id.as_str()) == host,
        }
    }
}
