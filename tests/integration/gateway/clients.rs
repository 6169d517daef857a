//! Real clients through the gateway, and what each leaves in the record.

use std::process::Stdio;

use futures_util::SinkExt;

use crate::support::*;

/// The parameters and the outcome of each execution of `sql`.
fn runs_of(statements: &[Value], sql: &str) -> Value {
    statements
        .iter()
        .filter(|item| item["sql"] == sql)
        .map(|item| json!([item["parameters"], item["outcome"]]))
        .collect()
}

on_both_versions!(psql_describes_copies_and_moves_large_objects);
async fn psql_describes_copies_and_moves_large_objects(world: World) {
    let ticket = world.grant("read_write").await;
    let (rows, copy) = (world.write("rows.csv", "map\ntorch\n"), world.write("copy", ""));
    let script = format!(
        "\\d orders\n\\copy orders (item) from '{rows}' csv\n\\copy (SELECT item FROM orders ORDER BY id) to stdout\n\
         \\lo_import {rows}\n\\lo_export :LASTOID {copy}"
    );
    let printed = ticket.psql(script).await.ok();
    assert_has(&printed, "item|text");
    assert_has(&printed, "tent\nstove\nmap\ntorch");
    assert_eq!(std::fs::read_to_string(copy).unwrap(), "map\ntorch\n");

    let statements = ticket.finished_statements(&world).await;
    let find = |words: &str| {
        statements.iter().find(|item| item["sql"].as_str().unwrap().contains(words)).unwrap()
    };
    assert_eq!(
        find("FROM STDIN")["outcome"],
        json!({"command": "COPY 2", "rows_changed": 2, "copied_bytes": 10})
    );
    assert_eq!(
        find("TO STDOUT")["outcome"],
        json!({"command": "COPY 4", "rows_returned": 4, "copied_bytes": 21})
    );
    assert_eq!(
        json!([find("of lowrite")["effect"], find("of lowrite")["parameters"][1]]),
        json!(["write", {"binary": hex::encode("map\ntorch\n")}])
    );
}

#[tokio::test]
async fn ctrl_c_in_psql_cancels_the_statement() {
    let world = World::start().await;
    let ticket = world.grant("read_only").await;
    let mut psql = tools::command("psql");
    let psql = psql
        .args(["-X", &ticket.url(), "-c", "SELECT pg_sleep(600)"])
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    world.tenant().wait_for_sleeper().await;
    tools::signal("INT", psql.id().unwrap()).await;
    assert_has(
        &String::from_utf8_lossy(&psql.wait_with_output().await.unwrap().stderr),
        "canceling statement due to user request",
    );
    assert_eq!(ticket.finished_statements(&world).await[0]["outcome"], json!({"error": "57014"}));
}

#[tokio::test]
async fn pg_dump_gives_the_same_as_directly_and_only_reads() {
    let world = World::start().await;
    world.tenant().as_owner("CREATE SCHEMA more; CREATE TABLE more.kept AS SELECT generate_series(1, 5000); CREATE VIEW seen AS SELECT 1").await;
    let ticket = world.grant("read_only").await;
    let dump = async |url: &str| {
        let dump = Ran::of(tools::command("pg_dump").arg(url), "").await.ok();
        // These lines carry a key that is new in each dump.
        dump.lines().filter(|line| !line.contains("restrict ")).collect::<Vec<_>>().join("\n")
    };
    assert_eq!(
        dump(&ticket.url()).await,
        dump(&Postgres::installed().url(&world.tenant().name)).await
    );
    ticket.finished_statements(&world).await;
    let counts = &ticket.get(&world).await["counts"];
    assert!(
        counts["writes"] == 0
            && counts["errors"] == 0
            && counts["rows_returned"].as_i64() > Some(5000),
        "{counts}"
    );
}

on_both_versions!(pgbench_runs_in_all_three_modes_and_every_execution_is_recorded);
async fn pgbench_runs_in_all_three_modes_and_every_execution_is_recorded(world: World) {
    let ticket = world.grant("admin").await;
    Ran::of(tools::command("pgbench").args(["-i", "-q", &ticket.url()]), "").await.ok();
    for mode in ["simple", "extended", "prepared"] {
        let report = Ran::of(
            tools::command("pgbench").args([
                "-n",
                "-c",
                "4",
                "-t",
                "25",
                "-M",
                mode,
                &ticket.url(),
            ]),
            "",
        )
        .await
        .ok();
        assert_has(&report, "processed: 100/100");
    }
    let statements = ticket.finished_statements(&world).await;
    let updates: Vec<_> = statements
        .iter()
        .filter(|item| item["sql"].as_str().unwrap().starts_with("UPDATE pgbench_accounts"))
        .collect();
    assert_eq!(updates.len(), 300);
    let (counts, listed) = (ticket.get(&world).await["counts"].clone(), |effect| {
        statements.iter().filter(|item| item["effect"] == effect).count()
    });
    assert_eq!([&counts["reads"], &counts["writes"]], [listed("read"), listed("write")]);
    assert!(
        updates
            .iter()
            .all(|item| item["outcome"] == json!({"command": "UPDATE 1", "rows_changed": 1}))
    );
    assert_eq!(world.tenant().db.one("SELECT count(*) FROM pgbench_history").await, "300");
}

