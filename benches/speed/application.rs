//! An application's actions, beside pgbench's durable inserts into the same server.

use std::time::{Duration, Instant};

use futures_util::future::join_all;

use crate::support::*;
use crate::times::Times;

const ROUNDS: usize = 5;
const CLIENTS: usize = 16;
const SECONDS: u64 = 8;
const ACTION: &str = "Viewed order 1044 of the shopper Sam Okafor";

/// Keeps its connection, as an application would.
struct Reporter {
    client: reqwest::Client,
    shop: Shop,
    body: String,
}

impl Reporter {
    async fn act(&self) {
        let request = self.client.post(format!("{}/api/v1/actions", self.shop.server));
        let request = request.basic_auth(self.shop.name, Some(&self.shop.secret));
        let reply = request.body(self.body.clone()).send().await.unwrap();
        assert_eq!(reply.status(), 201);
        reply.bytes().await.unwrap();
    }

    async fn act_until(&self, end: Instant) -> u64 {
        let mut count = 0;
        while Instant::now() < end {
            self.act().await;
            count += 1;
        }
        count
    }
}

pub async fn measure() {
    let ledger = Postgres::durable(&[]);
    let (mut world, tenant) = (World::empty_on(&ledger).await, ledger.tenant().await);
    world.clock = Clock::Real;
    tenant.as_owner("CREATE TABLE actions (id bigserial PRIMARY KEY, action text)").await;
    let (url, role) =
        (format!("{}?sslmode=disable", tenant.url()), format!("-c role={}", tenant.owner));
    world.launch(&url, tenant).await;
    let script =
        world.write("insert.sql", format!("INSERT INTO actions (action) VALUES ('{ACTION}')"));
    let shop = Shop::add(&world, "storefront", ENTRY_URL).await;
    let ticket = shop.grant(&world, json!({})).await;
    let token = shop.enter(&world, &ticket).await;
    let body = json!({"token": token, "action": ACTION, "effect": "read"}).to_string();
    let reporter =
        Reporter { client: reqwest::Client::builder().no_proxy().build().unwrap(), shop, body };

    let (mut times, mut sent) = (Times::default(), 3000);
    for _ in 0..sent {
        times.of(reporter.act()).await;
    }
    println!("an allowed action, one client: {times}");
    let mut rounds = vec![];
    for _ in 0..ROUNDS {
        let mut pgbench = tools::command("pgbench");
        pgbench.args([
            "-n",
            "-j",
            "2",
            "-c",
            &CLIENTS.to_string(),
            "-T",
            &SECONDS.to_string(),
            "-f",
            &script,
            &url,
        ]);
        let printed = Ran::of(pgbench.env("PGOPTIONS", &role), "").await.ok();
        let theirs: f64 = capture(&printed, r"tps = ([\d.]+)").parse().unwrap();
        let end = Instant::now() + Duration::from_secs(SECONDS);
        let count: u64 = join_all((0..CLIENTS).map(|_| reporter.act_until(end))).await.iter().sum();
        sent += count;
        let ours = count as f64 / SECONDS as f64;
        rounds.push((ours / theirs, ours, theirs));
    }
    rounds.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (ratio, ours, theirs) = rounds[ROUNDS / 2];
    let (least, most) = (rounds[0].0, rounds[ROUNDS - 1].0);
    println!(
        "{CLIENTS} clients: {ours:.0} actions/s, pgbench {theirs:.0} inserts/s, ratio {ratio:.2} ({least:.2} to {most:.2})"
    );
    let data = world.api("GET", &ticket.path("/data")).await.expect(200).json();
    assert_eq!(data["unattributed"], sent, "every action is in the ledger");
}
