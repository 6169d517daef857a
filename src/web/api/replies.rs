//! The API's response bodies.

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::domain::data_use::{DataUse, TableUse, UNKNOWN_TABLE};
use crate::domain::{
    AccessType, Comparison, Email, EndReason, FieldError, Recording, State, TargetKind,
};
use crate::record::outcome::Tally;
use crate::record::statements::Statement;
use crate::site::Site;
use crate::words::Words;
use crate::workflow::tickets::activity::{Activity, StatementImport};
use crate::workflow::tickets::lookup::{Delivery, Stored};

#[derive(Serialize, ToSchema)]
#[schema(as = Ticket)]
pub struct TicketBody {
    id: Uuid,
    /// The staff's page for this ticket.
    url: String,
    state: State,
    customer: String,
    /// The name of the database, or of the application.
    database: String,
    /// These three are null for a database.
    application: Option<String>,
    tenant: Option<String>,
    as_user: Option<String>,
    operator: String,
    access_type: AccessType,
    duration_hours: i32,
    reason: String,
    case_id: Option<String>,
    secret_version_number: Option<i64>,
    start_within_hours: Option<u8>,
    follows: Option<Uuid>,
    /// The tables that were asked for. Null means all.
    tables: Option<Vec<String>>,
    /// The hidden columns that were asked for.
    reveal: Vec<String>,
    /// The database's hidden columns when the ticket was filed.
    hidden: Vec<String>,
    approvals_needed: u8,
    /// The approvers who have approved so far.
    approvers: Vec<String>,
    /// True if consent that the customer had given ahead approved it, and nobody was asked.
    is_approved_ahead: bool,
    target: TargetKind,
    recording: Recording,
    /// Where this database departs from what the access type promises.
    caveats: Vec<String>,
    requested_at: DateTime<Utc>,
    decide_by: DateTime<Utc>,
    decided_at: Option<DateTime<Utc>>,
    granted_by: Option<String>,
    granted_access_type: Option<AccessType>,
    granted_duration_hours: Option<i32>,
    granted_tables: Option<Vec<String>>,
    granted_reveal: Option<Vec<String>>,
    denied_by: Option<String>,
    start_by: Option<DateTime<Utc>>,
    /// When the requester started the ticket, if it waited for that.
    ready_at: Option<DateTime<Utc>>,
    started_at: Option<DateTime<Utc>>,
    planned_end: Option<DateTime<Utc>>,
    actual_end: Option<DateTime<Utc>>,
    end_reason: Option<EndReason>,
    revoked_by: Option<String>,
    /// Why the ticket is over, in one sentence.
    outcome: Option<String>,
    /// Why the request was denied, or why opening was given up.
    explanation: Option<String>,
    /// Why opening or closing is being tried again.
    last_error: Option<String>,
    /// Why the ticket is taking time although nothing is wrong.
    waiting_for: Option<String>,
    /// False if the ticket was changed outside Glassgate.
    intact: bool,
}

/// A single ticket, with what a list leaves out.
#[derive(Serialize, ToSchema)]
pub struct DetailedTicket {
    #[serde(flatten)]
    ticket: TicketBody,
    /// The delivery status of the request mail to each approver.
    request_mail: Vec<Delivery>,
    /// If the database's tickets share one account: the ticket that has it now, or is next in line.
    held_by: Option<Uuid>,
    audit: Option<Audit>,
    /// How many sessions are connected through the gateway.
    sessions: usize,
    counts: Tally,
    notes: Vec<String>,
    /// The customer's questions and the answers, oldest first.
    conversation: Vec<Message>,
    /// The request for more time that waits behind this ticket.
    follow_up: Option<Uuid>,
    /// After `admin` access: how the database differs from before.
    comparison: Option<ComparisonBody>,
    /// Like `caveats`, for those that have arisen while the ticket is open.
    later_caveats: Vec<String>,
}

