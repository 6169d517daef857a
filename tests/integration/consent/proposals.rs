//! Consent cannot be rerouted in silence.

use crate::support::*;

const ANNA: &str = "anna@tiger.example";
const MARA: &str = "mara@harbour.example";

async fn approvers(world: &World) -> String {
    world.run(&["approver", "list", "scott"]).await.ok()
}

async fn all_is_settled(world: &World) {
    until("the changes to settle", async || world.run(&["proposal", "list"]).await.ok().is_empty())
        .await;
}

#[tokio::test]
async fn a_new_approver_counts_a_day_after_the_mail_has_left_and_no_sooner() {
    let world = World::start().await;
    world.mail_is_out().await;
    world.smtp.refuse_with("451 not now");
    world.run(&["approver", "add", "scott", ANNA]).await.ok();
    world.run(&["approver", "add", "scott", ANNA]).await.fails_with("already waits");
    let put_off = async |days: f32| {
        let sql = format!("SELECT 1 FROM proposals WHERE due_at > now() + interval '{days} days'");
        until("the worker to put it off", async || !world.ledger.ok(&sql).await.is_empty()).await;
    };
    world.set_clock_ahead(2 * DAY);
    put_off(2.9).await;
    world.smtp.accept_again();
    let link = world.proposal_link(SCOTT, ANNA).await;
    world.mail_is_out().await;
    Browser::default().get(&link).await.says("Not yet in effect").says("could then approve access");

    world.set_clock_ahead(3 * DAY - 600);
    world.request(json!({})).await.link(&world, SCOTT).await;
    world.mail_is_out().await;
    assert_eq!(
        (approvers(&world).await.as_str(), world.smtp.received(ANNA, &[]).len()),
        (SCOTT, 0)
    );

    world.set_clock_ahead(3 * DAY + 600);
    for reader in [SCOTT, ANNA] {
        world.smtp.nth(0, reader, &["became an approver"]).await;
    }
    let ticket = world.request(json!({})).await;
    let code = ticket.new_code(&world, ANNA).await;
    ticket.act_as(&world, ANNA, &[("action", "approve"), ("code", &code)]).await.expect(200);
    world.veto(SCOTT, ANNA).await.expect(409);
    assert_has(&world.verified().await, "anna@tiger.example became an approver");
}

#[tokio::test]
async fn confirming_takes_a_code_and_a_veto_takes_a_tick_and_is_final() {
    let world = World::start().await;
    let eve = "eve@elsewhere.example";
    for email in [ANNA, eve] {
        world.run(&["approver", "add", "scott", email]).await.ok();
    }
    let link = world.proposal_link(SCOTT, ANNA).await;
    for fields in [
        &[("action", "confirm")][..],
        &[("action", "confirm"), ("code", "000000")],
        &[("action", "veto")],
    ] {
        Browser::default().post(&link, fields).await.expect(422);
    }
    Browser::default().get(&link.replace("/c/", "/t/")).await.expect(404);
    assert_eq!(approvers(&world).await, SCOTT);
    world.confirm(SCOTT, ANNA).await.says("has taken effect");

    world.ledger.ok("CREATE TABLE copies AS SELECT * FROM proposals").await;
    world.veto(SCOTT, eve).await.expect(200).says("will not take effect");
    world.smtp.nth(0, ANNA, &["Stopped by scott@", eve]).await;
    world.ledger.ok("UPDATE proposals p SET (sealed, due_at) = (c.sealed, c.due_at) FROM copies c WHERE c.id = p.id").await;
    world.set_clock_ahead(2 * DAY);
    all_is_settled(&world).await;
    assert_eq!(approvers(&world).await, format!("{ANNA}\n{SCOTT}"));
    assert_eq!(
        world
            .changes()
            .await
            .into_iter()
            .filter(|event| event != "proposal.delivered")
            .collect::<Vec<_>>()[2..],
        [
            "proposal.made",
            "proposal.made",
            "proposal.confirmed",
            "approver.added",
            "proposal.vetoed"
        ]
    );
    assert_lacks(&world.log_and_dump().await, &capture(&link, "/c/(.*)"));
    world.verified().await;
}

