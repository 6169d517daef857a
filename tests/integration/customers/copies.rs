//! A copy of a database is another database, and a replica that has taken over is the same one.

use crate::support::*;

const MARA: &str = "mara@harbour.example";

async fn set_item(server: &Postgres, tenant: &Tenant, item: &str) {
    server.superuser(&tenant.name).await.ok(&format!("UPDATE orders SET item = '{item}'")).await;
}

async fn item_for(world: &World, customer: &str, approver: &str) -> String {
    let ticket = world.request(json!({"customer": customer})).await;
    let code = ticket.new_code(world, approver).await;
    ticket.act_as(world, approver, &[("action", "approve"), ("code", &code)]).await.expect(200);
    let ticket = ticket.with_credentials(world).await;
    let item = ticket.connect().await.one("SELECT max(item) FROM orders").await;
    world.api("POST", &ticket.path("/end")).await.expect(200);
    ticket.reaches(world, "ended").await;
    item
}

with_both_servers!(copies_from_before_and_after_the_enrolment_are_databases_of_their_own);
async fn copies_from_before_and_after_the_enrolment_are_databases_of_their_own(
    postgres: &Postgres,
) {
    let (mut world, original) = (World::empty().await, postgres.private());
    let tenant = original.tenant().await;
    let (earlier, link) = (original.copy().await, Proxy::to(original.port).await);
    world.launch(&tenant.url_at(link.port), tenant).await;
    let (tenant, later) = (world.tenant(), original.copy().await);

    world
        .database("update", "scott", &tenant.url_at(earlier.port))
        .await
        .fails_with("another database");
    for (customer, server) in [("earlier", &earlier), ("later", &later)] {
        set_item(server, tenant, customer).await;
        world.enrol(customer, &[MARA], &tenant.url_at(server.port)).await;
        assert_eq!(item_for(&world, customer, MARA).await, customer);
        world
            .database("update", "scott", &tenant.url_at(server.port))
            .await
            .fails_with("another database");

        // The enrolled address itself comes to lead to the other customer's copy.
        let ticket = world.request(json!({})).await;
        link.repoint(server.port);
        ticket.approve(&world).await;
        assert_has(
            &ticket.reaches(&world, "failed").await["explanation"].to_string(),
            "another database",
        );
        link.restore();
    }
    assert_eq!(item_for(&world, "scott", SCOTT).await, "tent");

    // Neither another address nor a dropped mark makes the original pass for a copy.
    world.add_customer("third", &[MARA]).await;
    let mark = tenant.db.one("SELECT rolname FROM pg_roles WHERE rolname ~ '_mark_'").await;
    tenant.db.ok(&format!("DROP ROLE {mark}")).await;
    world.database("add", "third", &tenant.url()).await.fails_with("already enrolled");
    world.run(&["database", "check", "scott", "orders"]).await.ok();
    world.verified().await;
}

#[tokio::test]
async fn a_server_that_could_be_a_copy_waits_for_the_customer_and_for_the_open_ticket() {
    let original = Postgres::installed().private();
    let world = World::start_on(&original).await;
    let (tenant, ticket) = (world.tenant(), world.grant("read_only").await);
    let (copy, promoted) = (original.copy().await, original.standby().await);
    promoted.promote().await;
    set_item(&copy, tenant, "copied").await;
    let update = async |server: &Postgres| {
        world.database("update", "scott", &tenant.url_at(server.port)).await
    };

    assert_has(&update(&promoted).await.err, "Proposed");
    world.veto(SCOTT, "another server").await.expect(200);
    assert_has(&update(&copy).await.err, "Proposed");
    let link =
        capture(&world.smtp.nth(1, SCOTT, &["Please review"]).await.text, r"(?m)^(http\S+/c/\S+)$");
    let code = world.code_after(&link, SCOTT, &[("action", "send_code")]).await;
    Browser::default()
        .post(&link, &[("action", "confirm"), ("code", &code)])
        .await
        .says("tickets that it concerns are over");
    assert_eq!(ticket.connect().await.one("SELECT max(item) FROM orders").await, "tent");

    ticket.revoke(&world).await;
    world.smtp.nth(0, SCOTT, &["Now in effect"]).await;
    assert!(!tenant.has_role(&ticket.user).await);
    assert_eq!(item_for(&world, "scott", SCOTT).await, "copied");
    world.verified().await;
}

with_both_servers!(only_a_replica_that_had_everything_takes_over_at_once);
async fn only_a_replica_that_had_everything_takes_over_at_once(postgres: &Postgres) {
    let original = postgres.private();
    let world = World::start_on(&original).await;
    let (tenant, stale, replica) =
        (world.tenant(), original.standby().await, original.standby().await);
    stale.promote().await;
    let (ticket, copy) = (world.grant("read_only").await, original.copy().await);
    world.run(&["database", "check", "scott", "orders"]).await.ok();
    original.fail_over_to(&replica).await;
    let update = async |server: &Postgres| {
        world.database("update", "scott", &tenant.url_at(server.port)).await
    };

    world.add_customer("harbour", &[MARA]).await;
    world
        .database("add", "harbour", &tenant.url_at(replica.port))
        .await
        .fails_with("or is a copy of that");
    assert_has(&update(&stale).await.err, "Proposed");
    world.veto(SCOTT, "another server").await.expect(200);
    assert_has(&update(&copy).await.err, "Proposed");
    assert_has(&update(&replica).await.err, "Updated");
    assert_eq!(world.run(&["proposal", "list"]).await.ok(), "");

    ticket.connect().await.ok("SELECT * FROM orders").await;
    ticket.revoke(&world).await;
    ticket.reaches(&world, "ended").await;
    assert_eq!(item_for(&world, "scott", SCOTT).await, "tent");
}

#[tokio::test]
async fn a_replica_that_was_seen_beside_its_primary_never_takes_over_unasked() {
    let original = Postgres::installed().private();
    let world = World::start_on(&original).await;
    let (tenant, ticket) = (world.tenant(), world.grant("read_only").await);
    let (promoted, bystander) = (original.standby().await, original.standby().await);
    promoted.promote().await;
    let update = async || world.database("update", "scott", &tenant.url_at(promoted.port)).await;
    assert_has(&update().await.err, "Proposed");
    world.veto(SCOTT, "another server").await.expect(200);

    original.fail_over_to(&bystander).await;
    let again = update().await;
    assert_has(&again.err, "Proposed");
    assert_has(&again.out, "still be open on the old server");

    // The old server is dead, so its ticket's closing must not hold up what the customer confirms.
    ticket.revoke(&world).await;
    ticket.trouble(&world).await;
    let link =
        capture(&world.smtp.nth(1, SCOTT, &["Please review"]).await.text, r"(?m)^(http\S+/c/\S+)$");
    let code = world.code_after(&link, SCOTT, &[("action", "send_code")]).await;
    Browser::default().post(&link, &[("action", "confirm"), ("code", &code)]).await.expect(200);
    ticket.reaches(&world, "ended").await;
    let roles = format!("SELECT 1 FROM pg_roles WHERE rolname = '{}'", ticket.user);
    assert!(promoted.superuser("postgres").await.ok(&roles).await.is_empty());
}
