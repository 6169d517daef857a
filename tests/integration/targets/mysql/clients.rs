//! Real clients through the gateway, and what each leaves in the record.

use std::process::Stdio;

use mysql_async::prelude::Queryable;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::process::Command;

use crate::support::*;

fn mysqls(program: &str) -> String {
    tools::path(&format!("mysql-9/bin/{program}"))
}

fn client(program: &str, ticket: &Ticket, port: &str) -> Command {
    let mut command = tools::command(program);
    command
        .args(["--no-defaults", "-h127.0.0.1", "-P", port, "-u", &ticket.user])
        .env("MYSQL_PWD", ticket.password());
    command
}

fn find<'a>(statements: &'a [Value], words: &str) -> &'a Value {
    let has_them = |item: &&Value| item["sql"].as_str().unwrap().contains(words);
    statements.iter().rfind(has_them).unwrap_or_else(|| panic!("no statement has {words}"))
}

on_both_flavours!(both_command_line_clients_work_and_dump_and_ctrl_c_stops_a_statement);
async fn both_command_line_clients_work_and_dump_and_ctrl_c_stops_a_statement(flavour: Flavour) {
    let world = World::start_on_mysql(flavour).await;
    world.in_database("CREATE VIEW seen AS SELECT item FROM orders").await;
    let ticket = world.grant("read_only").await;
    let (port, database) = (&ticket.credential("port"), &ticket.credential("database"));
    for program in [&mysqls("mysql"), "mariadb"] {
        let script = format!("use {database};\nSELECT item FROM orders; SELECT 'grüße';");
        assert_has(
            &Ran::of(client(program, &ticket, port).args(["--compress", "--auto-rehash"]), script)
                .await
                .ok(),
            "tent\nstove",
        );

        assert_has(
            &Ran::of(client(program, &ticket, port).args(["--loose-commands", "-e", "status"]), "")
                .await
                .ok(),
            "Uptime",
        );

        let mut sleeper = client(program, &ticket, port);
        let sleeper = sleeper
            .args(["-e", "SELECT SLEEP(600) FROM orders"])
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        world.wait_for_sleeper().await;
        tools::signal("INT", sleeper.id().unwrap()).await;
        tokio::time::timeout(PATIENCE, sleeper.wait_with_output()).await.unwrap().unwrap();
        assert_eq!(
            find(&ticket.finished_statements(&world).await, "SLEEP")["outcome"]["error"],
            "1317"
        );
    }

    let (program, options) = match flavour {
        Flavour::Mariadb => ("mariadb-dump".into(), &[][..]),
        _ => (mysqls("mysqldump"), &["--no-tablespaces", "--set-gtid-purged=OFF"][..]),
    };
    let dump = async |command: &mut Command| {
        Ran::of(
            command.args(["--single-transaction", "--skip-comments", database]).args(options),
            "",
        )
        .await
        .ok()
    };
    let direct = dump(tools::command(&program).args([
        "--no-defaults",
        "-h127.0.0.1",
        "-uroot",
        "-P",
        &world.database_port().to_string(),
    ]))
    .await;
    assert_has(&direct, "stove");
    assert_eq!(dump(&mut client(&program, &ticket, port)).await, direct);
    let statements = ticket.finished_statements(&world).await;
    assert_eq!(
        statements.iter().filter(|item| item["effect"] == "write").collect::<Vec<_>>(),
        [&Value::Null; 0]
    );
    assert_eq!(find(&statements, "SQL_NO_CACHE")["outcome"]["rows_returned"], 2);
    assert_lacks(&format!("{statements:?}{}", world.log_and_dump().await), "stove");
}