#[tokio::test]
async fn removing_every_approver_first_gains_nothing() {
    let world = World::start().await;
    let (open, pending) = (world.grant("read_only").await, world.request(json!({})).await);
    let (unlocked, code) = (open.unlock(&world).await, pending.new_code(&world, SCOTT).await);
    open.connect().await.ok("SELECT 'private'").await;
    world.run(&["approver", "remove", "scott", SCOTT]).await.ok();
    assert_has(
        &world.smtp.nth(0, SCOTT, &["was removed as an approver"]).await.text,
        "No approver is left",
    );
    pending.try_code(&world, &code).await.expect(403).says("no longer an approver");
    assert_lacks(&unlocked.get(&open.link(&world, SCOTT).await).await.expect(200).body, "private");
    world.try_request(json!({})).await.expect(422).says("no approver");
    open.revoke(&world).await;
    open.mail(&world, SCOTT, "Access ended").await;

    world.set_clock_ahead(DAY - 3600);
    world.run(&["approver", "add", "scott", "friend@elsewhere.example"]).await.ok();
    let link = world.proposal_link(SCOTT, "friend@").await;
    Browser::default().post(&link, &[("action", "send_code")]).await.expect(403);
    world.set_clock_ahead(DAY + 3600);
    Browser::default().get(&open.link(&world, SCOTT).await).await.expect(410);
    world.veto(SCOTT, "friend@").await.expect(200);

    // Nor does waiting: the last approver hears of changes until there is a successor, for up to 30 days.
    world.set_clock_ahead(29 * DAY);
    world.run(&["approver", "add", "scott", "second@elsewhere.example"]).await.ok();
    world.veto(SCOTT, "second@").await.expect(200);
    assert_eq!(approvers(&world).await, "");
    world.set_clock_ahead(31 * DAY);
    world.run(&["approver", "add", "scott", ANNA]).await.ok();
    world.mail_is_out().await;
    assert!(world.smtp.received(SCOTT, &[ANNA]).is_empty());
    assert_has(&world.verified().await, "a change was proposed while there was no approver");
}

