//! Steps that tests of several subjects take.

use super::*;

pub const ANNA: &str = "anna@tiger.example";
pub const BEN: &str = "ben@tiger.example";

/// `extra` are further fields of the form.
pub async fn approve_as(
    world: &World,
    ticket: &Ticket,
    approver: &str,
    extra: &[(&str, &str)],
) -> Reply {
    let code = ticket.new_code(world, approver).await;
    ticket
        .act_as(world, approver, &[&[("action", "approve"), ("code", &code)], extra].concat())
        .await
}

pub async fn an_admin(world: &World) -> Browser {
    world.add_staff(ADMIN, "admin").await;
    world.sign_in(ADMIN).await
}

pub const DAY: i64 = 24 * 3600;

/// A ticket that ran `statements` and that Scott then revoked.
pub async fn finished_ticket(world: &World, statements: &[&str]) -> Ticket {
    let ticket = world.grant("read_write").await;
    let session = ticket.connect().await;
    for sql in statements {
        session.ok(sql).await;
    }
    ticket.revoke(world).await;
    ticket.reaches(world, "ended").await;
    ticket
}

/// Those of its request mail, its opening mail and its closing mail.
pub async fn mailed_checkpoints(world: &World, ticket: &Ticket) -> [String; 3] {
    let of = async |subject| ticket.mail(world, SCOTT, subject).await.attachment.unwrap();
    [of("Approval needed").await, of("Access opened").await, of("Access ended").await]
}

pub fn size_of(checkpoint: &str) -> usize {
    checkpoint.lines().nth(1).unwrap().parse().unwrap()
}

pub fn place_of(file: &str, event: &str) -> usize {
    leaves_of(file).iter().position(|leaf| leaf["event"] == event).unwrap()
}

/// The SQL that ends each line of a check's output that says how to fix something.
pub fn cures(printed: &str) -> Vec<String> {
    captures(printed, r"(?m)Run: (.*)$")
}

pub async fn check(world: &World) -> Ran {
    world.run(&["database", "check", "scott", "orders"]).await
}

/// Runs each cure in `printed` as `db`.
pub async fn cure(db: &Db, printed: &str) {
    let cures = cures(printed);
    assert!(!cures.is_empty(), "no cure in:\n{printed}");
    for sql in cures {
        db.ok(&sql).await;
    }
}

pub async fn dump(url: &str, flags: &[&str]) -> Ran {
    Ran::of(tools::command(&Postgres::newest().program("pg_dump")).args(flags).arg(url), "").await
}

pub async fn await_looks(world: &World, count: usize) {
    for _ in 0..count {
        let due = "SELECT min(due_at) FROM watches";
        let before = world.ledger.one(due).await;
        until("another look", async || world.ledger.one(due).await != before).await;
    }
}
