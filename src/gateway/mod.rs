//! The proxy through which operators reach a database. No statement passes until it is in the ledger.
//!
//! It listens, limits, records and cuts sessions. Each kind of target brings its own `Protocol`.

pub mod actions;
pub mod console;
mod live;
mod recorder;
mod session;
mod threads;
pub mod wrong_passwords;

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::Context;
use futures_util::future::{join, join_all};
use tokio::net::TcpListener;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use self::live::{LiveTicket, LiveTickets};
use self::session::Session;
use self::threads::Threads;
use self::wrong_passwords::WrongPasswords;
use crate::domain::Ticket;
use crate::targets::protocol::{
    Admission, Conversation, Ending, GatewayTls, Greeting, Hello, Protocol,
};
use crate::targets::refusal::{Cause, Refusal};
use crate::tcp::Stream;
use crate::workflow::tickets::gateway_access;
use crate::workflow::{App, Error, LEDGER_TIMEOUT};
use crate::{targets, tcp};

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
const CONNECTIONS_IN_ALL: usize = 1000;
const LEDGER_CONNECTIONS: u32 = 6;
/// Sessions that end together must leave ledger connections free for other sessions' statements.
const CLOSINGS_AT_ONCE: usize = 4;

pub struct Gateway {
    app: Arc<App>,
    live: LiveTickets,
    acting: actions::Acting,
    wrong_passwords: WrongPasswords,
    protocols: HashMap<&'static str, Arc<dyn Protocol>>,
    room: Arc<Semaphore>,
    closings: Semaphore,
    connections: TaskTracker,
    /// Set once the gateway runs.
    threads: OnceLock<Threads>,
    stopping: CancellationToken,
}

struct LoggedIn {
    admission: Admission,
    hello: Hello,
    live: Arc<LiveTicket>,
}

impl Gateway {
    pub fn new(app: &App) -> anyhow::Result<Arc<Self>> {
        let protocols = targets::ports().map(|port| (port.name, (port.protocol)())).collect();
        let (live, acting, wrong_passwords, connections, threads, stopping) = Default::default();
        let app = Arc::new(app.with_own_pool(LEDGER_CONNECTIONS)?);
        let room = Arc::new(Semaphore::new(CONNECTIONS_IN_ALL));
        let closings = Semaphore::new(CLOSINGS_AT_ONCE);
        Ok(Arc::new(Self {
            app,
            live,
            acting,
            wrong_passwords,
            protocols,
            room,
            closings,
            connections,
            threads,
            stopping,
        }))
    }

    fn protocol(&self, port: &str) -> anyhow::Result<&Arc<dyn Protocol>> {
        self.protocols.get(port).context("the gateway has no protocol for this database")
    }

    fn threads(&self) -> anyhow::Result<&Threads> {
        self.threads.get().context("the gateway has not started")
    }

    fn join(&self, ticket: Ticket) -> anyhow::Result<Arc<LiveTicket>> {
        Ok(self.live.join(&self.app, self.threads()?, ticket))
    }

    pub fn connections(&self) -> usize {
        CONNECTIONS_IN_ALL - self.room.available_permits()
    }

    /// Blocks until `stop`, which also ends every session. With `tls`, operators must use it.
    pub fn run(
        self: Arc<Self>,
        listeners: Vec<(&'static str, std::net::TcpListener)>,
        tls: Option<GatewayTls>,
        stop: CancellationToken,
    ) -> anyhow::Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let (threads, _running) = Threads::start(&runtime)?;
        self.threads.get_or_init(|| threads);
        runtime.block_on(async {
            let mut ports = vec![];
            for (port, listener) in listeners {
                listener.set_nonblocking(true)?;
                ports.push(self.accept(self.protocol(port)?, listener.try_into()?, &tls));
            }
            stop.run_until_cancelled(join(join_all(ports), self.live.cut_ended(&self.app))).await;
            self.stopping.cancel();
            self.connections.close();
            if timeout(LEDGER_TIMEOUT, self.connections.wait()).await.is_err() {
                tracing::warn!("stopping before the end of every session could be recorded");
            }
            Ok(())
        })
    }

