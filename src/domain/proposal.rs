//! A change that affects who approves what, and so waits for the customer.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Actor, ApproverKey, Email, Loosening, Named, Time};

/// How long approvers have to object.
pub const NOTICE_PERIOD: TimeDelta = TimeDelta::hours(24);
/// How long the last approvers keep the veto while they have no successor. It ends, so that someone who
/// has left the customer cannot block every successor for ever.
pub const VACANCY_PERIOD: TimeDelta = TimeDelta::days(30);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Proposed {
    Approver {
        email: Email,
    },
    Policy {
        rules: Loosening,
    },
    /// A database that is or was this customer's is enrolled again, for them or for `to`. `name` is
    /// their name for it.
    Database {
        name: String,
        target_identity: String,
        to: Option<Named>,
        /// The database stays enrolled, but at a new server that could be the real one or a copy.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        is_new_address: bool,
    },
    /// These columns of the database `name` are no longer hidden.
    Unhide {
        name: String,
        target_identity: String,
        columns: Vec<String>,
    },
    /// Where signatures are required, a new key waits for the signature of a present one.
    Key {
        email: Email,
        key: ApproverKey,
    },
    /// Signatures are no longer required. It is the way back from a lost key, and so the one change that
    /// takes effect unsigned, after [`VACANCY_PERIOD`].
    Recovery,
}

impl Proposed {
    /// Only one proposal at a time may wait with the same subject.
    pub fn subject(&self) -> String {
        match self {
            Self::Approver { email } => format!("approver {email}"),
            Self::Policy { .. } => "policy".into(),
            Self::Database { target_identity, .. } => format!("database {target_identity}"),
            Self::Unhide { name, columns, .. } => format!("unhide {name} {}", columns.join(" ")),
            Self::Key { email, .. } => format!("key of {email}"),
            Self::Recovery => "recovery".into(),
        }
    }

    /// The rules of the policy that it loosens.
    pub fn rules(&self) -> Option<Loosening> {
        match self {
            Self::Policy { rules } => Some(rules.clone()),
            Self::Recovery => {
                Some(Loosening { require_signature: Some(false), ..Loosening::default() })
            }
            _ => None,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "state", rename_all = "snake_case")]
pub enum Standing {
    Waiting,
    /// An approver has confirmed the change, so it takes effect as soon as it can.
    Confirmed {
        by: Email,
    },
    Applied,
    Vetoed {
        by: Email,
    },
    Withdrawn,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Proposal {
    pub id: Uuid,
    /// Whose approvers are asked.
    pub customer_id: Uuid,
    pub change: Proposed,
    pub proposed_by: Actor,
    pub proposed_at: Time,
    pub standing: Standing,
    /// Whether the policy required signatures when it was made.
    #[serde(default)]
    pub needed_a_signature: bool,
}

impl Proposal {
    pub fn is_open(&self) -> bool {
        matches!(self.standing, Standing::Waiting | Standing::Confirmed { .. })
    }
}
