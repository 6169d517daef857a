//! The figures of docs/performance.md. `cargo bench -- NAME` runs one part.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod application;
mod consent;
mod crowd;
mod footprint;
mod gateway;
mod mysql;
mod openbao;
mod pages;
mod record;
mod shared;
#[allow(dead_code, unused_imports, unused_macros, reason = "it is the whole tool kit of the tests")]
#[path = "../../tests/integration/support/mod.rs"]
mod support;
mod times;
mod watch;

/// The processor time that the host gave to others, and all of it, in ticks since the machine started.
fn stolen_and_all() -> (f64, f64) {
    let text = std::fs::read_to_string("/proc/stat").unwrap();
    let ticks: Vec<f64> =
        text.split_whitespace().skip(1).take(8).map(|ticks| ticks.parse().unwrap()).collect();
    (ticks[7], ticks.iter().sum())
}

async fn part(name: &str, measure: impl Future<Output = ()>) {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
        println!("== {name}");
        let before = stolen_and_all();
        measure.await;
        let after = stolen_and_all();
        println!(
            "Processor time taken by the host meanwhile: {:.0}%",
            100.0 * (after.0 - before.0) / (after.1 - before.1)
        );
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    part("footprint", footprint::measure()).await;
    part("consent", consent::measure()).await;
    part("ends", crowd::ends()).await;
    part("backlog", crowd::backlog()).await;
    part("watch", watch::measure()).await;
    part("pages", pages::measure()).await;
    part("gateway", gateway::measure()).await;
    part("tickets", gateway::two_tickets()).await;
    part("mysql", mysql::measure()).await;
    part("application", application::measure()).await;
    part("record", record::measure()).await;
    part("shared", shared::measure()).await;
}
