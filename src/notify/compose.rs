//! Writes mail. Each notice has one template, from which both the text and the HTML part are made.

use anyhow::{Context, Result};
use askama::Template;

use super::Notice;
use crate::domain::{
    Comparison, Email, HOW_COUNTED, State, Stray, StrayKind, Ticket, Time, exact_time, minute,
};
use crate::ledger::outcome::Tally;
use crate::site::Site;
use crate::store::outbox::Mail;

const NOTE: &str = "The operator's note";
const DIFFERENCES_MAILED: usize = 20;

pub struct Reader<'a> {
    pub email: &'a Email,
    pub is_approver: bool,
    pub link: Option<String>,
}

/// Renders to paragraphs: the subject, the headline, the link's label, and then the body.
#[derive(Template)]
#[template(path = "mail/notice.txt")]
struct Wording<'a> {
    notice: Notice<'a>,
    ticket: &'a Ticket,
    provider: &'a str,
    is_approver: bool,
}

#[derive(Default)]
struct Letter<'a> {
    provider: &'a str,
    headline: &'a str,
    paragraphs: &'a [String],
    code: Option<&'a str>,
    link: Option<&'a str>,
    link_label: &'a str,
    facts: Vec<(&'static str, String)>,
    /// What people typed. It is set apart, so that it cannot pass for our words, a link or a code.
    quotes: Vec<(&'static str, &'a str)>,
}

#[derive(Template)]
#[template(path = "mail/layout.txt")]
struct TextPart<'a> {
    letter: &'a Letter<'a>,
}

#[derive(Template)]
#[template(path = "mail/layout.html")]
struct HtmlPart<'a> {
    letter: &'a Letter<'a>,
}

impl Letter<'_> {
    fn addressed(&self, to: &Email, subject: &str) -> Result<Mail> {
        Ok(Mail {
            to: to.clone(),
            subject: subject.into(),
            text: TextPart { letter: self }.render()?,
            html: HtmlPart { letter: self }.render()?,
            expires_at: None,
        })
    }
}

fn paragraphs(wording: &impl Template) -> Result<Vec<String>> {
    let unwrapped = |paragraph: &str| paragraph.split_whitespace().collect::<Vec<_>>().join(" ");
    Ok(wording
        .render()?
        .split("\n\n")
        .map(unwrapped)
        .filter(|paragraph| !paragraph.is_empty())
        .collect())
}

