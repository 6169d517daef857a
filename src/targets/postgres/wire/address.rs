//! A `postgres://` URL. Errors name the part that is wrong and never quote the URL.

use percent_encoding::{CONTROLS, percent_decode_str, percent_encode};
use serde::{Deserialize, Serialize};

use crate::domain::Part;
use crate::libpq::{SYSTEM_ROOTS, SslMode};
use crate::targets::url::{Parts, decoded, require_all};

/// Longer would outlast the time that a job has.
const LONGEST_CONNECT_TIMEOUT: u64 = 120;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Address {
    pub host: String,
    pub port: u16,
    pub user: String,
    pub password: String,
    /// Percent-encoded if it is not UTF-8.
    pub database: String,
    /// The database's name, if it is not UTF-8. The server compares names byte by byte.
    #[serde(default)]
    database_bytes: Option<Vec<u8>>,
    pub ssl_mode: SslMode,
    /// A PEM file, or `system`.
    pub ssl_root_cert: Option<String>,
    /// The PEM files of a client certificate and its key.
    #[serde(default)]
    pub ssl_identity: Option<(String, String)>,
    #[serde(default)]
    pub is_direct_tls: bool,
    #[serde(default)]
    pub requires_channel_binding: bool,
    /// In seconds.
    #[serde(default)]
    pub connect_timeout: Option<u64>,
    /// The server stops while nobody is connected, and takes a while to start again.
    #[serde(default)]
    pub pauses_when_idle: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub part: Option<Part>,
}

/// How a database's name is written if it is not UTF-8.
pub fn percent_encoded(name: &[u8]) -> String {
    percent_encode(name, CONTROLS).to_string()
}

/// Whether `value` is the last of the `choices`. It must be one of them.
fn is_last_of(name: &str, value: &str, choices: &[&str]) -> Result<bool, String> {
    match choices.contains(&value) {
        true => Ok(choices.last() == Some(&value)),
        false => Err(format!("its {name} must be one of: {}", choices.join(", "))),
    }
}

impl Address {
    pub fn parse(typed: &str) -> Result<Self, String> {
        const FORM: &str = "postgres://USER:PASSWORD@HOST:PORT/DATABASE";
        let Parts { host, port, user, password, path, parameters } =
            Parts::parse(typed, &["postgres", "postgresql"], FORM)?;
        let name: Vec<u8> = percent_decode_str(&path).collect();
        let is_text = str::from_utf8(&name).is_ok() || name.contains(&0);
        let mut address = Self {
            host,
            port: port.unwrap_or(5432),
            user,
            password,
            database: if is_text { decoded("database", &path)? } else { percent_encoded(&name) },
            database_bytes: (!is_text).then_some(name),
            ssl_mode: SslMode::Prefer,
            ssl_root_cert: None,
            ssl_identity: None,
            is_direct_tls: false,
            requires_channel_binding: false,
            connect_timeout: None,
            pauses_when_idle: false,
            part: None,
        };
        let (mut ssl_mode, mut certificate, mut key) = (None, None, None);
        for (name, value) in parameters {
            let name = name.as_str();
            match name {
                "user" => address.user = value,
                "password" => address.password = value,
                "sslrootcert" => address.ssl_root_cert = Some(value),
                "sslmode" => {
                    ssl_mode = Some(value.parse().map_err(
                        |_| "its sslmode must be disable, allow, prefer, require, verify-ca or verify-full",
                    )?);
                }
                "sslcert" => certificate = Some(value),
                "sslkey" => key = Some(value),
                "sslnegotiation" => {
                    address.is_direct_tls = is_last_of(name, &value, &["postgres", "direct"])?
                }
                "channel_binding" => {
                    address.requires_channel_binding =
                        is_last_of(name, &value, &["disable", "prefer", "require"])?
                }
                "connect_timeout" => {
                    let seconds: i64 = value
                        .parse()
                        .map_err(|_| "its connect_timeout must be a number of seconds")?;
                    // To libpq, zero or less means no limit.
                    let limit = u64::try_from(seconds).ok().filter(|seconds| *seconds > 0);
                    address.connect_timeout =
                        Some(limit.unwrap_or(u64::MAX).clamp(2, LONGEST_CONNECT_TIMEOUT));
                }
                // The check refuses a standby anyway, and keep-alive is always on.
                "application_name" | "target_session_attrs" => {}
                "keepalives" | "keepalives_idle" | "keepalives_interval" | "keepalives_count" => {}
                "gssencmode" => drop(is_last_of(name, &value, &["disable", "prefer"])?),
                _ => {
                    return Err("has a parameter other than sslmode, sslrootcert, sslcert, sslkey, sslnegotiation, channel_binding, \
                                connect_timeout, user and password".into());
                }
            }
        }
        if certificate.is_some() != key.is_some() {
            return Err("must have both sslcert and sslkey, or neither".into());
        }
        address.ssl_identity = certificate.zip(key);
        let trusts_system = address.ssl_root_cert.as_deref() == Some(SYSTEM_ROOTS);
        address.ssl_mode = match ssl_mode {
            None | Some(SslMode::VerifyFull) if trusts_system => SslMode::VerifyFull,
            // Anyone can get a public authority's certificate for some name.
            Some(_) if trusts_system => {
                return Err("sslrootcert=system needs sslmode=verify-full".into());
            }
            chosen => chosen.unwrap_or(SslMode::Prefer),
        };
        if address.is_direct_tls
            && (address.ssl_mode.is_optional() || address.ssl_mode == SslMode::Disable)
        {
            return Err("sslnegotiation=direct needs sslmode=require or stricter".into());
        }
        require_all(&address.host, &address.user, &address.database, FORM)?;
        Ok(address)
    }

    /// The identity of what is enrolled here, if the whole database has the identity `whole`.
    pub fn identity_in(&self, whole: &str) -> String {
        format!("{whole}{}", self.part.as_ref().map(Part::suffix).unwrap_or_default())
    }

    /// Whether the two differ only in their database.
    pub fn logs_in_like(&self, other: &Self) -> bool {
        let bare = |address: &Self| Self {
            database: String::new(),
            database_bytes: None,
            part: None,
            ..address.clone()
        };
        bare(self) == bare(other)
    }

    pub fn database_name(&self) -> &[u8] {
        self.database_bytes.as_deref().unwrap_or(self.database.as_bytes())
    }

    pub fn server(&self) -> String {
        format!("{}:{}", self.host, self.port)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_part_is_decoded() {
        let address =
            Address::parse("postgresql://a%40b:p%2F%23+@[::1]/my%20db?sslmode=verify-ca\n")
                .unwrap();
        assert_eq!(
            (&*address.host, address.port, &*address.user, &*address.password, &*address.database),
            ("::1", 5432, "a@b", "p/#+", "my db")
        );
        assert_eq!(address.ssl_mode, SslMode::VerifyCa);
    }

    #[test]
    fn an_error_names_the_part_and_never_the_password() {
        for (url, part) in [
            ("postgres://u:hunter2@host", "no database"),
            ("postgres://u:hunter2/x@host/db", "percent-encode"),
            ("mysql://u:hunter2@host/db", "postgres://"),
            ("postgres://u:hunter2@host/db?sslmode=on", "sslmode"),
            ("postgres://u:1?hunter2@host/db", "parameter"),
            ("postgres://u:hunter2@host/db?sslmode=require&sslrootcert=system", "verify-full"),
        ] {
            let error = Address::parse(url).err().unwrap();
            assert!(error.contains(part) && !error.contains("hunter2"), "{url}: {error}");
        }
    }
}
