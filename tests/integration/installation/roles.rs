//! The role that owns the ledger, and the server's.

use crate::support::*;

#[tokio::test]
async fn the_roles_of_the_manual_let_the_server_work_and_not_alter_the_ledger() {
    let postgres = Postgres::newest().private();
    let manual = std::fs::read_to_string(tools::source("../docs/production.md")).unwrap();
    let script = capture(&manual, r"(?s)```sql\n(CREATE ROLE.*?)```");
    Ran::of(
        tools::command("psql").args(["-Xq", "-v", "ON_ERROR_STOP=1", &postgres.url("postgres")]),
        script,
    )
    .await
    .ok();
    let url = |role: &str, password: &str| {
        format!("postgres://{role}:{password}@127.0.0.1:{}/glassgate", postgres.port)
    };
    let (mut world, owner) = (World::empty().await, url("glassgate_owner", "OWNER-PASSWORD"));
    world.settings.insert("DATABASE_URL", url("glassgate", "SERVER-PASSWORD"));
    world.run(&["migrate"]).await.fails_with("must lead to the same database");
    world.settings.remove("MIGRATION_URL");
    world.run(&["serve"]).await.fails_with("run `glassgate migrate` with its owner");
    world.run(&["migrate", "--migration-url", &owner]).await.ok();

    let tenant = Postgres::installed().tenant().await;
    world.launch(&tenant.url(), tenant).await;
    world.grant("read_only").await.connect().await.ok("SELECT 1").await;
    let server = Db::connect(&world.settings["DATABASE_URL"]).await.unwrap();
    for attempt in [
        "UPDATE ledger_entries SET leaf = ''",
        "DELETE FROM ledger_entries",
        "TRUNCATE ledger_entries",
        "ALTER TABLE ledger_entries DISABLE TRIGGER append_only",
        "DROP TRIGGER append_only ON ledger_entries",
        "DROP TABLE ledger_entries",
        "DROP FUNCTION refuse_ledger_change CASCADE",
        "DROP SCHEMA public CASCADE",
        "CREATE TABLE mine ()",
        "UPDATE ledger_logs SET size = 0",
        "DELETE FROM checkpoints",
        "DELETE FROM tickets",
        "DELETE FROM statement_texts",
        "SET session_replication_role = replica",
    ] {
        assert!(server.error(attempt).await.starts_with("42501"), "{attempt}");
    }
    assert_lacks(&world.run(&["doctor"]).await.ok(), "can alter");
    world.verified().await;
}

#[tokio::test]
async fn a_temporary_table_cannot_stand_in_for_the_entry_of_an_erasure() {
    let world = World::start().await;
    world.grant("read_only").await.connect().await.ok("SELECT 1").await;
    let server = Db::connect(&world.settings["DATABASE_URL"]).await.unwrap();
    server.ok("CREATE TEMP TABLE ledger_entries AS SELECT ticket_id, index + 1 AS index, 'ticket.erased' AS event FROM statement_texts").await;
    assert_has(&server.error("DELETE FROM statement_texts").await, "no entry covers this erasure");
}

#[tokio::test]
async fn a_ledger_from_a_newer_version_is_refused() {
    let world = World::empty().await;
    world.run(&["migrate"]).await.ok();
    world.ledger.ok("INSERT INTO seaql_migrations VALUES ('9999_future', 0)").await;
    world
        .run(&["serve"])
        .await
        .fails_with("a newer Glassgate has migrated the ledger database (9999_future)");
}

#[tokio::test]
async fn two_versions_never_share_a_ledger() {
    let mut world = World::start().await;
    let ticket = world.grant("read_only").await;
    // To a command, the running server now looks like one of the version before.
    let undo = "DELETE FROM seaql_migrations WHERE version = '0017_servers' RETURNING version";
    let latest = world.ledger.one(undo).await;
    world.run(&["migrate"]).await.fails_with("stop all servers");

    // A server that was cut off during the migration does not get back in.
    world
        .ledger
        .ok(&format!("INSERT INTO seaql_migrations VALUES ('{latest}', 0), ('9999_future', 0)"))
        .await;
    let others = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()";
    world.ledger.ok(others).await;
    until("the refusal", async || world.log().contains("a newer Glassgate has migrated")).await;
    assert!(Db::connect(&ticket.url()).await.is_err());
    world.kill().await;

    // This is how version 0.1.0 begins each connection.
    assert_has(&world.ledger.error("SELECT key_id FROM installation").await, "does not exist");
}

#[tokio::test]
async fn the_runbooks_statements_close_an_account_and_the_ticket_then_ends() {
    let mut world = World::start().await;
    let ticket = world.grant("read_only").await.unwatched(&world).await;
    let direct = ticket.way_round_the_gateway(&world).await;
    world.kill().await;
    let mut session = Db::connect(&direct).await.unwrap();
    session.ok("BEGIN READ WRITE; ALTER ROLE SESSION_USER PASSWORD 'held'").await;
    let runbook = std::fs::read_to_string(tools::source("../docs/runbook.md")).unwrap();
    let script =
        capture(&runbook, r"(?s)```sql\n(.*?)```").replace("glassgate_TICKET", &ticket.user);
    Ran::of(
        tools::command("psql").args(["-Xq", "-v", "ON_ERROR_STOP=1", &world.tenant().url()]),
        script,
    )
    .await
    .ok();
    session.hang_up().await;
    assert!(Db::connect(&direct).await.is_err());

    world.ledger.ok("UPDATE watches SET lease_until = NULL").await;
    world.restart().await;
    assert_eq!(ticket.reaches(&world, "ended").await["end_reason"], "closed_elsewhere");
}
