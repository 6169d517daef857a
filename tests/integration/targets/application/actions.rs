//! Codes, tokens and actions.

use crate::support::*;

#[tokio::test]
async fn actions_are_recorded_and_a_stop_ends_the_token_on_every_server() {
    let world = World::start().await;
    let shop = Shop::add(&world, "storefront", ENTRY_URL).await;
    let second = world.second_server().await;
    let far = Shop { server: second.url.clone(), ..shop.clone() };
    let waiting = world.request(shop.asking(json!({"as_user": "ada"}))).await;
    world.api("POST", &waiting.path("/credentials")).await.expect(409);
    waiting.page(&world).await.says("acme").says("ada");
    let ticket = waiting.opened(&world).await;
    assert_has(&ticket.credential("url"), &format!("{ENTRY_URL}&code="));
    let opening = world.sign_in(OPERATOR).await.get(&world.url(&ticket.path("/open"))).await;
    let code = capture(opening.expect(303).header("location"), "code=(.*)");

    let (here, there) = tokio::join!(shop.redeem(&code), far.redeem(&code));
    let (won, lost) = if here.status == 200 { (here, there) } else { (there, here) };
    assert_eq!(lost.expect(400).json()["error"], "invalid_grant");
    let token = won.expect(200).json()["access_token"].as_str().unwrap().to_owned();
    let claims = far.claims(&token).await;
    assert_eq!(
        json!([
            claims["tenant"],
            claims["sub"],
            claims["act"]["sub"],
            claims["scope"],
            claims["ticket"]
        ]),
        json!(["acme", "ada", OPERATOR, "read_only", ticket.id])
    );
    assert_eq!(claims["exp"], time(&ticket.get(&world).await["planned_end"]).timestamp());

    let (look, change) = ("Viewed <b>order</b> 7 of Jürgen", "Refunded order 7");
    shop.act(&token, look, "read").await.expect(201);
    far.act(&token, change, "write").await.expect(403).says("read-only");
    assert_eq!(ticket.sql(&world).await, [look, change]);
    let page =
        ticket.unlocked_page(&world).await.says(change).says("Refused").says("Stop the access");
    assert_lacks(&page.body, "<b>order");

    ticket.revoke(&world).await;
    for server in [&far, &shop] {
        server.act(&token, "Viewed order 8", "read").await.expect(403);
        assert_eq!(server.claims(&token).await, json!({"active": false}));
    }
    ticket.reaches(&world, "ended").await;
    assert_eq!(ticket.sql(&world).await.len(), 2);
    let report = ticket.mail(&world, SCOTT, "Access ended").await;
    assert_lacks(&report.text.to_lowercase(), "statement");
    assert_has(&world.verified().await, "actions: 2, of which allowed writes: 0, refused: 1");
    world.verify(world.export("scott").await, &[]).await.ok();
    world.browser_agrees(&[]).await;
    let kept = world.log_and_dump().await;
    for secret in [&token, &code, &shop.secret, "Refunded order"] {
        assert_lacks(&kept, secret);
    }
}

#[tokio::test]
async fn a_code_is_brief_and_for_one_application_and_a_token_ends_with_its_ticket() {
    let world = World::start().await;
    let shop = Shop::add(&world, "storefront", ENTRY_URL).await;
    let other = Shop::add(&world, "billing", ENTRY_URL).await;
    let ticket = shop.grant(&world, json!({"access_type": "read_write"})).await;
    let (code, late) = (new_code(&world, &ticket).await, new_code(&world, &ticket).await);
    assert_eq!(other.redeem(&code).await.expect(400).json()["error"], "invalid_grant");
    assert_eq!(shop.claims(&code).await, json!({"active": false}));
    let token =
        shop.redeem(&code).await.expect(200).json()["access_token"].as_str().unwrap().to_owned();
    shop.redeem(&token).await.expect(400);
    assert_eq!(other.claims(&token).await, json!({"active": false}));
    other.act(&token, "Viewed an invoice", "read").await.expect(403);
    assert!(shop.claims(&token).await.get("sub").is_none());

    world.set_clock_ahead(61);
    shop.redeem(&late).await.expect(400);
    shop.act(&token, "Refunded order 7", "write").await.expect(201);
    world.set_clock_ahead(3601);
    shop.act(&token, "Refunded order 8", "write").await.expect(403);
    assert_eq!(shop.claims(&token).await, json!({"active": false}));
    ticket.reaches(&world, "ended").await;
    world.verified().await;
}