#[tokio::test]
async fn a_removed_approver_who_has_colleagues_hears_nothing_after_a_day() {
    let world = World::start().await;
    world.add_customer("pair", &[SCOTT, ANNA]).await;
    world.run(&["approver", "remove", "pair", ANNA]).await.ok();
    world.run(&["approver", "add", "pair", "first@tiger.example"]).await.ok();
    world.veto(ANNA, "first@").await.expect(200);
    world.set_clock_ahead(DAY + 60);
    world.run(&["approver", "add", "pair", "second@tiger.example"]).await.ok();
    world.mail_is_out().await;
    assert!(world.smtp.received(ANNA, &["second@"]).is_empty());
    let history = world.history_of(SCOTT).await.get(&world.url("/history/pair")).await;
    let link = world.url(&capture(&history.body, r#"href="(/c/[^"]+)""#));
    Browser::default().post(&link, &[("action", "veto"), ("confirm", "yes")]).await.expect(200);
    all_is_settled(&world).await;
    world.verified().await;
}

#[tokio::test]
async fn an_address_is_never_both_staff_and_approver_even_on_its_way_in_or_out() {
    let world = World::start().await;
    for email in ["Operator@Provider.example", "operator+x@provider.example"] {
        world.run(&["approver", "add", "scott", email]).await.fails_with("is staff");
    }
    world.run(&["approver", "add", "scott", ANNA]).await.ok();
    world.run(&["approver", "remove", "scott", SCOTT]).await.ok();
    for email in [ANNA, SCOTT, "scott+x@tiger.example"] {
        let arguments =
            ["user", "add", email, "--name", "A", "--role", "admin", "--password-stdin"];
        Ran::of(world.command().args(arguments), PASSWORD).await.fails_with("cannot be staff");
    }
    let id = capture(&world.run(&["proposal", "list"]).await.ok(), r"^(\S+)");
    world.run(&["proposal", "withdraw", &id]).await.ok();
    world.smtp.nth(0, SCOTT, &["Withdrawn", ANNA]).await;
    world.add_staff(ANNA, "operator").await;
}

#[tokio::test]
async fn a_stricter_policy_holds_at_once_and_a_looser_one_waits() {
    let world = World::start().await;
    let policy = async |flags: &[&str]| {
        world.run(&[&["customer", "policy", "scott"], flags].concat()).await.ok()
    };
    assert_has(&policy(&["--max-hours", "2"]).await, "at most 2 hours");
    assert_has(
        &world.smtp.nth(0, SCOTT, &["rules for requests were changed"]).await.text,
        "at most 2 hours",
    );
    let mixed = policy(&["--max-hours", "8", "--require-case-id", "true"]).await;
    assert_has(&mixed, "at most 2 hours");
    assert_has(&mixed, "must name a case");
    assert_has(&world.smtp.nth(0, SCOTT, &["looser"]).await.text, "at most 8 hours");
    assert_has(&world.run(&["customer", "policy", "scott"]).await.err, "at most 8 hours");
    world.confirm(SCOTT, "looser").await;
    assert_has(&policy(&[]).await, "at most 8 hours");
    policy(&["--max-hours", "12"]).await;
    policy(&["--max-hours", "3"]).await;
    assert_eq!(world.run(&["proposal", "list"]).await.ok(), "");
    assert_has(&world.verified().await, "looser. Access lasts at most 12 hours");
}

#[tokio::test]
async fn a_database_goes_to_another_customer_only_past_its_present_one() {
    let world = World::start().await;
    world.smtp.nth(0, SCOTT, &["orders was enrolled"]).await;
    world.add_customer("harbour", &[MARA]).await;
    let (url, other_host) =
        (world.tenant().url(), world.tenant().url().replace("127.0.0.1", "localhost"));
    let add = async |customer| world.database("add", customer, &other_host).await;
    let as_harbour = async || world.try_request(json!({"customer": "harbour"})).await;
    add("harbour").await.fails_with("already enrolled");
    world.database("update", "scott", &url).await.ok();
    world.smtp.nth(0, SCOTT, &["another address or password"]).await;

    let ticket = world.grant("read_only").await;
    world.run(&["database", "remove", "scott", "orders"]).await.fails_with("unfinished ticket");
    world.run(&["database", "move", "scott", "orders", "harbour"]).await.ok();
    world
        .confirm(SCOTT, "another customer")
        .await
        .says("when the open tickets that it concerns are over");
    as_harbour().await.expect(422);
    ticket.revoke(&world).await;
    world.smtp.nth(0, MARA, &["orders was enrolled"]).await;
    world.smtp.nth(0, SCOTT, &["no longer enrolled"]).await;
    world.try_request(json!({})).await.expect(422);
    assert_lacks(&world.export("harbour").await, "scott");

    // Removing it and adding it again is no short cut.
    world.run(&["database", "remove", "harbour", "orders"]).await.ok();
    assert_has(&add("scott").await.err, "Proposed");
    world.try_request(json!({})).await.expect(422);
    world.veto(MARA, "another customer").await.expect(200);
    assert_has(&add("harbour").await.err, "Proposed");
    world.proposal_link(MARA, "enrolled anew").await;
    world.mail_is_out().await;
    as_harbour().await.expect(422);
    world.set_clock_ahead(DAY + 600);
    all_is_settled(&world).await;
    let ticket = world.request(json!({"customer": "harbour"})).await;
    let code = ticket.new_code(&world, MARA).await;
    ticket.act_as(&world, MARA, &[("action", "approve"), ("code", &code)]).await.expect(200);
    assert_eq!(
        ticket
            .with_credentials(&world)
            .await
            .connect()
            .await
            .one("SELECT count(*) FROM orders")
            .await,
        "2"
    );
    world.verified().await;
}

#[tokio::test]
async fn a_removed_database_is_asked_about_under_its_old_name_and_its_going_is_told() {
    let world = World::start().await;
    world.add_customer("harbour", &[MARA]).await;
    world.run(&["database", "remove", "scott", "orders"]).await.ok();
    world
        .run(&["database", "add", "harbour", "old-copy", "--postgres-url", &world.tenant().url()])
        .await
        .ok();
    world.confirm(SCOTT, "The database orders is to go").await;
    world.smtp.nth(0, SCOTT, &["Now in effect", "orders"]).await;
    world.verified().await;
    world
        .ledger
        .ok("UPDATE databases SET customer_id = (SELECT id FROM customers WHERE slug = 'scott')")
        .await;
    assert_has(
        &world.run(&["ledger", "check"]).await.out,
        "harbour: the log and the table differ on the database old-copy",
    );
}
