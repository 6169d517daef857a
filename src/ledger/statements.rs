//! Recorded SQL. The leaf holds a salted hash, and the text is sealed beside it.

use anyhow::Result;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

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
}

/// A salt is this many hexadecimal digits.
const SALT_LENGTH: usize = 32;

impl StatementText {
    /// Returns the hash for the leaf, and the salt and the exact text, sealed, to store beside it.
    pub fn seal(&self, keys: &Keys) -> Result<(String, Vec<u8>)> {
        let mut salted = hex::encode(rand::random::<[u8; SALT_LENGTH / 2]>()).into_bytes();
        serde_json::to_writer(&mut salted, self)?;
        let text_hash = hex::encode(sha256(&[&salted]));
        let sealed = keys.seal_bytes(&("statement", &text_hash), salted)?;
        Ok((text_hash, sealed))
    }

    pub fn unseal(keys: &Keys, text_hash: &str, sealed: &[u8]) -> Result<Self> {
        let salted = keys.unseal_bytes(&("statement", text_hash), sealed)?;
        Ok(serde_json::from_slice(salted.get(SALT_LENGTH..).unwrap_or_default())?)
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
