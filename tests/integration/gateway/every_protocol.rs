//! What the gateway does whichever protocol it speaks.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::*;

on_both_protocols!(a_statement_waits_for_the_ledger_and_does_not_run_without_it);
async fn a_statement_waits_for_the_ledger_and_does_not_run_without_it(world: World) {
    let ticket = world.grant("read_write").await;
    let session = ticket.session().await;
    let rows = async || world.count("orders").await;

    world.ledger.ok("BEGIN; LOCK ledger_entries IN SHARE MODE").await;
    tokio::join!(session.ok("INSERT INTO orders (item) VALUES ('torch')"), async {
        let waiting =
            "SELECT 1 FROM pg_locks WHERE relation = 'ledger_entries'::regclass AND NOT granted";
        until("the gateway to wait", async || !world.ledger.ok(waiting).await.is_empty()).await;
        assert_eq!(rows().await, 2);
        world.ledger.ok("COMMIT").await;
    });
    assert_eq!(rows().await, 3);

    world
        .ledger
        .ok("ALTER TABLE ledger_entries ADD CONSTRAINT broken CHECK (false) NOT VALID")
        .await;
    assert_has(
        &session.error("INSERT INTO orders (item) VALUES ('map')").await,
        "nothing runs without being recorded",
    );
    assert_has(&ticket.refusal().await, "nothing runs without being recorded");
    assert_eq!(rows().await, 3);
}

on_both_protocols!(a_gateway_that_cannot_reach_the_ledger_still_cuts_at_the_planned_end);
async fn a_gateway_that_cannot_reach_the_ledger_still_cuts_at_the_planned_end(mut world: World) {
    let link = Proxy::to(Postgres::installed().port).await;
    world.reach_ledger_through(&link).await;
    let mut session = world.grant("read_only").await.session().await;
    link.stall();
    world.set_clock_ahead(3600);
    assert_has(&session.hang_up().await, "as planned");
}

on_both_protocols!(no_statement_follows_a_revocation_in_the_ledger_and_none_ran_that_it_lacks);
async fn no_statement_follows_a_revocation_in_the_ledger_and_none_ran_that_it_lacks(world: World) {
    let ticket = world.grant("read_write").await;
    let sessions = futures_util::future::join_all((0..6).map(|_| ticket.session())).await;
    let write_until_cut = async |session: &Session| {
        while session.run("INSERT INTO orders (item) VALUES ('more')").await.is_ok() {}
    };
    let rows = async || world.count("orders WHERE item = 'more'").await;
    tokio::join!(futures_util::future::join_all(sessions.iter().map(write_until_cut)), async {
        until("some rows", async || rows().await > 300).await;
        ticket.revoke(&world).await;
    });
    ticket.reaches(&world, "ended").await;
    let leaves = ticket.leaves(&world).await;
    let revoked = leaves.iter().position(|leaf| leaf["event"] == "ticket.revoked").unwrap();
    assert!(leaves[revoked..].iter().all(|leaf| leaf["event"] != "statement.executed"));
    assert!(ticket.finished_statements(&world).await.len() >= rows().await);
}

on_both_protocols!(a_handshake_that_never_finishes_is_ended);
async fn a_handshake_that_never_finishes_is_ended(world: World) {
    let (mut client, mut heard) =
        (TcpStream::connect(("127.0.0.1", world.server().gateway_port)).await.unwrap(), vec![]);
    client.write_all(b"\0\0").await.unwrap();
    tokio::time::timeout(PATIENCE, client.read_to_end(&mut heard)).await.unwrap().unwrap();
    assert_has(&String::from_utf8_lossy(&heard), "must take under 10 seconds");
}

on_both_protocols!(a_ticket_has_thirty_two_connections_on_all_servers_together);
async fn a_ticket_has_thirty_two_connections_on_all_servers_together(world: World) {
    let (ticket, second) = (world.grant("read_only").await, world.second_server().await);
    let mut sessions = vec![];
    for _ in 0..32 {
        sessions.push(ticket.session().await);
    }
    let refusal = Session::connect(&ticket.url_at(second.gateway_port)).await.err().unwrap();
    let (code, words) = if world.mysql.is_some() {
        ("1226", "max_user_connections")
    } else {
        ("53300", "too many connections")
    };
    assert!(refusal.starts_with(code) && refusal.contains(words), "{refusal}");
    assert_has(&refusal, "A ticket may have 32 connections");
    assert_lacks(&refusal, &world.database_port().to_string());
    sessions.pop();
    until("a free place", async || Session::connect(&ticket.url()).await.is_ok()).await;
    assert_eq!(ticket.state(&world).await, "active");
}

on_both_protocols!(wrong_passwords_are_limited_per_ticket);
async fn wrong_passwords_are_limited_per_ticket(world: World) {
    let (ticket, other) = (world.grant("read_only").await, world.grant("read_only").await);
    for _ in 0..20 {
        assert_has(
            &Session::connect(&ticket.url().replace(&ticket.password(), "wrong"))
                .await
                .err()
                .unwrap(),
            if world.mysql.is_some() { "1045" } else { "28P01" },
        );
    }
    assert_has(&ticket.refusal().await, "20 wrong passwords");
    other.session().await;
}

on_both_protocols!(
    only_an_open_ticket_with_its_own_password_and_database_gets_in_and_only_through_the_gateway
);
async fn only_an_open_ticket_with_its_own_password_and_database_gets_in_and_only_through_the_gateway(
    world: World,
) {
    let (ticket, other) = (world.grant("read_only").await, world.grant("read_only").await);
    for (url, refusal) in [
        (
            ticket.url().replace(&ticket.password(), &other.password()),
            "password authentication failed",
        ),
        (ticket.url().replace(&ticket.user, "root"), "belongs to no ticket"),
        (ticket.url().replace(&ticket.credential("database"), "another"), "and no other"),
        (ticket.url_at(world.database_port()), &ticket.user),
    ] {
        assert_has(&Session::connect(&url).await.err().unwrap(), refusal);
    }
    assert_eq!(ticket.leaves(&world).await.len(), 4);
    other.revoke(&world).await;
    assert_has(&other.refusal().await, "revoked by the customer");
}

on_both_protocols!(a_stop_ends_a_running_write_on_any_server_and_its_outcome_is_not_guessed);
async fn a_stop_ends_a_running_write_on_any_server_and_its_outcome_is_not_guessed(world: World) {
    let (ticket, second) = (world.grant("read_write").await, world.second_server().await);
    let (busy, mut idle) = (
        Session::connect(&ticket.url_at(second.gateway_port)).await.unwrap(),
        ticket.session().await,
    );
    let sql = format!("UPDATE orders SET item = {}", world.sleep());
    let (error, ()) = tokio::join!(busy.error(&sql), async {
        world.wait_for_sleeper().await;
        // The closing would otherwise race the gateway to end the statement.
        ticket.hold_back(&world).await;
        ticket.revoke(&world).await;
    });
    assert_has(&error, "revoked by the customer");
    assert_has(&idle.hang_up().await, "revoked by the customer");
    ticket.release(&world).await;
    ticket.reaches(&world, "ended").await;
    assert_eq!(
        world.in_database("SELECT item FROM orders ORDER BY id FOR UPDATE").await,
        ["tent", "stove"]
    );
    assert_eq!(ticket.finished_statements(&world).await[0]["outcome"], json!({"unanswered": true}));
}
