//! Many databases on one server: one look watches them all, and closings share a connection.

use crate::support::*;

const DATABASES: usize = 4;

/// Enrols each URL for a customer of its own, to be watched every second.
async fn world_with(urls: &[String]) -> World {
    let mut world = World::prepared().await;
    world.database("add", "scott", &urls[0]).await.ok();
    for (number, url) in urls.iter().enumerate().skip(1) {
        world.enrol(&format!("c{number}"), &[&approver(number)], url).await;
    }
    world.settings.insert("WATCH_SECONDS", "1".into());
    world
}

fn approver(number: usize) -> String {
    format!("approver@c{number}.example")
}

/// Waits for three rounds in a row that take one log-in each. Any round may be late, and fall into the next.
async fn one_log_in_watches_all(world: &World, link: &Proxy) {
    until("rounds of one log-in", async || {
        let before = link.connections();
        await_looks(world, 3).await;
        (2..=4).contains(&(link.connections() - before))
    })
    .await;
}

async fn failing(world: &World) -> Vec<String> {
    let sql = "SELECT slug FROM watches JOIN databases d USING (id) JOIN customers c ON c.id = customer_id WHERE last_error IS NOT NULL";
    world.ledger.ok(sql).await
}

#[tokio::test]
async fn one_look_watches_a_postgres_server_and_finds_what_a_look_at_each_would() {
    let (postgres, mut tenants) = (Postgres::newest(), vec![]);
    let link = Proxy::to(postgres.port).await;
    for _ in 0..DATABASES {
        tenants.push(postgres.tenant().await);
    }
    let mut world =
        world_with(&tenants.iter().map(|it| it.url_at(link.port)).collect::<Vec<_>>()).await;
    world.restart().await;
    let ticket = finished_ticket(&world, &["SELECT 1"]).await;
    one_log_in_watches_all(&world, &link).await;
    world.ledger.ok("DELETE FROM positions").await;
    let saved = async || world.ledger.one("SELECT count(DISTINCT run) FROM positions").await;
    until("every position", async || saved().await == DATABASES.to_string()).await;

    // One role has only rights, and the other only a ticket's name.
    let oid = async |tenant: &Tenant| {
        tenant.db.one("SELECT oid FROM pg_database WHERE datname = current_database()").await
    };
    let stranger = format!("glassgate_{}", uuid::Uuid::new_v4().simple());
    let (Tenant { db, manager, .. }, group) =
        (&tenants[2], format!("glassgate_db{}_other", oid(&tenants[2]).await));
    db.ok(&format!(
        "CREATE ROLE {group} ADMIN {manager}; CREATE ROLE {stranger} LOGIN IN ROLE {group} ADMIN {manager};
         CREATE ROLE {} LOGIN ADMIN {}",
        ticket.user, tenants[0].manager
    ))
    .await;
    world.smtp.nth(0, &approver(2), &["Closed: unapproved", &stranger]).await;
    world.smtp.nth(0, SCOTT, &["Closed: unapproved", &ticket.user]).await;
    assert!(world.smtp.received(&approver(1), &["unapproved"]).is_empty());

    db.ok(&format!("CREATE ROLE glassgate_db{}_mark_0009_another", oid(&tenants[3]).await)).await;
    until("the copy to be noticed", async || failing(&world).await == ["c3"]).await;
    link.cut();
    until("all to fail", async || failing(&world).await.len() == DATABASES).await;
    link.restore();
    until("the others to recover", async || failing(&world).await == ["c3"]).await;
}

on_both_flavours!(one_look_watches_a_mysql_server_and_finds_what_a_look_at_each_would);
async fn one_look_watches_a_mysql_server_and_finds_what_a_look_at_each_would(flavour: Flavour) {
    // Private, because other tests' accounts with global rights would concern every database.
    let (server, mut tenants) = (flavour.private(&[]).await, vec![]);
    let link = Proxy::to(server.port).await;
    for _ in 0..DATABASES {
        tenants.push(server.tenant().await);
    }
    let mut world =
        world_with(&tenants.iter().map(|it| it.url_at(link.port)).collect::<Vec<_>>()).await;
    world.restart().await;
    one_log_in_watches_all(&world, &link).await;

    for (number, on) in [(1, "orders"), (2, "*")] {
        let user = mysql_account_of(&uuid::Uuid::new_v4().to_string());
        let grant =
            format!("CREATE USER '{user}' IDENTIFIED BY 'mine'; GRANT SELECT ON {on} TO '{user}'");
        tenants[number].db.ok(&grant).await;
        world.smtp.nth(0, &approver(number), &["Closed: unapproved", &user]).await;
        assert!(tenants[number].log_in(&user, "mine").await.is_err());
    }
    assert!(world.smtp.received(SCOTT, &["unapproved"]).is_empty());
    tenants[0].db.ok("SET GLOBAL read_only = ON").await;
    until("all to fail", async || failing(&world).await.len() == DATABASES).await;
}

#[tokio::test]
async fn a_database_whose_row_was_put_back_is_not_cleared_with_its_old_neighbours() {
    let (postgres, mut tenants) = (Postgres::installed(), vec![]);
    let link = Proxy::to(postgres.port).await;
    for _ in 0..3 {
        tenants.push(postgres.tenant().await);
    }
    let world =
        world_with(&tenants.iter().map(|it| it.url_at(link.port)).collect::<Vec<_>>()).await;
    world.ledger.keep_rows(&["databases"]).await;
    world.database("update", "scott", &tenants[0].url()).await.ok();
    world.ledger.put_back("databases", "true").await;
    // It is leased, so only a neighbour's look could move it on.
    let theirs = "id IN (SELECT d.id FROM databases d JOIN customers c ON c.id = customer_id WHERE slug = 'scott')";
    world
        .ledger
        .ok(&format!("UPDATE watches SET lease_until = now() + interval '55 s' WHERE {theirs}"))
        .await;
    let due = async |rows: &str| {
        world.ledger.one(&format!("SELECT min(due_at) FROM watches WHERE {rows}")).await
    };
    let (before, _server) = (due(theirs).await, world.second_server().await);
    for _ in 0..3 {
        let last = due(&format!("NOT {theirs}")).await;
        until("another round", async || due(&format!("NOT {theirs}")).await != last).await;
    }
    assert_eq!(due(theirs).await, before);
    world.ledger.ok("UPDATE watches SET lease_until = NULL").await;
    until("its own look", async || failing(&world).await == ["scott"]).await;
}

#[tokio::test]
async fn closings_in_a_row_share_connections() {
    const TICKETS: usize = 16;
    let (mut world, link) = World::start_behind_proxy(Postgres::installed()).await;
    let mut tickets = vec![];
    for _ in 0..TICKETS {
        tickets.push(world.grant("read_only").await);
    }
    world.kill().await;
    world.set_clock_ahead(7200);
    let before = link.connections();
    world.restart().await;
    for ticket in &tickets {
        ticket.reaches(&world, "ended").await;
        assert!(!world.tenant().has_role(&ticket.user).await);
    }
    assert!(link.connections() - before < TICKETS, "{}", link.connections() - before);
    let left =
        format!("SELECT 1 FROM pg_stat_activity WHERE usename = '{}'", world.tenant().manager);
    until("the connections to close", async || world.tenant().db.ok(&left).await.is_empty()).await;
}
