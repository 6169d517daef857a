//! Turns a request as it was typed into terms, and asks the database whether they could be met.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use strum::VariantArray;

use super::scope;
use crate::domain::application::{ApplicationTerms, USER_LIMIT};
use crate::domain::{
    Access, AccessType, CASE_ID_LIMIT, Caveat, CaveatKind, Fields, Follows, Hours, Named,
    REASON_LIMIT, Staff, Terms, Ticket, line, optional, paragraph,
};
use crate::store::customers::Customer;
use crate::store::customers::databases::Database;
use crate::store::tickets;
use crate::store::tickets::journal;
use crate::targets::{Check, TargetError, secret_version_is_used};
use crate::workflow::applications::tenants;
use crate::workflow::customers::{database_checks, databases, enrolment};
use crate::workflow::{App, Error, Result};

/// A slow database must not hold up the request.
const FRESH_CHECK_TIMEOUT: Duration = Duration::from_secs(3);

/// A request as it was typed. An empty field takes its default.
#[derive(Debug, Default, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Request {
    pub customer: String,
    /// The name of a database or of an application.
    pub database: String,
    /// In place of `database`, the name of an application only.
    pub application: String,
    pub as_user: String,
    pub reason: String,
    pub access_type: String,
    pub duration_hours: String,
    pub case_id: String,
    pub secret_version_number: String,
    pub start_within_hours: String,
    /// The ticket that this request extends. Its customer, database, access type and case are the defaults.
    pub follows: String,
    /// Lists of names as SQL writes them, with commas between them.
    pub tables: String,
    pub reveal: String,
}

impl Request {
    fn target(&self) -> &str {
        if self.application.trim().is_empty() { &self.database } else { &self.application }
    }

    /// Has an error name the field that the request used.
    pub(super) fn blame(&self, error: Error) -> Error {
        if self.application.trim().is_empty() {
            error
        } else {
            tenants::blame("application")(error)
        }
    }

    /// A request for what `ticket` has, to which the operator adds.
    pub fn like(ticket: &Ticket) -> Self {
        let (terms, access) = (&ticket.terms, ticket.access());
        Self {
            customer: terms.customer_slug.clone(),
            database: terms.database.name.clone(),
            access_type: access.access_type.to_string(),
            as_user: terms.application.iter().filter_map(|its| its.as_user.clone()).collect(),
            case_id: terms.case_id.clone().unwrap_or_default(),
            tables: access.tables.unwrap_or_default().join(", "),
            reveal: access.reveal.join(", "),
            ..Self::default()
        }
    }
}

async fn first_ticket(app: &App, staff: &Staff, request: &Request) -> Result<Option<Ticket>> {
    let refuse = || Error::field("follows", "must be the id of a ticket of yours that has opened");
    let Some(id) =
        optional(&request.follows, |typed| typed.trim().parse().map_err(|_| String::new()))
            .map_err(|_| refuse())?
    else {
        return Ok(None);
    };
    let first = tickets::get(&app.store, id).await?.filter(|first| {
        first.intact && staff.requested(&first.ticket) && first.ticket.planned_end.is_some()
    });
    Ok(Some(first.ok_or_else(refuse)?.ticket))
}

async fn enrolled(
    app: &App,
    request: &Request,
    first: Option<&Terms>,
) -> Result<(Customer, Database)> {
    fn or<'a>(typed: &'a str, default: Option<&'a String>) -> &'a str {
        default.filter(|_| typed.trim().is_empty()).map_or(typed, |default| default)
    }
    let customer = enrolment::find_customer(
        &app.store,
        or(&request.customer, first.map(|first| &first.customer_slug)),
    )
    .await?;
    let names_an_application = !request.application.trim().is_empty();
    if names_an_application && !request.database.trim().is_empty() {
        return Err(Error::field("application", "cannot be given together with database"));
    }
    let name = or(request.target(), first.map(|first| &first.database.name));
    let database = databases::find_or_admit(&app.store, &app.targets, &customer, name).await?;
    if names_an_application && database.connection.tenant().is_none() {
        return Err(Error::field("application", format!("{:?} is a database", database.name)));
    }
    if first.is_some_and(|first| first.database.id != database.id) {
        return Err(Error::field("database", "must be that of the ticket that this follows"));
    }
    Ok((customer, database))
}

