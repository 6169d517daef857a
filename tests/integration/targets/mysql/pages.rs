//! The console, `glassgate connect`, the list of sessions, the summary and the closing report.

use crate::scope::end;
use crate::support::*;

on_both_flavours!(
    the_summary_follows_the_servers_transactions_and_the_report_names_what_admin_dropped
);
async fn the_summary_follows_the_servers_transactions_and_the_report_names_what_admin_dropped(
    flavour: Flavour,
) {
    let world = World::start_on_mysql(flavour).await;
    world.in_database("CREATE TABLE Shoppers AS SELECT 1 AS id; CREATE TABLE audited (id int); CREATE TRIGGER audit BEFORE INSERT ON audited FOR EACH ROW SET NEW.id = 1").await;
    world
        .in_database(&format!("CREATE DEFINER = {} VIEW seen AS SELECT 1", world.mysql().manager))
        .await;
    let ticket = world.request(json!({"access_type": "admin"})).await;
    ticket.page(&world).await.says("does not expire by itself").says("drop the database itself");
    assert_eq!(
        ticket.page(&world).await.body.contains("change its own password"),
        flavour == Flavour::Mariadb
    );
    let ticket = ticket.opened(&world).await;
    let session = ticket.session().await;
    for sql in [
        &format!("SELECT `id`, item FROM `{}`.orders", world.mysql().name),
        "UPDATE orders SET item = 'lamp' WHERE id = 1; SELECT nonsense",
        "SET autocommit = 0",
        "UPDATE orders SET item = NULL",
        "SELECT nonsense",
        "ROLLBACK",
        "INSERT INTO orders (item) VALUES ('a'); SAVEPOINT s; INSERT INTO orders (item) VALUES ('b'); ROLLBACK TO s",
        // It commits what came before.
        "DROP VIEW seen",
        "ROLLBACK",
        "DROP TABLE audited",
        "SHOW TABLES",
        "SELECT 1 /*!99999 FROM orders */",
        "UPDATE Shoppers SET id = 2",
    ] {
        session.run(sql).await.ok();
    }
    ticket.finished_statements(&world).await;
    end(&world, &ticket).await;
    assert_eq!(
        world.in_database("SELECT item FROM orders; SELECT id FROM Shoppers").await,
        ["lamp", "stove", "a", "1"]
    );
    let page = ticket.unlocked_page(&world).await;
    for sentence in [
        "Looked at 2 rows of orders (id, item).",
        "Added 1 row to orders.",
        "Changed 1 row of orders (item).",
        "Changes to 3 rows of orders were undone.",
        "A change to 1 row of &#34;Shoppers&#34; was undone.",
        "1 statement cannot be fully attributed to tables. It may have read more",
        "names something that does not exist (1054)",
        "Removed: view seen",
        "Removed: trigger audit on audited",
    ] {
        assert_has(&page.body, sentence);
    }
    assert_eq!(ticket.get(&world).await["comparison"]["count"], 2);
    world.verified().await;
}

on_both_flavours!(
    an_operator_uses_the_console_and_connect_and_ends_a_blocker_and_no_neighbour_shows
);
async fn an_operator_uses_the_console_and_connect_and_ends_a_blocker_and_no_neighbour_shows(
    flavour: Flavour,
) {
    let (world, server) = (World::start_on_mysql(flavour).await, flavour.shared().await);
    let (ticket, operator) = (world.grant("admin").await, world.sign_in(OPERATOR).await);
    for (sql, shown) in [
        ("SELECT '<b>' AS `<i>`, NULL", "<td>&#60;b&#62;</td><td class=\"null\">NULL</td>"),
        ("BEGIN; UPDATE orders SET item = 'x'", "was rolled back"),
        ("UPDATE orders SET item = 'kept'; SELECT nonsense", "were not undone"),
        ("SELECT * FROM mysql.user", "(error 1142)"),
    ] {
        operator.post(&world.url(&ticket.path("/console")), &[("sql", sql)]).await.says(shown);
    }
    let page = operator.get(&world.url(&ticket.path(""))).await.body;
    let command = capture(&page, r"MYSQL_PWD=.*? ((?:mysql|mariadb) --no-defaults[^<&\x22]+)");
    let mut shell = tools::command("sh");
    shell.args(["-c", &command]).env("MYSQL_PWD", ticket.password());
    assert_has(&Ran::of(&mut shell, "SELECT item FROM orders").await.ok(), "kept");
    for folder in ["/usr/bin".into(), tools::path("mysql-9/bin")] {
        let mut connect = tools::glassgate();
        connect.envs([
            ("GLASSGATE_PUBLIC_URL", world.url("")),
            ("GLASSGATE_TOKEN", world.token.clone()),
            ("PATH", folder),
        ]);
        assert_eq!(
            Ran::of(connect.args(["connect", "--", "-N"]), "SELECT count(*) FROM orders")
                .await
                .ok(),
            "2"
        );
    }

    let (tenant, neighbour) = (world.mysql(), server.tenant().await);
    let application = async || tenant.log_in(&tenant.manager, "Manager-secret-1").await.unwrap();
    let (mut blocker, waiter) = (application().await, application().await);
    let id = async |session: &Session| session.one("SELECT CONNECTION_ID()").await;
    let [blocker_id, outsider_id, root_id] =
        [id(&blocker).await, id(&neighbour.db).await, id(&tenant.db).await];
    blocker.ok("BEGIN; UPDATE orders SET item = 'forgotten'").await;
    let terminate = async |id: &str| {
        world.api("POST", &ticket.path(&format!("/activity/{id}/terminate"))).await
    };
    tokio::join!(waiter.ok("UPDATE orders SET item = 'paid'"), async {
        let listing = eventually("the wait", async || {
            // The server renews its list of transactions only after a tenth of a second in which nobody reads it.
            tokio::time::sleep(std::time::Duration::from_millis(200)).await;
            Some(world.api("GET", &ticket.path("/activity")).await.expect(200).json())
                .filter(|listing| listing["items"][0]["blocks"] == 1)
        })
        .await;
        let (first, second) = (&listing["items"][0], &listing["items"][1]);
        assert_eq!(
            (first["pid"].to_string(), &first["state"]),
            (blocker_id.clone(), &json!("idle in transaction"))
        );
        assert_has(second["query"].as_str().unwrap(), "paid");
        assert!(
            listing["items"]
                .as_array()
                .unwrap()
                .iter()
                .all(|item| item["pid"].as_u64() != outsider_id.parse().ok())
        );
        terminate(&outsider_id).await.expect(404);
        terminate(&root_id).await.expect(403);
        terminate(&blocker_id).await.expect(200);
    });
    blocker.hang_up().await;
    assert_has(&ticket.sql(&world).await.pop().unwrap(), &format!("KILL CONNECTION {blocker_id}"));
    let costly =
        operator.post(&world.url(&ticket.path("/activity")), &[("look", "statements")]).await;
    costly.says(if flavour == Flavour::Mysql {
        "UPDATE `orders` SET `item` = ?"
    } else {
        "performance_schema = ON"
    });
}
