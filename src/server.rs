//! Puts the web server, the gateway and the worker together, for `serve` and for the demo.

use std::collections::HashMap;
use std::net::TcpListener;
use std::sync::Arc;

use anyhow::{Context, Result};
use chrono::TimeDelta;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use crate::gateway::Gateway;
use crate::notify::smtp::Mailer;
use crate::settings::{DEFAULT_LISTEN, Settings, given, wrong};
use crate::targets::credentials::GatewayAddress;
use crate::targets::protocol::GatewayTls;
use crate::workflow::App;
use crate::{web, worker};

/// A server whose settings are checked and whose ports are open.
pub struct Server {
    pub app: Arc<App>,
    mailer: Mailer,
    retention: Option<TimeDelta>,
    http: actix_web::dev::Server,
    gateway: Arc<Gateway>,
    gateway_listeners: Vec<(&'static str, TcpListener)>,
    gateway_tls: Option<GatewayTls>,
}

pub struct Listeners {
    pub http: TcpListener,
    /// Each with its port's name.
    pub gateways: Vec<(&'static str, TcpListener)>,
}

impl Listeners {
    pub fn bind(settings: &Settings) -> Result<Self> {
        let http = listen("GLASSGATE_LISTEN", given(&settings.listen).unwrap_or(DEFAULT_LISTEN))?;
        let mut gateways = vec![];
        for (port, address) in settings.open_ports() {
            gateways.push((port, listen(&format!("{port}_LISTEN"), address)?));
        }
        Ok(Self { http, gateways })
    }
}

pub fn listen(name: &str, address: &str) -> Result<TcpListener> {
    TcpListener::bind(address).map_err(|cause| {
        wrong(
            name,
            format!("cannot listen on {address} ({cause}): give a free HOST:PORT of this machine"),
        )
    })
}

impl Server {
    pub async fn start(
        settings: &Settings,
        bind: impl FnOnce() -> Result<Listeners>,
    ) -> Result<Self> {
        let (site, mailer, proxies, tls) =
            (settings.site()?, settings.mailer()?, settings.proxies()?, settings.gateway_tls()?);
        let (targets, watch_interval, retention) =
            (settings.targets().await?, settings.watch_interval()?, settings.retention()?);
        let (sign_in, metrics_token) =
            (settings.sign_on.sign_in(&site)?, settings.metrics_token()?);
        settings.check_addresses()?;
        // Each of the gateway's sessions takes two files, and the usual soft limit is 1,024.
        rlimit::increase_nofile_limit(u64::MAX).context("cannot raise the limit on open files")?;
        let store = settings.open_store().await?;
        let listeners = bind()?;
        let (http_address, mut listening, mut gateways) =
            (listeners.http.local_addr()?, vec![], HashMap::new());
        for (name, listener) in &listeners.gateways {
            let (host, port) =
                settings.told_to_operators(name, &site.origin, listener.local_addr()?)?;
            gateways.insert(*name, GatewayAddress { host, port, has_tls: tls.is_some() });
            listening.push(listener.local_addr()?.to_string());
        }
        let app = Arc::new(App::new(store, site, gateways, targets, watch_interval, sign_in));
        let gateway = Gateway::new(&app)?;
        let http = web::server(
            &app,
            gateway.clone(),
            proxies,
            metrics_token,
            settings.keep_alive()?,
            listeners.http,
        )?;
        tracing::info!(http = %http_address, gateway = listening.join(", "), "listening");
        Ok(Self {
            app,
            mailer,
            retention,
            http,
            gateway,
            gateway_listeners: listeners.gateways,
            gateway_tls: tls,
        })
    }

    pub async fn run(self, stop: CancellationToken) -> Result<()> {
        let http_handle = self.http.handle();
        let stopping = stop.clone();
        let gateway = tokio::task::spawn_blocking(|| {
            self.gateway.run(self.gateway_listeners, self.gateway_tls, stopping)
        });
        let worker = tokio::spawn(worker::run(self.app, self.mailer, self.retention, stop.clone()));
        // A server that has lost one of its parts must not go on looking healthy.
        let (http, gateway, worker, ()) = tokio::join!(
            then_stop(self.http, &stop),
            then_stop(gateway, &stop),
            then_stop(worker, &stop),
            async {
                stop.cancelled().await;
                tracing::info!("stopping");
                http_handle.stop(true).await;
            }
        );
        worker.and(gateway).context("a part of the server failed")??;
        Ok(http?)
    }
}

async fn then_stop<T>(part: impl Future<Output = T>, stop: &CancellationToken) -> T {
    let outcome = part.await;
    stop.cancel();
    outcome
}

/// A token that Ctrl-C or SIGTERM cancels.
pub fn stop_signal() -> Result<CancellationToken> {
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let stop = CancellationToken::new();
    let stopping = stop.clone();
    tokio::spawn(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
        stopping.cancel();
    });
    Ok(stop)
}
