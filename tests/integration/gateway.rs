//! Logging in at the gateway, and what it records.

use crate::support::*;

#[tokio::test]
async fn only_the_tickets_own_password_and_database_are_accepted() {
    let world = World::start().await;
    let (ticket, other, pending) = (
        world.grant("read_only").await,
        world.grant("read_only").await,
        world.request(json!({})).await,
    );
    for (url, refusal) in [
        (ticket.url().replace(&ticket.password(), &other.password()), "28P01"),
        (ticket.url().replace(&ticket.user, &pending.user), "not yet approved"),
        (ticket.url().replace(&ticket.user, "postgres"), "belongs to no ticket"),
        (ticket.url().replace(&world.tenant().name, &world.ledger_name), "and no other"),
        (format!("{}?options=-c%20role%3Dpostgres", ticket.url()), "cannot be set at start-up"),
    ] {
        assert_has(&Db::connect(&url).await.err().unwrap(), refusal);
    }
    assert_eq!(ticket.leaves(&world).await.len(), 4);
}

#[tokio::test]
async fn simple_and_extended_queries_are_listed_once_for_each_execution() {
    let world = World::start().await;
    let ticket = world.grant("read_only").await;
    ticket.psql("SELECT 'grüße';\nSELECT nonsense;").await.fails_with("nonsense");
    let session = ticket.connect().await;
    let sql = "SELECT item FROM orders WHERE id = $1 OR item = $2";
    let statement = session.client.prepare(sql).await.unwrap();
    for (id, item) in [(1, "tent"), (2, "stove")] {
        assert_eq!(
            session
                .client
                .query_one(&statement, &[&id, &None::<&str>])
                .await
                .unwrap()
                .get::<_, &str>(0),
            item
        );
    }
    assert_eq!(ticket.sql(&world).await, ["SELECT 'grüße';", "SELECT nonsense;", sql, sql]);
    assert_eq!(
        ticket.statements(&world).await[3]["parameters"],
        json!([{"binary": "00000002"}, null])
    );
}

