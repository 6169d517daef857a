//! A policy under which only signatures approve and confirm.

use crate::support::*;

async fn waiting(world: &World) -> String {
    world.run(&["proposal", "list"]).await.ok()
}

#[tokio::test]
async fn it_needs_enough_keys_and_then_a_code_approves_nothing() {
    let world = World::start().await;
    let flags = ["--name", "New", "--approver", BEN, "--require-signature", "true"];
    world.run(&[&["customer", "add", "new"], &flags[..]].concat()).await.fails_with("So far: 0");
    world.need_anna_too().await;
    let (his, hers) = (world.settings_of(SCOTT).await, world.settings_of(ANNA).await);
    let scott = world.add_new_key(&his, SCOTT).await;
    let taken = [("action", "add_key"), ("public_key", &scott.public)];
    world.with_code(&hers, ANNA, &taken).await.expect(422);
    world.require_signatures("true").await.fails_with("Needed: 2. So far: 1");
    scott.act(&his, "require_signature", &[]).await.expect(409).says("Needed: 2. So far: 1.");
    let anna = world.add_new_key(&hers, ANNA).await;

    let ticket = world.request(json!({"access_type": "read_write", "duration_hours": 3})).await;
    approve_as(&world, &ticket, SCOTT, &[("duration_hours", "2")]).await.expect(200);
    let code = ticket.new_code(&world, ANNA).await;
    world.with_code(&his, SCOTT, &[("action", "require_signature")]).await.expect(403);
    scott.act(&his, "require_signature", &[]).await.expect(200);
    assert_has(&world.smtp.nth(1, ANNA, &["rules for requests"]).await.text, "Approvers must sign");
    ticket.act_as(&world, ANNA, &[("action", "approve"), ("code", &code)]).await.expect(403);
    assert_lacks(
        &ticket.page(&world).await.says("ssh-keygen -Y sign").body,
        r#"value="send_code""#,
    );

    // Scott's approval by code no longer counts, but what he narrowed stays narrowed.
    anna.act(&ticket.link(&world, ANNA).await, "approve", &[("access_type", "read_only")])
        .await
        .expect(200);
    assert_eq!(ticket.state(&world).await, "pending");
    anna.approve(&world, &ticket, ANNA).await.expect(409);
    anna.approve(&world, &ticket, SCOTT).await.expect(422);
    scott.approve(&world, &ticket, SCOTT).await.expect(200);
    let ticket = ticket.with_credentials(&world).await;
    assert_eq!(ticket.get(&world).await["granted_duration_hours"], 2);
    assert_has(&ticket.connect().await.error("UPDATE orders SET item = ''").await, "read-only");

    ticket.revoke(&world).await;
    ticket.reaches(&world, "ended").await;
    let denied = world.request(json!({})).await;
    denied.act(&world, &[("action", "deny"), ("reason", "No")]).await.expect(200);
    world.verified().await;
    // Scott signed for Anna's key when he switched the rule on, and she did not sign for his.
    world.verify_against(&[&scott]).await.ok();
    world.verify_against(&[&anna]).await.fails_with(&scott.fingerprint);
    world.browser_agrees(&[]).await;
}

#[tokio::test]
async fn nobody_gains_a_vote_a_key_or_a_looser_rule_by_silence_or_by_a_code() {
    let world = World::start().await;
    let settings = world.settings_of(SCOTT).await;
    let key = world.add_new_key(&settings, SCOTT).await;
    world.run(&["database", "hide", "scott", "orders", "orders.item"]).await.ok();
    world.run(&["approver", "add", "scott", BEN]).await.ok();
    world.require_signatures("true").await.ok();
    assert_has(&world.require_signatures("false").await.err, "only when an approver signs it");
    world.run(&["approver", "add", "scott", ANNA]).await.ok();
    world.run(&["database", "unhide", "scott", "orders", "orders.item"]).await.ok();
    let spare = world.add_new_key(&settings, SCOTT).await;
    assert_has(
        &world.smtp.nth(0, SCOTT, &["Please review", ANNA]).await.text,
        "only if an approver signs it",
    );
    let link = world.proposal_link(SCOTT, "a new key").await;
    world.with_code(&link, SCOTT, &[("action", "confirm")]).await.expect(403);
    spare.act(&link, "confirm", &[]).await.expect(422);
    world.mail_is_out().await;

    world.set_clock_ahead(29 * DAY);
    let due = "SELECT count(*) FROM proposals WHERE due_at < now() + interval '29 days'";
    until("the worker to look at them", async || world.ledger.one(due).await == "0").await;
    assert_eq!(waiting(&world).await.matches("when signed").count(), 5);
    for words in ["a new key", ANNA, "item"] {
        key.act(&world.proposal_link(SCOTT, words).await, "confirm", &[])
            .await
            .expect(200)
            .says("has taken effect");
    }
    world.set_clock_ahead(31 * DAY);
    until("the others to lapse", async || waiting(&world).await.is_empty()).await;
    assert_eq!(world.run(&["approver", "list", "scott"]).await.ok(), format!("{ANNA}\n{SCOTT}"));

    let ticket = world.request(json!({})).await;
    spare.approve(&world, &ticket, SCOTT).await.expect(200);
    world.require_signatures("false").await.ok();
    let link = capture(
        &world.smtp.nth(1, SCOTT, &["Please review", "looser"]).await.text,
        r"(?m)^(http\S+/c/\S+)$",
    );
    spare.act(&link, "confirm", &[]).await.expect(200);
    assert_lacks(&world.verify_against(&[&key]).await.ok(), "Look at these");
    world.browser_agrees(&[]).await;
}

