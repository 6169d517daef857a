//! Consent that is given ahead of a request.

use crate::support::*;

const LIMITS: [(&str, &str); 4] = [
    ("action", "allow_ahead"),
    ("access_type", "read_only"),
    ("duration_hours", "2"),
    ("days", "3"),
];

/// The preview's reason, once filing the request has shown that it asks.
async fn why_it_asks(world: &World, changes: Value) -> String {
    let mut body = json!({"customer": "scott", "database": "orders", "reason": "Orders are stuck"});
    body.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    let request = world.api_request(&world.token, "POST", "/tickets/new/preview");
    let preview = send(request.body(body.to_string())).await.expect(200).json();
    assert_eq!(preview["is_approved_ahead"], false);
    assert_eq!(world.try_request(changes).await.expect(201).json()["state"], "pending");
    preview["explanation"].as_str().unwrap().into()
}

async fn link_to_withdraw(world: &World, approver: &str) -> String {
    world.smtp.nth(0, approver, &["gave consent ahead"]).await.link()
}

#[tokio::test]
async fn a_request_within_it_opens_at_once_and_anything_beyond_it_asks() {
    let world = World::start().await;
    world.tenant().as_owner("CREATE TABLE notes (id int); ALTER TABLE orders ADD iban text").await;
    world.run(&["database", "hide", "scott", "orders", "orders.iban"]).await.ok();
    let settings = world.settings_of(SCOTT).await;
    Browser::default().post(&settings, &LIMITS).await.expect(422);
    for (field, value) in [
        ("days", "91"),
        ("days", "0"),
        ("days", ""),
        ("duration_hours", "25"),
        ("access_type", "root"),
        ("tables", "a.b.c"),
        ("database", "other"),
        ("has_boxes", "yes"),
    ] {
        let mut fields: Vec<_> = LIMITS.into_iter().filter(|(name, _)| *name != field).collect();
        fields.push((field, value));
        world.with_code(&settings, SCOTT, &fields).await.expect(422);
    }
    assert_eq!(why_it_asks(&world, json!({})).await, "The customer is asked.");
    world
        .with_code(&settings, SCOTT, &[&LIMITS[..], &[("tables", "Orders")]].concat())
        .await
        .expect(200);
    let form = world.sign_in(OPERATOR).await.get(&world.url("/tickets/new?customer=scott")).await;
    form.says("At most read-only access to orders, for up to 2 hours at a time");
    let mut dry_run = world.command();
    dry_run.env("GLASSGATE_TOKEN", &world.token).args([
        "request",
        "scott",
        "orders",
        "--reason",
        "x",
        "--table",
        "orders",
        "--dry-run",
    ]);
    assert_has(&Ran::of(&mut dry_run, "").await.ok(), "nobody is asked");

    let within = json!({"tables": ["orders"], "duration_hours": 2});
    let ticket = world.request(within.clone()).await.with_credentials(&world).await;
    assert_eq!(ticket.connect().await.one("SELECT count(*) FROM orders").await, "2");
    assert_eq!(ticket.get(&world).await["is_approved_ahead"], true);
    let mail = ticket.mail(&world, SCOTT, "Approved ahead").await;
    assert_has(&mail.text, "Orders are stuck");
    Browser::default().get(&mail.link()).await.says("Stop the access").says("(ahead)");
    assert!(world.smtp.received(SCOTT, &["Approval needed", ticket.reference()]).is_empty());

    let other = Postgres::installed().tenant().await;
    world.run(&["database", "add", "scott", "later", "--postgres-url", &other.url()]).await.ok();
    for (changes, cause) in [
        (json!({"tables": ["orders"], "database": "later"}), "another database"),
        (json!({"tables": ["orders"], "access_type": "read_write"}), "higher access type"),
        (json!({"tables": ["orders"], "duration_hours": 3}), "more hours"),
        (json!({}), "other tables"),
        (json!({"tables": ["orders", "notes"]}), "other tables"),
        (json!({"tables": ["public.*"]}), "other tables"),
        (json!({"tables": ["orders"], "reveal": ["orders.iban"]}), "hidden column"),
    ] {
        assert_has(&why_it_asks(&world, changes).await, cause);
    }
    Browser::default()
        .post(&mail.link(), &[("action", "revoke"), ("confirm", "yes")])
        .await
        .expect(200);
    ticket.reaches(&world, "ended").await;
    ticket.refusal().await;

    world.tenant().as_owner("CREATE FUNCTION peek() RETURNS int SECURITY DEFINER RETURN 1").await;
    assert_has(
        &why_it_asks(&world, within.clone()).await,
        "an exception that the customer has not seen",
    );
    world.tenant().as_owner("DROP FUNCTION peek").await;
    world.set_clock_ahead(3 * DAY - 90 * 60);
    assert_has(&why_it_asks(&world, within.clone()).await, "beyond the end");
    assert_has(
        &why_it_asks(&world, json!({"tables": ["orders"], "start_within_hours": 1})).await,
        "beyond the end",
    );
    world.request(json!({"tables": ["orders"]})).await.reaches(&world, "active").await;
    world.run(&["database", "unhide", "scott", "orders", "orders.iban"]).await.ok();
    world.confirm(SCOTT, "iban").await;
    assert_has(&why_it_asks(&world, json!({"tables": ["orders"]})).await, "hidden column");
    world.set_clock_ahead(3 * DAY + 60);
    assert_eq!(why_it_asks(&world, within).await, "The customer is asked.");
    assert_has(&world.verified().await, "through consent given ahead");
    world.browser_agrees(&[]).await;
}

