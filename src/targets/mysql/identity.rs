//! Tells one database from every other. MySQL gives it no id, so enrolment leaves a mark on its server.
//!
//! The mark is a locked account with no rights, whose host names the database and a random number. A replica
//! has it, and an earlier copy does not.

use std::collections::HashMap;

use anyhow::{Result, ensure};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::Address;
use super::manager::Manager;
use super::names::account;
use super::wire::packet::ServerError;
use crate::keys::sha256;
use crate::targets::{Account, Marking, Position, Whereabouts};

const MARK_USER: &str = "glassgate_mark";
const UNMARKED: &str = "unmarked";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'-');

/// The mark and the database's name, from an identity such as `mysql:3f2a…/shop`.
fn parts(identity: &str) -> (&str, &str) {
    identity.split_once(':').and_then(|(_, rest)| rest.split_once('/')).unwrap_or_default()
}

pub fn database_of(identity: &str) -> String {
    percent_decode_str(parts(identity).1).decode_utf8_lossy().into()
}

fn database_key(database: &str) -> String {
    hex::encode(&sha256(&[database.as_bytes()])[..8])
}

/// The number and the value of the mark with this host.
fn mark_in(host: &str) -> Result<(u32, String)> {
    Ok(match host.split('.').collect::<Vec<_>>()[..] {
        [_, number, mark, _] => (number.parse()?, mark.into()),
        _ => (0, UNMARKED.into()),
    })
}

pub fn position_of(run: &str, database: &str) -> Position {
    Position { run: format!("{run} {}", database_key(database)), log: None }
}

impl Manager {
    /// Marks are numbered so that the newest counts, and none has to be dropped.
    async fn latest_mark(&mut self) -> Result<(u32, String)> {
        let sql = format!(
            "SELECT MAX(host) FROM mysql.user WHERE user = '{MARK_USER}' AND host LIKE '{}.%'",
            database_key(&self.database)
        );
        mark_in(&self.value(&sql).await?)
    }

    fn identity_with(&self, mark: &str, database: &str) -> String {
        format!("{}:{mark}/{}", self.flavour, utf8_percent_encode(database, ESCAPED))
    }

    pub async fn identity(&mut self) -> Result<String> {
        let (_, mark) = self.latest_mark().await?;
        Ok(self.identity_with(&mark, &self.database))
    }

    /// Those of `identities` whose primary this is.
    pub async fn present_among<'a>(&mut self, identities: &[&'a str]) -> Result<Vec<&'a str>> {
        let sql = format!(
            "SELECT SUBSTRING_INDEX(host, '.', 1), MAX(host) FROM mysql.user WHERE user = '{MARK_USER}' GROUP BY 1"
        );
        let latest: HashMap<String, String> =
            self.rows(&sql).await?.into_iter().map(|[key, host]| (key, host)).collect();
        let is_here = |identity: &&str| {
            let database = database_of(identity);
            let mark = latest.get(&database_key(&database)).and_then(|host| mark_in(host).ok());
            mark.is_some_and(|(_, mark)| self.identity_with(&mark, &database) == *identity)
        };
        Ok(identities.iter().copied().filter(|_| !self.is_read_only).filter(is_here).collect())
    }

    pub async fn is_on_primary_of(&mut self, identity: &str) -> Result<bool> {
        Ok(!self.is_read_only && self.identity().await? == identity)
    }

    pub async fn require_primary_of(&mut self, identity: &str) -> Result<()> {
        ensure!(
            self.is_on_primary_of(identity).await?,
            "the enrolled address no longer leads to the enrolled server, or that is read-only"
        );
        Ok(())
    }

    pub async fn position(&mut self) -> Result<Position> {
        Ok(position_of(&self.server_run().await?, &self.database))
    }

    /// A copy of the files has the server's own id too, so the host, the port and the start count as well.
    pub async fn server_run(&mut self) -> Result<String> {
        let (id, schema) = self
            .flavour
            .either(("@@server_uuid", "performance_schema"), ("@@server_id", "information_schema"));
        let sql = format!(
            "SELECT CONCAT_WS(' ', {id}, @@hostname, @@port, ROUND(UNIX_TIMESTAMP() - variable_value))
             FROM {schema}.global_status WHERE variable_name = 'Uptime'"
        );
        let server = self.value(&sql).await?;
        ensure!(!server.is_empty(), "the server does not say when it started");
        Ok(server)
    }
}

pub async fn locate(address: &Address, identity: &str) -> Whereabouts {
    let mut manager = match Manager::connect(address).await {
        Ok(manager) => manager,
        Err(error) if error.is::<ServerError>() => return Whereabouts::Refused,
        Err(_) => return Whereabouts::Absent,
    };
    match manager.is_on_primary_of(identity).await {
        Ok(true) => manager.position().await.map_or(Whereabouts::Refused, Whereabouts::Running),
        Ok(false) => Whereabouts::Absent,
        Err(_) => Whereabouts::Refused,
    }
}

pub async fn mark(address: &Address, found: &str, marking: Marking<'_>) -> Result<String> {
    let mut manager = Manager::connect(address).await?;
    // The lock makes the second of two concurrent enrolments find the first one's mark.
    manager.lock(MARK_USER).await?;
    let present = manager.identity().await?;
    let mark = match marking {
        _ if present != found => return Ok(present),
        Marking::IfUnmarked if parts(found).0 != UNMARKED => return Ok(present),
        Marking::IfUnmarked | Marking::Anew => hex::encode(rand::random::<[u8; 8]>()),
        Marking::Restore(identity) => parts(identity).0.into(),
    };
    let number = manager.latest_mark().await?.0 + 1;
    let host = format!("{}.{number:04}.{mark}.invalid", database_key(&manager.database));
    manager.create_locked(&account(MARK_USER, &host), &Account::generate().target_password).await?;
    manager.identity().await
}
