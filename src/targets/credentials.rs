//! How an operator connects through the gateway, or enters an application.

use serde::Serialize;
use utoipa::ToSchema;

/// Where operators reach the gateway.
#[derive(Clone)]
pub struct GatewayAddress {
    pub host: String,
    pub port: u16,
    pub has_tls: bool,
}

#[derive(Serialize, ToSchema)]
pub struct GatewayCredentials {
    pub host: String,
    pub port: u16,
    pub database: String,
    pub user: String,
    pub password: String,
    /// Whether the gateway demands TLS.
    #[serde(rename = "tls")]
    pub has_tls: bool,
    /// The credentials as one shell command.
    #[serde(skip)]
    pub command: String,
}

#[derive(Serialize, ToSchema)]
pub struct EntryLink {
    /// The application's entry URL, with a code that works once and for a minute.
    pub url: String,
}

/// The name under which a wallet is downloaded.
pub const WALLET_FILE: &str = "wallet.zip";
