//! Export, verify and a receipt, with a million entries in one log.

use std::time::Instant;

use crate::support::*;
use crate::times::Times;

const STATEMENTS: usize = 1_000_000;

/// Runs a command with its output in a file, and prints its time and its peak memory.
async fn timed(world: &World, what: &str, arguments: &[&str], output: &str) {
    let started = Instant::now();
    let mut process = world
        .command()
        .args(arguments)
        .stdout(std::fs::File::create(output).unwrap())
        .stderr(std::process::Stdio::null())
        .spawn()
        .unwrap();
    let mut peak = 0;
    while process.try_wait().unwrap().is_none() {
        peak = tools::peak_memory(process.id().unwrap()).unwrap_or(peak);
        tokio::time::sleep(std::time::Duration::from_millis(10)).await;
    }
    assert!(process.wait().await.unwrap().success(), "{what} failed");
    println!("{what}: {:.1} s, peak memory {} MiB", started.elapsed().as_secs_f64(), peak >> 20);
}

async fn ticket_with(world: &World, statements: usize) -> Ticket {
    let ticket = world.grant("read_only").await;
    let mut raw = Raw::log_in(&ticket).await;
    for number in 1..=statements {
        raw.parse("", &format!("SELECT item FROM orders WHERE id = {number}"))
            .bind("", "")
            .execute("");
        if number % 1000 == 0 || number == statements {
            raw.sync().exchange(1).await;
        }
    }
    ticket.revoke(world).await;
    ticket.reaches(world, "ended").await;
    ticket
}

pub async fn measure() {
    let postgres = Postgres::durable(&[]);
    let (mut world, tenant) = (World::empty_on(&postgres).await, postgres.tenant().await);
    world.clock = Clock::Real;
    world.launch(&tenant.url(), tenant).await;
    ticket_with(&world, STATEMENTS / 2).await;
    let ticket = ticket_with(&world, 100).await;
    ticket_with(&world, STATEMENTS / 2).await;
    world.ledger.ok("CHECKPOINT").await;

    let (export, summary) = (world.write("export", ""), world.write("summary", ""));
    timed(&world, "ledger export", &["ledger", "export", "scott"], &export).await;
    timed(&world, "verify", &["verify", &export, "--key", &world.key().await], &summary).await;
    let entries = capture(&std::fs::read_to_string(&summary).unwrap(), r"(\d+) entries");
    println!(
        "The log has {entries} entries, and its export {} MB",
        std::fs::metadata(&export).unwrap().len() / 1_000_000
    );
    timed(&world, "ledger check", &["ledger", "check"], &summary).await;

    let (scott, url) =
        (ticket.unlock(&world).await, ticket.link(&world, SCOTT).await + "?download=receipt");
    let (mut times, mut receipt) = (Times::default(), String::new());
    for _ in 0..100 {
        receipt = times.of(scott.get(&url)).await.expect(200).body;
    }
    assert_has(&world.verify(receipt, &[]).await.ok(), "statements: 100,");
    println!("A receipt of 100 statements, over HTTP: {times}");

    let request =
        world.history_of(SCOTT).await.request("GET", &world.url("/history/scott/export.jsonl"));
    let (mut download, mut bytes) = (request.send().await.unwrap(), 0);
    while let Some(piece) = download.chunk().await.unwrap() {
        bytes += piece.len();
    }
    println!(
        "The server's peak memory, after sending the export of {} MB: {} MiB",
        bytes / 1_000_000,
        world.server().peak_memory() >> 20
    );
}