/// A repeated request is not checked at the target again: its own ticket may have used the secret's version.
pub(in crate::workflow) async fn of(
    app: &App,
    staff: &Staff,
    request: &Request,
    is_replay: bool,
) -> Result<Terms> {
    let (mut fields, first) = (Fields::default(), first_ticket(app, staff, request).await?);
    let enrolled = match enrolled(app, request, first.as_ref().map(|first| &first.terms)).await {
        Err(Error::Invalid(errors)) => {
            fields.0.extend(errors);
            if request.target().trim().is_empty()
                && fields.0.iter().all(|error| error.field != "database")
            {
                fields.take::<()>("database", Err("must not be empty".into()));
            }
            None
        }
        found => Some(found?),
    };
    let version = |typed: &str| {
        typed
            .trim()
            .parse()
            .ok()
            .filter(|number: &i64| *number > 0)
            .ok_or_else(|| "must be a whole number from 1".into())
    };
    let start = |typed: &str| {
        if first.is_some() {
            Err("cannot be chosen: this starts when the first ticket ends".into())
        } else {
            Hours::parse(typed)
        }
    };
    let reason = fields.take("reason", paragraph(&request.reason, REASON_LIMIT));
    let access_type =
        fields.take("access_type", optional(&request.access_type, AccessType::parse)).flatten();
    let hours =
        fields.take("duration_hours", optional(&request.duration_hours, Hours::parse)).flatten();
    let case_id = fields
        .take("case_id", optional(&request.case_id, |typed| line(typed, CASE_ID_LIMIT)))
        .flatten();
    let secret_version_number = fields
        .take("secret_version_number", optional(&request.secret_version_number, version))
        .flatten();
    let start_within_hours =
        fields.take("start_within_hours", optional(&request.start_within_hours, start)).flatten();
    let as_user = fields
        .take("as_user", optional(&request.as_user, |typed| line(typed, USER_LIMIT)))
        .flatten();
    let (Some((customer, database)), Some(reason), true) = (enrolled, reason, fields.0.is_empty())
    else {
        return Err(fields.into());
    };

    let first_user =
        first.as_ref().and_then(|first| first.terms.application.as_ref()).map(|its| &its.as_user);
    if as_user.is_some() && first_user.is_some_and(|user| *user != as_user) {
        return Err(Error::field(
            "as_user",
            "must stay the same when you ask for more time: make a new request",
        ));
    }
    let application = match database.connection.tenant() {
        Some((_, tenant)) => Some(ApplicationTerms {
            tenant: tenant.into(),
            as_user: first_user.cloned().unwrap_or(as_user),
            wording: tenants::wording(&app.store, &database.connection, customer.policy.language)
                .await?,
        }),
        None if as_user.is_some() => {
            return Err(Error::field("as_user", "applies only to an application"));
        }
        None => None,
    };
    let access_type =
        access_type.or(first.as_ref().map(|first| first.access().access_type)).unwrap_or_default();
    let duration_hours = hours.unwrap_or(Hours::ONE);
    let mut access = Access { access_type, duration_hours, tables: None, reveal: vec![] };
    let hidden = scope::narrow(app, &database, request, first.as_ref(), &mut access).await?;
    super::gateway_access::address(app, &database.identity)
        .map_err(|cause| Error::field("database", format!("cannot be opened: {cause}")))?;
    let part = database.connection.part().cloned();
    let has_a_scope = access.has_a_scope() || part.is_some() || !hidden.is_empty();
    let check = if is_replay {
        Check::default()
    } else {
        let (check, version) = tokio::join!(
            latest_check(app, &database),
            check_secret_version(app, &database, secret_version_number)
        );
        version.and(check)?
    };
    if let Some(refusal) = check.refusal_of(access_type) {
        return Err(match check.refusals.len() == AccessType::VARIANTS.len() {
            true => Error::field("database", format!("cannot be opened: {refusal}")),
            false => Error::field(
                "access_type",
                format!("cannot be {access_type} on this database: {refusal}"),
            ),
        });
    }
    if has_a_scope && !is_replay {
        scope::require_a_wall(app, &database, &access, &check).await?;
    }
    let relevant = check.caveats.into_iter().filter(|caveat| caveat.concerns(access_type));
    let (caveats, further_caveats) =
        relevant.partition(|caveat| caveat.kind.is_known_to_every_verifier());
    Ok(Terms {
        customer: Named { id: customer.id, name: customer.name },
        customer_slug: customer.slug,
        database: Named { id: database.id, name: database.name },
        target: database.connection.kind(),
        target_identity: database.identity,
        operator: staff.person(),
        access,
        reason,
        case_id: case_id.or_else(|| first.as_ref()?.terms.case_id.clone()),
        secret_version_number,
        approvals: customer.policy.approvals,
        start_within_hours,
        follows: first
            .and_then(|first| Some(Follows { ticket: first.id, planned_end: first.planned_end? })),
        recording: check.recording,
        caveats,
        further_caveats,
        // Other sessions' queries may hold any data.
        sees_sessions: database.connection.kind().capabilities().shows_sessions && !has_a_scope,
        part,
        hidden,
        application,
    })
}

