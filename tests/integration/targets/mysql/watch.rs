//! Sessions that went round the gateway, and accounts with no ticket.

use crate::support::*;

on_both_flavours!(accounts_and_sessions_that_no_ticket_explains_are_ended_and_honest_ones_are_not);
async fn accounts_and_sessions_that_no_ticket_explains_are_ended_and_honest_ones_are_not(
    flavour: Flavour,
) {
    let mut world = World::start_on_mysql(flavour).await;
    world.settings.insert("WATCH_SECONDS", "1".into());
    world.restart().await;
    let (tenant, honest, bypassed) =
        (world.mysql(), world.grant("read_only").await, world.grant("read_only").await);
    let (kept, stranger) =
        (honest.session().await, mysql_account_of(&uuid::Uuid::new_v4().to_string()));
    let mut sessions = vec![];
    for (user, host) in [(&stranger, "%"), (&bypassed.user, "localhost")] {
        // The second account of a ticket's name would also get the gateway's log-ins from this machine.
        let pause = "UPDATE watches SET lease_until = now() + interval '55 s' WHERE lease_until IS NULL RETURNING id";
        until("the watch to rest", async || !world.ledger.ok(pause).await.is_empty()).await;
        tenant.db.ok(&format!("CREATE USER '{user}'@'{host}' IDENTIFIED BY 'mine'; GRANT SELECT ON orders TO '{user}'@'{host}'")).await;
        sessions.push(tenant.log_in(user, "mine").await.unwrap());
        world.ledger.ok("UPDATE watches SET lease_until = NULL").await;
        world.smtp.nth(0, SCOTT, &["Closed: unapproved", user]).await;
        assert_eq!(tenant.traces_of(user).await, [""; 0]);
    }
    for session in &mut sessions {
        session.hang_up().await;
    }
    assert_eq!(bypassed.reaches(&world, "ended").await["end_reason"], "bypassed");
    kept.ok("SELECT * FROM orders").await;

    tenant.db.ok(&format!("ALTER USER '{}' ACCOUNT LOCK", honest.user)).await;
    assert_eq!(honest.reaches(&world, "ended").await["end_reason"], "closed_elsewhere");
    world.verified().await;
}

#[tokio::test]
async fn a_password_that_the_operator_sets_on_mariadb_ends_the_ticket() {
    let world = World::start_on_mysql(Flavour::Mariadb).await;
    let ticket = world.grant("read_only").await;
    ticket
        .session()
        .await
        .run("EXECUTE IMMEDIATE CONCAT('SET PASS', 'WORD = PASSWORD(''mine'')')")
        .await
        .ok();
    assert_eq!(ticket.reaches(&world, "ended").await["end_reason"], "bypassed");
    assert!(world.mysql().log_in(&ticket.user, "mine").await.is_err());
    assert_has(&world.smtp.nth(0, SCOTT, &["Closed: unapproved"]).await.text, "was changed");
    world.verified().await;
    world.browser_agrees(&[]).await;
}
