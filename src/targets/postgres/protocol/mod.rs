//! PostgreSQL's protocol, as the gateway speaks it with an operator's client and with the database.

mod console;
mod errors;
mod execution;
mod handshake;
mod hint;
mod prepared;
mod relay;
mod scram;
mod startup;
mod text;
mod tracker;
mod upstream;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use futures_util::FutureExt;

use self::handshake::Client;
use self::relay::Relay;
use self::scram::SaltedPasswords;
use self::startup::{Opening, Startup};
pub use self::text::charset_named;
#[cfg(fuzzing)]
pub use self::tracker::fuzz::fuzz;
use self::upstream::Database;
use super::{Address, ticket_of_account};
use crate::targets::Connection;
use crate::targets::console::Answer;
use crate::targets::credentials::GatewayCredentials;
use crate::targets::hint::Hint;
use crate::targets::protocol::{
    Admission, Backend, Conversation, Ending, GatewayTls, Greeting, Hello, Protocol, Recorder,
};
use crate::targets::refusal::{Cause, Refusal};
use crate::tcp::Stream;

/// A database that hangs must not keep the session's connection slot in use.
const CANCEL_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct PostgresProtocol {
    passwords: Arc<SaltedPasswords>,
}

struct PostgresConversation {
    passwords: Arc<SaltedPasswords>,
    client: Client,
    startup: Startup,
    relay: Relay,
    database: Option<(Address, Database)>,
}

fn address_of(connection: &Connection) -> Result<&Address, Refusal> {
    match connection {
        Connection::Postgres(address) => Ok(address),
        _ => Err(Refusal::denied("this ticket is not for a PostgreSQL database")),
    }
}

#[async_trait]
impl Protocol for PostgresProtocol {
    fn accept(&self, client: Stream) -> Box<dyn Conversation> {
        Box::new(PostgresConversation {
            passwords: self.passwords.clone(),
            client: Client::new(client),
            startup: Startup::default(),
            relay: Relay::new(),
            database: None,
        })
    }

    async fn cancel(&self, connection: &Connection, key: &[u8]) {
        if let Ok(address) = address_of(connection) {
            upstream::cancel(address, key).await;
        }
    }

    async fn console(
        &self,
        gateway: Stream,
        credentials: &GatewayCredentials,
        sql: &str,
        answer: &mut Answer,
    ) -> anyhow::Result<()> {
        console::run(gateway, credentials, sql, answer).await
    }
}

#[async_trait]
impl Conversation for PostgresConversation {
    async fn greet(&mut self, tls: Option<&GatewayTls>) -> Result<Greeting, Refusal> {
        self.startup = match self.client.opening(tls).await? {
            Opening::Cancel(key) => return Ok(Greeting::Cancel(key)),
            Opening::Session(startup) => startup,
        };
        let ticket_id = ticket_of_account(&self.startup.user).ok_or_else(Refusal::no_such_user)?;
        let settings = self.startup.settings.clone();
        let application = settings.get("application_name").cloned();
        Ok(Greeting::Session(Hello { ticket_id, settings, application }))
    }

    async fn authenticate(&mut self, admission: &Admission) -> Result<(), Refusal> {
        let address = address_of(&admission.connection)?;
        let expected = self.passwords.of(admission).await.map_err(std::io::Error::from)?;
        self.client.prove_password(expected).await?;
        let Startup { user, database, .. } = &self.startup;
        let names = [&address.database, &admission.ticket.terms.database.name, user];
        if database.as_ref().is_some_and(|asked| !names.contains(&asked)) {
            return Err(Refusal::another_database(&address.database));
        }
        Ok(())
    }

    async fn connect(&mut self, admission: &Admission) -> Result<Backend, Refusal> {
        let address = address_of(&admission.connection)?;
        let database =
            upstream::log_in(address, &self.startup, &admission.account.target_password).await?;
        let cancel_key = database.cancel_key.clone();
        // A cancel key starts with the id of the database's process.
        let pid = cancel_key.first_chunk().copied().map(i32::from_be_bytes).ok_or_else(|| {
            Refusal::new(Cause::DatabaseUnreachable, "the database did not name its process")
        })?;
        self.relay.hint = Hint::new(admission);
        self.database = Some((address.clone(), database));
        Ok(Backend { pid, cancel_key })
    }

    async fn relay(&mut self, recorder: &dyn Recorder) -> Result<(), Refusal> {
        let Some((_, database)) = &mut self.database else { return Ok(()) };
        self.client.welcome().await?;
        self.relay.run(recorder, &mut self.client, database).await
    }

    fn end(self: Box<Self>, refusal: Option<Refusal>) -> Ending {
        let Self { client, relay, database, .. } = *self;
        let (outcomes, was_busy) = relay.abandon();
        let leave = async move {
            let Some((address, Database { stream, cancel_key, .. })) = database else { return };
            drop(stream);
            if was_busy {
                tokio::time::timeout(CANCEL_TIMEOUT, upstream::cancel(&address, &cancel_key))
                    .await
                    .ok();
            }
        };
        Ending {
            dismiss_client: client.dismiss(refusal).boxed(),
            leave_database: leave.boxed(),
            outcomes,
        }
    }
}