#[tokio::test]
async fn the_link_alone_withdraws_it_and_can_stop_what_it_opened() {
    let world = World::start().await;
    let settings = world.settings_of(SCOTT).await;
    let for_long = [&LIMITS[..3], &[("days", "90")]].concat();
    world.with_code(&settings, SCOTT, &for_long).await.expect(200);
    let link = link_to_withdraw(&world, SCOTT).await;
    world.set_clock_ahead(80 * DAY);
    Browser::default().get(&settings).await.expect(410);
    Browser::default().get(link.trim_end_matches("/settings")).await.expect(404);
    let open = world.request(json!({})).await.with_credentials(&world).await;
    let next = world.request(json!({"follows": open.id})).await;
    assert_eq!(next.state(&world).await, "approved");

    let withdraw = [("action", "withdraw_ahead"), ("confirm", "yes"), ("stop", "yes")];
    Browser::default().post(&link, &withdraw[..1]).await.expect(422);
    Browser::default().post(&link, &withdraw[..2]).await.expect(200).says("There is none");
    assert_eq!(
        (open.state(&world).await, next.state(&world).await),
        ("active".into(), "ended".into())
    );
    why_it_asks(&world, json!({})).await;

    for by_its_ticket in [false, true] {
        world.with_code(&link, SCOTT, &LIMITS).await.expect(200);
        let ticket = world.request(json!({})).await.with_credentials(&world).await;
        let mut session = ticket.connect().await;
        let stop = [("action", "revoke"), ("confirm", "yes"), ("withdraw", "yes")];
        let ticket_link = ticket.mail(&world, SCOTT, "Approved ahead").await.link();
        let (url, fields) = if by_its_ticket { (&ticket_link, stop) } else { (&link, withdraw) };
        Browser::default().post(url, &fields).await.expect(200);
        session.hang_up().await;
        assert_eq!(ticket.reaches(&world, "ended").await["revoked_by"], SCOTT);
        why_it_asks(&world, json!({})).await;
    }
    assert_eq!(open.state(&world).await, "active");

    world.with_code(&link, SCOTT, &LIMITS).await.expect(200);
    world.run(&["ledger", "restored", "--confirm"]).await.ok();
    why_it_asks(&world, json!({})).await;
    world.verified().await;
}

