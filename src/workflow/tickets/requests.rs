//! An operator asks for access.

use std::net::IpAddr;

use chrono::TimeDelta;
use uuid::Uuid;

use super::terms;
use super::terms::Request;
use super::transitions::{Change, Evidence};
use crate::clock;
use crate::domain::consent_ahead::Beyond;
use crate::domain::{Event, Origin, Staff, State, Terms, Ticket, Time, line};
use crate::notify::Notice;
use crate::record::consents_ahead::Given;
use crate::record::{Fact, Leaf};
use crate::store::consent::approvals;
use crate::store::consent::approvers::{Approver, Roster};
use crate::store::consent::arrangements::Arrangements;
use crate::store::customers::databases;
use crate::store::queues::outbox;
use crate::store::rate_limits::RateLimit;
use crate::store::record::logs;
use crate::store::tickets::{Stored, ticket_list};
use crate::store::{Tx, customers, tickets};
use crate::words::minute;
use crate::workflow::customers::hidden_columns;
use crate::workflow::notifications::ticket_mail::Post;
use crate::workflow::{App, Error, Result};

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
    let mut terms =
        terms::of(app, staff, request, is_replay).await.map_err(|error| request.blame(error))?;

    let tx = app.store.begin().await?;
    if let Some(key) = &idempotency_key {
        tx.advisory_lock(&format!("request {} {key}", staff.id)).await?;
        if let Some(earlier) = tickets::by_idempotency_key(&tx, staff.id, key).await? {
            if let Some((now, then)) =
                terms.application.as_mut().zip(earlier.ticket.terms.application.as_ref())
            {
                now.wording = then.wording.clone();
            }
            let same = earlier.ticket.terms
                == Terms {
                    caveats: earlier.ticket.terms.caveats.clone(),
                    further_caveats: earlier.ticket.terms.further_caveats.clone(),
                    recording: earlier.ticket.terms.recording,
                    sees_sessions: earlier.ticket.terms.sees_sessions,
                    hidden: earlier.ticket.terms.hidden.clone(),
                    approvals: earlier.ticket.terms.approvals,
                    ..terms
                };
            return if same {
                Ok(earlier)
            } else {
                Err(Error::field("Idempotency-Key", "was already used for a different request"))
            };
        }
    }
    let Admitted { approvers, time_to_decide, ahead, now } = admit(app, &tx, &mut terms).await?;
    let stored = Stored::new(Ticket::new(Uuid::new_v4(), terms, now, time_to_decide));
    let ticket = &stored.ticket;
    tickets::insert(&tx, &stored, idempotency_key.as_deref()).await?;
    if ahead.is_err() {
        let post = Post { tx: &tx, site: &app.site, ticket, now };
        post.tell(&approvers, Notice::Request).await?;
        post.tell_requester(Notice::Filed).await?;
    }
    let fact =
        Fact::Requested { terms: Box::new(ticket.terms.clone()), decide_by: ticket.decide_by };
    let leaf = Leaf::new(fact, &staff.at(source), now).about(ticket.id).entering(State::Pending);
    logs::append(&tx, ticket.terms.customer.id, leaf).await?;
    match ahead {
        Ok(ahead) => approve_ahead(Change::within(app, tx, stored, now), &approvers, ahead).await,
        Err(_) => app.commit(tx).await.map(|()| stored),
    }
}

async fn approve_ahead(
    mut change: Change<'_>,
    approvers: &[Approver],
    ahead: Vec<Given>,
) -> Result<Stored> {
    let given = ahead.iter().map(|given| (given.limits.clone(), given.fingerprint())).collect();
    let evidence = Evidence { consent: None, ahead };
    change.apply_with(Event::ApproveAhead(given), evidence, &Origin::SYSTEM).await?;
    for approver in
        approvers.iter().filter(|approver| change.ticket().has_consent_of(&approver.email))
    {
        approvals::save(&change.tx, change.ticket(), approver, change.now).await?;
    }
    change.commit().await
}

/// Whether a request would open at once, or would ask the customer.
#[derive(serde::Serialize, utoipa::ToSchema)]
pub struct Preview {
    /// True if consent that the customer has given ahead covers the request.
    pub is_approved_ahead: bool,
    /// The same in a sentence, with the reason.
    pub explanation: String,
}

