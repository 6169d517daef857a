mod any_database;
#[path = "../../../src/demo/cluster.rs"]
mod cluster;
mod crowd;
mod http;
mod mysql;
mod nginx;
mod oci;
mod pgbouncer;
mod postgres;
mod proxy;
mod ran;
mod raw;
mod record;
mod session;
mod shop;
mod smtp;
mod ssh_key;
mod steps;
mod ticket;
pub mod tools;
mod verifiers;
mod world;

use std::time::{Duration, Instant};

pub use crowd::Crowd;
pub use http::{Browser, Reply, send};
#[allow(unused_imports, reason = "the benchmark uses only some")]
pub use mysql::{Flavour, Mysql, MysqlTenant, RDS_PRIVILEGES, mysql_account_of};
pub use nginx::nginx;
pub use oci::{ADMIN, DATABASE, Oci, SECRET, oci_config};
pub use pgbouncer::PgBouncer;
pub use postgres::{Db, Postgres, Tenant};
pub use proxy::Proxy;
pub use ran::Ran;
pub use raw::Raw;
pub use record::{file_of, leaves_of, lines_of};
pub use serde_json::{Value, json};
pub use session::Session;
pub use shop::*;
pub use smtp::{Mail, Smtp};
#[allow(unused_imports, reason = "the benchmark uses none of them")]
pub use steps::*;
pub use ticket::Ticket;
#[allow(unused_imports, reason = "the benchmark uses it")]
pub use world::Clock;
pub use world::{OPERATOR, PASSWORD, SCOTT, World};
#[allow(unused_imports, reason = "the benchmark uses none of them")]
pub use {
    ssh_key::SshKey,
    verifiers::{Entries, entries_of, signed_anew},
};

/// Only bounds a test that has failed. No test passes by being fast.
pub const PATIENCE: Duration = Duration::from_secs(60);

pub async fn eventually<T>(what: &str, mut look: impl AsyncFnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = look().await {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting for {what}");
        // Each look costs CPU time that the awaited work needs, so a long wait looks less often.
        let pause =
            (started.elapsed() / 4).clamp(Duration::from_millis(25), Duration::from_millis(250));
        tokio::time::sleep(pause).await;
    }
}

pub async fn until(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    eventually(what, async || holds().await.then_some(())).await;
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}

#[track_caller]
pub fn assert_lacks(text: &str, part: &str) {
    assert!(!text.contains(part), "{part:?} is in:\n{text}");
}

/// The first group of each match.
pub fn captures(text: &str, pattern: &str) -> Vec<String> {
    regex_lite::Regex::new(pattern)
        .unwrap()
        .captures_iter(text)
        .map(|found| found[1].to_owned())
        .collect()
}

#[track_caller]
pub fn capture(text: &str, pattern: &str) -> String {
    let Some(found) = captures(text, pattern).into_iter().next() else {
        panic!("{pattern:?} is not in:\n{text}")
    };
    found
}

pub fn time(value: &Value) -> chrono::DateTime<chrono::Utc> {
    value.as_str().unwrap().parse().unwrap()
}

/// Whatever a world's own clock shows.
#[allow(clippy::disallowed_methods)]
pub fn real_time() -> chrono::DateTime<chrono::Utc> {
    chrono::Utc::now()
}

pub fn unique(prefix: &str) -> String {
    format!("{prefix}_{:08x}", rand::random::<u32>())
}

/// From below the range that the system hands out, so that nothing takes it before it is used.
pub fn free_port() -> u16 {
    let is_free = |port: &u16| std::net::TcpListener::bind(("127.0.0.1", *port)).is_ok();
    static NEXT: std::sync::LazyLock<std::sync::atomic::AtomicU16> =
        std::sync::LazyLock::new(|| rand::random_range(12_000..28_000).into());
    std::iter::repeat_with(|| NEXT.fetch_add(1, std::sync::atomic::Ordering::SeqCst))
        .find(is_free)
        .unwrap()
}

/// Runs `async fn $test(world: World)` on both versions, with each kind of managing role.
macro_rules! on_every_target {
    ($test:ident) => {
        mod $test {
            use crate::support::*;
            on_every_target!($test, installed_plain, installed, start_on);
            on_every_target!($test, installed_superuser, installed, start_as_superuser_on);
            on_every_target!($test, newest_plain, newest, start_on);
            on_every_target!($test, newest_superuser, newest, start_as_superuser_on);
        }
    };
    ($test:ident, $name:ident, $server:ident, $start:ident) => {
        #[tokio::test]
        async fn $name() {
            super::$test(World::$start(Postgres::$server()).await).await;
        }
    };
}
pub(crate) use on_every_target;

/// The same, where the managing role makes no difference.
macro_rules! on_both_versions {
    ($test:ident) => {
        mod $test {
            use crate::support::*;
            on_every_target!($test, installed, installed, start_on);
            on_every_target!($test, newest, newest, start_on);
        }
    };
}
pub(crate) use on_both_versions;

/// Runs `async fn $test(postgres: &Postgres)` on both versions, for a test that sets up its own world.
macro_rules! with_both_servers {
    ($test:ident) => {
        mod $test {
            #[tokio::test]
            async fn installed() {
                super::$test(crate::support::Postgres::installed()).await;
            }

            #[tokio::test]
            async fn newest() {
                super::$test(crate::support::Postgres::newest()).await;
            }
        }
    };
}
pub(crate) use with_both_servers;

/// Runs `async fn $test(world: World)` through both of the gateway's protocols.
macro_rules! on_both_protocols {
    ($test:ident) => {
        mod $test {
            use crate::support::*;
            on_every_target!($test, postgres, installed, start_on);

            #[tokio::test]
            async fn mysql() {
                super::$test(World::start_on_mysql(Flavour::Mariadb).await).await;
            }
        }
    };
}
pub(crate) use on_both_protocols;

/// Runs `async fn $test(flavour: Flavour)` for MySQL and for MariaDB.
macro_rules! on_both_flavours {
    ($test:ident) => {
        mod $test {
            #[tokio::test]
            async fn mysql() {
                super::$test(crate::support::Flavour::Mysql).await;
            }

            #[tokio::test]
            async fn mariadb() {
                super::$test(crate::support::Flavour::Mariadb).await;
            }
        }
    };
}
pub(crate) use on_both_flavours;
