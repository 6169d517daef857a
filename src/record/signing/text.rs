//! The texts that approvers sign. Verifiers build them again from the log, so released lines never change.
//! static/verifier.html builds them too.

use std::fmt::Display;

use uuid::Uuid;

use crate::domain::{
    Access, ApproverKey, Caveat, ConsentAhead, Email, Part, Proposed, Terms, Time,
};
use crate::keys::sha256;
use crate::record::keyring::Keyring;

/// Whose consent it is, and in which customer's log at which installation.
#[derive(Clone, Copy)]
pub struct Signer<'a> {
    pub log: &'a str,
    pub approver: &'a Email,
}

struct Text(String);

/// Characters that could start a line, hide text or reorder it. The format fixes this list.
fn must_be_escaped(character: char) -> bool {
    matches!(character, '\\' | '\0'..='\u{1f}' | '\u{7f}'..='\u{9f}' | '\u{ad}' | '\u{61c}'
        | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

/// A value's name in a leaf.
fn name_of(value: impl serde::Serialize) -> String {
    serde_json::json!(value).as_str().unwrap_or_default().into()
}

fn second(time: Time) -> impl Display {
    time.format("%Y-%m-%dT%H:%M:%SZ")
}

impl Text {
    fn line(mut self, label: &str, value: impl Display) -> Self {
        self.0 += &format!("{label}: ");
        for character in value.to_string().chars() {
            match must_be_escaped(character) {
                true => self.0 += &format!("\\u{:04x}", u32::from(character)),
                false => self.0.push(character),
            }
        }
        self.0.push('\n');
        self
    }

    fn lines(self, label: &str, values: impl IntoIterator<Item = impl Display>) -> Self {
        values.into_iter().fold(self, |text, value| text.line(label, value))
    }

    fn tables(self, tables: &Option<Vec<String>>) -> Self {
        match tables {
            Some(tables) => self.line("Tables", "only these").lines("Table", tables),
            None => self.line("Tables", "all"),
        }
    }

    fn exceptions<'a>(self, label: &str, caveats: impl IntoIterator<Item = &'a Caveat>) -> Self {
        caveats.into_iter().fold(self, |text, Caveat { kind, objects, count }| {
            text.line(label, format!("{} ({count})", name_of(kind))).lines("  Concerning", objects)
        })
    }
}

impl Signer<'_> {
    fn text(self, decision: &str) -> Text {
        Text("Glassgate consent, version 1\n".into())
            .line("Decision", decision)
            .line("Approver", self.approver)
            .line("Log", self.log)
    }

    pub fn approval(self, id: Uuid, terms: &Terms, decide_by: Time, granted: &Access) -> String {
        let stays_hidden = terms.hidden.iter().filter(|column| !granted.reveal.contains(column));
        let application = terms.application.as_ref();
        self.text("I approve this access")
            .line("Customer", &terms.customer.name)
            .line("Ticket", id)
            .line("Operator", &terms.operator.email)
            .line("Operator's name", &terms.operator.name)
            .line("Database", &terms.database.name)
            .line("Target", terms.target)
            .line("Target identity", &terms.target_identity)
            .lines("Tenant", application.map(|its| &its.tenant))
            .lines("As user", application.and_then(|its| its.as_user.as_ref()))
            .line("Access type", granted.access_type)
            .lines("Allows", application.and_then(|its| its.wording.get(&granted.access_type)))
            .line("Hours", granted.duration_hours.number())
            .tables(&granted.tables)
            .lines("Table shared by all customers", Part::common_tables(terms.part.as_ref()))
            .lines("Revealed column", &granted.reveal)
            .lines("Hidden column", stays_hidden)
            .line("Other sessions", if terms.sees_sessions { "visible" } else { "not visible" })
            .line("Recording", name_of(terms.recording))
            .exceptions("Caveat", terms.all_caveats())
            .lines("Secret version", terms.secret_version_number)
            .line("Approvals needed", terms.approvals)
            .lines("Follows ticket", terms.follows.map(|first| first.ticket))
            .lines("Starts on demand within hours", terms.start_within_hours.map(i32::from))
            .line("Start by, at the latest", second(terms.start_by(decide_by)))
            .lines("Case", &terms.case_id)
            .line("SHA-256 of the reason", hex::encode(sha256(&[terms.reason.as_bytes()])))
            .0
    }

    pub fn consent_ahead(self, consent: &ConsentAhead) -> String {
        let text = self
            .text("I approve ahead every request within these limits")
            .line("Consent", consent.id)
            .line("Highest access type", consent.access_type)
            .line("Most hours at a time", consent.duration_hours.number())
            .tables(&consent.tables)
            .line("Approvals needed", consent.approvals)
            .line("From", second(consent.from))
            .line("Until", second(consent.until));
        let with_databases = consent.databases.iter().fold(text, |text, database| {
            text.line("Database", &database.name)
                .line("Target identity", &database.target_identity)
                .line("Recording", name_of(database.recording))
                .lines("Table shared by all customers", &database.common)
                .lines("Hidden column", &database.hidden)
                .exceptions("Exception", &database.exceptions)
                .lines(
                    "Allows",
                    database.wording.iter().map(|(access, text)| format!("{access}: {text}")),
                )
        });
        with_databases.0
    }

    pub fn confirmation(self, proposal: Uuid, change: &Proposed) -> String {
        let text = self.text("I confirm this change").line("Proposal", proposal);
        let text = match change {
            Proposed::Approver { email } => text.line("New approver", email),
            Proposed::Key { email, key } => {
                text.line("New key", key.fingerprint()).line("For approver", email)
            }
            Proposed::Recovery => text.line("Signature required", false),
            Proposed::Policy { rules } => {
                let types = rules.access_types.as_ref().map(|types| {
                    types.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
                });
                text.lines("Approvals needed", rules.approvals)
                    .lines("Access types", types)
                    .lines("Most hours", rules.max_hours.map(i32::from))
                    .lines("Hours to decide", rules.decide_hours)
                    .lines("Case required", rules.require_case_id)
                    .lines("Tables required", rules.require_tables)
                    .lines("Signature required", rules.require_signature)
            }
            Proposed::Database { name, target_identity, to, is_new_address } => text
                .line("Database", name)
                .line("Target identity", target_identity)
                .line("Change", if *is_new_address { "another server" } else { "a new enrolment" })
                .lines("For customer", to.as_ref().map(|customer| &customer.name)),
            Proposed::Unhide { name, target_identity, columns } => text
                .line("Database", name)
                .line("Target identity", target_identity)
                .lines("No longer hidden", columns),
        };
        text.0
    }

    /// It lists every key, so that one kept key vouches for the others.
    pub fn requirement(self, keyring: &Keyring) -> String {
        let keys = keyring.all().iter().map(|held| format!("{} {}", held.fingerprint, held.email));
        self.text("I require signatures from now on, by these keys").lines("Key", keys).0
    }

    /// Shows that the approver has a key. It grants nothing, and is not logged.
    pub fn possession(self, purpose: &str, key: Option<&ApproverKey>) -> String {
        self.text(purpose).lines("Key", key.map(ApproverKey::fingerprint)).0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_cannot_add_a_line_or_pass_for_an_escaped_one() {
        let line = |value| Text(String::new()).line("Table", value).0;
        assert_eq!(
            line("a\nHours: 1\u{2028}\u{202e}ü"),
            "Table: a\\u000aHours: 1\\u2028\\u202eü\n"
        );
        assert_eq!(line("a\\u000a"), "Table: a\\u005cu000a\n");
    }
}