#[tokio::test]
async fn bad_input_gets_the_rfcs_errors_and_wrong_secrets_are_limited() {
    let world = World::start().await;
    let shop = Shop::add(&world, "storefront", ENTRY_URL).await;
    let ticket = shop.grant(&world, json!({})).await;
    let (token, grant) = (shop.enter(&world, &ticket).await, ("grant_type", "authorization_code"));
    for (route, fields, error) in [
        ("token", &[][..], "invalid_request"),
        ("token", &[grant], "invalid_request"),
        ("token", &[grant, ("code", "a"), ("code", "b")], "invalid_request"),
        ("token", &[("grant_type", "password")], "unsupported_grant_type"),
        ("token", &[grant, ("code", "\0ü")], "invalid_grant"),
        ("introspect", &[], "invalid_request"),
    ] {
        assert_eq!(
            shop.oauth(route, fields).await.expect(400).json()["error"],
            error,
            "{fields:?}"
        );
    }
    assert_eq!(
        Browser::default().get(&world.url("/oauth/token")).await.expect(405).header("allow"),
        "POST"
    );
    let longest = "𠜎".repeat(10_000);
    shop.act(&token, &longest, "read").await.expect(201);
    shop.act(&token, "a\0b", "read").await.expect(201);
    shop.act(&token, &format!("{longest}x"), "read").await.expect(422).says("10000");
    shop.act(&token, " ", "read").await.expect(422);
    shop.act(&token, "Viewed", "delete").await.expect(422).says("read or write");
    for wrong in [json!({"tables": ["orders"]}), json!({"as_user": "a\nb"})] {
        world.try_request(shop.asking(wrong)).await.expect(422);
    }
    world.try_request(json!({"as_user": "ada"})).await.expect(422).says("as_user");

    let guesser = Shop { secret: "guess".into(), ..shop.clone() };
    for _ in 0..20 {
        let reply = guesser.redeem("x").await.expect(401);
        assert_has(reply.header("www-authenticate"), "Basic");
        assert_eq!(reply.json()["error"], "invalid_client");
    }
    assert_eq!(guesser.act(&token, "Viewed", "read").await.expect(429).header("retry-after"), "60");
    assert_eq!(shop.claims(&token).await["active"], true);
    world.verified().await;
}

#[tokio::test]
async fn with_no_ledger_nothing_is_allowed() {
    let mut world = World::start().await;
    let link = Proxy::to(Postgres::installed().port).await;
    world.reach_ledger_through(&link).await;
    let shop = Shop::add(&world, "storefront", ENTRY_URL).await;
    let ticket = shop.grant(&world, json!({})).await;
    let token = shop.enter(&world, &ticket).await;
    shop.act(&token, "Before", "read").await.expect(201);
    link.cut();
    let (action, claims) = (shop.act(&token, "During", "read"), [("token", token.as_str())]);
    let (action, claims) = tokio::join!(action, shop.oauth("introspect", &claims));
    assert_eq!((action.status, claims.status), (503, 503));
    link.restore();
    until("an action", async || shop.act(&token, "After", "read").await.status == 201).await;
    assert_eq!(ticket.sql(&world).await, ["Before", "After"]);
}

#[tokio::test]
async fn quorum_signatures_extension_and_consent_ahead_hold_with_the_providers_wording() {
    let world = World::start().await;
    let shop = Shop::add(&world, "storefront", ENTRY_URL).await;
    let word = async |phrase| {
        world.run(&["application", "update", "storefront", "--read-only", phrase]).await.ok()
    };
    word("see your <orders>").await;
    world.need_anna_too().await;
    let mut approvers = vec![];
    for approver in [SCOTT, ANNA] {
        let settings = world.settings_of(approver).await;
        approvers.push((approver, world.add_new_key(&settings, approver).await, settings));
    }
    let approve = async |ticket: &Ticket| {
        for (approver, key, _) in &approvers {
            assert_eq!(ticket.state(&world).await, "pending");
            key.approve(&world, ticket, approver).await.expect(200);
        }
    };
    world
        .run(&["application", "update", "storefront", "--admin", "Can do all"])
        .await
        .fails_with("leave out");
    let first = world.request(shop.asking(json!({"as_user": "ada"}))).await;
    word("see nothing much").await;
    first.page(&world).await.says("see your &#60;orders&#62;");
    approve(&first).await;
    first.reaches(&world, "active").await;
    world
        .try_request(shop.asking(json!({"as_user": "gil", "follows": first.id})))
        .await
        .expect(422);
    let extension =
        world.request(shop.asking(json!({"as_user": "ada", "follows": first.id}))).await;
    approve(&extension).await;
    world.set_clock_ahead(3601);
    extension.reaches(&world, "active").await;
    shop.act(&shop.enter(&world, &extension).await, "Viewed", "read").await.expect(201);

    for (_, key, settings) in &approvers {
        let draft = format!("{}.{}", uuid::Uuid::new_v4(), real_time().timestamp());
        let limits = [
            ("access_type", "read_only"),
            ("duration_hours", "1"),
            ("days", "2"),
            ("draft", &draft),
        ];
        key.act(settings, "allow_ahead", &limits).await.expect(200);
    }
    world.request(shop.asking(json!({}))).await.reaches(&world, "active").await;
    word("see everything").await;
    assert_eq!(world.request(shop.asking(json!({}))).await.state(&world).await, "pending");
    world.verify_against(&[&approvers[0].1, &approvers[1].1]).await.ok();
    world.browser_agrees(&[]).await;
}