on_both_versions!(psycopg_works_also_in_pipeline_mode);
async fn psycopg_works_also_in_pipeline_mode(world: World) {
    let ticket = world.grant("read_write").await;
    Ran::of(tools::python("with_psycopg.py").arg(ticket.url()), "").await.ok();
    let statements = ticket.finished_statements(&world).await;
    let one_row = json!({"command": "SELECT 1", "rows_returned": 1});
    assert_eq!(runs_of(&statements, "SELECT $1 + 1, $2")[2], json!([["2", "2031-02-03"], one_row]));
    assert_eq!(
        runs_of(&statements, "SELECT $1::int * 2"),
        (0..500).map(|number| json!([[number.to_string()], one_row])).collect::<Value>()
    );
    assert_eq!(
        runs_of(&statements, "SELECT 1 / (random() * 0)::int"),
        json!([[[], {"error": "22012"}]])
    );
    assert!(
        runs_of(&statements, "SELECT 'skipped'")
            .as_array()
            .unwrap()
            .iter()
            .all(|run| run[1] == json!({}))
    );
}

on_both_versions!(nodes_pg_works);
async fn nodes_pg_works(world: World) {
    let ticket = world.grant("read_write").await;
    Ran::of(tools::node("with_pg.js").arg(ticket.url()), "").await.ok();
    let statements = ticket.finished_statements(&world).await;
    assert_eq!(statements.len(), 6);
    assert_eq!(runs_of(&statements, "SELECT $1::int"), json!([[["x"], {"error": "22P02"}]]));
    assert_eq!(
        runs_of(&statements, "UPDATE orders SET item = $1"),
        json!([[["grüße 🐅"], {"command": "UPDATE 2", "rows_changed": 2}]])
    );
    assert_eq!(statements[4]["outcome"]["rows_returned"], 25);
    assert_eq!(
        statements[5]["outcome"],
        json!({"command": "SELECT 1; SELECT 1", "rows_returned": 2})
    );
}

on_both_versions!(jdbc_works);
async fn jdbc_works(world: World) {
    let ticket = world.grant("read_write").await;
    let url = format!(
        "jdbc:postgresql://127.0.0.1:{}/{}",
        ticket.credential("port"),
        ticket.credential("database")
    );
    let mut java = tools::command("java");
    java.args(["-ea", "-cp", "/usr/share/java/postgresql.jar"])
        .arg(tools::source("peers/WithJdbc.java"));
    Ran::of(java.args([&url, &ticket.user, &ticket.password()]), "").await.ok();
    let statements = ticket.finished_statements(&world).await;
    assert_eq!(runs_of(&statements, "SELECT $1 + 1")[7][0], json!(["7"]));
    assert_eq!(runs_of(&statements, "SELECT * FROM orders")[0][1]["rows_returned"], 302);
    assert_eq!(ticket.get(&world).await["counts"]["rows_changed"], 301);
}

#[tokio::test]
async fn copy_in_the_extended_protocol_works_and_survives_its_failures() {
    let world = World::start().await;
    let ticket = world.grant("read_write").await;
    let session = ticket.connect().await;
    let copy = async |rows: &'static str| {
        let mut sink = std::pin::pin!(session.client.copy_in("COPY orders FROM STDIN").await?);
        sink.send(rows.as_bytes()).await?;
        sink.finish().await
    };
    assert_eq!(copy("8\tmap\n").await.unwrap(), 1);
    assert_eq!(copy("x\tmap\n").await.unwrap_err().code().unwrap().code(), "22P02");
    assert_eq!(session.one("SELECT count(*) FROM orders").await, "3");

    // This one fails before the database reads the first Sync, which it then answers.
    world
        .tenant()
        .as_owner(
            "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'no'; END $$;
             CREATE TRIGGER refuse BEFORE INSERT ON orders EXECUTE FUNCTION refuse()",
        )
        .await;
    let mut raw = Raw::log_in(&ticket).await;
    raw.parse("", "COPY orders FROM STDIN").bind("", "").execute("").sync();
    assert_eq!(raw.exchange(1).await, "12GEZ");
    raw.message('c', "").sync().query("SELECT 1");
    assert_eq!(raw.exchange(2).await, "ZTDCZ");
}
