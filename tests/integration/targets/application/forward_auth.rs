//! An unchanged application behind real proxies, with the configurations that are shipped.

use tokio::process::Command;

use crate::support::*;

/// `start` gets the configuration, and the port to listen on.
async fn run_behind(file: &str, start: impl FnOnce(&World, String, u16) -> Command) {
    let (mut world, port) = (World::start().await, free_port());
    let site = format!("https://localhost:{port}");
    let shop = Shop::add(&world, "storefront", &format!("{site}/glassgate/enter")).await;
    let (_application, upstream) = tools::listening(&mut tools::node("echo_server.js")).await;
    let mut configuration =
        std::fs::read_to_string(tools::source(&format!("../deploy/forward-auth/{file}"))).unwrap();
    for (shipped, here) in [
        ("127.0.0.1:8080", world.settings["LISTEN"].clone()),
        ("127.0.0.1:3000", format!("127.0.0.1:{upstream}")),
        ("REPLACE_WITH_THE_SECRET", shop.secret.clone()),
        ("support.example.com", "localhost".into()),
        ("/etc/glassgate/tls/cert.pem", tools::path("localhost.pem")),
        ("/etc/glassgate/tls/key.pem", tools::path("localhost.key")),
    ] {
        assert_has(&configuration, shipped);
        configuration = configuration.replace(shipped, &here);
    }
    let log = world.folder.path().join("storefront.log");
    let output = std::fs::File::options().create(true).append(true).open(&log).unwrap();
    let _proxy = start(&world, configuration, port).stdout(output).spawn().unwrap();
    let orders = format!("{site}/orders?shopper=moser");
    until("the proxy", async || {
        Browser::default()
            .request("GET", &site)
            .send()
            .await
            .is_ok_and(|reply| reply.status() == 403)
    })
    .await;

    let ticket = shop.grant(&world, json!({})).await;
    let entry = ticket.credential("url");
    let operator = Browser::with_cookie_from(&Browser::default().get(&entry).await.expect(303));
    Browser::default().get(&entry).await.expect(403);
    let mut spoofing = operator.request("GET", &orders).header("connection", "x-glassgate-tenant");
    for name in [
        "X-Glassgate-Tenant",
        "x-glassgate-user",
        "X_Glassgate_User",
        "X.Glassgate.User",
        "X-Glassgate-Secret",
        "X-Forwarded-Uri",
    ] {
        spoofing = spoofing.header(name, "spoofed");
    }
    let seen = send(spoofing).await.expect(200);
    assert_eq!(seen.json()["x-glassgate-tenant"], "acme");
    assert_eq!(seen.json()["x-glassgate-operator"], OPERATOR);
    assert_lacks(&seen.body, "spoofed");
    assert_lacks(&seen.body, &shop.secret);
    for write in [
        operator.request("DELETE", &orders).header("x-forwarded-method", "GET"),
        operator.request("GET", &orders).header("x-http-method-override", "DELETE"),
        operator.request("GET", &format!("{orders}&.method=DELETE")),
        operator.request("GET", &orders).header("sec-websocket-key", "AAAAAAAAAAAAAAAAAAAAAA=="),
    ] {
        send(write).await.expect(403);
    }
    assert_eq!(
        ticket.sql(&world).await[..2],
        ["GET /orders?shopper=moser", "DELETE /orders?shopper=moser"]
    );
    world.add_customer("harbour", &[BEN]).await;
    world.run(&["application", "enrol", "storefront", "harbour", "--tenant", "globex"]).await.ok();
    let other = world.request(shop.asking(json!({"customer": "harbour"}))).await;
    let code = other.new_code(&world, BEN).await;
    other.act_as(&world, BEN, &[("action", "approve"), ("code", &code)]).await.expect(200);
    let other = other.with_credentials(&world).await;
    operator.get(&other.credential("url")).await.expect(403).says("another customer's account");
    ticket.revoke(&world).await;
    operator.get(&orders).await.expect(403);
    operator.get(&entry_link(&world, &other).await).await.expect(303);
    ticket.reaches(&world, "ended").await;

    let writing =
        shop.grant(&world, json!({"access_type": "read_write", "as_user": "jürgen"})).await;
    let operator =
        Browser::with_cookie_from(&Browser::default().get(&writing.credential("url")).await);
    let seen = operator.post(&orders, &[("note", "x")]).await.expect(200).json();
    assert_eq!(seen["x-glassgate-user"], "j%C3%BCrgen");
    world.kill().await;
    operator.get(&orders).await.expect(500);
    let logged = std::fs::read_to_string(log).unwrap() + &world.log();
    assert_lacks(&logged, "moser");
    assert_lacks(&logged, &capture(&entry, "code=(.*)"));
}

#[tokio::test]
async fn nginx_admits_only_what_the_ticket_allows_and_no_identity_of_the_clients() {
    run_behind("nginx.conf", |world, site, port| {
        nginx(world, &site.replace("listen 443", &format!("listen 127.0.0.1:{port}")))
    })
    .await;
}

#[tokio::test]
async fn traefik_admits_only_what_the_ticket_allows_and_no_identity_of_the_clients() {
    run_behind("traefik.yml", |world, configuration, port| {
        let mut traefik = tools::command(&tools::path("traefik/bin/traefik"));
        traefik.args([
            &format!("--entryPoints.websecure.address=127.0.0.1:{port}"),
            &format!("--providers.file.filename={}", world.write("traefik.yml", configuration)),
            "--global.checkNewVersion=false",
            "--accessLog=true",
        ]);
        traefik
    })
    .await;
}