fn known<const N: usize>(
    facts: [(&'static str, Option<String>); N],
) -> Vec<(&'static str, String)> {
    facts.into_iter().filter_map(|(label, value)| Some((label, value?))).collect()
}

pub fn mail(site: &Site, ticket: &Ticket, reader: &Reader<'_>, notice: Notice<'_>) -> Result<Mail> {
    let provider = &site.provider;
    let paragraphs =
        paragraphs(&Wording { notice, ticket, provider, is_approver: reader.is_approver })?;
    let ([subject, headline, link_label], paragraphs) =
        paragraphs.split_first_chunk().context("a mail template is incomplete")?;
    let (code, expires_at) = match notice {
        Notice::Code { code, expires_at } => (Some(code), Some(expires_at)),
        _ => (None, None),
    };
    // The code's mail leaves out the operator's own words, which could hold a link.
    let with_details = code.is_none();
    let mut letter = Letter {
        provider,
        headline,
        paragraphs,
        code,
        link: reader.link.as_deref(),
        link_label,
        facts: facts(ticket, with_details),
        quotes: if with_details { quotes(ticket) } else { vec![] },
    };
    let differences;
    match notice {
        Notice::Ended(summary) if ticket.started_at.is_some() => {
            if !ticket.is_on_oracle() {
                let Tally { reads, writes, errors, rows_returned, rows_changed } = summary.tally;
                letter.facts.push((
                    "Statements",
                    format!("{reads} reading, {writes} writing, {errors} failed"),
                ));
                letter
                    .facts
                    .push(("Rows", format!("{rows_returned} returned, {rows_changed} changed")));
                letter.facts.extend((writes > 0).then(|| ("Counting", HOW_COUNTED.into())));
            }
            letter.quotes.extend(summary.notes.iter().map(|note| (NOTE, note.as_str())));
            differences = summary.comparison.as_ref().map(differences_in_short);
            letter.quotes.extend(
                differences.as_deref().map(|differences| ("What differs from before", differences)),
            );
        }
        Notice::Noted { note } => letter.quotes.insert(0, (NOTE, note)),
        _ => {}
    }
    Ok(Mail { expires_at, ..letter.addressed(reader.email, subject)? })
}

fn differences_in_short(comparison: &Comparison) -> String {
    let mut lines: Vec<String> =
        comparison.differences.iter().take(DIFFERENCES_MAILED).cloned().collect();
    if comparison.count > DIFFERENCES_MAILED {
        lines.push(format!("The report has all {}.", comparison.count));
    }
    lines.extend(comparison.was_made.then(|| "Tables, columns and rows are not compared.".into()));
    lines.extend(comparison.gap.clone());
    if comparison.count == 0 && comparison.was_made {
        lines.insert(0, "No difference was found in grants, roles, functions or triggers.".into());
    }
    lines.join("\n")
}

fn facts(ticket: &Ticket, with_details: bool) -> Vec<(&'static str, String)> {
    let (terms, access) = (&ticket.terms, ticket.access());
    known([
        ("Operator", Some(terms.operator.actor().to_string())),
        ("Database", Some(format!("{} ({})", terms.database.name, terms.customer.name))),
        ("Access", Some(format!("{}, for {}", access.access_type.label(), access.duration_hours))),
        ("Case", terms.case_id.clone().filter(|_| with_details)),
        ("Approved by", ticket.granted_by.as_ref().map(Email::to_string)),
        ("Started", ticket.started_at.as_ref().map(minute)),
        ("Planned end", ticket.planned_end.as_ref().map(minute)),
        ("Actual end", ticket.started_at.and(ticket.actual_end).as_ref().map(minute)),
        ("Ticket", Some(ticket.reference())),
    ])
}

fn quotes(ticket: &Ticket) -> Vec<(&'static str, &str)> {
    let label = if ticket.state == State::Denied { "Why it was denied" } else { "What went wrong" };
    let explanation = ticket.explanation.as_deref().map(|explanation| (label, explanation));
    explanation
        .into_iter()
        .chain([("The operator's reason", ticket.terms.reason.as_str())])
        .collect()
}

#[derive(Template)]
#[template(path = "mail/alarm.txt")]
pub struct AlarmWording<'a> {
    pub provider: &'a str,
    pub customer: &'a str,
    pub database: &'a str,
    pub stray: &'a Stray,
    pub closed_at: Option<Time>,
}

impl AlarmWording<'_> {
    pub fn mail(&self, to: &Email, found_at: Time) -> Result<Mail> {
        let paragraphs = paragraphs(self)?;
        let ([subject, headline], paragraphs) =
            paragraphs.split_first_chunk().context("the alarm's template is incomplete")?;
        let facts = known([
            ("Account", Some(self.stray.account.clone())),
            ("Access", self.stray.access_type.clone()),
            ("Ticket", self.stray.ticket.map(|id| id.to_string())),
            ("From", self.stray.client.clone()),
            ("Since", self.stray.since.as_ref().map(exact_time)),
            ("Found", Some(exact_time(&found_at))),
            ("Closed", self.closed_at.as_ref().map(exact_time)),
        ]);
        Letter { provider: self.provider, headline, paragraphs, facts, ..Letter::default() }
            .addressed(to, subject)
    }
}

pub fn test_mail(provider: &str, to: &Email) -> Result<Mail> {
    let letter = Letter {
        provider,
        headline: "Mail works",
        paragraphs: &["This mail took the same way as an access request would.".into()],
        ..Letter::default()
    };
    letter.addressed(to, "Test mail from Glassgate")
}
