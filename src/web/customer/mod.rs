//! The pages for approvers, who have no account.

pub mod history;
mod outage;
pub mod proposal;
pub mod settings;
mod signing;
pub mod ticket;

use actix_web::http::header::{AcceptLanguage, Header};
use actix_web::{HttpMessage, HttpRequest};
use serde::Deserialize;

use crate::domain::{Access, AccessType, Hours, Language, Locale};
use crate::web::page::parse_form;
use crate::workflow::Result;
use crate::workflow::consent::decisions::Choice;
use crate::workflow::consent::mailed_codes::CodeSending;
use crate::workflow::consent::proofs::Proof;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Form {
    action: String,
    code: String,
    reason: String,
    confirm: String,
    email: String,
    question: String,
    access_type: String,
    duration_hours: String,
    #[serde(skip)]
    tables: Vec<String>,
    #[serde(skip)]
    reveal: Vec<String>,
    /// Set by a form that has a box for each table.
    has_boxes: String,
    signature: String,
    passkey: String,
    /// In place of `action`: the action whose text to sign, or whose passkey challenge, is wanted.
    text_for: String,
    challenge_for: String,
    withdraw: String,
}

impl Form {
    /// Reads the boxes too, whose names repeat.
    fn with_boxes(body: &[u8]) -> Result<Self> {
        Ok(Self {
            tables: ticked(body, "table")?,
            reveal: ticked(body, "reveal")?,
            ..parse_form(body)?
        })
    }

    fn proof(&self) -> Proof<'_> {
        match (self.passkey.trim(), self.signature.trim()) {
            ("", "") => Proof::Code(&self.code),
            ("", signature) => Proof::Ssh(signature),
            (passkey, _) => Proof::Passkey(passkey),
        }
    }

    /// The action that is taken or prepared.
    fn subject(&self) -> &str {
        [&self.text_for, &self.challenge_for]
            .into_iter()
            .find(|name| !name.is_empty())
            .unwrap_or(&self.action)
    }

    fn choice(&self) -> Choice {
        // A signature that comes with no boxes is of the text for all the tables.
        let is_by_code = self.action == "approve" && matches!(self.proof(), Proof::Code(_));
        let has_boxes = is_by_code || !self.has_boxes.is_empty() || !self.tables.is_empty();
        Choice {
            access_type: self.access_type.clone(),
            duration_hours: self.duration_hours.clone(),
            tables: has_boxes.then(|| self.tables.clone()),
            reveal: self.reveal.clone(),
        }
    }

    /// All are ticked at first. After a wrong or a second code, the approver's own choice stays.
    fn has_table(&self, name: &str) -> bool {
        self.tables.iter().any(|ticked| ticked == name) || self.choice().tables.is_none()
    }

    fn narrows(&self, access: &Access) -> bool {
        let (access_type, hours) =
            (AccessType::parse(&self.access_type), Hours::parse(&self.duration_hours));
        access_type.is_ok_and(|chosen| chosen < access.access_type)
            || hours.is_ok_and(|chosen| chosen < access.duration_hours)
    }
}

fn ticked(body: &[u8], name: &str) -> Result<Vec<String>> {
    let fields: Vec<(String, String)> = parse_form(body)?;
    Ok(fields.into_iter().filter(|(field, _)| field == name).map(|(_, value)| value).collect())
}

/// The state of the form that asks for a code.
struct CodePrompt {
    is_shown: bool,
    sending: Option<CodeSending>,
}

pub fn is_theirs(path: &str) -> bool {
    ["/t/", "/c/", "/history"].iter().any(|start| path.starts_with(start))
}

/// So that an error page, too, is in the customer's language.
fn remember(request: &HttpRequest, locale: Locale) {
    request.extensions_mut().insert(locale);
}

/// The customer's locale, or the browser's until the customer is known.
pub fn locale(request: &HttpRequest) -> Locale {
    request.extensions().get().copied().unwrap_or_else(|| {
        let wanted =
            AcceptLanguage::parse(request).map(|header| header.ranked()).unwrap_or_default();
        let language =
            wanted.iter().find_map(|tag| Language::parse(tag.item()?.primary_language()).ok());
        Locale { language: language.unwrap_or_default(), ..Locale::default() }
    })
}
