//! Many tickets that end at once.

use std::time::{Duration, Instant};

use futures_util::future::join_all;

use crate::support::*;
use crate::times::Times;

const TOGETHER: usize = 1000;
const OVERDUE: usize = 10_000;
const CUSTOMERS: usize = 20;
const PAST_EVERY_END: i64 = 3600;

async fn world_with(count: usize, ledger: &Postgres, target: &Postgres) -> (World, Crowd) {
    let (mut world, tenant) = (World::empty_on(ledger).await, target.tenant().await);
    world.launch(&tenant.url(), tenant).await;
    let crowd = Crowd::gather(&world, target, CUSTOMERS, count).await;
    world.mail_is_out().await;
    (world, crowd)
}

/// How long each session outlives the start of `ending`.
async fn lifetimes(mut sessions: Vec<Db>, ending: impl Future) -> Times {
    let started = Instant::now();
    let ends = sessions.iter_mut().map(async |session| {
        session.hang_up().await;
        started.elapsed()
    });
    Times(tokio::join!(ending, join_all(ends)).1)
}

async fn unfinished(world: &World) -> bool {
    world.ledger.one("SELECT EXISTS (SELECT FROM tickets WHERE due_at IS NOT NULL)").await == "t"
}

pub async fn ends() {
    rlimit::increase_nofile_limit(u64::MAX).unwrap();
    let (ledger, target) = (Postgres::durable(&[]), Postgres::durable(&["max_connections=1100"]));
    let (world, crowd) = world_with(TOGETHER, &ledger, &target).await;
    let mut sessions = vec![];
    for ticket in &crowd.tickets {
        sessions.push(ticket.connect().await);
    }
    // The wall clock jumps, which gives the server no warning.
    let (tenant, started) = (&crowd.tenants[0], Instant::now());
    let times = lifetimes(sessions, async { world.set_clock_ahead(PAST_EVERY_END) }).await;
    let count = "SELECT count(*) FROM pg_stat_activity WHERE usename ~ '^glassgate_'";
    until("the database to drop them", async || tenant.db.one(count).await == "0").await;
    let gone = started.elapsed();
    until("the record", async || !unfinished(&world).await).await;
    assert_eq!(crowd.accounts_left().await, 0);
    println!("Planned end to session dead, {TOGETHER} tickets together: {times}");
    println!(
        "  the database listed none after {gone:.1?}, and all were recorded as ended after {:.1?}",
        started.elapsed()
    );

    world.mail_is_out().await;
    let mut sessions = vec![];
    for _ in 0..TOGETHER {
        sessions.push(Db::connect(&tenant.url()).await.unwrap());
    }
    let terminate = format!(
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '{}' AND application_name = ''",
        tenant.manager
    );
    println!(
        "  pg_terminate_backend of as many direct sessions: {}",
        lifetimes(sessions, tenant.db.ok(&terminate)).await
    );
}

pub async fn backlog() {
    let (ledger, target) = (Postgres::durable(&[]), Postgres::durable(&[]));
    let (mut world, crowd) = world_with(OVERDUE, &ledger, &target).await;
    let (operator, pages) =
        (world.sign_in(OPERATOR).await, ["/".into(), "/tickets".into(), crowd.tickets[0].path("")]);
    let browse = async |world: &World, times: &mut Times| {
        for page in &pages {
            times.of(operator.get(&world.url(page))).await.expect(200);
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    };
    world.kill().await;
    world.set_clock_ahead(PAST_EVERY_END);
    world.restart().await;
    let (started, mut busy, mut idle) = (Instant::now(), Times::default(), Times::default());
    while unfinished(&world).await {
        assert!(started.elapsed() < 30 * PATIENCE, "tickets are still open");
        browse(&world, &mut busy).await;
    }
    println!("{OVERDUE} overdue tickets at start were closed after {:.0?}", started.elapsed());
    assert_eq!(crowd.accounts_left().await, 0);
    println!("  pages meanwhile: {busy}");
    world.mail_is_out().await;
    for _ in 0..34 {
        browse(&world, &mut idle).await;
    }
    println!("  the same pages afterwards: {idle}");
    world.run(&["ledger", "check"]).await.ok();
}
