//! Webhooks, received by the Standard Webhooks library.

use tempfile::TempDir;
use tokio::process::Child;

use crate::support::*;

struct Receiver {
    url: String,
    folder: TempDir,
    _process: Child,
}

impl Receiver {
    async fn start() -> Self {
        let folder = TempDir::new().unwrap();
        let (process, port) = tools::listening(
            tools::python("webhook_receiver.py")
                .arg(folder.path())
                .stderr(std::process::Stdio::null()),
        )
        .await;
        Self { url: format!("http://127.0.0.1:{port}/private-path"), folder, _process: process }
    }

    fn set(&self, name: &str, value: &str) {
        let next = self.folder.path().join("next");
        std::fs::write(&next, value)
            .and_then(|()| std::fs::rename(&next, self.folder.path().join(name)))
            .unwrap();
    }

    fn received(&self) -> Vec<Value> {
        lines_of(&std::fs::read_to_string(self.folder.path().join("received")).unwrap_or_default())
    }
}

/// The seconds between one request and the next.
fn gaps(requests: &[Value]) -> impl Iterator<Item = f64> {
    requests
        .windows(2)
        .map(|pair| pair[1]["at"].as_f64().unwrap() - pair[0]["at"].as_f64().unwrap())
}

#[tokio::test]
async fn every_event_is_sent_signed_and_readable_with_no_link_code_or_sql() {
    let world = World::start().await;
    let (standard, slack) = (Receiver::start().await, Receiver::start().await);
    an_admin(&world)
        .await
        .post(
            &world.url("/webhooks"),
            &[("action", "add"), ("url", &slack.url), ("format", "slack")],
        )
        .await
        .expect(200);
    let secret = world.run(&["webhook", "add", &standard.url]).await.ok();
    standard.set("secret", &secret);

    let typed = "SELECT typed FROM http://typed.example";
    let ticket = world.request(json!({"reason": typed, "case_id": typed})).await;
    ticket.act(&world, &[("action", "ask"), ("question", typed)]).await.expect(200);
    let ticket = ticket.opened(&world).await;
    ticket.connect().await.ok("SELECT 'typed'").await;
    ticket.revoke(&world).await;
    ticket.reaches(&world, "ended").await;
    let denied = world.request(json!({})).await;
    denied.act(&world, &[("action", "deny"), ("reason", typed)]).await.expect(200);
    world.run(&["approver", "add", "scott", ANNA]).await.ok();
    world.mail_is_out().await;
    Ran::of(
        world.command().args([
            "user",
            "add",
            "x@provider.example",
            "--name",
            "<!channel>",
            "--role",
            "admin",
            "--password-stdin",
        ]),
        PASSWORD,
    )
    .await
    .ok();
    world
        .sign_in("x@provider.example")
        .await
        .post(&world.url("/tokens"), &[("action", "create")])
        .await
        .expect(200);
    world.mail_is_out().await;

    let mut events = standard.received();
    events.sort_by_key(|event| time(&event["body"]["timestamp"]));
    assert!(events.iter().all(|event| event["is_signed"] == true));
    let types: Vec<&str> = events
        .iter()
        .map(|event| event["body"]["type"].as_str().unwrap().trim_start_matches("ticket."))
        .collect();
    assert_eq!(
        types,
        [
            "requested",
            "asked",
            "approved",
            "enabling",
            "opened",
            "revoked",
            "closed",
            "requested",
            "denied",
            "proposal.made",
            "proposal.delivered",
            "user.added",
            "token.created"
        ]
    );
    let opened = &events[4]["body"]["data"];
    assert_eq!(
        [
            &opened["ticket"],
            &opened["customer"],
            &opened["database"],
            &opened["operator"],
            &opened["state"]
        ],
        [&ticket.id, "scott", "orders", OPERATOR, "active"]
    );

    let messages: Vec<String> = slack
        .received()
        .iter()
        .map(|message| message["body"]["text"].as_str().unwrap().into())
        .collect();
    // Slack also heard of the second webhook, and not of the notice's delivery.
    assert_eq!(messages.len(), events.len());
    assert!(gaps(&slack.received()).all(|gap| gap >= 1.0));
    for message in [
        format!(
            "orders of scott [{}]: {SCOTT} approved read-only access for 1 hour.",
            ticket.reference()
        ),
        format!("orders of scott [{}]: {SCOTT} denied the request.", denied.reference()),
        "&lt;!channel&gt; (x@provider.example) created an API token for x@provider.example.".into(),
    ] {
        assert!(messages.contains(&message), "{messages:#?}");
    }
    let code = ticket.mail(&world, SCOTT, "Your code").await.code();
    for secret in ["typed", "http", "/t/", &format!("\"{code}\""), &ticket.password()] {
        assert_lacks(&format!("{} {messages:?}", json!(events)), secret);
    }
    for secret in [&secret[6..], "private-path"] {
        assert_lacks(
            &(world.log_and_dump().await + &world.run(&["webhook", "list"]).await.ok()),
            secret,
        );
    }
}

