//! The operator's way into a PostgreSQL database. Nothing passes that is not in the ledger.

mod handshake;
mod live;
mod refusal;
mod relay;
mod startup;
mod tracker;
mod upstream;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use uuid::Uuid;

use self::handshake::Client;
use self::live::LiveTickets;
use self::refusal::Refusal;
use self::startup::Opening;
use crate::ledger::Fact;
use crate::workflow::App;
use crate::workflow::sessions::{Admission, Record};

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
const CONNECTIONS_IN_ALL: usize = 1000;

pub struct Gateway {
    app: Arc<App>,
    /// If set, operators must use it.
    tls: Option<TlsAcceptor>,
    live: LiveTickets,
    room: Semaphore,
}

impl Gateway {
    pub fn new(app: Arc<App>, tls: Option<TlsAcceptor>) -> Arc<Self> {
        Arc::new(Self {
            app,
            tls,
            live: LiveTickets::default(),
            room: Semaphore::new(CONNECTIONS_IN_ALL),
        })
    }

    pub fn connections(&self) -> usize {
        CONNECTIONS_IN_ALL - self.room.available_permits()
    }

    /// Runs until `stop`, which also ends every session.
    pub async fn run(self: Arc<Self>, listener: TcpListener, stop: CancellationToken) {
        let connections = TaskTracker::new();
        let accepting = async {
            loop {
                match listener.accept().await {
                    Ok((tcp, peer)) => drop(connections.spawn(self.clone().serve(
                        tcp,
                        peer.ip().to_canonical(),
                        stop.clone(),
                    ))),
                    Err(error) => {
                        tracing::error!("the gateway cannot accept connections: {error}");
                        tokio::time::sleep(Duration::from_millis(100)).await;
                    }
                }
            }
        };
        stop.run_until_cancelled(async { tokio::join!(accepting, self.live.cut_ended(&self.app)) })
            .await;
        connections.close();
        connections.wait().await;
    }

    async fn serve(self: Arc<Self>, tcp: TcpStream, source: IpAddr, stop: CancellationToken) {
        tcp.set_nodelay(true).ok();
        let mut client = Client::new(Box::new(tcp));
        let outcome = match self.room.try_acquire() {
            Ok(_place) => {
                stop.run_until_cancelled(self.converse(&mut client, source)).await.unwrap_or_else(
                    || Err(Refusal::new("57P01", "this gateway is shutting down; connect again")),
                )
            }
            Err(_) => Err(Refusal::new(
                "53300",
                format!("this gateway is at its limit of {CONNECTIONS_IN_ALL} connections"),
            )),
        };
        if let Err(refusal) = outcome {
            client.dismiss(refusal).await;
        }
    }

    async fn converse(&self, client: &mut Client, source: IpAddr) -> Result<(), Refusal> {
        let handshake = async {
            match client.opening(self.tls.as_ref()).await? {
                Opening::Cancel(key) => {
                    if let Some(address) = self.live.server_of(&key) {
                        upstream::cancel(&address, &key).await;
                    }
                    Ok(None)
                }
                Opening::Session(startup) => {
                    Ok::<_, Refusal>(Some((client.log_in(&self.app, &startup).await?, startup)))
                }
            }
        };
        let too_slow = || {
            Refusal::new(
                "08P01",
                format!("logging in must take under {} seconds", HANDSHAKE_TIMEOUT.as_secs()),
            )
        };
        let Some((admission, startup)) =
            tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await.map_err(|_| too_slow())??
        else {
            return Ok(());
        };

        let Admission { ticket, account, address } = admission;
        let live = self.live.join(&self.app, ticket, address);
        let session = async {
            let id = Uuid::new_v4();
            let fact = Fact::SessionOpened { session: id, settings: startup.settings.clone() };
            live.record(vec![Record { fact, sealed_text: None, source }]).await?;
            let database =
                upstream::log_in(&live.address, &startup, &account.target_password).await?;
            client.welcome().await?;
            relay::Session { id, source, keys: &self.app.store.keys, live: &live }
                .relay(client, database)
                .await
        };
        tokio::select! {
            biased;
            refusal = live.ended() => Err(refusal),
            outcome = session => outcome,
        }
    }
}
