//! On PostgreSQL: sessions that went round the gateway, and accounts with no ticket.

use futures_util::future::join_all;

use crate::support::*;

async fn alarms(world: &World) -> Vec<String> {
    world.ledger.ok("SELECT leaf::json #>> '{stray,kind}' FROM ledger_entries WHERE event = 'watch.found' ORDER BY index").await
}

on_every_target!(a_session_that_the_gateway_did_not_open_is_closed_recorded_and_mailed);
async fn a_session_that_the_gateway_did_not_open_is_closed_recorded_and_mailed(world: World) {
    world.add_staff(ADMIN, "admin").await;
    let ticket = world.grant("read_only").await;
    let mut honest = ticket.connect().await;
    let direct_url = ticket.way_round_the_gateway(&world).await;
    let mut direct =
        Db::connect(&format!("{direct_url}?application_name=glassgate")).await.unwrap();
    direct.hang_up().await;
    honest.hang_up().await;
    assert_eq!(ticket.reaches(&world, "ended").await["end_reason"], "bypassed");
    assert!(Db::connect(&direct_url).await.is_err());
    for reader in [SCOTT, ADMIN] {
        let mail = world.smtp.nth(0, reader, &["Closed: unapproved", &ticket.user]).await;
        assert_has(&mail.text, "did not come through Glassgate's gateway");
        assert_has(&mail.text, "From: 127.0.0.1");
    }
    assert_eq!(alarms(&world).await, ["direct_session"]);
    ticket.page(&world).await.says("may be incomplete");
    assert_has(&ticket.mail(&world, SCOTT, "Access ended").await.text, "may be incomplete");
}

on_every_target!(parallel_queries_reconnects_and_a_second_gateway_raise_no_alarm);
async fn parallel_queries_reconnects_and_a_second_gateway_raise_no_alarm(world: World) {
    let (ticket, second) = (world.grant("read_only").await, world.second_server().await);
    world.tenant().db.ok("ALTER TABLE orders SET (parallel_workers = 2)").await;
    let parallel = Db::connect(&ticket.url_at(second.gateway_port)).await.unwrap();
    parallel.ok("SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET parallel_leader_participation = off").await;
    let reconnect = async |port| loop {
        Db::connect(&ticket.url_at(port)).await.unwrap().ok("SELECT 1").await;
        Db::connect(&format!("{}?options=-cno_such_setting%3D1", ticket.url_at(port)))
            .await
            .err()
            .unwrap();
    };
    let looks = async {
        let workers = "SELECT 1 FROM pg_stat_activity WHERE backend_type = 'parallel worker' AND datname = current_database()";
        until("a parallel worker", async || !world.tenant().db.ok(workers).await.is_empty()).await;
        await_looks(&world, 3).await;
    };
    tokio::select! {
        outcome = parallel.run("SELECT count(*) FROM orders WHERE pg_sleep(600 + id) IS NULL") => panic!("{outcome:?}"),
        _ = join_all([world.server().gateway_port, second.gateway_port].map(reconnect)) => {}
        () = looks => {}
    }
    assert_eq!((ticket.state(&world).await.as_str(), alarms(&world).await), ("active", vec![]));
}

on_every_target!(an_account_with_no_live_ticket_is_closed_and_a_neighbours_is_left_alone);
async fn an_account_with_no_live_ticket_is_closed_and_a_neighbours_is_left_alone(mut world: World) {
    world.settings.insert("WATCH_SECONDS", "1".into());
    world.restart().await;
    let neighbour = World::start_on(Postgres::at(world.tenant().port)).await;
    let neighbours = neighbour.grant("read_only").await.connect().await;
    let ticket = world.grant("read_only").await;
    let standing = ticket.standing_role().await;
    ticket.revoke(&world).await;
    ticket.reaches(&world, "ended").await;

    // As after restoring the server's roles, or the ledger, from a backup.
    let unknown = format!("glassgate_{}", uuid::Uuid::new_v4().simple());
    let Tenant { db, manager, .. } = world.tenant();
    db.ok(&format!("CREATE ROLE {} LOGIN PASSWORD 'mine' ADMIN {manager}; CREATE ROLE {unknown} LOGIN IN ROLE {standing} ADMIN {manager}", ticket.user)).await;
    for role in [&ticket.user, &unknown] {
        assert_has(
            &world.smtp.nth(0, SCOTT, &["Closed: unapproved", role]).await.text,
            "with no ticket",
        );
    }
    assert!(
        Db::connect(&ticket.url_at(world.tenant().port).replace(&ticket.password(), "mine"))
            .await
            .is_err()
    );
    await_looks(&world, 2).await;
    assert_eq!(alarms(&world).await, ["no_ticket", "no_ticket"]);
    neighbours.ok("SELECT 1").await;
}

