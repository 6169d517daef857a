//! Consent that an approver gives ahead of any request, and which requests it covers.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::application::{self, Wording};
use super::{AccessType, CLOCK_SKEW, Caveat, Email, Hours, Part, Recording, Terms, Time, scope};

pub const MOST_DAYS_AHEAD: u8 = 90;
/// How many of these one approver may have in force.
pub const CONSENTS_AHEAD_LIMIT: usize = 20;

/// One approver's consent. A request needs as many that cover it as it would need approvals.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ConsentAhead {
    pub id: Uuid,
    pub by: Email,
    /// How many approvals the policy needed then. A looser policy does not lower it.
    pub approvals: u8,
    pub access_type: AccessType,
    pub duration_hours: Hours,
    pub databases: Vec<CoveredDatabase>,
    /// `None` is all of them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tables: Option<Vec<String>>,
    pub from: Time,
    /// All access under it has ended by then.
    pub until: Time,
}

/// A database as the approver was shown it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct CoveredDatabase {
    pub name: String,
    pub target_identity: String,
    pub recording: Recording,
    /// The tables that all customers of a shared database have in common.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub common: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub hidden: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub exceptions: Vec<Caveat>,
    /// For an application.
    #[serde(default, skip_serializing_if = "Wording::is_empty")]
    pub wording: Wording,
}

impl CoveredDatabase {
    pub fn is_an_application(&self) -> bool {
        application::tenant_in(&self.target_identity).is_some()
    }
}

/// Why a request is not covered, ordered from the farthest miss to the nearest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub enum Beyond {
    #[error("it is for another database, application or tenant")]
    Database,
    #[error("it asks for a higher access type")]
    AccessType,
    #[error("it asks for more hours")]
    Hours,
    #[error("it asks for other tables")]
    Tables,
    #[error("it would reach a hidden column")]
    HiddenColumn,
    #[error("the database has an exception that the customer has not seen")]
    Exception,
    #[error("the access type is worded differently from what the customer saw")]
    Wording,
    #[error("what is done would be recorded differently from what the customer saw")]
    Recording,
    #[error("it is dated before that consent")]
    Start,
    #[error("it could last beyond the end of that consent")]
    End,
    #[error("too few approvers have given that consent")]
    Approvers,
}

impl ConsentAhead {
    pub fn is_within_the_limit(&self) -> bool {
        self.until - self.from <= TimeDelta::days(MOST_DAYS_AHEAD.into())
    }

    /// The time before which an access must start, to be over when this consent is.
    fn start_by(&self, terms: &Terms) -> Time {
        self.until - terms.access.duration_hours.duration()
    }

    pub fn covers(&self, terms: &Terms, now: Time) -> Result<(), Beyond> {
        let require = |holds: bool, otherwise| holds.then_some(()).ok_or(otherwise);
        let is_asked_for = |database: &&CoveredDatabase| {
            database.name == terms.database.name
                && database.target_identity == terms.target_identity
        };
        let database = self.databases.iter().find(is_asked_for).ok_or(Beyond::Database)?;
        let access = &terms.access;
        require(access.access_type <= self.access_type, Beyond::AccessType)?;
        require(access.duration_hours <= self.duration_hours, Beyond::Hours)?;
        if let Some(allowed) = &self.tables {
            let asked = access.tables.as_ref().ok_or(Beyond::Tables)?;
            require(asked.iter().all(|table| scope::is_among(table, allowed)), Beyond::Tables)?;
        }
        let common = Part::common_tables(terms.part.as_ref());
        require(common.iter().all(|table| database.common.contains(table)), Beyond::Tables)?;
        let stays_hidden = database.hidden.iter().all(|column| terms.hidden.contains(column));
        require(stays_hidden && access.reveal.is_empty(), Beyond::HiddenColumn)?;
        let seen: Vec<&Caveat> = database.exceptions.iter().collect();
        let is_seen = |exception: &&Caveat| exception.beyond(&seen).is_none();
        require(terms.exceptions().iter().all(is_seen), Beyond::Exception)?;
        let wording =
            terms.application.as_ref().and_then(|its| its.wording.get(&access.access_type));
        require(wording == database.wording.get(&access.access_type), Beyond::Wording)?;
        require(terms.recording == database.recording, Beyond::Recording)?;
        require(self.from <= now + CLOCK_SKEW, Beyond::Start)?;
        let start = match terms.start_within_hours {
            Some(_) => terms.start_by(now),
            None => terms.follows.map_or(now, |first| first.planned_end.max(now)),
        };
        require(start < self.start_by(terms), Beyond::End)
    }
}

/// Whether these consents, each by another approver, are as many as the request and each of them need.
pub fn are_enough<'a>(consents: impl Iterator<Item = &'a ConsentAhead>, terms: &Terms) -> bool {
    let (count, needed) = consents.fold((0, terms.approvals.max(1)), |(count, needed), consent| {
        (count + 1, needed.max(consent.approvals))
    });
    count >= usize::from(needed)
}

/// When an approval at `now` lapses: at the usual time, or sooner if one of the consents needs that.
pub fn start_by<'a>(
    consents: impl Iterator<Item = &'a ConsentAhead>,
    terms: &Terms,
    now: Time,
) -> Time {
    consents.map(|consent| consent.start_by(terms)).fold(terms.start_by(now), Time::min)
}
