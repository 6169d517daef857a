//! Many tickets that end at once.

use std::time::{Duration, Instant};

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use futures_util::future::join_all;

use crate::support::*;
use crate::times::Times;

const TOGETHER: usize = 1000;
const OVERDUE: usize = 10_000;
const CUSTOMERS: usize = 20;
const HOUR: i64 = 3600;
/// Time enough to connect every session.
const NOTICE: i64 = 60;
/// For the set-up only, which needs no other mail.
const FEWER_MAILS: &str = "
    CREATE FUNCTION nothing() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
    CREATE TRIGGER fewer_mails BEFORE INSERT ON outbox FOR EACH ROW
    WHEN (NEW.kind NOT IN ('request', 'code')) EXECUTE FUNCTION nothing()";

/// The clock stands still while the tickets open, so all have the planned end that is returned. No server runs afterwards.
async fn world_with(
    count: usize,
    ledger: &Postgres,
    target: &Postgres,
) -> (World, Crowd, DateTime<Utc>) {
    let (mut world, tenant) = (World::empty_on(ledger).await, target.tenant().await);
    let start = real_time().trunc_subsecs(0);
    world.clock = Clock::SetAtStart;
    world.write("clock", start.format("%F %T\n").to_string());
    world.launch(&tenant.url(), tenant).await;
    world.ledger.ok(FEWER_MAILS).await;
    let pass_time = async {
        // No retry would ever fall due, and the watch would only slow the set-up.
        let sql = format!(
            "UPDATE tickets SET retry_at = NULL WHERE retry_at IS NOT NULL;
             UPDATE watches SET lease_until = timestamptz '{start}' + interval '30 s' WHERE lease_until IS NULL"
        );
        loop {
            world.ledger.run(&sql).await.ok();
            tokio::time::sleep(Duration::from_secs(2)).await;
        }
    };
    let crowd = tokio::select! {
        crowd = Crowd::gather(&world, target, CUSTOMERS, count) => crowd,
        () = pass_time => unreachable!(),
    };
    world.mail_is_out().await;
    world.kill().await;
    world.ledger.ok("DROP TRIGGER fewer_mails ON outbox; CHECKPOINT").await;
    (world, crowd, start + TimeDelta::seconds(HOUR))
}

/// How long each session outlives `end`.
async fn lifetimes(mut sessions: Vec<Db>, end: Instant, ending: impl Future) -> Times {
    let ends = sessions.iter_mut().map(async |session| {
        session.hang_up().await;
        Instant::now().checked_duration_since(end).expect("a session ended early")
    });
    Times(tokio::join!(ending, join_all(ends)).1)
}

async fn unfinished(world: &World, since: Instant) -> bool {
    assert!(since.elapsed() < 30 * PATIENCE, "tickets are still open");
    world.ledger.one("SELECT EXISTS (SELECT FROM tickets WHERE due_at IS NOT NULL)").await == "t"
}

pub async fn ends() {
    rlimit::increase_nofile_limit(u64::MAX).unwrap();
    let (ledger, target) = (Postgres::durable(&[]), Postgres::durable(&["max_connections=1100"]));
    let (mut world, crowd, end) = world_with(TOGETHER, &ledger, &target).await;
    let (ahead, tenant) = ((end - real_time()).num_seconds() - NOTICE, &crowd.tenants[0]);
    world.set_clock_ahead(ahead);
    let started =
        Instant::now() + (end - TimeDelta::seconds(ahead) - real_time()).to_std().unwrap();
    world.restart().await;
    let mut sessions = vec![];
    for ticket in &crowd.tickets {
        sessions.push(ticket.connect().await);
    }
    tokio::time::sleep_until((started - Duration::from_secs(1)).into()).await;
    let times = lifetimes(sessions, started, async {}).await;
    println!("Planned end to session dead, {TOGETHER} tickets together: {times}");
    let count = "SELECT count(*) FROM pg_stat_activity WHERE usename ~ '^glassgate_'";
    until("the database to drop them", async || tenant.db.one(count).await == "0").await;
    let gone = started.elapsed();
    while unfinished(&world, started).await {
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
    assert_eq!(crowd.accounts_left().await, 0);
    let closed = "SELECT count(*) FROM ledger_entries WHERE event = 'session.closed'";
    assert_eq!(world.ledger.one(closed).await, TOGETHER.to_string());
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
        lifetimes(sessions, Instant::now(), tenant.db.ok(&terminate)).await
    );
}

pub async fn backlog() {
    let (ledger, target) = (Postgres::durable(&[]), Postgres::durable(&[]));
    let (mut world, crowd, _) = world_with(OVERDUE, &ledger, &target).await;
    world.set_clock_ahead(2 * HOUR);
    let started = Instant::now();
    world.restart().await;
    let (operator, pages) =
        (world.sign_in(OPERATOR).await, ["/".into(), "/tickets".into(), crowd.tickets[0].path("")]);
    let browse = async |world: &World, times: &mut Times| {
        for page in &pages {
            times.of(operator.get(&world.url(page))).await.expect(200);
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    };
    let (mut busy, mut idle) = (Times::default(), Times::default());
    while unfinished(&world, started).await {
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