#[tokio::test]
async fn the_way_back_from_a_lost_key_is_slow_announced_and_shown_as_a_break() {
    let world = World::start().await;
    let settings = world.settings_of(SCOTT).await;
    let key = world.add_new_key(&settings, SCOTT).await;
    world.run(&["customer", "recover", "scott"]).await.fails_with("nothing to recover");
    world.require_signatures("true").await.ok();
    let remove = [("action", "remove_key"), ("key", &key.fingerprint), ("confirm", "yes")];
    world.with_code(&settings, SCOTT, &remove).await.expect(200);
    world.try_request(json!({})).await.expect(422).says("too few of its approvers have a key");

    world.run(&["customer", "recover", "scott"]).await.ok();
    world.veto(SCOTT, "no longer to be required").await.expect(200);
    Browser::default().post(&settings, &[("action", "recover")]).await.expect(422);
    world.with_code(&settings, SCOTT, &[("action", "recover")]).await.expect(200);
    let notice = async |number| world.smtp.nth(number, SCOTT, &["Please review: Signatures"]).await;
    let link = capture(&notice(1).await.text, r"(?m)^(http\S+/c/\S+)$");
    world.with_code(&link, SCOTT, &[("action", "confirm")]).await.expect(403);
    world.mail_is_out().await;
    world.set_clock_ahead(28 * DAY);
    notice(2).await;
    world.run(&["approver", "add", "scott", ANNA]).await.ok();
    world.mail_is_out().await;
    Browser::default().get(&link).await.expect(200).says("It takes effect by itself");
    world.try_request(json!({})).await.expect(422);

    world.set_clock_ahead(30 * DAY + 600);
    until("the recovery", async || waiting(&world).await.is_empty()).await;
    assert_eq!(world.run(&["approver", "list", "scott"]).await.ok(), SCOTT);
    assert_has(&world.verified().await, "there is a break in the chain of keys");
    world.grant("read_only").await.connect().await;
    world.verify_against(&[&key]).await.fails_with("has no signature");
}

#[tokio::test]
async fn nobody_signs_for_a_key_that_their_page_did_not_show_and_a_block_is_announced() {
    let world = World::start().await;
    let settings = world.settings_of(SCOTT).await;
    let (browser, key) = (Browser::default(), world.add_new_key(&settings, SCOTT).await);
    let page = browser.get(&settings).await.body;
    let shown = captures(&page, r#"name="shown" value="([^"]+)""#).pop().unwrap();
    let unseen = world.add_new_key(&settings, SCOTT).await;
    let preparing = [("action", "require_signature"), ("shown", &shown), ("signature", "any")];
    browser.post(&settings, &preparing).await.expect(409).says("out of date");

    key.act(&settings, "require_signature", &[]).await.expect(200);
    for lost in [&key, &unseen] {
        let removal = [("action", "remove_key"), ("key", &lost.fingerprint), ("confirm", "yes")];
        world.with_code(&settings, SCOTT, &removal).await.expect(200);
    }
    browser.get(&settings).await.says("No access can be approved now");
    world.smtp.nth(0, SCOTT, &["removed"]).await;
    until("the notice", async || {
        world
            .smtp
            .received(SCOTT, &["removed"])
            .iter()
            .any(|mail| mail.text.contains("start a recovery"))
    })
    .await;
    let private = [
        ("action", "send_code"),
        ("section", "add_key"),
        ("public_key", "-----BEGIN OPENSSH PRIVATE KEY-----"),
    ];
    browser.post(&settings, &private).await.expect(422).says("private key");
}
