//! The targets that people work on, and an operator's way into each.

use std::time::Duration;

use crate::support::*;

/// After this, a person tries again, perhaps at the other server.
pub const GIVES_UP: Duration = Duration::from_secs(8);
pub const APPLICATION: &str = "storefront";

/// Each has one ticket at a time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Target {
    Postgres,
    Mysql(Flavour),
    Oracle(&'static str),
    Application,
}

impl Target {
    pub const ALL: [Self; 8] = [
        Self::Mysql(Flavour::Mariadb),
        Self::Mysql(Flavour::Mariadb),
        Self::Mysql(Flavour::Mysql),
        Self::Postgres,
        Self::Postgres,
        Self::Oracle("east"),
        Self::Oracle("west"),
        Self::Application,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Postgres => "orders",
            Self::Mysql(Flavour::Mariadb) => "stock",
            Self::Mysql(_) => "billing",
            Self::Oracle(name) => name,
            Self::Application => APPLICATION,
        }
    }

    pub fn ocid(self) -> Option<String> {
        matches!(self, Self::Oracle(_)).then(|| format!("{DATABASE}{}", self.name()))
    }

    pub fn holds_a_scope(self) -> bool {
        matches!(self, Self::Postgres | Self::Mysql(_))
    }
}

pub enum WayIn {
    Gateway(Session),
    /// The shop is the application as one of its servers calls Glassgate.
    Token(Shop, String),
}

impl WayIn {
    /// Whether it ran. An application does what Glassgate has allowed.
    pub async fn runs(&self, sql: &str) -> bool {
        match self {
            Self::Gateway(session) => {
                matches!(tokio::time::timeout(GIVES_UP, session.run(sql)).await, Ok(Ok(_)))
            }
            Self::Token(shop, token) => {
                let reply = shop.action_request(token, sql, "write").timeout(GIVES_UP).send().await;
                reply.is_ok_and(|reply| reply.status() == 201)
            }
        }
    }
}
