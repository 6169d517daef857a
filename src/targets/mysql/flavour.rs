//! MySQL and MariaDB, and their ports of the gateway. A client acts on the server's greeting, which is sent
//! before the ticket is known, so each flavour needs a port of its own.

use std::sync::Arc;

use super::protocol::MysqlProtocol;
use crate::targets::protocol::{Port, PortSettings};

#[derive(Debug, Clone, Copy, PartialEq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Flavour {
    Mysql,
    Mariadb,
}

pub static PORTS: [Port; 2] = [
    Port {
        name: "GLASSGATE_MYSQL_GATEWAY",
        product: "MySQL",
        identities: "mysql:",
        protocol: || Arc::new(MysqlProtocol(Flavour::Mysql)),
    },
    Port {
        name: "GLASSGATE_MARIADB_GATEWAY",
        product: "MariaDB",
        identities: "mariadb:",
        protocol: || Arc::new(MysqlProtocol(Flavour::Mariadb)),
    },
];

impl Flavour {
    /// A database's identity starts with its flavour.
    pub fn of(identity: &str) -> Self {
        if identity.starts_with(Self::Mariadb.port().identities) {
            Self::Mariadb
        } else {
            Self::Mysql
        }
    }

    pub fn port(self) -> &'static Port {
        &PORTS[self as usize]
    }

    pub fn either<T>(self, mysql: T, mariadb: T) -> T {
        if self == Self::Mysql { mysql } else { mariadb }
    }
}

#[derive(Clone, Default, clap::Args)]
pub struct GatewaySettings {
    /// Where the gateway listens for MySQL databases [default: off]
    #[arg(long, global = true, env = "GLASSGATE_MYSQL_GATEWAY_LISTEN", value_name = "HOST:PORT")]
    mysql_gateway_listen: Option<String>,
    /// That port's address as shown to operators [default: the gateway's host, and where it listens]
    #[arg(long, global = true, env = "GLASSGATE_MYSQL_GATEWAY_ADDRESS", value_name = "HOST:PORT")]
    mysql_gateway_address: Option<String>,
    /// Where the gateway listens for MariaDB databases [default: off]
    #[arg(long, global = true, env = "GLASSGATE_MARIADB_GATEWAY_LISTEN", value_name = "HOST:PORT")]
    mariadb_gateway_listen: Option<String>,
    /// That port's address as shown to operators [default: the gateway's host, and where it listens]
    #[arg(
        long,
        global = true,
        env = "GLASSGATE_MARIADB_GATEWAY_ADDRESS",
        value_name = "HOST:PORT"
    )]
    mariadb_gateway_address: Option<String>,
}

impl GatewaySettings {
    pub fn ports(&self) -> [PortSettings<'_>; 2] {
        fn given(value: &Option<String>) -> Option<&str> {
            value.as_deref().map(str::trim).filter(|value| !value.is_empty())
        }
        [
            (Flavour::Mysql, &self.mysql_gateway_listen, &self.mysql_gateway_address),
            (Flavour::Mariadb, &self.mariadb_gateway_listen, &self.mariadb_gateway_address),
        ]
        .map(|(flavour, listen, address)| PortSettings {
            name: flavour.port().name,
            listen: given(listen),
            address: given(address),
        })
    }
}