on_both_flavours!(pymysql_mysql2_and_jdbc_work);
async fn pymysql_mysql2_and_jdbc_work(flavour: Flavour) {
    let world = World::start_on_mysql(flavour).await;
    world
        .in_database("CREATE PROCEDURE five(OUT result int) BEGIN SELECT 1; SET result = 5; END")
        .await;
    let ticket = world.grant("admin").await;
    let [port, user, password, database] =
        ["port", "user", "password", "database"].map(|name| ticket.credential(name));
    Ran::of(tools::node("with_mysql2.js").arg(ticket.url()), "").await.ok();
    let mut java = tools::command("java");
    java.args(["-ea", "-XX:TieredStopAtLevel=1", "-cp", "/usr/share/java/mariadb-java-client.jar"])
        .arg(tools::source("peers/WithMariadbJdbc.java"));
    Ran::of(
        java.args([&format!("jdbc:mariadb://127.0.0.1:{port}/{database}"), &user, &password]),
        "",
    )
    .await
    .ok();
    let statements = ticket.finished_statements(&world).await;
    assert_eq!(
        find(&statements, "SELECT ?, ?")["parameters"],
        json!([null, "2031-02-03 04:05:06.007000", {"binary": "ff00"}, "1"])
    );
    let update = find(&statements, "UPDATE orders");
    assert_eq!(
        json!([update["parameters"], update["outcome"]]),
        json!([["grüße 🐅"], {"command": "UPDATE 2", "rows_changed": 2}])
    );
    assert_eq!(
        find(&statements, "DO 2")["outcome"],
        json!({"command": "SELECT 1; DO; SELECT 1", "rows_returned": 2})
    );
    assert_eq!(
        find(&statements, "tagged")["parameters"],
        if flavour == Flavour::Mysql { json!(["trace = abc"]) } else { json!([]) }
    );
    assert_eq!(find(&statements, "? + 1")["parameters"], json!(["-2"]));
    assert_eq!(find(&statements, "INSERT")["parameters"], json!(["sent as long data"]));
    assert_eq!(
        world.count("orders WHERE item LIKE 'item %' OR item = 'sent as long data'").await,
        101
    );
    assert_has(&world.export("scott").await, "SELECT nonsense");

    world.in_database("DELETE FROM orders WHERE id > 2").await;
    let ticket = world.grant("read_write").await;
    let large = if flavour == Flavour::Mariadb { "large" } else { "small" };
    Ran::of(
        tools::python("with_pymysql.py").args([
            &port,
            &ticket.user,
            &ticket.password(),
            &database,
            large,
        ]),
        "",
    )
    .await
    .ok();
    let statements = ticket.finished_statements(&world).await;
    let longest = statements.iter().map(|item| item["sql"].as_str().unwrap().len()).max().unwrap();
    assert_eq!(longest > 17 << 20, large == "large");
    for (text, bytes) in
        [("grüße €", "6772fcdf652080"), ("да", "e4e0"), ("表", "955c"), ("你好", "c4e3bac3")]
    {
        assert_has(
            find(&statements, &format!("CONVERT('{text}'"))["sql_bytes"].as_str().unwrap(),
            bytes,
        );
    }
}

#[tokio::test]
async fn with_a_certificate_the_gateway_demands_tls_and_kill_finds_a_session_on_any_server() {
    let mut world = World::start_on_mysql(Flavour::Mysql).await;
    let (ticket, other, second) = (
        world.grant("read_only").await,
        world.grant("read_only").await,
        world.second_server().await,
    );
    let (port, session) = (
        &ticket.credential("port"),
        Session::connect(&ticket.url_at(second.gateway_port)).await.unwrap(),
    );
    let Session::Mysql(connection) = &session else { unreachable!() };
    let kill = format!("KILL QUERY {}", connection.lock().await.id());
    tokio::join!(
        async { assert_has(&session.error("SELECT SLEEP(600) FROM orders").await, "1317") },
        async {
            world.wait_for_sleeper().await;
            assert_has(&other.session().await.error(&kill).await, "1094");
            ticket.session().await.ok(&kill).await;
        }
    );
    session.ok("SELECT 1").await;

    world.settings.insert("GATEWAY_TLS_CERT", tools::path("localhost.pem"));
    world.settings.insert("GATEWAY_TLS_KEY", tools::path("localhost.key"));
    world.restart().await;
    assert_has(&ticket.refusal().await, "requires TLS");
    let authority = format!("--ssl-ca={}", tools::path("authority.pem"));
    for (program, option) in [
        (&mysqls("mysql")[..], "--ssl-mode=VERIFY_IDENTITY"),
        ("mariadb", "--ssl-verify-server-cert"),
    ] {
        let mut command = client(program, &ticket, port);
        assert_eq!(
            Ran::of(
                command.args(["-hlocalhost", "--protocol=TCP", "-N", option, &authority]),
                "SELECT 7"
            )
            .await
            .ok(),
            "7"
        );
    }
}

