//! An operator asks for access.

use std::net::IpAddr;
use std::time::Duration;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::transitions::Change;
use super::{App, Error, Result, databases, enrolment};
use crate::clock;
use crate::domain::{
    Access, AccessType, CASE_ID_LIMIT, Caveat, CaveatKind, Fields, Hours, Named, REASON_LIMIT,
    Staff, State, Terms, Ticket, line, optional, paragraph,
};
use crate::ledger::{self, Fact, Leaf};
use crate::notify::{Notice, Post};
use crate::store::approvers::Roster;
use crate::store::databases::{Database, enrolled};
use crate::store::strikes::Limit;
use crate::store::tickets::{self, Stored};
use crate::store::{customers, journal, outbox};
use crate::target::oracle::vault;
use crate::target::{Check, TargetError};
use crate::words::minute;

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
    let is_replay = match &idempotency_key {
        Some(key) => tickets::by_idempotency_key(&app.store, staff.id, key).await?.is_some(),
        None => false,
    };
    let terms = terms_of(app, staff, request, is_replay).await?;

    let tx = app.store.begin().await?;
    if let Some(key) = &idempotency_key {
        tx.take_turn(&format!("request {} {key}", staff.id)).await?;
        if let Some(earlier) = tickets::by_idempotency_key(&tx, staff.id, key).await? {
            let same = earlier.ticket.terms
                == Terms {
                    caveats: earlier.ticket.terms.caveats.clone(),
                    recording: earlier.ticket.terms.recording,
                    ..terms
                };
            return if same {
                Ok(earlier)
            } else {
                Err(Error::field("Idempotency-Key", "was already used for a different request"))
            };
        }
    }
    customers::take_turn(&tx, terms.customer.id).await?;
    if enrolled(&tx, terms.database.id).await?.is_none() {
        return Err(Error::field("database", "has just been removed"));
    }
    let approvers = Roster::of(&tx, terms.customer.id).await?.present();
    if approvers.is_empty() {
        return Err(Error::field("customer", "has no approver who could be asked"));
    }
    let now = clock::now();
    let stored = Stored::new(Ticket::new(Uuid::new_v4(), terms, now));
    let ticket = &stored.ticket;
    tickets::insert(&tx, &stored, idempotency_key.as_deref()).await?;
    let post = Post { tx: &tx, site: &app.site, ticket, now };
    post.tell(&approvers, Notice::Request).await?;
    post.tell_requester(Notice::Filed).await?;
    let fact =
        Fact::Requested { terms: Box::new(ticket.terms.clone()), decide_by: ticket.decide_by };
    let leaf = Leaf::new(fact, &staff.at(source), now).about(ticket.id).entering(State::Pending);
    ledger::append(&tx, ticket.terms.customer.id, leaf).await?;
    app.commit(tx).await?;
    Ok(stored)
}

/// A replay is not held to the target again: its own ticket may have used up the secret's version.
async fn terms_of(app: &App, staff: &Staff, request: &Request, is_replay: bool) -> Result<Terms> {
    let mut fields = Fields::default();
    let finding = async {
        let customer = enrolment::find_customer(&app.store, &request.customer).await?;
        let database = databases::find(&app.store, &customer, &request.database).await?;
        Ok((customer, database))
    };
    let enrolled = match finding.await {
        Err(Error::Invalid(errors)) => {
            fields.0.extend(errors);
            if request.database.trim().is_empty()
                && fields.0.iter().all(|error| error.field != "database")
            {
                fields.take::<()>("database", Err("must not be empty".into()));
            }
            None
        }
        found => Some(found?),
    };
    let reason = fields.take("reason", paragraph(&request.reason, REASON_LIMIT));
    let access_type = fields.take("access_type", optional(&request.access_type, AccessType::parse));
    let hours = fields.take("duration_hours", optional(&request.duration_hours, Hours::parse));
    let case_id =
        fields.take("case_id", optional(&request.case_id, |typed| line(typed, CASE_ID_LIMIT)));
    let parse_version = |typed: &str| {
        typed
            .trim()
            .parse()
            .ok()
            .filter(|number: &i64| *number > 0)
            .ok_or_else(|| "must be a whole number from 1".into())
    };
    let version = fields
        .take("secret_version_number", optional(&request.secret_version_number, parse_version));
    let (
        Some((customer, database)),
        Some(reason),
        Some(access_type),
        Some(hours),
        Some(case_id),
        Some(secret_version_number),
    ) = (enrolled, reason, access_type, hours, case_id, version)
    else {
        return Err(fields.into());
    };

    let access = Access {
        access_type: access_type.unwrap_or_default(),
        duration_hours: hours.unwrap_or(Hours::ONE),
    };
    let check = if is_replay {
        Check::default()
    } else {
        let (check, version) = tokio::join!(
            latest_check(app, &database),
            check_secret_version(app, &database, secret_version_number)
        );
        version.and(check)?
    };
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
        secret_version_number,
        recording: check.recording,
        caveats: check.caveats,
    })
}

/// Spares the customer a request that could not open. The version is checked again on opening.
async fn check_secret_version(app: &App, database: &Database, named: Option<i64>) -> Result<()> {
    let refuse = |message: String| Err(Error::field("secret_version_number", message));
    let oracle = database.connection.oracle(&app.oci);
    let Some((oracle, secret)) =
        oracle.as_ref().and_then(|oracle| Some((oracle, oracle.location.secret.as_ref()?)))
    else {
        return named.map_or(Ok(()), |_| {
            refuse("applies only to an Oracle database with a Vault secret".into())
        });
    };
    let version = match tokio::time::timeout(FRESH_CHECK_TIMEOUT, oracle.existing_version(named))
        .await
    {
        Ok(Ok(version)) => version,
        Ok(Err(TargetError::Refused(cause))) => return refuse(format!("cannot be used: {cause}")),
        _ => named,
    };
    match version {
        Some(version)
            if journal::user_of_secret_version(&app.store, &secret.ocid.id, version)
                .await?
                .is_some() =>
        {
            refuse(format!("cannot be used: {}", vault::already_used(version)))
        }
        _ => Ok(()),
    }
}

/// The approver should hear of today's exceptions, not of those at enrolment.
async fn latest_check(app: &App, database: &Database) -> Result<Check> {
    let causes = match tokio::time::timeout(
        FRESH_CHECK_TIMEOUT,
        databases::recheck(&app.store, &app.oci, database),
    )
    .await
    {
        Ok(Ok(check)) if check.problems.is_empty() => return Ok(check),
        Ok(Ok(check)) => check.problems,
        Ok(Err(error)) => vec![error.to_string()],
        Err(_) => vec!["it did not answer in time".into()],
    };
    let mut earlier = database.last_check.clone();
    earlier.caveats.push(Caveat {
        kind: CaveatKind::Unchecked,
        count: causes.len(),
        objects: causes,
    });
    Ok(earlier)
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
    let mut approvers = Roster::of(&change.tx, change.ticket().terms.customer.id).await?.present();
    approvers.retain(|approver| {
        !deliveries
            .iter()
            .any(|mail| mail.recipient == approver.email.as_str() && mail.status == "queued")
    });
    change.post().tell(&approvers, Notice::Request).await?;
    change.note(Fact::RequestResent, &staff.at(source)).await?;
    change.commit().await
}
