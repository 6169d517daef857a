//! What it costs to watch many idle databases.

use std::time::{Duration, Instant};

use crate::support::*;

/// The processor time of a process and of its children, living or not, in seconds.
fn processor_time(pid: u32) -> f64 {
    let of_the_family = |process: std::fs::DirEntry| {
        let stat = std::fs::read_to_string(process.path().join("stat")).ok()?;
        let fields: Vec<&str> = stat.rsplit_once(") ")?.1.split(' ').collect();
        let is_ours = process.file_name() == *pid.to_string() || fields[1] == pid.to_string();
        is_ours.then(|| {
            fields[11..15].iter().map(|ticks| ticks.parse::<f64>().unwrap() / 100.0).sum::<f64>()
        })
    };
    std::fs::read_dir("/proc").unwrap().flatten().filter_map(of_the_family).sum()
}

fn postmaster(postgres: &Postgres) -> u32 {
    capture(
        &std::fs::read_to_string(postgres.folder.join("data/postmaster.pid")).unwrap(),
        r"^(\d+)",
    )
    .parse()
    .unwrap()
}

/// Imports a customer for each row of `places`, and spreads their checks as time would.
async fn enrol(world: &mut World, seconds: u32, columns: &str, places: Vec<String>) {
    world.clock = Clock::Real;
    world.settings.insert("WATCH_SECONDS", seconds.to_string());
    let row = |(n, place)| format!("c{n},Shop {n},{SCOTT},orders,{place}\n");
    let rows: String = places.iter().enumerate().map(row).collect();
    let sheet =
        world.write("sheet.csv", format!("customer,name,approvers,database,{columns}\n{rows}"));
    world.restart().await;
    world.run(&["import", &sheet]).await.ok();
    while world.ledger.one("SELECT count(*) FROM databases").await != places.len().to_string() {
        assert_eq!(
            world.ledger.ok("SELECT last_error FROM arrivals WHERE attempts > 0").await,
            [""; 0]
        );
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    world.mail_is_out().await;
    world
        .ledger
        .ok(&format!(
            "UPDATE databases SET checked_at = now() - random() * interval '{} s'",
            60 * seconds
        ))
        .await;
    world.ledger.ok("VACUUM ANALYZE").await;
}

/// Lets one round settle, and measures the next two minutes. `count` counts what the target has been asked.
async fn report(
    what: &str,
    world: &World,
    ledger: &Postgres,
    unit: &str,
    count: impl AsyncFn() -> usize,
) {
    let interval: u64 = world.settings["WATCH_SECONDS"].parse().unwrap();
    tokio::time::sleep(Duration::from_secs(interval)).await;
    let times = || [world.server().pid(), postmaster(ledger)].map(processor_time);
    let (started, since) = (Instant::now(), world.ledger.one("SELECT now()").await);
    let (asked, before) = (count().await, times());
    tokio::time::sleep(Duration::from_secs(120)).await;
    let (after, seconds) = (times(), started.elapsed().as_secs_f64());
    let [server, ledger] = [0, 1].map(|which| 100.0 * (after[which] - before[which]) / seconds);
    let checks = world
        .ledger
        .one(&format!("SELECT count(*) FROM databases WHERE checked_at > '{since}'"))
        .await;
    println!(
        "{what}: Glassgate {server:.1}% of a core, its ledger {ledger:.1}%. In {seconds:.0} s: {} {unit}, and {checks} checks",
        count().await - asked
    );
    let behind = "SELECT count(*) FROM watches WHERE last_error IS NOT NULL OR due_at < now() - interval '10 s'";
    assert_eq!(world.ledger.one(behind).await, "0");
}

async fn mariadb() {
    let (ledger, server) = (Postgres::durable(&[]), Flavour::Mariadb.private(&[]).await);
    let (mut world, root, mut urls) =
        (World::empty_on(&ledger).await, server.root("mysql").await, vec![]);
    for n in 0..5000 {
        root.ok(&format!("CREATE DATABASE c{n}")).await;
        urls.push(server.url(&format!("c{n}")));
    }
    enrol(&mut world, 60, "mysql_url", urls).await;
    let sql = "SELECT variable_value FROM information_schema.global_status WHERE variable_name = 'Connections'";
    let log_ins = async || root.ok(sql).await[0].parse().unwrap();
    report("5,000 databases on MariaDB", &world, &ledger, "log-ins", log_ins).await;
}

/// 5,000 would fill 37 GB, so a tenth of them is watched ten times as often.
async fn postgres() {
    let (ledger, server) = (Postgres::durable(&[]), Postgres::installed().private());
    let (mut world, tenant, mut urls) =
        (World::empty_on(&ledger).await, server.tenant().await, vec![]);
    for n in 0..500 {
        tenant
            .db
            .ok(&format!("CREATE DATABASE c{n} OWNER {} {}", tenant.owner, server.quick_copy()))
            .await;
        urls.push(format!("{}/c{n}", tenant.url().rsplit_once('/').unwrap().0));
    }
    enrol(&mut world, 6, "postgres_url", urls).await;
    let log_ins =
        async || tenant.db.one("SELECT sum(sessions) FROM pg_stat_database").await.parse().unwrap();
    report("500 databases on PostgreSQL, every 6 s", &world, &ledger, "log-ins", log_ins).await;
}

async fn oracle() {
    let ledger = Postgres::durable(&[]);
    let (mut world, oci) = Oci::prepare_in(World::empty_on(&ledger).await).await;
    let places = (0..500).map(|n| format!("{DATABASE}{n},{}", oci.url)).collect();
    enrol(&mut world, 60, "ocid,oci_endpoint", places).await;
    let requests = async || oci.state().await["calls"].as_array().unwrap().len();
    report("500 databases on the stand-in for Oracle", &world, &ledger, "requests", requests).await;
}

/// Side by side: only processor time is measured, and each has its own processes.
pub async fn measure() {
    tokio::join!(mariadb(), postgres(), oracle());
}
