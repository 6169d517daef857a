//! What the gateway records, and that nothing runs before it has.

use crate::support::*;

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
    assert_eq!(ticket.statements(&world).await[3]["parameters"], json!(["2", null]));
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
    let scott = ticket.unlock(&world).await;
    while let Some(next) = query {
        let page = scott.get(&format!("{link}{next}")).await.expect(200);
        shown.extend(captures(&page.body, r"<pre>(SELECT \d+;)</pre>"));
        query = captures(&page.body, r#"href="(\?cursor=\d+)"#).pop();
    }
    shown.reverse();
    assert_eq!(shown, expected[..520]);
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
    ticket.unlocked_page(&world).await.says("only prepared&#39;").says("only bound&#39;");
}

#[tokio::test]
async fn a_name_that_sql_has_given_to_another_statement_does_not_show_the_old_text() {
    let world = World::start().await;
    let ticket = world.grant("read_write").await;
    let mut raw = Raw::log_in(&ticket).await;
    raw.parse("s1", "SELECT 1")
        .sync()
        .query("DEALLOCATE S1; PREPARE s1 AS UPDATE orders SET item = 'x'");
    raw.bind("", "s1").execute("").sync().exchange(3).await;
    let last = &ticket.finished_statements(&world).await[1];
    assert_eq!(
        json!([last["sql"], last["effect"], last["outcome"]["command"]]),
        json!(["EXECUTE \"s1\"", "write", "UPDATE 2"])
    );
}

#[tokio::test]
async fn a_commit_that_fails_is_the_statements_outcome_and_rows_are_never_stored() {
    let world = World::start().await;
    world
        .tenant()
        .as_owner("ALTER TABLE orders ADD UNIQUE (item) DEFERRABLE INITIALLY DEFERRED")
        .await;
    let ticket = world.grant("read_write").await;
    let session = ticket.connect().await;
    session
        .client
        .execute("INSERT INTO orders (item) SELECT item FROM orders", &[])
        .await
        .unwrap_err();
    session.ok("TABLE orders").await;
    let statements = ticket.finished_statements(&world).await;
    assert_eq!(statements[0]["outcome"]["error"], "23505");
    assert_eq!(statements[0]["session"], statements[1]["session"]);
    assert_lacks(&format!("{statements:?}{}", world.log_and_dump().await), "stove");
}

#[tokio::test]
async fn sql_in_another_client_encoding_is_shown_as_it_was_meant() {
    let world = World::start().await;
    let ticket = world.grant("read_only").await;
    let cases: [(&str, &[u8], &str); 6] = [
        ("LATIN1", b"gr\xfc\xdfe", "grüße"),
        ("LATIN9", b"\xa4", "€"),
        ("WIN1251", b"\xe4\xe0", "да"),
        ("KOI8R", b"\xc4\xc1", "да"),
        ("SJIS", b"\x95\x5c", "表"),
        ("SQL_ASCII", "ä".as_bytes(), "ä"),
    ];
    for (encoding, bytes, text) in cases {
        let sql = [b"SELECT encode(convert_to('", bytes, b"', 'UTF8'), 'hex');"].concat();
        let understood =
            ticket.psql([format!("\\encoding {encoding}\n").as_bytes(), &sql].concat()).await.ok();
        assert_eq!(understood, hex::encode(text));
        let recorded = ticket.statements(&world).await.pop().unwrap();
        assert_has(recorded["sql"].as_str().unwrap(), &format!("('{text}',"));
        assert_eq!(
            recorded["sql_bytes"].as_str(),
            (encoding != "SQL_ASCII").then(|| hex::encode(sql)).as_deref()
        );
    }
}

#[tokio::test]
async fn a_write_whose_session_ends_first_is_not_said_to_have_failed() {
    let world = World::start().await;
    let ticket = world.grant("read_write").await;
    let mut raw = Raw::log_in(&ticket).await;
    raw.parse("", "UPDATE orders SET item = pg_sleep(60)").bind("", "").execute("");
    tokio::select! {
        answer = raw.sync().exchange(1) => panic!("it was answered: {answer}"),
        () = world.tenant().wait_for_sleeper() => {}
    }
    drop(raw);
    assert_eq!(ticket.finished_statements(&world).await[0]["outcome"], json!({"unanswered": true}));
    ticket.page(&world).await.says("may or may not have finished");
}

#[tokio::test]
async fn a_statement_that_is_only_parsed_is_recorded_first_and_one_that_is_run_stays_one_entry() {
    let (mut world, link) = (World::start().await, Proxy::to(Postgres::installed().port).await);
    world.reach_ledger_through(&link).await;
    world.tenant().as_owner(
        "CREATE FUNCTION run(sql text) RETURNS boolean LANGUAGE plpgsql AS
             $$ DECLARE found text; BEGIN EXECUTE sql INTO found; RAISE NOTICE '%', found; RETURN true; END $$;
         CREATE DOMAIN noisy AS text CHECK (run(VALUE))",
    ).await;
    let (ticket, sql) =
        (world.grant("read_only").await, "select '{\"select max(item) from orders\"}'::noisy[]");
    let entries = async |event: &str| {
        ticket.leaves(&world).await.iter().filter(|leaf| leaf["event"] == event).count()
    };

    let mut raw = Raw::log_in(&ticket).await;
    assert_eq!(
        raw.parse("", "SELECT 1").bind("", "").execute("").sync().exchange(1).await,
        "12DCZ"
    );
    // The network may cut a batch in two.
    raw.parse("", "SELECT 2").send().await;
    ticket.get(&world).await;
    assert_eq!(raw.bind("", "").execute("").sync().exchange(1).await, "12DCZ");
    assert_eq!((entries("statement.prepared").await, entries("statement.executed").await), (0, 2));

    assert_eq!(
        raw.parse("", sql).parse("", "SELECT 3").bind("", "").execute("").sync().exchange(1).await,
        "N112DCZ"
    );
    assert_eq!(
        raw.parse("", "SELECT 4").sync().bind("", "").execute("").sync().exchange(2).await,
        "1Z2DCZ"
    );
    assert_eq!(ticket.sql(&world).await, ["SELECT 1", "SELECT 2", "SELECT 3", "SELECT 4"]);
    assert_eq!(entries("statement.prepared").await, 2);

    assert_has(&ticket.psql(format!("{sql} \\gdesc")).await.err, "tent");
    assert_eq!(world.export("scott").await.matches("select max(item) from orders").count(), 2);
    ticket.unlocked_page(&world).await.says("select max(item) from orders");

    link.cut();
    assert_has(
        &raw.parse("", sql).sync().last_words().await,
        "nothing runs without being recorded",
    );
}
