//! Recorded SQL. The leaf holds a salted hash, and the text is sealed beside it.

use std::io::Write;

use anyhow::Result;
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::outcome::Outcome;
use crate::domain::Effect;
use crate::keys::{Keys, sha256};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum BindValue {
    Text(String),
    /// Bytes that cannot be shown as text, in hexadecimal.
    Binary {
        binary: String,
    },
}

impl BindValue {
    pub fn binary(bytes: &[u8]) -> Self {
        Self::Binary { binary: hex::encode(bytes) }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct StatementText {
    pub sql: String,
    /// The bind values, in order.
    #[serde(default)]
    pub parameters: Vec<Option<BindValue>>,
    /// Set if the statement was only prepared, under this name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prepared_as: Option<String>,
    /// What the client sent, in hexadecimal, if that was not `sql` in UTF-8.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sql_bytes: Option<String>,
    /// The table that the target's audit trail names, with its schema.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub object: Option<String>,
}

/// A salt is this many hexadecimal digits.
pub const SALT_LENGTH: usize = 32;

/// One row's texts are sealed together. The first one's hash ties them to their row.
pub fn seal_run(keys: &Keys, texts: &[&str]) -> Result<Vec<u8>> {
    let place = ("statements", hash_of(texts.first().unwrap_or(&"")));
    keys.seal_bytes(&place, texts.join("\n").into_bytes())
}

pub fn unseal_run(keys: &Keys, first_hash: &str, sealed: &[u8]) -> Result<Vec<String>> {
    // `rekey` never re-encrypts these texts. The hashes in their leaves authenticate them.
    let lines = String::from_utf8(
        keys.that_sealed(sealed).unseal_bytes(&("statements", first_hash), sealed)?,
    )?;
    Ok(lines.split('\n').map(str::to_owned).collect())
}

/// The hash that a leaf holds for a salt followed by a statement's text.
pub fn hash_of(salted: &str) -> String {
    hex::encode(sha256(&[salted.as_bytes()]))
}

pub fn salt_and_text(salted: &str) -> (&str, &str) {
    salted.split_at_checked(SALT_LENGTH).unwrap_or_default()
}

impl StatementText {
    /// A new salt, followed by the exact text.
    pub fn salted(&self) -> Result<String> {
        let mut salted = Vec::with_capacity(2 * SALT_LENGTH + self.sql.len());
        write!(salted, "{:0SALT_LENGTH$x}", rand::random::<u128>())?;
        serde_json::to_writer(&mut salted, self)?;
        Ok(String::from_utf8(salted)?)
    }

    pub fn from_salted(salted: &str) -> Result<Self> {
        Ok(serde_json::from_str(salt_and_text(salted).1)?)
    }

    /// `words` must be in lower case.
    pub fn mentions(&self, words: &str) -> bool {
        let values = self
            .parameters
            .iter()
            .flatten()
            .map(|(BindValue::Text(value) | BindValue::Binary { binary: value })| value);
        values.chain([&self.sql]).any(|text| text.to_lowercase().contains(words))
    }
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Statement {
    /// The entry's place in the customer's log.
    pub index: i64,
    pub time: DateTime<Utc>,
    /// Null for a statement from the target's audit trail.
    pub session: Option<Uuid>,
    pub effect: Effect,
    #[serde(skip)]
    pub is_only_prepared: bool,
    /// Null while it runs, or if its server stopped before it knew.
    pub outcome: Option<Outcome>,
    /// True if the target's audit trail has it after the revocation or the planned end.
    pub after_end: bool,
    /// True if the text and values are no longer kept, so that `sql` is empty.
    pub erased: bool,
    #[serde(flatten)]
    pub text: StatementText,
}
