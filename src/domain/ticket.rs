//! A ticket and its three clocks.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use strum::{Display, EnumString, VariantArray};
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Access, Email, TargetKind, Terms, Time};

const TIME_TO_DECIDE: TimeDelta = TimeDelta::hours(24);
pub(super) const TIME_TO_START: TimeDelta = TimeDelta::hours(4);
/// The customer has at least this long to read what was done.
pub const SHORTEST_RETENTION: TimeDelta = TimeDelta::days(30);

#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Hash,
    Serialize,
    Deserialize,
    Display,
    EnumString,
    VariantArray,
    ToSchema,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum State {
    Pending,
    Approved,
    Enabling,
    Active,
    Ending,
    Ended,
    Failed,
    Denied,
    Withdrawn,
    Lapsed,
}

impl State {
    pub fn is_final(self) -> bool {
        matches!(self, Self::Ended | Self::Failed | Self::Denied | Self::Withdrawn | Self::Lapsed)
    }

    /// Whether a consent is in force that could be revoked or given back.
    pub fn is_granted(self) -> bool {
        matches!(self, Self::Approved | Self::Enabling | Self::Active)
    }
}

#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    Display,
    EnumString,
    VariantArray,
    ToSchema,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum EndReason {
    Expired,
    Revoked,
    GivenBack,
    /// Opening was given up.
    NotOpened,
    /// The ticket or its approval was changed outside Glassgate.
    Untrusted,
    /// Someone closed the account at the database itself.
    ClosedElsewhere,
    /// The account was used or changed in a way that was not approved.
    Bypassed,
    /// The ledger was restored from a backup, which may lack a revocation.
    Restored,
}

/// Its JSON is what the row's MAC covers, so a new field must be left out while it is unset.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Ticket {
    pub id: Uuid,
    pub terms: Terms,
    pub state: State,
    pub requested_at: Time,
    pub decide_by: Time,
    pub decided_at: Option<Time>,
    pub granted: Option<Access>,
    pub granted_by: Option<Email>,
    pub denied_by: Option<Email>,
    pub start_by: Option<Time>,
    pub started_at: Option<Time>,
    pub planned_end: Option<Time>,
    pub actual_end: Option<Time>,
    pub end_reason: Option<EndReason>,
    pub revoked_by: Option<Email>,
    /// Why it was denied, or why opening was given up.
    pub explanation: Option<String>,
}

impl Ticket {
    pub fn new(id: Uuid, terms: Terms, now: Time) -> Self {
        Self {
            id,
            terms,
            state: State::Pending,
            requested_at: now,
            decide_by: now + TIME_TO_DECIDE,
            decided_at: None,
            granted: None,
            granted_by: None,
            denied_by: None,
            start_by: None,
            started_at: None,
            planned_end: None,
            actual_end: None,
            end_reason: None,
            revoked_by: None,
            explanation: None,
        }
    }

    /// What was granted, or else what was asked.
    pub fn access(&self) -> Access {
        self.granted.unwrap_or(self.terms.access)
    }

    /// Checks the clock too, so that a late worker never lengthens the access.
    pub fn is_open_at(&self, now: Time) -> bool {
        self.state == State::Active && self.planned_end.is_some_and(|end| now < end)
    }

    pub fn awaits_decision_at(&self, now: Time) -> bool {
        self.state == State::Pending && now < self.decide_by
    }

    pub fn latest_end(&self) -> Time {
        self.decide_by + TIME_TO_START + self.terms.access.duration_hours.duration()
    }

    pub fn is_on_oracle(&self) -> bool {
        self.terms.target == TargetKind::Oracle
    }

    /// Those whose approval granted it.
    pub fn approvers(&self) -> Option<String> {
        self.granted_by.as_ref().map(Email::to_string)
    }

    /// Short enough to read out on the phone.
    pub fn reference(&self) -> String {
        format!("{:08x}", self.id.as_fields().0)
    }
}