#[tokio::test]
async fn an_event_is_tried_again_under_one_id_and_no_redirect_is_followed() {
    let mut world = World::start().await;
    let receiver = Receiver::start().await;
    world.run(&["webhook", "add", "http://hooks.example/x"]).await.fails_with("https://");
    receiver.set("secret", &world.run(&["webhook", "add", &receiver.url]).await.ok());
    receiver.set("status", "307");
    let ticket = world.request(json!({})).await;
    ticket.link(&world, SCOTT).await;
    let operator = world.sign_in(OPERATOR).await;
    until("the Overview page to show it", async || {
        operator.get(&world.url("/")).await.body.contains("redirects are not followed")
    })
    .await;
    receiver.set("status", "500");
    until("another try", async || receiver.received().iter().any(|event| event["status"] == 500))
        .await;
    world.kill().await;
    receiver.set("status", "200");
    world.restart().await;
    world.mail_is_out().await;
    let tries = receiver.received();
    assert_eq!(tries.last().unwrap()["status"], 200);
    assert!(tries.iter().all(|event| event["id"] == tries[0]["id"]
        && event["path"] == "/private-path"
        && event["is_signed"] == true));

    world
        .run(&[
            "webhook",
            "remove",
            &capture(&world.run(&["webhook", "list"]).await.ok(), r"^(\S+)"),
        ])
        .await
        .ok();
    world.request(json!({})).await;
    world.mail_is_out().await;
    assert_eq!(receiver.received().len(), tries.len());
}

#[tokio::test]
async fn retry_after_holds_back_every_server_and_a_tickets_events_keep_their_order() {
    let mut world = World::start().await;
    let (receiver, _second) = (Receiver::start().await, world.second_server().await);
    world.run(&["webhook", "add", &receiver.url]).await.ok();
    receiver.set("retry-after", "600");
    receiver.set("status", "429");
    let ticket = world.request(json!({})).await;
    let put_off = "SELECT count(*) FROM outbox WHERE last_error LIKE '%429%'";
    until("the pause", async || world.ledger.one(put_off).await == "1").await;
    receiver.set("status", "500");
    let ticket = ticket.opened(&world).await;
    world.add_staff(ADMIN, "admin").await;
    world.set_clock_ahead(500);
    world.restart().await;
    ticket.revoke(&world).await;
    ticket.mail(&world, SCOTT, "Access ended").await;
    assert_eq!(receiver.received().len(), 1);

    world.set_clock_ahead(610);
    let of_the_ticket = || {
        let all = receiver
            .received()
            .into_iter()
            .filter(|event| event["body"]["data"]["ticket"] == ticket.id);
        all.map(|event| event["body"]["type"].as_str().unwrap()[7..].to_owned()).collect::<Vec<_>>()
    };
    until("a failed try", async || of_the_ticket().len() > 1).await;
    receiver.set("status", "200");
    world.mail_is_out().await;
    let mut events = of_the_ticket();
    events.dedup();
    assert_eq!(events, ["requested", "approved", "enabling", "opened", "revoked", "closed"]);
}

