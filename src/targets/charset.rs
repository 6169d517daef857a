//! Turns a client's bytes into text that a customer can read.

use std::borrow::Cow;

use encoding_rs::Encoding;

use crate::record::statements::{BindValue, StatementText};

/// A session's character set, if it is one that can be decoded.
#[derive(Clone, Copy, PartialEq)]
pub struct Charset(Option<&'static Encoding>);

impl Charset {
    pub const UTF8: Self = Self(Some(encoding_rs::UTF_8));

    /// `label` is a name from the WHATWG's Encoding Standard.
    pub fn labelled(label: &str) -> Self {
        Self(Encoding::for_label_no_replacement(label.as_bytes()))
    }

    fn decode(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        let encoding = if bytes.is_ascii() { encoding_rs::UTF_8 } else { self.0? };
        encoding.decode_without_bom_handling_and_without_replacement(bytes)
    }

    /// For text from the catalog, where a name may have been stored from a database with another encoding.
    pub fn readable(self, bytes: &[u8]) -> String {
        let decoded = self.decode(bytes).or_else(|| Self::UTF8.decode(bytes));
        decoded.map_or_else(|| escaped(bytes), Cow::into_owned)
    }

    /// Also keeps the raw bytes if they differ from the decoded text, so that the record does not rely
    /// on decoding.
    pub fn statement(self, bytes: &[u8]) -> StatementText {
        let sql: String = self.decode(bytes).map_or_else(|| escaped(bytes), Cow::into_owned);
        StatementText {
            sql_bytes: (sql.as_bytes() != bytes).then(|| hex::encode(bytes)),
            sql,
            ..StatementText::default()
        }
    }

    pub fn encode(self, text: &str) -> Cow<'_, [u8]> {
        self.0.unwrap_or(encoding_rs::UTF_8).encode(text).0
    }

    pub fn value(self, bytes: &[u8]) -> BindValue {
        self.decode(bytes)
            .map_or_else(|| BindValue::binary(bytes), |text| BindValue::Text(text.into()))
    }
}

fn escaped(bytes: &[u8]) -> String {
    let shown = |&byte: &u8| {
        if byte.is_ascii() { char::from(byte).into() } else { format!("\\x{byte:02x}") }
    };
    bytes.iter().map(shown).collect()
}
