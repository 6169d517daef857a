//! Hands mail to the mail server.

use std::time::{Duration, SystemTime};

use anyhow::Context;
use lettre::message::header::{ContentTransferEncoding, ContentType, HeaderName, HeaderValue};
use lettre::message::{Attachment, Body, Mailbox, MultiPart};
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use url::Url;
use uuid::Uuid;

use super::delivery::SendError;
use super::letter::Mail;
use crate::domain::{Email, Time};
use crate::ledger::checkpoints::Signed;

const SEND_TIMEOUT: Duration = Duration::from_secs(30);

/// Permanent by their code, but they are about our log-in and not about the mail.
const AUTHENTICATION_REPLIES: [&str; 4] = ["530", "534", "535", "538"];

pub struct Mailer {
    transport: AsyncSmtpTransport<Tokio1Executor>,
    from: Mailbox,
}

impl Mailer {
    pub fn new(smtp_url: &str, from: Mailbox) -> Result<Self, String> {
        const MODES: &str =
            "use smtps://HOST, smtp://HOST?tls=required, or smtp://HOST for a plain local relay";
        let url =
            Url::parse(smtp_url).map_err(|cause| format!("it is not a URL ({cause}): {MODES}"))?;
        // An optional STARTTLS can be stripped on the way, so it is not offered.
        if !matches!(
            (url.scheme(), url.query()),
            ("smtps" | "smtp", None) | ("smtp", Some("tls=required"))
        ) {
            return Err(format!("its scheme or query is not known: {MODES}"));
        }
        let builder = AsyncSmtpTransport::<Tokio1Executor>::from_url(smtp_url)
            .map_err(|cause| format!("{cause}: {MODES}"))?;
        Ok(Self { transport: builder.build(), from })
    }

    pub fn sender(&self) -> Option<Email> {
        Email::parse(self.from.email.as_ref()).ok()
    }

    /// Every try sends the same `id` and `date`, so that a mailbox can drop a duplicate.
    pub async fn send(
        &self,
        mail: &Mail,
        checkpoint: Option<&Signed>,
        id: Uuid,
        date: Time,
    ) -> Result<(), SendError> {
        let message = self.message(mail, checkpoint, id, date).map_err(|cause| SendError {
            cause: format!("the mail could not be built: {cause}"),
            is_final: true,
        })?;
        match tokio::time::timeout(SEND_TIMEOUT, self.transport.send(message)).await {
            Ok(Ok(_)) => Ok(()),
            Ok(Err(error)) => {
                let about_log_in = error
                    .status()
                    .is_some_and(|code| AUTHENTICATION_REPLIES.contains(&&*code.to_string()));
                Err(SendError {
                    cause: without_secrets(&error.to_string()),
                    is_final: error.is_permanent() && !about_log_in,
                })
            }
            Err(_) => Err(SendError {
                cause: "the mail server did not answer in time".into(),
                is_final: false,
            }),
        }
    }

    fn message(
        &self,
        mail: &Mail,
        checkpoint: Option<&Signed>,
        id: Uuid,
        date: Time,
    ) -> anyhow::Result<Message> {
        let header = |name, value: &str| {
            HeaderValue::new(HeaderName::new_from_ascii_str(name), value.into())
        };
        let mut body = MultiPart::alternative_plain_html(mail.text.clone(), mail.html.clone());
        if let Some(signed) = checkpoint {
            // Base64 keeps its line ends as they were signed.
            let note = Body::new_with_encoding(
                signed.note.clone().into_bytes(),
                ContentTransferEncoding::Base64,
            )
            .ok()
            .context("the checkpoint cannot be encoded")?;
            body = MultiPart::mixed().multipart(body).singlepart(
                Attachment::new(signed.file_name()).body(note, ContentType::TEXT_PLAIN),
            );
        }
        Ok(Message::builder()
            .from(self.from.clone())
            .to(Mailbox::new(None, mail.to.as_str().parse()?))
            .subject(&mail.subject)
            .date(SystemTime::from(date))
            .message_id(Some(format!("<{id}@{}>", self.from.email.domain())))
            // An out-of-office reply would quote the link back to the provider.
            .raw_header(header("Auto-Submitted", "auto-generated"))
            .raw_header(header("X-Auto-Response-Suppress", "All"))
            .multipart(body)?)
    }
}

/// A content filter may quote the mail in its refusal, and staff get to read refusals.
fn without_secrets(reply: &str) -> String {
    let longest_run = |word: &str, belongs: fn(char) -> bool| {
        word.split(|c| !belongs(c)).map(str::len).max().unwrap_or(0)
    };
    let may_be_secret = |word: &str| {
        word.contains("/t/")
            || longest_run(word, |c| c.is_ascii_digit()) >= 6
            || longest_run(word, |c| c.is_ascii_alphanumeric() || c == '-' || c == '_') >= 20
    };
    let words =
        reply.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
    words
        .take(80)
        .map(|word| if may_be_secret(word) { "[hidden]" } else { word })
        .collect::<Vec<_>>()
        .join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_keeps_its_cause_and_loses_what_it_quotes() {
        assert_eq!(
            without_secrets(
                "554 5.7.1 spam: <https://a.example/t/eyJ.x.y> \"012345\"\r\nQm9ndXNTaWduYXR1cmVQYXJ0 for scott@example.com"
            ),
            "554 5.7.1 spam: [hidden] [hidden] [hidden] for scott@example.com"
        );
    }
}
