//! An operator asks for access.

use std::net::IpAddr;
use std::time::Duration;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::transitions::Change;
use super::{App, Error, Result, enrolment};
use crate::clock;
use crate::domain::{
    Access, AccessType, CASE_ID_LIMIT, Fields, Hours, Named, REASON_LIMIT, Slug, Staff, State,
    Terms, Ticket, line, minute, paragraph,
};
use crate::ledger::{self, Fact, Leaf};
use crate::notify::{Notice, Post};
use crate::store::databases::{self, Database};
use crate::store::strikes::Limit;
use crate::store::tickets::{self, Stored};
use crate::store::{customers, outbox};
use crate::target::Check;

/// A slow database must not hold up the request.
const FRESH_CHECK_TIMEOUT: Duration = Duration::from_secs(3);

/// A request as it was typed. An empty field takes its default.
#[derive(Debug, Default, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Request {
    pub customer: String,
    pub database: String,
    pub reason: String,
    pub access_type: String,
    pub duration_hours: String,
    pub case_id: String,
    pub secret_version_number: String,
}

fn optional<T>(
    typed: &str,
    parse: impl FnOnce(&str) -> Result<T, String>,
) -> Result<Option<T>, String> {
    if typed.trim().is_empty() { Ok(None) } else { parse(typed).map(Some) }
}

pub fn require_requester(staff: &Staff) -> Result<()> {
    if staff.may_request() {
        Ok(())
    } else {
        Err(Error::Forbidden("Auditors cannot request access.".into()))
    }
}

pub async fn file(
    app: &App,
    staff: &Staff,
    source: Option<IpAddr>,
    request: &Request,
    idempotency_key: Option<&str>,
) -> Result<Stored> {
    require_requester(staff)?;
    let idempotency_key = idempotency_key
        .map(|key| line(key, 255))
        .transpose()
        .map_err(Error::in_field("Idempotency-Key"))?;
    let terms = terms_of(app, staff, request).await?;

    let tx = app.store.begin().await?;
    if let Some(key) = &idempotency_key {
        tx.take_turn(&format!("request {} {key}", staff.id)).await?;
        if let Some(earlier) = tickets::by_idempotency_key(&tx, staff.id, key).await? {
            let same = earlier.ticket.terms
                == Terms { caveats: earlier.ticket.terms.caveats.clone(), ..terms };
            return if same {
                Ok(earlier)
            } else {
                Err(Error::field("Idempotency-Key", "was already used for a different request"))
            };
        }
    }
    let approvers = customers::approvers(&tx, terms.customer.id).await?;
    if approvers.is_empty() {
        return Err(Error::field("customer", "has no approver who could be asked"));
    }
    let now = clock::now();
    let stored = Stored::new(Ticket::new(Uuid::new_v4(), terms, now));
    let ticket = &stored.ticket;
    tickets::insert(&tx, &stored, idempotency_key.as_deref()).await?;
    let post = Post { tx: &tx, site: &app.site, ticket, now };
    for approver in &approvers {
        post.tell_approver(approver, Notice::Request).await?;
    }
    post.tell_requester(Notice::Filed).await?;
    let fact =
        Fact::Requested { terms: Box::new(ticket.terms.clone()), decide_by: ticket.decide_by };
    let leaf = Leaf::new(fact, &staff.at(source), now).about(ticket.id).entering(State::Pending);
    ledger::append(&tx, ticket.terms.customer.id, leaf).await?;
    app.commit(tx).await?;
    Ok(stored)
}

async fn terms_of(app: &App, staff: &Staff, request: &Request) -> Result<Terms> {
    let mut fields = Fields::default();
    let customer = fields.take("customer", Slug::parse(&request.customer));
    let database = fields.take("database", Slug::parse(&request.database));
    let enrolled = match (customer, database) {
        (Some(customer), Some(database)) => {
            match enrolment::find(&app.store, &customer, &database).await {
                Err(Error::Invalid(errors)) => {
                    fields.0.extend(errors);
                    None
                }
                found => Some(found?),
            }
        }
        _ => None,
    };
    let reason = fields.take("reason", paragraph(&request.reason, REASON_LIMIT));
    let access_type = fields.take("access_type", optional(&request.access_type, AccessType::parse));
    let hours = fields.take("duration_hours", optional(&request.duration_hours, Hours::parse));
    let case_id =
        fields.take("case_id", optional(&request.case_id, |typed| line(typed, CASE_ID_LIMIT)));
    let no_version =
        |_: &str| Err::<(), _>("applies only to an Oracle database with a Vault secret".into());
    let version =
        fields.take("secret_version_number", optional(&request.secret_version_number, no_version));
    let (
        Some((customer, database)),
        Some(reason),
        Some(access_type),
        Some(hours),
        Some(case_id),
        Some(_),
    ) = (enrolled, reason, access_type, hours, case_id, version)
    else {
        return Err(fields.into());
    };

    let access = Access {
        access_type: access_type.unwrap_or_default(),
        duration_hours: hours.unwrap_or(Hours::ONE),
    };
    let check = latest_check(app, &database).await?;
    if let (AccessType::Admin, Some(refusal)) = (access.access_type, &check.admin_refusal) {
        return Err(Error::field(
            "access_type",
            format!("cannot be admin on this database: {refusal}"),
        ));
    }
    Ok(Terms {
        customer: Named { id: customer.id, name: customer.name },
        customer_slug: customer.slug,
        database: Named { id: database.id, name: database.name },
        target: database.connection.kind(),
        target_identity: database.identity,
        operator: staff.person(),
        access,
        reason,
        case_id,
        caveats: check.caveats_for(access.access_type),
    })
}

/// The approver should hear of today's exceptions, not of those at enrolment.
async fn latest_check(app: &App, database: &Database) -> Result<Check> {
    match tokio::time::timeout(FRESH_CHECK_TIMEOUT, database.connection.target().check()).await {
        Ok(Ok(check)) if check.identity == database.identity => {
            databases::save_check(&app.store, database.id, &check, clock::now()).await?;
            Ok(check)
        }
        _ => Ok(database.last_check.clone()),
    }
}

/// Sends the request mail again. One that is still waiting is tried at once instead.
pub async fn resend(app: &App, staff: &Staff, source: Option<IpAddr>, id: Uuid) -> Result<Stored> {
    let change = Change::begin(app, id).await?;
    if !staff.may_end(change.ticket()) {
        return Err(Error::Forbidden(
            "Only the requester or an admin can send the request again.".into(),
        ));
    }
    change.require_intact()?;
    if !change.ticket().awaits_decision_at(change.now) {
        return Err(Error::Conflict("The ticket no longer waits for a decision.".into()));
    }
    let limit =
        Limit { subject: format!("resend {id}"), allowed: 5, window: TimeDelta::minutes(30) };
    if let Some(until) = limit.blocked_until(&change.tx, change.now).await? {
        return Err(Error::Throttled(format!(
            "The request has been sent again too often. Try after {}.",
            minute(&until)
        )));
    }
    limit.strike(&change.tx, change.now).await?;

    outbox::hurry(&change.tx, id).await?;
    let deliveries = outbox::deliveries(&change.tx, id, Notice::Request.kind()).await?;
    for approver in customers::approvers(&change.tx, change.ticket().terms.customer.id).await? {
        if !deliveries
            .iter()
            .any(|mail| mail.recipient == approver.email.as_str() && mail.status == "queued")
        {
            change.post().tell_approver(&approver, Notice::Request).await?;
        }
    }
    change.note(Fact::RequestResent, &staff.at(source)).await?;
    change.commit().await
}
