//! An event as a message for people, in Slack or Teams.

use serde_json::{Value, json};

use crate::domain::Ticket;
use crate::record::Leaf;
use crate::words::Words;

pub fn sentence(leaf: &Leaf, customer: Option<String>, ticket: Option<&Ticket>) -> String {
    let about = match (customer, ticket) {
        (Some(slug), Some(ticket)) => {
            format!("{} of {slug} [{}]: ", ticket.terms.database.name, ticket.reference())
        }
        (Some(slug), None) => format!("{slug}: "),
        (None, _) => String::new(),
    };
    let w = Words::default();
    let mut event = ticket.map_or(w.clone(), |ticket| w.about(ticket)).event(leaf);
    // An address at the start keeps its case.
    if about.is_empty() && event.starts_with("the ") {
        event[..1].make_ascii_uppercase();
    }
    format!("{about}{}.", event.trim_end_matches([':', ' ']))
}

pub fn for_slack(text: &str) -> Value {
    // Escaping these three characters keeps a name from becoming a Slack mention.
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    json!({"text": text, "mrkdwn": false, "unfurl_links": false})
}

/// A Teams workflow answers 202 to anything, but posts only an Adaptive Card.
pub fn for_teams(text: &str) -> Value {
    let card = json!({
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "fallbackText": text,
        // Unlike a TextBlock, a TextRun is not read as Markdown, so a name cannot become a link.
        "body": [{"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text}]}],
    });
    let attachment = json!({"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": null, "content": card});
    json!({"type": "message", "attachments": [attachment]})
}
