//! The ticket page's SQL console. It is a client of the gateway like any other, over a pipe in memory.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use super::Gateway;
use crate::targets;
use crate::targets::console::Answer;
use crate::targets::credentials::GatewayCredentials;

const TIMEOUT: Duration = Duration::from_secs(55);

impl Gateway {
    /// Each call is a session of its own.
    pub async fn console(
        self: Arc<Self>,
        identity: &str,
        credentials: &GatewayCredentials,
        source: IpAddr,
        sql: &str,
    ) -> Answer {
        let (near, far) = tokio::io::duplex(64 << 10);
        let mut answer = Answer::default();
        let conversation = async {
            let port = targets::port_of(identity);
            let protocol = self.protocol(port.map_or("", |port| port.name))?;
            let serving = self.clone().serve(protocol.clone(), Box::new(far), source, None);
            self.connections.spawn_on(serving, self.threads()?.first());
            protocol.console(Box::new(near), credentials, sql, &mut answer).await
        };
        let failure = match tokio::time::timeout(TIMEOUT, conversation).await {
            Ok(outcome) => outcome.err().map(|error| format!("{error:#}")),
            Err(_) => Some(format!(
                "It was cancelled after {} seconds. Use your own client for long statements.",
                TIMEOUT.as_secs()
            )),
        };
        if let Some(failure) = failure.filter(|_| !answer.has_failed) {
            answer.messages.push(failure);
            answer.has_failed = true;
        }
        answer
    }
}