/// A client that follows no rules.
async fn exchange(stream: &mut TcpStream, sequence: u8, body: &[u8]) -> Vec<u8> {
    stream.write_all(&[&body.len().to_le_bytes()[..3], &[sequence], body].concat()).await.unwrap();
    read_packet(stream).await
}

async fn read_packet(stream: &mut TcpStream) -> Vec<u8> {
    let mut packet = vec![0; stream.read_u32_le().await.unwrap() as usize & 0xff_ffff];
    stream.read_exact(&mut packet).await.unwrap();
    packet
}

async fn raw_session(ticket: &Ticket) -> TcpStream {
    let mut stream =
        TcpStream::connect(format!("127.0.0.1:{}", ticket.credential("port"))).await.unwrap();
    read_packet(&mut stream).await;
    let response = [
        &b"\0\x82\x08\0\0\0\0\x01\x2d"[..],
        &[0; 23],
        ticket.user.as_bytes(),
        b"\0\0unknown_plugin\0",
    ]
    .concat();
    let switch = exchange(&mut stream, 1, &response).await;
    let proof = mysql_common::auth::plugins::mysql_native_password::scramble_native(
        &switch[23..43],
        ticket.password().as_bytes(),
    );
    assert_eq!(exchange(&mut stream, 3, &proof.unwrap()).await[0], 0);
    stream
}

#[tokio::test]
async fn what_is_not_understood_is_refused_and_cursors_and_large_results_are_counted() {
    let mut world = World::start_on_mysql(Flavour::Mariadb).await;
    let other_port = free_port();
    world.settings.insert("MYSQL_GATEWAY_LISTEN", format!("127.0.0.1:{other_port}"));
    world.restart().await;
    let ticket = world.grant("admin").await;
    assert_has(
        &Session::connect(&ticket.url_at(other_port)).await.err().unwrap(),
        "not for a MySQL database",
    );
    drop(TcpStream::connect(("127.0.0.1", other_port)).await);
    for (body, cause) in [
        (&b""[..], "ends too early"),
        (b"\x12\x04\0\0\0", "0x12 is not supported"),
        (b"\x06shop", "0x06"),
        (b"\xfa\x01\0\0\0", "0xfa"),
        (b"\x17\x09\0\0\0\0\x01\0\0\0", "no statement is prepared"),
    ] {
        assert_has(
            &String::from_utf8_lossy(&exchange(&mut raw_session(&ticket).await, 0, body).await),
            cause,
        );
    }
    assert_eq!(ticket.sql(&world).await, [""; 0]);

    let raw = &mut raw_session(&ticket).await;
    assert_eq!(exchange(raw, 0, b"\x03DO 1; DO 2").await[0], 0xff);
    exchange(raw, 0, b"\x1b\0\0").await;
    assert_eq!([exchange(raw, 0, b"\x03DO 1; DO 2").await[0], read_packet(raw).await[0]], [0, 0]);
    for command in [
        &b"\x04orders\0"[..],
        b"\x16SELECT id FROM orders",
        b"\x17\xff\xff\xff\xff\x01\x01\0\0\0",
        b"\x1c\xff\xff\xff\xff\x01\0\0\0",
        b"\x1c\xff\xff\xff\xff\x09\0\0\0",
    ] {
        assert_ne!(exchange(raw, 0, command).await[0], 0xff);
        while read_packet(raw).await[0] != 0xfe {}
    }
    let statements = ticket.finished_statements(&world).await;
    assert_eq!(
        find(&statements, "SELECT id")["outcome"],
        json!({"command": "SELECT 2", "rows_returned": 2})
    );
    assert_eq!(find(&statements, "SHOW COLUMNS FROM `orders`")["effect"], "read");

    let (Session::Mysql(session), before) = (ticket.session().await, world.server().peak_memory())
    else {
        unreachable!()
    };
    let sql = "SELECT REPEAT('x', 40 << 20) UNION ALL SELECT REPEAT('y', 1000) FROM seq_1_to_20000";
    session.into_inner().query_drop(sql).await.unwrap();
    assert!(world.server().peak_memory() - before < 16 << 20);
    assert_eq!(
        find(&ticket.finished_statements(&world).await, "REPEAT")["outcome"]["rows_returned"],
        20_001
    );
}
