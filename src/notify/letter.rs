//! The form that every mail has. Its text part and its HTML part are made from the same words.

use anyhow::Result;
use askama::Template;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::domain::{Email, Time};
use crate::site::Site;
use crate::words::Words;

/// What leaves room for the button on the first screen of a phone.
const LEAD_LENGTH: usize = 200;
const LEAD_LINES: usize = 4;

/// Sealed whole, so that editing its row cannot send a link or a code to someone else.
#[derive(Serialize, Deserialize)]
pub struct Mail {
    pub to: Email,
    pub subject: String,
    pub text: String,
    pub html: String,
    /// After this, the mail is no longer worth sending.
    pub expires_at: Option<Time>,
    /// The customer and the ticket whose checkpoint goes with it. Only what is committed is signed.
    pub checkpoint: Option<(Uuid, Uuid)>,
}

pub struct Letter {
    pub w: Words,
    key: &'static str,
    headline: String,
    paragraphs: Vec<String>,
    /// Sentences in a list, which lead the mail.
    summary: Vec<String>,
    /// A quote that comes before the link.
    lead: Option<(String, String)>,
    /// Paragraphs that can wait until after the link.
    details: Vec<String>,
    code: Option<(String, Time)>,
    /// The link's label and URL.
    link: Option<(String, String)>,
    facts: Vec<(String, String)>,
    /// What people typed. It is set apart, so that it cannot pass for our words, a link or a code.
    quotes: Vec<(String, String)>,
    small_print: Vec<String>,
}

#[derive(Template)]
#[template(path = "mail/layout.txt")]
struct TextPart<'a> {
    letter: &'a Letter,
}

#[derive(Template)]
#[template(path = "mail/layout.html")]
struct HtmlPart<'a> {
    letter: &'a Letter,
    provider: &'a str,
    logo: Option<String>,
}

impl Words {
    pub fn letter(&self, key: &'static str) -> Letter {
        let (code, link, facts, quotes, small_print) = Default::default();
        let (headline, paragraphs) = (self.say(&format!("{key}.headline")), vec![self.say(key)]);
        Letter {
            w: self.clone(),
            key,
            headline,
            paragraphs,
            summary: vec![],
            lead: None,
            details: vec![],
            code,
            link,
            facts,
            quotes,
            small_print,
        }
    }
}

impl Letter {
    pub fn and(mut self, paragraphs: impl IntoIterator<Item = String>) -> Self {
        self.paragraphs.extend(paragraphs);
        self
    }

    pub fn summary(self, summary: Vec<String>) -> Self {
        Self { summary, ..self }
    }

    /// Shows the start of a quote before the link, and all of a long one after it.
    pub fn lead_with(self, label: String, quote: &str) -> Self {
        let one_line = quote.split_whitespace().collect::<Vec<_>>().join(" ");
        if one_line.chars().count() <= LEAD_LENGTH && quote.lines().count() <= LEAD_LINES {
            return Self { lead: Some((label, quote.into())), ..self };
        }
        let start = one_line.chars().take(LEAD_LENGTH).chain(['…']).collect();
        Self { lead: Some((label.clone(), start)), ..self }.quotes(label, [quote])
    }

    pub fn has_lead(&self) -> bool {
        self.lead.is_some()
    }

    pub fn details(mut self, paragraphs: impl IntoIterator<Item = String>) -> Self {
        self.details.extend(paragraphs);
        self
    }

    pub fn code(self, code: &str, expires_at: Time) -> Self {
        let warning = self.w.say("code-warning");
        Self { code: Some((code.into(), expires_at)), ..self }.and([warning])
    }

    pub fn link(self, url: String) -> Self {
        let label = self.w.say(&format!("{}.link", self.key));
        self.labelled_link(label, url)
    }

    pub fn labelled_link(self, label: String, url: String) -> Self {
        Self { link: Some((label, url)), ..self }
    }

    /// Skips the facts that have no value.
    pub fn facts(mut self, facts: impl IntoIterator<Item = (String, Option<String>)>) -> Self {
        self.facts.extend(facts.into_iter().filter_map(|(label, value)| Some((label, value?))));
        self
    }

    pub fn quotes<T: Into<String>>(
        mut self,
        label: String,
        quotes: impl IntoIterator<Item = T>,
    ) -> Self {
        self.quotes.extend(quotes.into_iter().map(|quote| (label.clone(), quote.into())));
        self
    }

    pub fn small_print(mut self, lines: impl IntoIterator<Item = String>) -> Self {
        self.small_print.extend(lines);
        self
    }

    pub fn addressed(self, site: &Site, to: &Email) -> Result<Mail> {
        let footer =
            self.w.support(site).into_iter().chain([self.w.say("mail-footer")]).collect::<Vec<_>>();
        let letter = &self.small_print(footer);
        // A mail with a code contains no URL at all, not even the logo's.
        let logo = (site.logo.is_some() && letter.code.is_none()).then(|| site.url("/logo"));
        Ok(Mail {
            to: to.clone(),
            subject: letter.w.say(&format!("{}.subject", letter.key)),
            text: TextPart { letter }.render()?,
            html: HtmlPart { letter, provider: &site.provider, logo }.render()?,
            expires_at: letter.code.as_ref().map(|(_, expires_at)| *expires_at),
            checkpoint: None,
        })
    }
}
