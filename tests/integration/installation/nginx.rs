//! Behind a real nginx, with the configuration that is shipped.

use crate::support::*;

#[tokio::test]
async fn a_ticket_works_over_tls_under_a_sub_path_and_no_link_reaches_nginxs_logs() {
    let (mut world, port) = (World::start().await, free_port());
    let folder = world.folder.path().to_str().unwrap().to_owned();
    let mut site = std::fs::read_to_string(tools::source("../deploy/nginx.conf")).unwrap();
    for (shipped, here) in [
        // From an address of its own, so that it can be told from the client.
        ("listen 443 ssl;", format!("listen 127.0.0.1:{port} ssl; proxy_bind 127.0.0.2;")),
        ("127.0.0.1:8080", world.settings["LISTEN"].clone()),
        ("/etc/glassgate/tls/cert.pem", tools::path("localhost.pem")),
        ("/etc/glassgate/tls/key.pem", tools::path("localhost.key")),
        ("/var/log/nginx", folder.clone()),
    ] {
        assert_has(&site, shipped);
        site = site.replace(shipped, &here);
    }
    let _nginx = nginx(&world, &site).spawn().unwrap();
    until("nginx", async || tokio::net::TcpStream::connect(("127.0.0.1", port)).await.is_ok())
        .await;
    world.settings.extend([
        ("PUBLIC_URL", format!("https://localhost:{port}/glassgate")),
        ("TRUSTED_PROXIES", "127.0.0.2".into()),
    ]);
    world.restart().await;

    // Signed out, with the longest reason in a script whose letters take the most bytes.
    for reason in ["Заказы застряли ".repeat(25), "𠜎".repeat(4000)] {
        let typed = [("customer", "scott"), ("reason", &reason)];
        let detour = Browser::default().post(&world.url("/tickets/new"), &typed).await.expect(303);
        let page = Browser::default().get(detour.header("location")).await.expect(200).body;
        let next = capture(&page, r#"name="next" value="([^"]+)""#);
        let fields = [("email", OPERATOR), ("password", PASSWORD), ("next", &next)];
        let entered = Browser::default().post(&world.url("/login"), &fields).await.expect(303);
        let browser = Browser::with_cookie_from(&entered);
        browser.get(entered.header("location")).await.expect(200).says(&reason);
        browser
            .get(&world.url(&format!("/tickets/new?draft={}", uuid::Uuid::new_v4())))
            .await
            .says("could not be kept");
    }

    let (operator, ticket) = (world.sign_in(OPERATOR).await, world.grant("read_only").await);
    let long_sql = format!("SELECT 6 * 7 AS answer -- {}", "x".repeat(1_500_000));
    operator
        .post(&world.url(&ticket.path("/console")), &[("sql", &long_sql)])
        .await
        .expect(200)
        .says("42");
    let link = ticket.link(&world, SCOTT).await;
    let revoking = Browser::default().form(&link, &[("action", "revoke"), ("confirm", "yes")]);
    send(
        revoking
            .header("origin", format!("https://localhost:{port}"))
            .header("x-forwarded-for", "203.0.113.9"),
    )
    .await
    .expect(200);
    ticket.reaches(&world, "ended").await;
    let revoked = ticket
        .leaves(&world)
        .await
        .into_iter()
        .find(|leaf| leaf["event"] == "ticket.revoked")
        .unwrap();
    assert_eq!(revoked["source"], "127.0.0.1");
    world
        .verify(
            world.history_of(SCOTT).await.get(&world.url("/history/scott/export.jsonl")).await.body,
            &[],
        )
        .await
        .ok();
    for path in ["/metrics", "/%6detrics", "//metrics"] {
        Browser::default().get(&world.url(path)).await.expect(404);
    }
    assert_eq!(Browser::default().get(&world.url("")).await.header("location"), world.url("/"));

    world.run(&["approver", "add", "scott", "kim@tiger.example"]).await.ok();
    let proposal = world.proposal_link(SCOTT, "kim@").await;
    // nginx quotes the request when it cannot pass it on.
    world.kill().await;
    for url in [&link, &proposal, &world.url("/tickets?search=private")] {
        Browser::default().get(url).await.expect(502);
    }
    let read = |name: &str| std::fs::read_to_string(format!("{folder}/{name}")).unwrap();
    until("the access log", async || read("glassgate.log").matches(" 502 ").count() == 3).await;
    let logs = read("glassgate.log") + &read("errors");
    assert_has(&logs, "POST /glassgate/t/- 200");
    for secret in
        [link.rsplit('.').next().unwrap(), proposal.rsplit('.').next().unwrap(), "private"]
    {
        assert_lacks(&logs, secret);
    }
}