impl DetailedTicket {
    pub fn new(ticket: TicketBody, activity: Activity, request_mail: Vec<Delivery>) -> Self {
        let audit = activity
            .import
            .as_ref()
            .map(|import| Audit::new(import, activity.is_import_complete()));
        Self {
            ticket,
            request_mail,
            conversation: activity
                .timeline
                .iter()
                .filter_map(|leaf| {
                    Some(Message {
                        from: leaf.actor.to_string(),
                        time: leaf.time,
                        text: leaf.message()?.into(),
                    })
                })
                .collect(),
            later_caveats: activity.later_caveats().iter().map(ToString::to_string).collect(),
            follow_up: activity.follow_up,
            held_by: activity.ahead.map(|ahead| ahead.ticket.id),
            audit,
            sessions: activity.connected.len(),
            counts: activity.tally,
            notes: activity.notes.into_iter().map(|note| note.text).collect(),
            comparison: activity.comparison.as_ref().map(ComparisonBody::from),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = Comparison)]
pub struct ComparisonBody {
    /// False if nothing at all could be compared.
    was_made: bool,
    /// Such as "Added: grant of SELECT on table public.orders to PUBLIC".
    differences: Vec<String>,
    count: usize,
    /// What could not be compared, and why.
    gap: Option<String>,
}

impl From<&Comparison> for ComparisonBody {
    fn from(comparison: &Comparison) -> Self {
        let w = Words::default();
        let differences =
            comparison.differences.iter().map(|difference| w.difference(difference)).collect();
        Self {
            was_made: comparison.was_made,
            differences,
            count: comparison.count,
            gap: w.gap_in(comparison),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct Message {
    from: String,
    time: DateTime<Utc>,
    text: String,
}

/// How far the statements have been imported from the target's audit trail.
#[derive(Serialize, ToSchema)]
pub struct Audit {
    collected_from: Option<DateTime<Utc>>,
    collected_until: Option<DateTime<Utc>>,
    /// The audit trail covers the time from before the start to after the end.
    complete: bool,
    /// A session went on after the revocation or the planned end.
    used_after_end: bool,
    error: Option<String>,
}

impl Audit {
    fn new(import: &StatementImport, complete: bool) -> Self {
        let StatementImport { collected_from, collected_until, .. } = *import;
        Self {
            collected_from,
            collected_until,
            complete,
            used_after_end: import.alarmed_at.is_some(),
            error: import.last_error.clone(),
        }
    }
}

impl TicketBody {
    pub fn new(site: &Site, stored: &Stored) -> Self {
        let (ticket, terms) = (&stored.ticket, &stored.ticket.terms);
        let text = |email: &Option<Email>| email.as_ref().map(Email::to_string);
        Self {
            id: ticket.id,
            url: site.ticket_url(ticket.id),
            state: ticket.state,
            customer: terms.customer_slug.clone(),
            database: terms.database.name.clone(),
            application: terms.application.as_ref().map(|_| terms.database.name.clone()),
            tenant: terms.application.as_ref().map(|its| its.tenant.clone()),
            as_user: terms.application.as_ref().and_then(|its| its.as_user.clone()),
            operator: terms.operator.email.to_string(),
            access_type: terms.access.access_type,
            duration_hours: terms.access.duration_hours.into(),
            reason: terms.reason.clone(),
            case_id: terms.case_id.clone(),
            secret_version_number: terms.secret_version_number,
            start_within_hours: terms.start_within_hours.map(|hours| hours.number()),
            follows: terms.follows.map(|first| first.ticket),
            approvals_needed: terms.approvals,
            approvers: ticket.consents.iter().map(|consent| consent.by.to_string()).collect(),
            is_approved_ahead: ticket.is_approved_ahead(),
            ready_at: ticket.ready_at,
            outcome: ticket.outcome(),
            target: terms.target,
            recording: terms.recording,
            caveats: terms.all_caveats().map(ToString::to_string).collect(),
            requested_at: ticket.requested_at,
            decide_by: ticket.decide_by,
            decided_at: ticket.decided_at,
            granted_by: text(&ticket.granted_by),
            granted_access_type: ticket.granted.as_ref().map(|granted| granted.access_type),
            granted_duration_hours: ticket
                .granted
                .as_ref()
                .map(|granted| granted.duration_hours.into()),
            granted_tables: ticket.granted.clone().and_then(|granted| granted.tables),
            granted_reveal: ticket.granted.clone().map(|granted| granted.reveal),
            tables: terms.access.tables.clone(),
            reveal: terms.access.reveal.clone(),
            hidden: terms.hidden.clone(),
            denied_by: text(&ticket.denied_by),
            start_by: ticket.start_by,
            started_at: ticket.started_at,
            planned_end: ticket.planned_end,
            actual_end: ticket.actual_end,
            end_reason: ticket.end_reason,
            revoked_by: text(&ticket.revoked_by),
            explanation: ticket.explanation.clone(),
            last_error: stored.last_error.clone(),
            waiting_for: stored.waiting_for.clone(),
            intact: stored.intact,
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct DataSummary {
    items: Vec<TableSummary>,
    /// The statements that may have done more than `items` says.
    unattributed: i64,
    /// The statements that the database refused.
    refused: i64,
    /// False if there were too many statements to count at once. Ask again to go on.
    complete: bool,
}

#[derive(Serialize, ToSchema)]
struct TableSummary {
    /// As the statements name it.
    table: String,
    /// Those that were returned or changed. `*` is all that the ticket could read.
    columns: Vec<String>,
    rows_returned: i64,
    /// Rows that were added, changed or deleted, and committed.
    rows_changed: i64,
    /// Rows whose change was rolled back.
    rows_undone: i64,
}

impl From<DataUse> for DataSummary {
    fn from(data: DataUse) -> Self {
        let item = |(table, used): (String, TableUse)| TableSummary {
            table,
            columns: used.columns.union(&used.changed_columns).cloned().collect(),
            rows_returned: used.rows_returned,
            rows_changed: used.rows_changed(),
            rows_undone: used.undone,
        };
        let items = data
            .tables
            .into_iter()
            .filter(|(table, used)| table != UNKNOWN_TABLE && used.was_reached())
            .map(item)
            .collect();
        Self {
            items,
            unattributed: data.unattributed,
            refused: data.refused,
            complete: !data.is_partial,
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct TicketList {
    pub items: Vec<TicketBody>,
    /// Pass it as `cursor` to get the next page.
    pub next: Option<Uuid>,
}

#[derive(Serialize, ToSchema)]
pub struct StatementList {
    pub items: Vec<Statement>,
    /// Pass it as `cursor` to get the next page.
    pub next: Option<String>,
}

/// RFC 9457 problem details.
#[derive(Serialize, ToSchema)]
pub struct Problem {
    pub r#type: &'static str,
    pub title: &'static str,
    pub status: u16,
    pub detail: String,
    pub errors: Vec<FieldError>,
    /// The same id is in the server's log.
    pub request_id: String,
}