#[tokio::test]
async fn a_role_that_the_customers_administrator_locks_ends_its_ticket() {
    let world = World::start().await;
    let ticket = world.grant("read_only").await;
    let mut session = ticket.connect().await;
    world.tenant().db.ok(&format!("ALTER ROLE {} NOLOGIN", ticket.user)).await;
    session.hang_up().await;
    assert_eq!(ticket.reaches(&world, "ended").await["end_reason"], "closed_elsewhere");
}

#[tokio::test]
async fn the_sessions_of_a_gateway_that_died_are_no_longer_shown_and_raise_no_alarm() {
    let mut world = World::start().await;
    let ticket = world.grant("read_only").await;
    let _session = ticket.connect().await;
    assert_eq!(ticket.get(&world).await["sessions"], 1);
    world.restart().await;
    until("the session to go", async || ticket.get(&world).await["sessions"] == 0).await;
    assert_eq!((ticket.state(&world).await.as_str(), alarms(&world).await), ("active", vec![]));
}

#[tokio::test]
async fn a_process_that_outlives_its_gateway_session_raises_no_alarm() {
    let world = World::start().await;
    let ticket = world.grant("read_only").await;
    let session = ticket.connect().await;
    let backend = session.one("SELECT pg_backend_pid()").await.parse().unwrap();
    tools::signal("STOP", backend).await;
    drop(session);
    let open = "SELECT 1 FROM gateway_sessions WHERE closed_at IS NULL";
    until("the session to close", async || world.ledger.ok(open).await.is_empty()).await;
    world.set_clock_ahead(600);
    await_looks(&world, 2).await;
    let (sessions, found) = (world.tenant().sessions_of(&ticket.user).await, alarms(&world).await);
    tools::signal("CONT", backend).await;
    assert_eq!((sessions, found), (1, vec![]));
}

#[tokio::test]
async fn a_clock_that_jumps_during_a_slow_log_in_raises_no_alarm() {
    let world = World::start().await;
    let ticket = world.grant("read_only").await;
    let slow_claim = "CREATE FUNCTION linger() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(4); RETURN NULL; END';
        CREATE TRIGGER linger BEFORE UPDATE OF backend_pid ON gateway_sessions EXECUTE FUNCTION linger()";
    world.ledger.ok(slow_claim).await;
    let (session, ()) = tokio::join!(ticket.connect(), async {
        until("the log-in", async || world.tenant().sessions_of(&ticket.user).await == 1).await;
        world.set_clock_ahead(600);
    });
    await_looks(&world, 2).await;
    assert_eq!(alarms(&world).await, [""; 0]);
    session.ok("SELECT 1").await;
}

#[tokio::test]
async fn tickets_past_their_end_leave_the_watch_at_its_idle_pace() {
    let mut world = World::start().await;
    let ticket = world.grant("read_only").await;
    world.kill().await;
    world.set_clock_ahead(7200);
    ticket.hold_back(&world).await;
    world.restart().await;
    let rests = "SELECT due_at > now() + interval '7205 s' FROM watches";
    until("the watch to rest", async || world.ledger.one(rests).await == "t").await;
    assert_eq!(ticket.state(&world).await, "active");
}
