//! HTTP: the staff's pages, the customer's page and the JSON API.

mod api;
mod applications;
mod assets;
mod customer;
mod download;
mod errors;
mod guards;
mod health;
mod middleware;
mod page;
mod routes;
mod staff;
mod statements;

use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use actix_web::middleware::from_fn;
use actix_web::web::{Data, PayloadConfig, scope, to};
use actix_web::{HttpServer, dev};
use ipnet::IpNet;

pub use self::assets::stylesheet;
use crate::gateway::Gateway;
use crate::workflow::App;

/// Far above the longest valid form, so that an over-long field gets its own message and is kept.
const BODY_LIMIT: usize = 4 << 20;

const THREADS: usize = 4;
const LEDGER_CONNECTIONS_PER_THREAD: u32 = 4;

pub fn server(
    app: &App,
    gateway: Arc<Gateway>,
    proxies: Vec<IpNet>,
    metrics_token: Option<String>,
    keep_alive: Duration,
    listener: TcpListener,
) -> anyhow::Result<dev::Server> {
    // Balancers open connections ahead of the first request. Without one, only a stranger would wait so long.
    let first_request_timeout =
        if proxies.is_empty() { Duration::from_secs(5) } else { keep_alive };
    let proxies = Data::new(guards::TrustedProxies(proxies));
    let metrics_token = Data::new(health::MetricsToken(metrics_token));
    let workers = std::thread::available_parallelism().map_or(2, |cores| cores.get().min(THREADS));
    let apps = (0..workers).map(|_| app.with_own_pool(LEDGER_CONNECTIONS_PER_THREAD).map(Arc::new));
    let (apps, started) =
        (apps.collect::<anyhow::Result<Vec<_>>>()?, Arc::new(AtomicUsize::new(0)));
    let server = HttpServer::new(move || {
        let app = &apps[started.fetch_add(1, Ordering::Relaxed) % workers];
        let mut service = actix_web::App::new()
            .app_data(Data::from(app.clone()))
            .app_data(Data::from(gateway.clone()))
            .app_data(proxies.clone())
            .app_data(metrics_token.clone())
            .app_data(PayloadConfig::new(BODY_LIMIT));
        // A reverse proxy may pass the sub-path on or strip it.
        if !app.site.base.is_empty() {
            service = service.service(scope(&app.site.base).configure(routes::all));
        }
        service
            .configure(routes::all)
            .default_service(to(api::unmatched))
            .wrap(from_fn(middleware::wrap))
    });
    Ok(server
        .workers(workers)
        .keep_alive(keep_alive)
        .client_request_timeout(first_request_timeout)
        .disable_signals()
        .shutdown_timeout(5)
        .tcp_nodelay(true)
        .listen(listener)?
        .run())
}
