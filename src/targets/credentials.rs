//! How an operator connects through the gateway, or enters an application.

use serde::Serialize;
use utoipa::ToSchema;

use super::Account;

/// Where operators reach the gateway.
#[derive(Clone)]
pub struct GatewayAddress {
    pub host: String,
    pub port: u16,
    pub has_tls: bool,
}

impl GatewayAddress {
    /// Without their `command`.
    pub fn credentials(
        &self,
        database: &str,
        user: String,
        account: Account,
    ) -> GatewayCredentials {
        let Self { host, port, has_tls } = self.clone();
        let (database, password) = (database.into(), account.password);
        GatewayCredentials { host, port, database, user, password, has_tls, command: String::new() }
    }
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
