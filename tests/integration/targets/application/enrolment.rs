//! Registering applications, and enrolling customers' tenants.

use crate::support::*;

#[tokio::test]
async fn a_secret_is_rotated_with_no_gap_and_a_new_entry_url_is_announced() {
    let world = World::start().await;
    let old = Shop::add(&world, "storefront", ENTRY_URL).await;
    let run = async |arguments: &[&str]| world.run(&[&["application"], arguments].concat()).await;
    for (name, url, cause) in [
        ("storefront", ENTRY_URL, "already"),
        ("other", "http://shop.example/", "https://"),
        ("other", "javascript:alert(1)", "--entry-url"),
        ("other", "https://shop.example/#top", "--entry-url"),
    ] {
        run(&["add", name, "--entry-url", url]).await.fails_with(cause);
    }
    let ticket = old.grant(&world, json!({})).await;
    let token = old.enter(&world, &ticket).await;
    run(&["retire", "storefront"]).await.fails_with("only one secret");
    let new =
        Shop { secret: run(&["rotate", "storefront"]).await.ok().trim().into(), ..old.clone() };
    for shop in [&old, &new] {
        shop.act(&token, "Viewed", "read").await.expect(201);
    }
    run(&["retire", "storefront"]).await.ok();
    old.oauth("introspect", &[("token", &token)]).await.expect(401);
    old.act(&token, "Viewed", "read").await.expect(401);
    new.act(&token, "Viewed", "read").await.expect(201);

    let moved = "https://new.provider.example/enter";
    run(&["update", "storefront", "--entry-url", moved]).await.ok();
    assert_has(&world.smtp.nth(0, SCOTT, &["another address"]).await.text, moved);
    assert_has(&entry_link(&world, &ticket).await, moved);
    run(&["remove", "storefront"]).await.fails_with("Customers are enrolled");
    assert_has(&world.verified().await, moved);
}

#[tokio::test]
async fn a_tenant_is_one_customers_and_repointing_or_moving_it_is_proposed() {
    let world = World::start().await;
    let shop = Shop::add(&world, "storefront", ENTRY_URL).await;
    let run = async |arguments: &[&str]| world.run(&[&["application"], arguments].concat()).await;
    let tenants = async || run(&["list", "storefront"]).await.ok();
    world.add_customer("harbour", &[BEN]).await;
    run(&["enrol", "storefront", "harbour", "--tenant", "acme"]).await.fails_with("scott");
    run(&["enrol", "storefront", "scott", "--tenant", "acme-2"]).await.ok();
    assert_eq!(tenants().await.trim(), "scott\tacme");
    run(&["enrol", "storefront", "harbour", "--tenant", "acme-2"])
        .await
        .fails_with("proposed for scott");
    world.confirm(SCOTT, "storefront").await.expect(200);
    until("the new tenant", async || tenants().await.trim() == "scott\tacme-2").await;
    let ticket = shop.grant(&world, json!({})).await;
    assert_eq!(shop.claims(&shop.enter(&world, &ticket).await).await["tenant"], "acme-2");
    ticket.revoke(&world).await;
    ticket.reaches(&world, "ended").await;

    // Removing it first is no way round its customer.
    run(&["remove", "storefront", "scott"]).await.ok();
    run(&["enrol", "storefront", "harbour", "--tenant", "acme-2"]).await.ok();
    assert_lacks(&tenants().await, "harbour\tacme-2");
    let mut request = shop.asking(json!({}));
    request["customer"] = json!("harbour");
    world.try_request(request).await.expect(422);
    world.verified().await;
}

#[tokio::test]
async fn an_admin_registers_and_enrols_by_page_and_by_import() {
    let mut world = World::start().await;
    let own = format!("customer,name,approvers,Application,Tenant\npier,Pier,{ANNA},CRM,eu-1\n");
    let ran = world.run(&["import", &world.write("own.csv", own)]).await;
    assert_has(&ran.err, "\"Application\" is ignored");
    ran.ok();
    let admin = an_admin(&world).await;
    let fields = [("action", "add"), ("name", "storefront"), ("entry_url", ENTRY_URL)];
    admin.post(&world.url("/applications"), &fields).await.expect(200).says("not shown again");
    let fields = [("action", "enrol_tenant"), ("application", "storefront"), ("tenant", "acme")];
    assert!(admin.post(&world.url("/customers/scott"), &fields).await.status < 400);
    let rows = format!(
        "customer,name,approvers,application,tenant\nharbour,Harbour Books,{BEN},storefront,0042\n"
    );
    let file = world.write("tenants.csv", &rows);
    for _ in 0..2 {
        world.run(&["import", &file]).await.ok();
    }
    let listed = async || world.run(&["application", "list", "storefront"]).await.ok();
    until("the enrolment", async || listed().await.trim() == "harbour\t0042\nscott\tacme").await;
    let taken = world.write("taken.csv", rows.replace("harbour,", "quay,").replace("0042", "acme"));
    world.run(&["import", &taken]).await.fails_with("scott");
    let rounded = world.write("rounded.csv", rows.replace("0042", "1.23457E+19"));
    world.run(&["import", &rounded]).await.fails_with("rounded");

    // An imported tenant is taken even before a server has enrolled it.
    world.stop().await;
    let waiting =
        world.write("waiting.csv", rows.replace("harbour,", "quay,").replace("0042", "7"));
    world.run(&["import", &waiting]).await.ok();
    world
        .run(&["application", "enrol", "storefront", "scott", "--tenant", "7"])
        .await
        .fails_with("quay");
}
