//! Pages at the size of a large provider, beside a tenth of that size.

use crate::support::*;
use crate::times::Times;

const CUSTOMERS: usize = 5000;
const REQUESTS: usize = 1000;
/// More than a page lists, so that whatever is shown is real.
const REAL_TICKETS: usize = 60;

struct Provider {
    world: World,
    pages: Vec<(&'static str, Browser, String)>,
    _postgres: Postgres,
}

async fn provider_with(customers: usize) -> Provider {
    let postgres = Postgres::durable(&[]);
    let (mut world, tenant) = (World::empty_on(&postgres).await, postgres.tenant().await);
    world.clock = Clock::Real;
    world.settings.insert("WATCH_SECONDS", "86400".into());
    world.launch(&tenant.url(), tenant).await;
    for _ in 0..REAL_TICKETS {
        let ticket = world.grant("read_only").await;
        ticket.revoke(&world).await;
        ticket.reaches(&world, "ended").await;
    }
    let ticket = world.grant("read_only").await;
    let session = ticket.connect().await;
    for number in 0..1000 {
        session.ok(&format!("SELECT item FROM orders WHERE id = {number}")).await;
    }
    let mut psql = tools::command("psql");
    psql.args([
        "-Xq",
        "-v",
        "ON_ERROR_STOP=1",
        "-v",
        &format!("customers={customers}"),
        &world.settings["MIGRATION_URL"],
    ]);
    Ran::of(&mut psql, [include_str!("filler.sql"), "VACUUM ANALYZE; CHECKPOINT;"].concat())
        .await
        .ok();
    let size = "SELECT format('%s customers, %s tickets, %s ledger rows', (SELECT count(*) FROM customers),
                              (SELECT count(*) FROM tickets), (SELECT count(*) FROM ledger_entries))";
    println!("{}", world.ledger.one(size).await);

    let operator = world.sign_in(OPERATOR).await;
    let pages = vec![
        ("First page", operator.clone(), world.url("/")),
        ("Ticket list", operator.clone(), world.url("/tickets")),
        ("Ticket page", operator.clone(), world.url(&ticket.path(""))),
        (
            "The customer's page of a ticket",
            ticket.unlock(&world).await,
            ticket.link(&world, SCOTT).await,
        ),
        ("The customer's history", world.history_of(SCOTT).await, world.url("/history/scott")),
        ("The staff's page of a customer", operator, world.url("/customers/scott")),
    ];
    Provider { world, pages, _postgres: postgres }
}

pub async fn measure() {
    let providers = [provider_with(CUSTOMERS).await, provider_with(CUSTOMERS / 10).await];
    providers[1].world.mail_is_out().await;
    for page in 0..providers[0].pages.len() {
        let mut times: [Times; 2] = Default::default();
        for _ in 0..REQUESTS {
            for (provider, times) in providers.iter().zip(&mut times) {
                let (_, browser, url) = &provider.pages[page];
                times.of(browser.get(url)).await.expect(200);
            }
        }
        let [full, tenth] = times;
        println!("{}: {full}", providers[0].pages[page].0);
        println!(
            "  at a tenth: {tenth}; ratio of p99 {:.2}",
            full.percentile(99) / tenth.percentile(99)
        );
    }
}
