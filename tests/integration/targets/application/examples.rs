//! The shipped examples, and an OAuth client that is not ours.

use crate::support::*;

#[tokio::test]
async fn oauth4webapi_redeems_and_introspects() {
    let world = World::start().await;
    let shop = Shop::add(&world, "store-front", ENTRY_URL).await;
    let ticket = shop.grant(&world, json!({"as_user": "ada"})).await;
    let arguments = [&shop.server, shop.name, &shop.secret, &ticket.credential("url")];
    let printed = Ran::of(tools::node("oauth_client.js").args(arguments), "").await.ok();
    let seen: Value = serde_json::from_str(&printed).unwrap();
    assert_eq!(seen["token"]["scope"], "read_only");
    assert_eq!(
        (&seen["claims"]["tenant"], &seen["claims"]["sub"]),
        (&json!("acme"), &json!("ada"))
    );
    assert_eq!(seen["second_use"]["error"], "invalid_grant");
    assert_eq!(seen["wrong_token"], json!({"active": false}));
    assert_eq!(seen["wrong_secret"]["error"], "invalid_client");
}

async fn run_example(mut example: tokio::process::Command) {
    let (mut world, port) = (World::start().await, free_port());
    let site = format!("http://127.0.0.1:{port}");
    let shop = Shop::add(&world, "storefront", &format!("{site}/support/enter")).await;
    let log = world.folder.path().join("example.log");
    let file = std::fs::File::create(&log).unwrap();
    example.env("PORT", port.to_string()).env("GLASSGATE_URL", &shop.server);
    example.env("GLASSGATE_APPLICATION", shop.name).env("GLASSGATE_SECRET", &shop.secret);
    let _example = example.stdout(file.try_clone().unwrap()).stderr(file).spawn().unwrap();
    until("the example", async || {
        tokio::net::TcpStream::connect(("127.0.0.1", port)).await.is_ok()
    })
    .await;
    let (home, notes) = (format!("{site}/"), format!("{site}/notes"));
    let enter = async |ticket: &Ticket| {
        Browser::with_cookie_from(
            &Browser::default().get(&ticket.credential("url")).await.expect(303),
        )
    };
    Browser::default().get(&home).await.expect(403);

    let reading = shop.grant(&world, json!({"as_user": "ada"})).await;
    let operator = enter(&reading).await;
    let end = time(&reading.get(&world).await["planned_end"]).format("%H:%M").to_string();
    operator
        .get(&home)
        .await
        .expect(200)
        .says("anvils")
        .says("Tiger Outfitters")
        .says(OPERATOR)
        .says(&end);
    operator.post(&notes, &[("text", "Refused")]).await.expect(403);
    assert_eq!(reading.statements(&world).await.len(), 2);
    reading.revoke(&world).await;
    operator.get(&home).await.expect(403);
    reading.reaches(&world, "ended").await;

    let foreign = shop.grant(&world, json!({"as_user": "gil"})).await;
    let entered = Browser::default().get(&foreign.credential("url")).await;
    let page = match entered.status {
        303 => Browser::with_cookie_from(&entered).get(&home).await,
        _ => entered,
    };
    assert_lacks(&page.expect(403).body, "lease");
    foreign.revoke(&world).await;
    foreign.reaches(&world, "ended").await;

    let writing = shop.grant(&world, json!({"access_type": "read_write"})).await;
    let operator = enter(&writing).await;
    operator.post(&notes, &[("text", "<i>Call back")]).await.expect(303);
    let page = operator.get(&home).await.says("Call back").body;
    assert!(!page.contains("<i>") && !page.contains("Refused"), "{page}");
    world.kill().await;
    operator.get(&home).await.expect(503);
    assert_lacks(
        &std::fs::read_to_string(log).unwrap(),
        &capture(&writing.credential("url"), "code=(.*)"),
    );
}

#[tokio::test]
async fn the_python_example_admits_only_what_the_ticket_allows() {
    run_example(tools::python("../../examples/application/python/app.py")).await;
}

#[tokio::test]
async fn the_node_example_admits_only_what_the_ticket_allows() {
    run_example(tools::node("../../examples/application/node/app.js")).await;
}
