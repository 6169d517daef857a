//! What a ticket asks for.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use strum::{Display, EnumString, VariantArray};
use utoipa::ToSchema;
use uuid::Uuid;

use super::application::ApplicationTerms;
use super::{Actor, Caveat, Email, Part, Recording, TargetKind, Time};

const TIME_TO_START: TimeDelta = TimeDelta::hours(4);

pub const REASON_LIMIT: usize = 4000;
pub const NAME_LIMIT: usize = 200;
pub const CASE_ID_LIMIT: usize = 200;

/// Ordered from the fewest rights to the most.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    Display,
    EnumString,
    VariantArray,
    ToSchema,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum AccessType {
    #[default]
    ReadOnly,
    ReadWrite,
    Admin,
}

impl AccessType {
    /// This access type, followed by the lower ones.
    pub fn and_lower(self) -> Vec<Self> {
        Self::VARIANTS.iter().rev().copied().filter(|other| *other <= self).collect()
    }

    pub fn parse(typed: &str) -> Result<Self, String> {
        typed.trim().parse().map_err(|_| "must be read_only, read_write or admin".into())
    }
}

/// A duration of 1 to 24 whole hours.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "i32", into = "i32")]
pub struct Hours(u8);

impl Hours {
    pub const ONE: Self = Self(1);
    pub const MOST: Self = Self(24);
    const RULE: &str = "must be a whole number of hours from 1 to 24";

    pub fn parse(typed: &str) -> Result<Self, String> {
        typed.trim().parse::<i32>().map_err(|_| Self::RULE)?.try_into()
    }

    pub fn number(self) -> u8 {
        self.0
    }

    /// This duration, followed by the shorter ones.
    pub fn and_fewer(self) -> Vec<Self> {
        (1..=self.0).rev().map(Self).collect()
    }

    pub fn duration(self) -> TimeDelta {
        TimeDelta::hours(self.0.into())
    }
}

impl TryFrom<i32> for Hours {
    type Error = String;

    fn try_from(hours: i32) -> Result<Self, String> {
        match u8::try_from(hours) {
            Ok(hours @ 1..=24) => Ok(Self(hours)),
            _ => Err(Self::RULE.into()),
        }
    }
}

impl From<Hours> for i32 {
    fn from(hours: Hours) -> Self {
        hours.0.into()
    }
}

/// The part of the terms that an approver may narrow.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Access {
    pub access_type: AccessType,
    pub duration_hours: Hours,
    /// Only these tables, and schemas such as `billing.*`. `None` is all of them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tables: Option<Vec<String>>,
    /// The hidden columns that may be used all the same.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub reveal: Vec<String>,
}

impl Access {
    /// The most access that both allow.
    pub fn and(&self, other: &Self) -> Self {
        let both = |own: &[String], its: &[String]| {
            own.iter().filter(|name| its.contains(name)).cloned().collect()
        };
        Self {
            access_type: self.access_type.min(other.access_type),
            duration_hours: self.duration_hours.min(other.duration_hours),
            tables: match (&self.tables, &other.tables) {
                (Some(own), Some(its)) => Some(both(own, its)),
                (own, its) => own.clone().or_else(|| its.clone()),
            },
            reveal: both(&self.reveal, &other.reveal),
        }
    }

    pub fn is_within(&self, other: &Self) -> bool {
        self.and(other) == *self
    }

    pub fn has_a_scope(&self) -> bool {
        self.tables.is_some() || !self.reveal.is_empty()
    }
}

/// A customer or a database, under the name that it had when the ticket was filed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Named {
    pub id: Uuid,
    pub name: String,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Person {
    pub id: Uuid,
    pub email: Email,
    pub name: String,
}

impl Person {
    pub fn actor(&self) -> Actor {
        Actor::Staff { email: self.email.clone(), name: self.name.clone() }
    }
}

/// The open ticket that a request for more time is to follow.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Follows {
    pub ticket: Uuid,
    pub planned_end: Time,
}

/// Fixed when the ticket is filed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Terms {
    pub customer: Named,
    pub customer_slug: String,
    pub database: Named,
    pub target: TargetKind,
    /// Tells this database from every other, whatever host name leads to it.
    pub target_identity: String,
    pub operator: Person,
    #[serde(flatten)]
    pub access: Access,
    pub reason: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub case_id: Option<String>,
    /// An existing version of the database's Vault secret.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub secret_version_number: Option<i64>,
    /// How many approvers must agree.
    pub approvals: u8,
    /// If set, the account opens when the operator is ready, at most this long after the approval.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start_within_hours: Option<Hours>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub follows: Option<Follows>,
    pub recording: Recording,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub caveats: Vec<Caveat>,
    /// Caveats of newer kinds. Among the others, they would make a customer's older verifier reject the log.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub further_caveats: Vec<Caveat>,
    /// The operator may list the database's sessions, and with `admin` may end them.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub sees_sessions: bool,
    /// The customer's share of the database, if others use it too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub part: Option<Part>,
    /// The columns that were hidden when the ticket was filed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub hidden: Vec<String>,
    /// Set if `database` is the customer's tenant in an application.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub application: Option<ApplicationTerms>,
}

impl Terms {
    /// When an approval lapses if the account has not opened.
    pub fn start_by(&self, approved_at: Time) -> Time {
        let earliest = self.follows.map_or(approved_at, |first| first.planned_end.max(approved_at));
        earliest + self.start_within_hours.map_or(TIME_TO_START, Hours::duration)
    }

    /// Whether the ticket reaches less than all of the database.
    pub fn has_a_scope(&self) -> bool {
        self.access.has_a_scope() || self.part.is_some() || !self.hidden.is_empty()
    }

    pub fn all_caveats(&self) -> impl Iterator<Item = &Caveat> {
        self.caveats.iter().chain(&self.further_caveats)
    }

    /// What the approver must be told besides the access type.
    pub fn exceptions(&self) -> Vec<&Caveat> {
        self.all_caveats().filter(|caveat| caveat.kind.is_an_exception()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_is_one_to_twenty_four_whole_hours() {
        assert_eq!(Hours::parse("1"), Ok(Hours(1)));
        assert_eq!(Hours::parse(" 24 "), Ok(Hours(24)));
        for bad in ["0", "25", "1.5", "-1", "257", "one", "99999999999999999999"] {
            assert!(Hours::parse(bad).unwrap_err().contains("1 to 24"), "{bad}");
        }
    }
}
