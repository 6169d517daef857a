//! The kinds of database on which an account can be opened. Each kind is one folder.

pub mod postgres;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use crate::domain::{AccessType, Caveat, CaveatKind, TargetKind, Ticket, Time};
use crate::store::approvals::ApprovedGrant;
use crate::wire::Address;

/// Every method may be called again after a crash, by any server, with the same effect.
#[async_trait]
pub trait Target: Send + Sync {
    /// Finds out whether tickets would work. It opens no access.
    async fn check(&self) -> Result<Check, TargetError>;

    /// Opens the ticket's account, and returns the moment from which its duration runs.
    async fn open(&self, grant: &ApprovedGrant, account: &Account) -> Result<Time, TargetError>;

    /// Succeeds only when nobody can log in and no session is left, or there never was an account.
    async fn close(&self, ticket: &Ticket) -> Result<(), TargetError>;
}

#[derive(Debug, thiserror::Error)]
pub enum TargetError {
    /// Trying again will not help.
    #[error("{0}")]
    Refused(String),
    #[error("{0:#}")]
    Failed(anyhow::Error),
}

impl From<anyhow::Error> for TargetError {
    fn from(cause: anyhow::Error) -> Self {
        Self::Failed(cause)
    }
}

/// How to reach and manage one database. It is stored sealed.
#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Connection {
    Postgres(Address),
}

impl Connection {
    pub fn kind(&self) -> TargetKind {
        match self {
            Self::Postgres(_) => TargetKind::Postgres,
        }
    }

    pub fn server(&self) -> String {
        match self {
            Self::Postgres(address) => address.server(),
        }
    }

    pub fn target(&self) -> Box<dyn Target> {
        match self {
            Self::Postgres(address) => Box::new(postgres::Postgres(address.clone())),
        }
    }
}

/// A ticket's passwords. They are stored sealed, and erased when the account is closed.
#[derive(Clone, Serialize, Deserialize)]
pub struct Account {
    /// What the operator is shown.
    pub password: String,
    /// What the gateway gives the database. No person sees it.
    pub target_password: String,
}

impl Account {
    pub fn generate() -> Self {
        let password = || hex::encode(rand::random::<[u8; 16]>());
        Self { password: password(), target_password: password() }
    }
}

/// What [`Target::check`] found.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Check {
    /// Tells this database from every other.
    pub identity: String,
    pub facts: Vec<String>,
    /// What keeps tickets from working, each with its cure.
    pub problems: Vec<String>,
    /// Why `admin` cannot be granted here.
    pub admin_refusal: Option<String>,
    pub caveats: Vec<Caveat>,
}

impl Check {
    pub fn caveats_for(&self, access_type: AccessType) -> Vec<Caveat> {
        let is_news = |caveat: &&Caveat| {
            access_type != AccessType::Admin
                || !matches!(caveat.kind, CaveatKind::PublicWrites | CaveatKind::PublicCreate)
        };
        self.caveats.iter().filter(is_news).cloned().collect()
    }
}