#[tokio::test]
async fn it_needs_as_many_approvers_as_an_approval_and_no_staff_can_make_up_for_one() {
    let world = World::start().await;
    world.need_anna_too().await;
    world.with_code(&world.settings_of(SCOTT).await, SCOTT, &LIMITS).await.expect(200);
    world.with_code(&link_to_withdraw(&world, SCOTT).await, SCOTT, &LIMITS).await.expect(200);
    assert_has(&why_it_asks(&world, json!({})).await, "too few approvers");
    world.run(&["customer", "policy", "scott", "--approvals", "1"]).await.ok();
    world.confirm(SCOTT, "looser").await;
    assert_has(&why_it_asks(&world, json!({})).await, "too few approvers");

    let hers = link_to_withdraw(&world, ANNA).await;
    world.run(&["customer", "policy", "scott", "--approvals", "2"]).await.ok();
    Browser::default().get(&hers).await.says("Give the same consent");
    world.with_code(&hers, ANNA, &LIMITS).await.expect(200);
    let ticket = world.request(json!({})).await.with_credentials(&world).await;
    assert_eq!(ticket.get(&world).await["approvers"], json!([ANNA, SCOTT]));
    let later = world.request(json!({"start_within_hours": 4})).await;
    world.run(&["approver", "remove", "scott", ANNA]).await.ok();
    world.api("POST", &later.path("/start")).await.expect(200);
    assert_eq!(later.reaches(&world, "ended").await["end_reason"], "consent_withdrawn");
    world.verified().await;
}

#[tokio::test]
async fn it_is_signed_where_signatures_are_required_and_a_writer_of_the_ledger_cannot_give_it() {
    let world = World::start().await;
    let settings = world.settings_of(SCOTT).await;
    let key = world.add_new_key(&settings, SCOTT).await;
    world.with_code(&settings, SCOTT, &LIMITS).await.expect(200);
    world.require_signatures("true").await.ok();
    why_it_asks(&world, json!({})).await;
    world.with_code(&settings, SCOTT, &LIMITS).await.expect(403);

    let draft =
        capture(&Browser::default().get(&settings).await.body, r#"name="draft" value="(\S+)""#);
    let fields = [&LIMITS[1..], &[("draft", &draft)]].concat();
    key.act(&settings, "allow_ahead", &fields).await.expect(200);
    let ticket = world.request(json!({})).await.with_credentials(&world).await;
    let given = ticket.leaves(&world).await[1]["ahead"][0].clone();
    world.openssh_verifies(&key.public, &given["consent"]).await;
    world.verify_against(&[&key]).await.ok();
    let receipt = world.run(&["ledger", "receipt", &ticket.id]).await.ok();
    world
        .verify_as(&world.key().await, receipt, &[], &["--approver-key", &key.public_file])
        .await
        .ok();
    world.browser_agrees(&[]).await;

    Browser::default()
        .post(&settings, &[("action", "withdraw_ahead"), ("confirm", "yes")])
        .await
        .expect(200);
    key.act(&settings, "allow_ahead", &fields).await.expect(409);
    let mut forged = given;
    (forged["event"], forged["limits"]["id"]) =
        (json!("consent_ahead.given"), json!(uuid::Uuid::new_v4()));
    world.forge_entry(Some("scott"), forged).await;
    why_it_asks(&world, json!({})).await;
}

#[tokio::test]
async fn it_covers_only_what_the_form_showed_and_a_stop_withdraws_all_that_overlap() {
    let world = World::start().await;
    let settings = world.settings_of(SCOTT).await;
    let shown = async || {
        let page = Browser::default().get(&settings).await.says("Every statement is recorded").body;
        capture(&page, r#"name="shown" value="([^"]+)""#)
    };
    let give = async |shown: &str| {
        world.with_code(&settings, SCOTT, &[&LIMITS[..], &[("shown", shown)]].concat()).await
    };
    let before = shown().await;
    world.tenant().as_owner("ALTER TABLE orders ADD iban text").await;
    world.run(&["database", "hide", "scott", "orders", "orders.iban"]).await.ok();
    give(&before).await.expect(409).says("out of date");
    for _ in 0..2 {
        give(&shown().await).await.expect(200);
    }

    let ticket = world.request(json!({})).await.with_credentials(&world).await;
    let link = ticket.mail(&world, SCOTT, "Approved ahead").await.link();
    let stop = [("action", "revoke"), ("confirm", "yes"), ("withdraw", "yes")];
    Browser::default().post(&link, &stop).await.expect(200);
    assert_eq!(why_it_asks(&world, json!({})).await, "The customer is asked.");
    assert_has(
        &world.smtp.nth(0, SCOTT, &["was withdrawn"]).await.text,
        "No consent given ahead is left",
    );
}