/// Avoids asking the customer for a ticket that could not open. The version is checked again on opening.
async fn check_secret_version(app: &App, database: &Database, named: Option<i64>) -> Result<()> {
    let refuse = |message: String| Err(Error::field("secret_version_number", message));
    let Some(secret_id) = database.connection.secret_id() else {
        return named
            .map_or(Ok(()), |_| refuse("applies only to a database with a Vault secret".into()));
    };
    let target = database.connection.target(&app.targets);
    let version = match tokio::time::timeout(FRESH_CHECK_TIMEOUT, target.secret_version(named))
        .await
    {
        Ok(Ok(version)) => version,
        Ok(Err(TargetError::Refused(cause))) => return refuse(format!("cannot be used: {cause}")),
        _ => named,
    };
    match version {
        Some(version)
            if journal::user_of_secret_version(&app.store, secret_id, version).await?.is_some() =>
        {
            refuse(format!("cannot be used: {}", secret_version_is_used(version)))
        }
        _ => Ok(()),
    }
}

/// Checks again, so that the approver sees today's exceptions and not those found at enrolment.
async fn latest_check(app: &App, database: &Database) -> Result<Check> {
    let checking = database_checks::recheck(&app.store, &app.targets, database);
    let failed = |cause: String| Check { problems: vec![cause], ..Check::default() };
    let fresh = match tokio::time::timeout(FRESH_CHECK_TIMEOUT, checking).await {
        Ok(Ok(check)) if check.problems.is_empty() => return Ok(check),
        Ok(Ok(check)) => check,
        Ok(Err(error)) => failed(error.to_string()),
        Err(_) => failed("it did not answer in time".into()),
    };
    // What the failed check did find about the present state replaces what the earlier one found.
    let mut earlier = Check { refusals: fresh.refusals, ..database.last_check.clone() };
    let is_about_the_trail = |caveat: &Caveat| caveat.kind == CaveatKind::AuditTrailStopped;
    if let Some(stopped) = fresh.caveats.into_iter().find(is_about_the_trail) {
        earlier.caveats.retain(|caveat| !is_about_the_trail(caveat));
        earlier.caveats.push(stopped);
    }
    // The causes may name another customer's tables, and this customer reads them.
    let causes = match database.connection.part() {
        Some(_) => vec!["the provider's admins see the cause".into()],
        None => fresh.problems,
    };
    earlier.caveats.push(Caveat {
        kind: CaveatKind::Unchecked,
        count: causes.len(),
        objects: causes,
    });
    Ok(earlier)
}