/// Checks a request as [`file`] does, and files nothing.
pub async fn preview(app: &App, staff: &Staff, request: &Request) -> Result<Preview> {
    require_requester(staff)?;
    let mut terms =
        terms::of(app, staff, request, false).await.map_err(|error| request.blame(error))?;
    let ahead = admit(app, &app.store.begin().await?, &mut terms).await?.ahead;
    let explanation = match &ahead {
        Ok(_) => "The customer has approved this ahead, so nobody is asked. The approvers are told, and can stop it.".into(),
        Err(Some(beyond)) => format!("The customer is asked. Their consent given ahead does not cover this request: {beyond}."),
        Err(None) => "The customer is asked.".into(),
    };
    Ok(Preview { is_approved_ahead: ahead.is_ok(), explanation })
}

struct Admitted {
    approvers: Vec<Approver>,
    time_to_decide: TimeDelta,
    /// The consents given ahead that approve it, or else the nearest miss.
    ahead: Result<Vec<Given>, Option<Beyond>>,
    now: Time,
}

/// Checks the terms against the policy as read in `tx`.
async fn admit(app: &App, tx: &Tx, terms: &mut Terms) -> Result<Admitted> {
    customers::lock(tx, terms.customer.id).await?;
    let arrangements = Arrangements::of(tx, terms.customer.id).await?;
    let (customer, approvers) = (
        customers::get(tx, terms.customer.id).await?.with_policy(arrangements.policy.clone()),
        Roster::of(tx, terms.customer.id).await?.present(),
    );
    terms.approvals = customer.policy.approvals;
    let refuse = |field, message: &str| Err(Error::field(field, message));
    if !customer.intact {
        return refuse(
            "customer",
            "was changed outside Glassgate, so its policy cannot be trusted",
        );
    }
    let Some(database) = databases::enrolled(tx, terms.database.id).await? else {
        return refuse("database", "has just been removed");
    };
    if !databases::is_as_logged(tx, &database).await? {
        return refuse(
            "database",
            "was changed outside Glassgate, and differs from the customer's log",
        );
    }
    if hidden_columns::names(tx, &database).await? != terms.hidden {
        return refuse(
            "database",
            "has just had its hidden columns changed: send the request again",
        );
    }
    if approvers.is_empty() {
        return refuse("customer", "has no approver who could be asked");
    }
    if approvers.len() < usize::from(terms.approvals) {
        return refuse(
            "customer",
            &format!(
                "requires {} approvals, but has fewer approvers than that: an admin must add one, and a current approver must confirm it",
                terms.approvals
            ),
        );
    }
    if let Some(follows) = terms.follows {
        let first =
            tickets::get(tx, follows.ticket).await?.filter(|first| first.is_open_at(clock::now()));
        let Some(first) = first else {
            return refuse("follows", "is no longer open: file a new request");
        };
        if let Some(earlier) = ticket_list::follow_up_of(tx, &first.ticket).await? {
            return refuse("follows", &format!("already has a request for more time: {earlier}"));
        }
    }
    let objections = customer.policy.objections(terms);
    if !objections.is_empty() {
        return Err(Error::Invalid(objections));
    }
    let now = clock::now();
    let ahead = arrangements.ahead.covering(terms, now);
    let holders = arrangements.key_holders(&app.site);
    if ahead.is_err() && customer.policy.require_signature && holders < usize::from(terms.approvals)
    {
        return refuse(
            "customer",
            "requires signatures, but too few of its approvers have a key that works: they must add one in their settings, or start a recovery",
        );
    }
    let time_to_decide = TimeDelta::hours(customer.policy.decide_hours.into());
    Ok(Admitted { approvers, time_to_decide, ahead, now })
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
        return Err(Error::Conflict("The ticket is no longer waiting for a decision.".into()));
    }
    let limit =
        RateLimit { subject: format!("resend {id}"), allowed: 5, window: TimeDelta::minutes(30) };
    if let Some(until) = limit.blocked_until(&change.tx, change.now).await? {
        return Err(Error::Throttled(format!(
            "The request has been sent again too often. Try after {}.",
            minute(&until)
        )));
    }
    limit.count_attempt(&change.tx, change.now).await?;

    outbox::hurry(&change.tx, id).await?;
    let deliveries = outbox::deliveries(&change.tx, id, Notice::Request.kind()).await?;
    let mut approvers = Roster::of(&change.tx, change.ticket().terms.customer.id).await?.present();
    approvers.retain(|approver| {
        !change.ticket().has_consent_of(&approver.email)
            && !deliveries
                .iter()
                .any(|mail| mail.recipient == approver.email.as_str() && mail.status == "queued")
    });
    change.post().tell(&approvers, Notice::Request).await?;
    change.note(Fact::RequestResent, &staff.at(source)).await?;
    change.commit().await
}
