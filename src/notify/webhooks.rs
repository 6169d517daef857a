//! Events for other systems. What people have typed is left out, because it could hold SQL or a link.

use std::time::Duration;

use anyhow::Result;
use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use reqwest::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use uuid::Uuid;

use super::chat;
use crate::clock;
use crate::domain::Ticket;
use crate::domain::application::{Application, tenant_in};
use crate::http_client::{HttpClient, cause_of, retry_after};
use crate::record::{Fact, Leaf};

/// The members of a leaf that are passed on.
const SHARED: [&str; 17] = [
    "actor",
    "ticket",
    "state",
    "granted",
    "decide_by",
    "start_by",
    "started_at",
    "planned_end",
    "actual_end",
    "end_reason",
    "database",
    "email",
    "role",
    "proposal",
    "policy",
    "webhook",
    "changes",
];

fn of_a_tenant(application: &str, tenant: &str) -> [(String, Value); 2] {
    [("application".into(), json!(application)), ("tenant".into(), json!(tenant))]
}

#[derive(Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum Format {
    /// Signed JSON, for programs.
    Standard,
    Slack,
    Teams,
}

#[derive(Serialize, Deserialize)]
pub struct Webhook {
    pub id: Uuid,
    pub url: String,
    /// The key that signs the events. Without one, they are sent as chat messages.
    pub signing_key: Option<[u8; 32]>,
    #[serde(default)]
    pub is_for_teams: bool,
    /// It has refused its events for good, and gets nothing until an admin enables it.
    #[serde(skip)]
    pub is_disabled: bool,
}

impl Webhook {
    /// The part of the URL that is safe to show.
    pub fn origin(&self) -> String {
        url::Url::parse(&self.url).map(|url| url.origin().ascii_serialization()).unwrap_or_default()
    }

    pub fn format(&self) -> Format {
        match (self.signing_key, self.is_for_teams) {
            (Some(_), _) => Format::Standard,
            (None, false) => Format::Slack,
            (None, true) => Format::Teams,
        }
    }

    pub fn is_chat(&self) -> bool {
        self.format() != Format::Standard
    }
}

/// Why a webhook did not take an event.
pub struct Failure {
    pub cause: String,
    pub status: Option<StatusCode>,
    /// How long it has asked to be left alone.
    pub retry_after: Option<Duration>,
}

#[derive(Serialize, Deserialize)]
pub struct Event {
    pub webhook_id: Uuid,
    pub log_id: Uuid,
    pub leaf: Leaf,
}

fn without_typed_text(mut leaf: Leaf) -> Leaf {
    match &mut leaf.fact {
        Fact::Denied { reason: text }
        | Fact::Abandoned { reason: text }
        | Fact::GaveUp { cause: text }
        | Fact::Asked { question: text }
        | Fact::Answered { answer: text } => text.clear(),
        Fact::ExceptionsFound { caveats } => caveats.clear(),
        Fact::Closed { delay, .. } => *delay = None,
        _ => {}
    }
    leaf
}

impl Event {
    pub fn new(webhook: &Webhook, log_id: Uuid, leaf: &Leaf) -> Self {
        Self { webhook_id: webhook.id, log_id, leaf: without_typed_text(leaf.clone()) }
    }

    /// `id` is the same for every try, so that the receiver can drop a duplicate.
    pub async fn send(
        &self,
        http: &HttpClient,
        webhook: &Webhook,
        id: Uuid,
        customer: Option<String>,
        ticket: Option<Ticket>,
    ) -> Result<Result<(), Failure>> {
        let sentence = || chat::sentence(&self.leaf, customer.clone(), ticket.as_ref());
        let body = match webhook.format() {
            Format::Standard => self.payload(customer, ticket.as_ref())?,
            Format::Slack => chat::for_slack(&sentence()),
            Format::Teams => chat::for_teams(&sentence()),
        };
        let (body, url) = (body.to_string(), webhook.url.parse()?);
        let mut request =
            http.client_for(&url).await?.post(url).header("content-type", "application/json");
        if let Some(key) = webhook.signing_key {
            let (id, time) = (format!("msg_{}", id.simple()), clock::now().timestamp());
            let signed = format!("{id}.{time}.{body}");
            let signature = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &key), signed.as_bytes());
            request = request
                .header("webhook-id", id)
                .header("webhook-timestamp", time)
                .header("webhook-signature", format!("v1,{}", STANDARD.encode(signature)));
        }
        Ok(match request.body(body).send().await {
            Ok(reply) if reply.status().is_success() => Ok(()),
            Ok(reply) => {
                let status = reply.status();
                let hint =
                    if status.is_redirection() { ", and redirects are not followed" } else { "" };
                let (cause, retry_after) =
                    (format!("it answered {status}{hint}"), retry_after(reply.headers()));
                Err(Failure { cause, status: Some(status), retry_after })
            }
            Err(error) => Err(Failure { cause: cause_of(error), status: None, retry_after: None }),
        })
    }

    fn payload(&self, customer: Option<String>, ticket: Option<&Ticket>) -> Result<Value> {
        let leaf = serde_json::to_value(&self.leaf)?;
        let mut data: Map<String, Value> = SHARED
            .iter()
            .filter_map(|&name| Some((name.into(), leaf.get(name)?.clone())))
            .collect();
        data.extend(customer.map(|slug| ("customer".into(), slug.into())));
        if let Fact::DatabaseAdded { name, .. }
        | Fact::DatabaseRemoved { name, .. }
        | Fact::ConnectionChanged { name, .. } = &self.leaf.fact
        {
            data.insert("database".into(), name.as_str().into());
        }
        match &self.leaf.fact {
            Fact::ApplicationSaved { application: Application { name, entry_url, .. }, .. }
            | Fact::ApplicationMoved { name, entry_url, .. } => data.extend([
                ("application".into(), json!(name)),
                ("entry_url".into(), json!(entry_url)),
            ]),
            Fact::ApplicationRemoved { name, .. } => {
                data.extend([("application".into(), json!(name))])
            }
            Fact::DatabaseAdded { name, target_identity, .. }
            | Fact::DatabaseRemoved { name, target_identity, .. } => data.extend(
                tenant_in(target_identity)
                    .into_iter()
                    .flat_map(|tenant| of_a_tenant(name, &tenant)),
            ),
            _ => {}
        }
        if let Some(terms) = ticket.map(|ticket| &ticket.terms) {
            let about = [
                ("database", json!(terms.database.name)),
                ("operator", json!(terms.operator.email)),
                ("requested", json!(terms.access)),
            ];
            data.extend(about.map(|(name, value)| (name.into(), value)));
            if let Some(its) = &terms.application {
                data.extend(of_a_tenant(&terms.database.name, &its.tenant));
                data.extend(its.as_user.as_ref().map(|user| ("as_user".into(), json!(user))));
            }
        }
        Ok(json!({"type": leaf["event"], "timestamp": leaf["time"], "data": data}))
    }
}
