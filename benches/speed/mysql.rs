//! The gateway's MySQL protocol beside a plain TCP relay and a direct connection, in one run.

use std::time::Instant;

use tokio::process::Command;

use crate::gateway::{ROUNDS, report, require_recorded};
use crate::support::*;

/// A port, a user and a password.
type LogIn = [String; 3];

fn sysbench([port, user, password]: &LogIn, database: &str) -> Command {
    let mut command = tools::command("sysbench");
    command.args(["oltp_point_select", "--table-size=1000000", "--mysql-host=127.0.0.1"]);
    command.args(
        [("port", &port[..]), ("user", user), ("password", password), ("db", database)]
            .map(|(name, value)| format!("--mysql-{name}={value}")),
    );
    command
}

/// Returns the queries in all, and per second.
async fn point_selects(log_in: &LogIn, database: &str) -> (u64, f64) {
    let printed =
        Ran::of(sysbench(log_in, database).args(["--threads=16", "--time=10", "run"]), "")
            .await
            .ok();
    (
        capture(&printed, r"queries: +(\d+)").parse().unwrap(),
        capture(&printed, r"queries: +\d+ +\(([\d.]+)").parse().unwrap(),
    )
}

/// In megabytes a second.
async fn dump([port, user, password]: &LogIn, database: &str) -> f64 {
    let script = format!(
        "mariadb-dump --no-defaults --single-transaction -h127.0.0.1 -P{port} -u{user} {database} | wc -c"
    );
    let started = Instant::now();
    let bytes = Ran::of(
        tools::command("bash").args(["-o", "pipefail", "-c", &script]).env("MYSQL_PWD", password),
        "",
    )
    .await
    .ok();
    bytes.parse::<f64>().unwrap() / 1e6 / started.elapsed().as_secs_f64()
}

pub async fn measure() {
    let (ledger, server) = (
        Postgres::durable(&[]),
        Flavour::Mariadb
            .private(&["--innodb-buffer-pool-size=1G", "--innodb-log-file-size=256M"])
            .await,
    );
    let (mut world, tenant) = (World::empty_on(&ledger).await, server.tenant().await);
    world.clock = Clock::Real;
    let database = &tenant.name.clone();
    let manager_at =
        |port: u16| [port.to_string(), tenant.manager.clone(), "Manager-secret-1".into()];
    let (direct, relayed) = (manager_at(server.port), manager_at(free_port()));
    Ran::of(sysbench(&direct, database).arg("prepare"), "").await.ok();
    let mut socat = tools::command("socat");
    socat.args([
        format!("TCP-LISTEN:{},bind=127.0.0.1,fork,nodelay,backlog=64", relayed[0]),
        format!("TCP:127.0.0.1:{},nodelay", server.port),
    ]);
    let _relay = socat.spawn().unwrap();
    world.enrol("scott", &[SCOTT], &tenant.url()).await;
    world.token = world.add_staff(OPERATOR, "operator").await;
    world.serve_mysql(tenant).await;
    let ticket = world.grant("read_only").await;
    let gateway = ["port", "user", "password"].map(|name| ticket.credential(name));

    let (mut rounds, mut queries) = (vec![], 0);
    for _ in 0..ROUNDS {
        let (theirs, ours) =
            (point_selects(&relayed, database).await, point_selects(&gateway, database).await);
        queries += ours.0;
        rounds.push((ours.1, theirs.1));
    }
    require_recorded(&world, &ticket, queries).await;
    report("sysbench's point selects, 16 threads", "a second", "socat", rounds);

    world.ledger.ok("CHECKPOINT").await;
    let (mut rounds, before) = (vec![], world.server().peak_memory());
    for _ in 0..ROUNDS {
        rounds.push((dump(&gateway, database).await, dump(&direct, database).await));
    }
    report("A dump of a million rows", "MB/s", "direct", rounds);
    println!(
        "The server's peak memory: {} MiB before the dumps, and {} MiB after",
        before >> 20,
        world.server().peak_memory() >> 20
    );
}
