//! Every kind of target. No other file names their folders.

use std::collections::BTreeMap;
use std::ops::Deref;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::credentials::{EntryLink, GatewayCredentials};
use super::oracle::OracleCredentials;
use super::{Kind, Location, application, oracle, postgres};
use crate::domain::{TargetKind, Time};

/// The kind that `GLASSGATE_GATEWAY_LISTEN` is for.
pub const DEFAULT_GATEWAY_KIND: TargetKind = TargetKind::Postgres;

pub fn kind(kind: TargetKind) -> &'static dyn Kind {
    match kind {
        TargetKind::Postgres => &postgres::PostgresKind,
        TargetKind::Oracle => &oracle::OracleKind,
        TargetKind::Application => &application::ApplicationKind,
    }
}

/// A [`Location`] of any kind. It is stored sealed.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Connection {
    Postgres(postgres::Address),
    Oracle(oracle::Location),
    Application(application::Tenant),
}

impl Deref for Connection {
    type Target = dyn Location;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Postgres(address) => address,
            Self::Oracle(location) => location,
            Self::Application(tenant) => tenant,
        }
    }
}

// A kind needs an entry below only if it has its own credentials, notes or settings.

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub enum Credentials {
    Gateway(GatewayCredentials),
    Oracle(OracleCredentials),
    Link(EntryLink),
}

/// What a target has written in a ticket's journal. An older ticket lacks the notes of newer kinds.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Notes {
    pub(super) oracle: oracle::Notes,
    /// The columns that may be read of each table that has hidden ones, to explain a denial.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) readable_columns: BTreeMap<String, Vec<String>>,
}

impl Notes {
    /// Whether a request to open the account may have reached the target.
    pub fn has_begun_opening(&self) -> bool {
        self.oracle.has_sent_enable()
    }

    /// When the target itself says that the account opened, which can be before the ticket started.
    pub fn opened_at(&self) -> Option<Time> {
        self.oracle.enabled_at()
    }
}

#[derive(Clone, Default, clap::Args)]
pub struct TargetSettings {
    #[command(flatten)]
    oracle: oracle::OciSettings,
}

/// What all databases of a kind share in one process, such as a client with its credentials.
#[derive(Clone)]
pub struct Targets {
    pub(super) oci: oracle::Oci,
}

impl Targets {
    pub async fn new(settings: &TargetSettings) -> Result<Self> {
        Ok(Self { oci: settings.oracle.client().await? })
    }
}