    async fn accept(
        self: &Arc<Self>,
        protocol: &Arc<dyn Protocol>,
        listener: TcpListener,
        tls: &Option<GatewayTls>,
    ) {
        loop {
            match listener.accept().await {
                Ok((stream, peer)) => {
                    stream.set_nodelay(true).and(tcp::probe_while_idle(&stream)).ok();
                    let source = peer.ip().to_canonical();
                    self.connections.spawn(self.clone().serve(
                        protocol.clone(),
                        Box::new(stream),
                        source,
                        tls.clone(),
                    ));
                }
                Err(error) => {
                    tracing::error!("the gateway cannot accept connections: {error}");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
    }

    async fn serve(
        self: Arc<Self>,
        protocol: Arc<dyn Protocol>,
        stream: Stream,
        source: IpAddr,
        tls: Option<GatewayTls>,
    ) {
        let mut conversation = protocol.accept(stream);
        let Ok(place) = self.room.clone().try_acquire_owned() else {
            // Clients show an error only after they have sent their greeting, so read that first.
            timeout(Duration::from_secs(1), conversation.greet(None)).await.ok();
            let message =
                format!("this gateway is at its limit of {CONNECTIONS_IN_ALL} connections");
            let refusal = Refusal::new(Cause::TooManyConnections, message);
            return self.end(conversation, None, Some(refusal)).await;
        };
        let too_slow = |_| {
            let seconds = HANDSHAKE_TIMEOUT.as_secs();
            Refusal::new(
                Cause::ProtocolViolation,
                format!("logging in must take under {seconds} seconds"),
            )
        };
        let logging_in = self.log_in(&*protocol, &mut *conversation, source, tls.as_ref());
        let in_time = async { timeout(HANDSHAKE_TIMEOUT, logging_in).await.map_err(too_slow)? };
        match self.until_stopped(in_time).await {
            Ok(Some(logged_in)) => {
                let thread = logged_in.live.thread.clone();
                let relaying = self.clone().relay(conversation, source, logged_in, place);
                self.connections.spawn_on(relaying, &thread);
            }
            other => {
                drop(place);
                self.end(conversation, None, other.err()).await;
            }
        }
    }

    async fn relay(
        self: Arc<Self>,
        mut conversation: Box<dyn Conversation>,
        source: IpAddr,
        LoggedIn { admission, hello, live }: LoggedIn,
        place: OwnedSemaphorePermit,
    ) {
        let mut session = Session::new(self.app.clone(), source, live.clone());
        let running = async {
            tokio::select! {
                biased;
                refusal = live.ended() => Err(refusal),
                outcome = session.run(&mut *conversation, &admission, hello) => outcome,
            }
        };
        let outcome = self.until_stopped(running).await;
        drop(place);
        self.end(conversation, Some(session), outcome.err()).await;
    }

    async fn until_stopped<T>(
        &self,
        work: impl Future<Output = Result<T, Refusal>>,
    ) -> Result<T, Refusal> {
        let stopping =
            || Refusal::new(Cause::Ended, "this gateway is shutting down; connect again");
        self.stopping.run_until_cancelled(work).await.unwrap_or_else(|| Err(stopping()))
    }

    async fn end(
        &self,
        conversation: Box<dyn Conversation>,
        session: Option<Session>,
        refusal: Option<Refusal>,
    ) {
        let Ending { dismiss_client, leave_database, outcomes } = conversation.end(refusal);
        let closing = async {
            let Some(session) = session else { return };
            // Ending many processes keeps a database busy for seconds, so let all operators be cut off first.
            tokio::task::yield_now().await;
            tokio::join!(leave_database, session.record_end(outcomes, &self.closings));
        };
        tokio::join!(dismiss_client, closing);
    }

    /// Returns `None` if the connection only carried a cancel request.
    async fn log_in(
        &self,
        protocol: &dyn Protocol,
        conversation: &mut dyn Conversation,
        source: IpAddr,
        tls: Option<&GatewayTls>,
    ) -> Result<Option<LoggedIn>, Refusal> {
        let hello = match conversation.greet(tls).await? {
            Greeting::Session(hello) => hello,
            Greeting::Cancel(key) => {
                if let Some(connection) =
                    gateway_access::database_of_cancel_key(&self.app, &key).await?
                {
                    protocol.cancel(&connection, &key).await;
                }
                return Ok(None);
            }
        };
        self.wrong_passwords.check(hello.ticket_id, source)?;
        let admission = gateway_access::admit(&self.app, hello.ticket_id).await?;
        conversation.authenticate(&admission).await.inspect_err(|refusal| {
            if refusal.cause == Cause::WrongPassword {
                self.wrong_passwords.count(hello.ticket_id, source);
            }
        })?;
        let live = self.join(admission.ticket.clone()).map_err(Error::from)?;
        Ok(Some(LoggedIn { admission, hello, live }))
    }
}