#[tokio::test]
async fn statements_page_to_the_end() {
    let world = World::start().await;
    let ticket = world.grant("read_only").await;
    let mut expected: Vec<String> = (0..520).map(|number| format!("SELECT {number};")).collect();
    expected.extend((0..3).map(|_| format!("SELECT length('{}');", "x".repeat(3 << 20))));
    ticket.psql(expected.join("\n")).await.ok();
    assert!(ticket.sql(&world).await == expected);

    let (link, mut query, mut shown) =
        (ticket.link(&world, SCOTT).await, Some(String::new()), vec![]);
    while let Some(next) = query {
        let page = Browser::default().get(&format!("{link}{next}")).await.expect(200);
        shown.extend(captures(&page.body, r"<pre>(SELECT \d+;)</pre>"));
        query = captures(&page.body, r#"href="(\?cursor=\d+)"#).pop();
    }
    shown.reverse();
    assert_eq!(shown, expected[..520]);
}

#[tokio::test]
async fn a_statement_waits_for_the_ledger_and_does_not_run_without_it() {
    let world = World::start().await;
    let ticket = world.grant("read_write").await;
    let session = ticket.connect().await;
    let rows = async || world.tenant().db.one("SELECT count(*) FROM orders").await;

    world.ledger.ok("BEGIN; LOCK ledger_entries IN SHARE MODE").await;
    tokio::join!(session.ok("INSERT INTO orders (item) VALUES ('torch')"), async {
        let waiting =
            "SELECT 1 FROM pg_locks WHERE relation = 'ledger_entries'::regclass AND NOT granted";
        until("the gateway to wait", async || !world.ledger.ok(waiting).await.is_empty()).await;
        assert_eq!(rows().await, "2");
        world.ledger.ok("COMMIT").await;
    });
    assert_eq!(rows().await, "3");

    world
        .ledger
        .ok("ALTER TABLE ledger_entries ADD CONSTRAINT broken CHECK (false) NOT VALID")
        .await;
    assert_has(
        &session.error("INSERT INTO orders (item) VALUES ('map')").await,
        "nothing runs without being recorded",
    );
    assert_has(&ticket.refusal().await, "nothing runs without being recorded");
    assert_eq!(rows().await, "3");
}

#[tokio::test]
async fn a_gateway_that_cannot_reach_the_ledger_still_cuts_at_the_planned_end() {
    let mut world = World::start().await;
    let link = Proxy::to(Postgres::installed().port).await;
    world.reach_ledger_through(&link).await;
    let mut session = world.grant("read_only").await.connect().await;
    link.stall();
    world.set_clock_ahead(3600);
    assert_has(&session.hang_up().await, "as planned");
}

#[tokio::test]
async fn a_failed_parse_cannot_disguise_the_statement_that_runs() {
    let world = World::start().await;
    let ticket = world.grant("read_write").await;
    let mut raw = Raw::log_in(&ticket).await;
    let write = "UPDATE orders SET item = 'changed'";
    let long_name = "s".repeat(63);
    raw.parse(&long_name, write).sync();
    // The name is taken, so this fails; and after an error, the Close and the Parse are skipped.
    raw.parse(&long_name, "SELECT 1").close(&long_name).parse(&long_name, "SELECT 2").sync();
    raw.bind("", &format!("{long_name}-cut-off")).execute("").sync();
    assert_eq!(raw.exchange(3).await, "1ZEZ2CZ");
    assert_eq!(ticket.sql(&world).await, [write]);
}

#[tokio::test]
async fn what_is_prepared_or_bound_by_the_protocol_and_run_from_sql_is_recorded() {
    let world = World::start().await;
    let ticket = world.grant("read_only").await;
    let mut raw = Raw::log_in(&ticket).await;
    raw.parse("quiet", "SELECT 'only prepared'").sync().query("BEGIN; EXECUTE quiet");
    raw.parse("", "SELECT 'only bound'").bind("portal", "").sync().query("FETCH ALL FROM portal");
    assert_eq!(raw.exchange(4).await, "1ZCTDCZ12ZTDCZ");
    ticket.page(&world).await.says("only prepared&#39;").says("only bound&#39;");
}

#[tokio::test]
async fn what_is_not_recorded_is_refused() {
    let world = World::start().await;
    let ticket = world.grant("read_write").await;
    ticket.psql("COPY orders (item) FROM STDIN;\nmap\n\\.\n").await.fails_with("not recorded");
    ticket.psql("\\lo_import /dev/null").await.fails_with("not recorded");
    ticket
        .psql(b"SET client_encoding = 'LATIN1';\nINSERT INTO orders (item) VALUES ('\xe4');")
        .await
        .fails_with("UTF-8");
    assert_eq!(world.tenant().db.one("SELECT count(*) FROM orders").await, "2");
    let replication =
        Ran::of(tools::command("psql").arg(format!("{}?replication=database", ticket.url())), "")
            .await;
    replication.fails_with("replication connections are not allowed");
}

#[tokio::test]
async fn a_cancel_request_stops_the_statement_and_keeps_the_session() {
    let world = World::start().await;
    let session = world.grant("read_only").await.connect().await;
    let (error, ()) = tokio::join!(session.error("SELECT pg_sleep(600)"), async {
        world.tenant().wait_for_sleeper().await;
        session.client.cancel_token().cancel_query(tokio_postgres::NoTls).await.unwrap();
    });
    assert_has(&error, "57014");
    session.ok("SELECT 1").await;
}

#[tokio::test]
async fn with_a_certificate_the_gateway_demands_tls() {
    let mut world = World::start().await;
    world.settings.insert("GATEWAY_TLS_CERT", tools::path("localhost.pem"));
    world.settings.insert("GATEWAY_TLS_KEY", tools::path("localhost.key"));
    world.settings.insert("GATEWAY_ADDRESS", format!("localhost:{}", world.server().gateway_port));
    world.restart().await;
    let ticket = world.grant("read_only").await;
    assert_has(&ticket.refusal().await, "requires TLS");
    let verified = format!(
        "{}?sslmode=verify-full&sslrootcert={}",
        ticket.url(),
        tools::path("authority.pem")
    );
    assert_eq!(
        Ran::of(tools::command("psql").args(["-XAt", &verified]), "SELECT 7").await.ok(),
        "7"
    );
}

#[tokio::test]
async fn sslmode_towards_the_database_means_what_it_means_to_libpq() {
    let postgres = Postgres::private();
    let (mut world, tenant) = (World::empty().await, postgres.tenant().await);
    let (authority, stranger) = (tools::path("authority.pem"), tools::path("stranger.pem"));
    let url = tenant.url();
    world.launch(&url, tenant).await;
    let agrees_with_psql = async |host: &str, query: &str, works: bool| {
        let url = format!("{}?{query}", url.replace("127.0.0.1", host));
        let psql = Ran::of(tools::command("psql").arg(&url), "").await;
        let ours =
            world.run(&["database", "update", "scott", "orders", "--postgres-url", &url]).await;
        assert_eq!(
            (psql.code == Some(0), ours.code == Some(0)),
            (works, works),
            "{host} {query}: {psql:?} {ours:?}"
        );
    };
    agrees_with_psql("localhost", "sslmode=require", false).await;
    postgres.require_tls().await;
    for (host, query, works) in [
        ("localhost", "sslmode=disable".into(), false),
        ("localhost", "sslmode=allow".into(), true),
        ("localhost", "sslmode=prefer".into(), true),
        ("localhost", "sslmode=require".into(), true),
        ("localhost", format!("sslmode=require&sslrootcert={stranger}"), false),
        ("localhost", "sslmode=verify-ca".into(), false),
        ("localhost", format!("sslmode=verify-ca&sslrootcert={stranger}"), false),
        ("127.0.0.1", format!("sslmode=verify-ca&sslrootcert={authority}"), true),
        ("127.0.0.1", format!("sslmode=verify-full&sslrootcert={authority}"), false),
        ("localhost", format!("sslmode=verify-full&sslrootcert={authority}"), true),
    ] {
        agrees_with_psql(host, &query, works).await;
    }
    assert_eq!(
        world
            .grant("read_only")
            .await
            .connect()
            .await
            .one("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()")
            .await,
        "t"
    );
}