#[tokio::test]
async fn an_import_is_one_card_in_teams_and_a_410_disables_the_webhook() {
    let world = World::start().await;
    let (teams, admin) = (Receiver::start().await, an_admin(&world).await);
    teams.set("status", "202");
    world.run(&["webhook", "add", &teams.url, "--teams"]).await.ok();
    let tenant = Postgres::installed().tenant().await;
    let rows = format!(
        "customer,name,approvers,database,postgres_url\na,A,a@a.example,main,{}\nb,B,b@b.example,,\nscott,Tiger Outfitters,{ANNA},,\n",
        tenant.url()
    );
    world.run(&["import", &world.write("sheet.csv", rows)]).await.ok();
    until("the database", async || world.ledger.one("SELECT count(*) FROM databases").await == "2")
        .await;
    world.mail_is_out().await;
    let [message] = &teams.received()[..] else { panic!("{:?}", teams.received()) };
    let attachment = &message["body"]["attachments"][0];
    assert_eq!(
        [&message["body"]["type"], &attachment["contentType"], &attachment["content"]["type"]],
        ["message", "application/vnd.microsoft.card.adaptive", "AdaptiveCard"]
    );
    assert_has(
        attachment["content"]["body"][0]["inlines"][0]["text"].as_str().unwrap(),
        "databases in it: 4",
    );

    teams.set("status", "410");
    world.grant("read_only").await;
    assert_lacks(&world.smtp.nth(0, ADMIN, &["webhook was disabled"]).await.text, "private-path");
    world.request(json!({})).await;
    world.mail_is_out().await;
    assert_eq!((teams.received().len(), world.smtp.received(ADMIN, &["webhook"]).len()), (2, 1));
    let id = capture(&world.run(&["webhook", "list"]).await.ok(), r"^(\S+)\tteams\t\S+\tdisabled");

    teams.set("status", "202");
    admin.get(&world.url("/webhooks")).await.says(">Disabled<");
    admin
        .post(&world.url("/webhooks"), &[("action", "enable"), ("webhook", &id)])
        .await
        .expect(200);
    world.mail_is_out().await;
    assert_has(&teams.received()[2].to_string(), "enabled a webhook again");

    teams.set("status", "400");
    world.request(json!({})).await;
    world.mail_is_out().await;
    teams.set("status", "202");
    let twenty_three_more = "INSERT INTO outbox (id, kind, recipient, status, created_at, finished_at)
        SELECT gen_random_uuid(), kind, recipient, status, created_at, finished_at FROM outbox, generate_series(1, 23)
        WHERE kind = 'webhook' AND status = 'accepted'";
    world.ledger.ok(twenty_three_more).await;
    world.request(json!({})).await;
    let is_paused = "SELECT not_before > now() + interval '200 seconds' FROM webhooks";
    until("Teams' limit", async || world.ledger.one(is_paused).await == "t").await;
    assert_eq!(teams.received().len(), 5);
}

#[tokio::test]
async fn an_applications_events_name_it_and_its_tenant_but_not_its_secret() {
    let (world, receiver) = (World::start().await, Receiver::start().await);
    receiver.set("secret", &world.run(&["webhook", "add", &receiver.url]).await.ok());
    let shop = Shop::add(&world, "storefront", ENTRY_URL).await;
    world.request(shop.asking(json!({"as_user": "ada"}))).await;
    let sent = async |event: &str| {
        let all = async || receiver.received().into_iter().map(|request| request.to_string());
        eventually(event, async || all().await.find(|request| request.contains(event))).await
    };
    for (event, parts) in [
        ("application.saved", ["storefront", "/support/enter"]),
        ("database.added", ["storefront", "acme"]),
        ("ticket.requested", ["acme", "as_user"]),
    ] {
        let request = sent(event).await;
        parts.iter().for_each(|part| assert_has(&request, part));
        assert_lacks(&request, "secret_hashes");
    }
}
