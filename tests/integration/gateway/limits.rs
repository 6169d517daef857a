//! Past its limits, and on bytes that make no sense, the gateway says why and stays up.

use crate::support::*;

const MIB: u64 = 1 << 20;

#[tokio::test]
async fn malformed_and_oversized_messages_get_an_error_and_run_nothing() {
    let world = World::start().await;
    let ticket = world.grant("read_write").await;
    let port = world.server().gateway_port;
    for (bytes, cause) in [
        (&b"GET / HTTP/1.1\r\n\r\n"[..], "not a start-up packet"),
        (b"\0\0\0\x08\0\x02\0\0", "only version 3"),
        (b"\0\0\0\x0c\0\x03\0\0user", "a string has no end"),
    ] {
        let mut raw = Raw::connect(port).await;
        raw.outbox.extend(bytes);
        assert_has(&raw.last_words().await, cause);
    }
    for (bytes, cause) in [
        (&b"Q\x7f\xff\xff\xff"[..], "over the limit of 16777216"),
        (b"Q\xff\xff\xff\xff", "length is impossible"),
        (b"Q\0\0\0\x0cSELECT 1", "a string has no end"),
        (b"Q\0\0\0\x10SELECT 1\0--\0", "bytes left over"),
        (b"B\0\0\0\x0e\0\0\0\0\0\x01\x7f\0\0\0", "ends too early"),
        (b"?\0\0\0\x04", "type is not known"),
    ] {
        let mut raw = Raw::log_in(&ticket).await;
        raw.outbox.extend(bytes);
        assert_has(&raw.last_words().await, cause);
    }
    ticket.connect().await.ok("SELECT 1").await;
    assert_eq!(ticket.sql(&world).await, ["SELECT 1"]);
}

#[tokio::test]
async fn psql_is_told_that_its_message_is_too_large() {
    let world = World::start().await;
    let sql = format!("SELECT '{}';", "x".repeat(17_000_000));
    world.grant("read_only").await.psql(sql).await.fails_with("over the limit of 16777216");
}

#[tokio::test]
async fn a_large_result_waits_for_a_slow_client_and_takes_no_memory() {
    let world = World::start().await;
    let ticket = world.grant("read_only").await;
    let mut raw = Raw::log_in(&ticket).await;
    let before = world.server().peak_memory();
    raw.query("SELECT repeat('x', 100 << 20) UNION ALL SELECT repeat('y', 1000) FROM generate_series(1, 200000)");
    assert_eq!(raw.next().await.unwrap().0, 'T');
    let blocked = "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'ClientWrite' AND datname = current_database()";
    until("the database to wait", async || !world.tenant().db.ok(blocked).await.is_empty()).await;
    while raw.next().await.unwrap().0 != 'Z' {}
    assert!(world.server().peak_memory() - before < 16 * MIB);
    assert_eq!(ticket.finished_statements(&world).await[0]["outcome"]["rows_returned"], 200_001);
}

#[tokio::test]
async fn a_flood_of_large_statements_that_are_never_synced_takes_bounded_memory() {
    let world = World::start().await;
    let ticket = world.grant("read_only").await;
    let mut raw = Raw::log_in(&ticket).await;
    let (before, sql) = (world.server().peak_memory(), format!("SELECT '{}'", "x".repeat(1 << 20)));
    for _ in 0..200 {
        raw.parse("", &sql);
    }
    assert_eq!(raw.sync().exchange(1).await.len(), 201);
    assert!(world.server().peak_memory() - before < 80 * MIB);
}

#[tokio::test]
async fn a_server_has_a_thousand_connections_and_is_there_again_when_they_are_gone() {
    let world = World::start().await;
    let (ticket, port) = (world.grant("read_only").await, world.server().gateway_port);
    rlimit::increase_nofile_limit(u64::MAX).unwrap();
    // Connections that say nothing are dropped after ten seconds, so a slow machine may need another go.
    eventually("the limit", async || {
        let mut silent = vec![];
        for _ in 0..1000 {
            silent.push(Raw::connect(port).await);
        }
        Db::connect(&ticket.url())
            .await
            .err()
            .filter(|refusal| refusal.contains("limit of 1000 connections"))
    })
    .await;
    until("a free place", async || Db::connect(&ticket.url()).await.is_ok()).await;
}

#[tokio::test]
async fn a_session_has_ten_thousand_open_portals() {
    let world = World::start().await;
    let ticket = world.grant("read_only").await;
    let mut raw = Raw::log_in(&ticket).await;
    raw.query("BEGIN").parse("", "SELECT 1").sync().exchange(2).await;
    for thousand in 0..10 {
        for portal in 0..1000 {
            raw.bind(&format!("{thousand} {portal}"), "");
        }
        assert_eq!(raw.sync().exchange(1).await, "2".repeat(1000) + "Z");
    }
    assert_has(&raw.bind("one more", "").sync().last_words().await, "10000");
    ticket.connect().await.ok("SELECT 1").await;
}

#[tokio::test]
async fn every_socket_of_a_session_probes_an_idle_peer_within_half_a_minute() {
    let world = World::start().await;
    let ticket = world.grant("read_only").await;
    let session = ticket.connect().await;
    let upstream: u16 = session.one("SELECT inet_client_port()").await.parse().unwrap();
    let (gateway, database) = (world.server().gateway_port, world.tenant().port);

    // The local and the remote port, of an established socket whose timer is the keep-alive's.
    for ports in [
        format!("{gateway:04X} \\w+:\\w+"),
        format!("{upstream:04X} \\w+:{database:04X}"),
        format!("{database:04X} \\w+:{upstream:04X}"),
    ] {
        let timer = eventually(&ports, async || {
            let sockets = std::fs::read_to_string("/proc/net/tcp").unwrap();
            captures(&sockets, &format!(r":{ports} 01 \S+ 02:(\w+)")).pop()
        })
        .await;
        assert!(u64::from_str_radix(&timer, 16).unwrap() <= 30 * 100, "{ports}: {timer}");
    }
}
