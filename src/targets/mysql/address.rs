//! A `mysql://` URL. Errors name the part that is wrong and never quote the URL.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use serde::{Deserialize, Serialize};

use super::wire::log_in::{LogIn, LoggedIn};
use crate::libpq::{Endpoint, SYSTEM_ROOTS, SslMode};
use crate::targets::url::{Parts, decoded, require_all};

const FORM: &str = "mysql://USER:PASSWORD@HOST:PORT/DATABASE";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const SYSTEM_DATABASES: [&str; 4] = ["information_schema", "mysql", "performance_schema", "sys"];

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Address {
    pub host: String,
    pub port: u16,
    pub user: String,
    pub password: String,
    pub database: String,
    pub ssl_mode: SslMode,
    /// A PEM file, or `system`.
    pub ssl_ca: Option<String>,
    /// The PEM files of a client certificate and its key.
    ssl_identity: Option<(String, String)>,
}

pub fn is_a_system_database(name: &str) -> bool {
    SYSTEM_DATABASES.iter().any(|system| system.eq_ignore_ascii_case(name))
}

/// MySQL's spelling, or libpq's.
fn ssl_mode(typed: &str) -> Result<SslMode, String> {
    Ok(match &*typed.to_ascii_lowercase().replace('_', "-") {
        "disabled" | "disable" => SslMode::Disable,
        "preferred" | "prefer" => SslMode::Prefer,
        "required" | "require" => SslMode::Require,
        "verify-ca" => SslMode::VerifyCa,
        "verify-identity" | "verify-full" => SslMode::VerifyFull,
        _ => {
            return Err(
                "its ssl-mode must be DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY"
                    .into(),
            );
        }
    })
}

impl Address {
    pub fn parse(typed: &str) -> Result<Self, String> {
        let Parts { host, port, user, password, path, parameters } =
            Parts::parse(typed, &["mysql", "mariadb"], FORM)?;
        let database = decoded("database", &path)?;
        require_all(&host, &user, &database, FORM)?;
        if is_a_system_database(&database) {
            return Err("must name the customer's database, and not one of the server's own".into());
        }
        let (mut mode, mut ssl_ca, mut certificate, mut key) = (None, None, None, None);
        for (name, value) in parameters {
            match &*name.to_ascii_lowercase().replace(['-', '_'], "") {
                "sslmode" => mode = Some(ssl_mode(&value)?),
                "sslca" | "sslrootcert" => ssl_ca = Some(value),
                "sslcert" => certificate = Some(value),
                "sslkey" => key = Some(value),
                // An application's URL often has it. Each operator's client chooses its own.
                "charset" => {}
                _ => {
                    return Err(
                        "has a parameter other than ssl-mode, ssl-ca, ssl-cert and ssl-key".into(),
                    );
                }
            }
        }
        if certificate.is_some() != key.is_some() {
            return Err("must have both ssl-cert and ssl-key, or neither".into());
        }
        let ssl_mode = match (mode, ssl_ca.as_deref()) {
            (None | Some(SslMode::VerifyFull), Some(SYSTEM_ROOTS)) => SslMode::VerifyFull,
            // Anyone can get a public authority's certificate for some name.
            (Some(_), Some(SYSTEM_ROOTS)) => {
                return Err("ssl-ca=system needs ssl-mode=VERIFY_IDENTITY".into());
            }
            (Some(mode), None) if mode.verifies() => {
                return Err("needs an authority to trust: add ssl-ca=FILE or ssl-ca=system".into());
            }
            (Some(mode), _) => mode,
            (None, Some(_)) => SslMode::VerifyCa,
            (None, None) => SslMode::Prefer,
        };
        Ok(Self {
            host,
            port: port.unwrap_or(3306),
            user,
            password,
            database,
            ssl_mode,
            ssl_ca,
            ssl_identity: certificate.zip(key),
        })
    }

    pub fn server(&self) -> String {
        format!("{}:{}", self.host, self.port)
    }

    pub async fn log_in(&self, log_in: LogIn<'_>) -> Result<LoggedIn> {
        let endpoint = Endpoint {
            host: self.host.clone(),
            host_address: None,
            port: self.port,
            ssl_mode: self.ssl_mode,
            roots: Vec::from_iter(self.ssl_ca.clone()),
            client_identity: self.ssl_identity.clone(),
            is_direct_tls: false,
        };
        let connecting =
            async { log_in.over(Box::new(endpoint.dial().await?), Some(&endpoint)).await };
        tokio::time::timeout(CONNECT_TIMEOUT, connecting)
            .await
            .unwrap_or_else(|_| {
                Err(anyhow!("no greeting or log-in within {} seconds", CONNECT_TIMEOUT.as_secs()))
            })
            .with_context(|| format!("cannot connect to the database server {}", self.server()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_part_is_decoded_and_an_authority_turns_verification_on() {
        let address =
            Address::parse("mariadb://a%40b:p%2F%23+@[::1]/my%20db?sslCa=/ca.pem\n").unwrap();
        assert_eq!(
            (
                &*address.host,
                address.port,
                &*address.user,
                &*address.password,
                &*address.database,
                address.ssl_mode
            ),
            ("::1", 3306, "a@b", "p/#+", "my db", SslMode::VerifyCa)
        );
    }

    #[test]
    fn an_error_names_the_part_and_never_the_password() {
        for (url, part) in [
            ("mysql://u:hunter2@host", "no database"),
            ("mysql://u:hunter2/x@host/db", "percent-encode"),
            ("jdbc:mysql://u:hunter2@host/db", "mysql://"),
            ("mysql://u:hunter2@host/MySQL", "server's own"),
            ("mysql://u:hunter2@host/db?ssl-mode=on", "ssl-mode"),
            ("mysql://u:hunter2@host/db?ssl-mode=VERIFY_CA", "ssl-ca=FILE"),
            ("mysql://u:1?hunter2@host/db", "no user"),
        ] {
            let error = Address::parse(url).err().unwrap();
            assert!(error.contains(part) && !error.contains("hunter2"), "{url}: {error}");
        }
    }
}
