//! Approving with an SSH key.

use crate::support::*;

#[tokio::test]
async fn each_kind_of_key_approves_and_openssh_verifies_what_is_logged() {
    let world = World::start().await;
    let (settings, mut keys) = (world.settings_of(SCOTT).await, vec![]);
    for kind in
        [["ed25519", "256"], ["ecdsa", "256"], ["ecdsa", "384"], ["ecdsa", "521"], ["rsa", "2048"]]
    {
        let key = SshKey::of_kind(&world, &["-t", kind[0], "-b", kind[1]]).await;
        let fields = [("action", "add_key"), ("public_key", &key.public)];
        world.with_code(&settings, SCOTT, &fields).await.expect(200).says(&key.fingerprint);

        let ticket = world.request(json!({"start_within_hours": 2, "case_id": "C-1 \\ ü"})).await;
        let text =
            Browser::default().get(&(ticket.link(&world, SCOTT).await + "/consent.txt")).await;
        let signature = key.sign(&text.body).await;
        // As a browser sends it, with the terminal's other lines.
        let pasted =
            format!("Signing data on standard input\n  {signature}$ ").replace('\n', "\r\n");
        ticket
            .act(&world, &[("action", "approve"), ("signature", &pasted)])
            .await
            .expect(200)
            .says("(signed)");
        let consent = &ticket.leaves(&world).await[1]["consent"];
        assert_eq!(
            (&consent["text"], &consent["signature"]),
            (&json!(text.body), &json!(signature))
        );
        world.openssh_verifies(&key.public, consent).await;
        keys.push(key);
    }
    assert_has(&world.smtp.nth(0, SCOTT, &["added an SSH key"]).await.text, &keys[0].fingerprint);
    let summary = world.verify_against(&keys.iter().collect::<Vec<_>>()).await.ok();
    assert_has(&summary, "Every grant goes back to a key that you kept.");
    world.verify_against(&[&keys[0]]).await.fails_with(&keys[1].fingerprint);
    assert_has(&world.verified().await, "Add it with --approver-key");
    world.browser_agrees(&[]).await;
}

#[tokio::test]
async fn a_signature_approves_exactly_its_terms_and_also_an_extension() {
    let world = World::start().await;
    world.tenant().as_owner("CREATE TABLE notes (id int)").await;
    let settings = world.settings_of(SCOTT).await;
    let (key, stranger) = (world.add_new_key(&settings, SCOTT).await, SshKey::new(&world).await);
    let asked = json!({"access_type": "read_write", "duration_hours": 4, "tables": ["orders", "notes"], "reason": "a\nAccess type: admin"});
    let (ticket, twin) = (world.request(asked.clone()).await, world.request(asked).await);
    let text = async |ticket: &Ticket, query: &str| {
        let url = ticket.link(&world, SCOTT).await + "/consent.txt" + query;
        Browser::default().get(&url).await
    };
    let narrowed = text(&ticket, "?access_type=read_only&duration_hours=2&table=orders")
        .await
        .expect(200)
        .body;
    for line in [
        "Access type: read_only",
        "Hours: 2",
        "Table: orders",
        &format!("Ticket: {}", ticket.id),
        &format!("Operator: {OPERATOR}"),
    ] {
        assert_has(&narrowed, &format!("\n{line}\n"));
    }
    assert_lacks(&narrowed, "admin");
    text(&ticket, "?duration_hours=5").await.expect(422);

    let send = async |signature: &str, fields: &[(&str, &str)]| {
        ticket
            .act(&world, &[&[("action", "approve"), ("signature", signature)], fields].concat())
            .await
    };
    let choice = [("access_type", "read_only"), ("duration_hours", "2"), ("table", "orders")];
    let (right, other_text) = (key.sign(&narrowed).await, "is not for the text of this form");
    for (signature, fields, cause) in [
        (right.clone(), &[][..], other_text),
        (right.clone(), &choice[..2], other_text),
        (right.clone(), &[("has_boxes", "yes")], "at least one"),
        (key.sign(&text(&twin, "").await.body).await, &[], other_text),
        (key.sign(&narrowed.replace('\n', "\r\n")).await, &choice, other_text),
        (stranger.sign(&narrowed).await, &choice, &stranger.fingerprint),
        (key.sign_for("file", &narrowed).await, &choice, "-n glassgate"),
        (right[..right.len() / 2].into(), &choice, "whole output of ssh-keygen"),
        (key.public.clone(), &choice, "whole output of ssh-keygen"),
    ] {
        send(&signature, fields).await.expect(422).says(cause);
    }
    assert_eq!(ticket.state(&world).await, "pending");
    let reader = Browser::with_cookie_from(&send(&right, &choice).await.expect(200));
    let ticket = ticket.with_credentials(&world).await;
    let session = ticket.connect().await;
    assert_eq!(session.one("SELECT count(*) AS signed_for FROM orders").await, "2");
    assert_has(&session.error("SELECT * FROM notes").await, "permission denied");
    reader.get(&ticket.link(&world, SCOTT).await).await.says("signed_for");
    // The signature is in the record now, and must not unlock the statements for its readers.
    let replayed = ticket.act(&world, &[("action", "approve"), ("signature", &right)]).await;
    assert!(replayed.expect(409).cookies().is_empty());

    let more = world.request(json!({"follows": ticket.id})).await;
    text(&more, "").await.says(&format!("Follows ticket: {}", ticket.id));
    key.approve(&world, &more, SCOTT).await.expect(200);
    world.verify_against(&[&key]).await.ok();
    let receipt = world.run(&["ledger", "receipt", &ticket.id]).await.ok();
    for (kept, is_good) in [(&key, true), (&stranger, false)] {
        let flags = ["--approver-key", &kept.public_file];
        assert_eq!(
            world.verify_as(&world.key().await, &receipt, &[], &flags).await.code == Some(0),
            is_good
        );
    }
    world.browser_agrees(&[]).await;
}

#[tokio::test]
async fn a_key_takes_a_code_belongs_to_one_approver_and_never_returns_once_removed() {
    let world = World::start().await;
    let (settings, key) = (world.settings_of(SCOTT).await, SshKey::new(&world).await);
    let code = world.code_after(&settings, SCOTT, &[("action", "send_code")]).await;
    let add = async |code: &str, typed: &str| {
        Browser::default()
            .post(&settings, &[("action", "add_key"), ("code", code), ("public_key", typed)])
            .await
    };
    add("", &key.public).await.expect(422).says("six digits");
    let ticket = world.request(json!({})).await;
    add(&ticket.new_code(&world, SCOTT).await, &key.public).await.expect(422).says("is wrong");
    ticket.try_code(&world, &code).await.expect(422);
    let private = std::fs::read_to_string(&key.private_file).unwrap();
    let weak = SshKey::of_kind(&world, &["-t", "rsa", "-b", "1024"]).await.public;
    for (typed, cause) in [
        ("", "must be a public key"),
        (&key.public[..40], "must be a public key"),
        (&private, "is a private key"),
        (&weak, "2048 to 8192 bits"),
        (&key.public.repeat(2), "must be one key"),
    ] {
        assert_lacks(&add(&code, typed).await.expect(422).says(cause).body, "BEGIN OPENSSH");
    }
    add(&code, &format!("\u{feff} no-pty,from=\"10.0.0.1\" {}\r\n", key.public)).await.expect(200);
    add(&code, &key.public).await.expect(422).says("is already an approver");
    assert_lacks(&world.export("scott").await, "laptop");
    let kept = Browser::default()
        .get(&format!("{settings}?download=keys"))
        .await
        .says(&key.fingerprint)
        .body;
    let kept = world.write("approver-keys.txt", kept);

    key.approve(&world, &ticket, SCOTT).await.expect(200);
    let (export, provider) = (world.export("scott").await, world.key().await);
    let verify = async |given: &str| {
        let arguments = [
            "verify",
            &world.write("export", &export),
            "--key",
            &provider,
            "--approver-key",
            given,
        ];
        Ran::of(tools::glassgate().args(arguments), "").await
    };
    verify(&kept).await.ok();
    verify(&key.fingerprint).await.ok();
    verify(&key.private_file).await.fails_with("give its .pub file");
    verify(&world.write("empty", "")).await.fails_with("it has no key");

    let remove = [("action", "remove_key"), ("key", &key.fingerprint), ("confirm", "yes")];
    Browser::default().post(&settings, &remove).await.expect(422);
    world.with_code(&settings, SCOTT, &remove).await.expect(200);
    assert!(world.smtp.nth(0, SCOTT, &["was removed"]).await.attachment.is_some());
    key.approve(&world, &world.request(json!({})).await, SCOTT)
        .await
        .expect(403)
        .says("You have no key");
    world
        .with_code(&settings, SCOTT, &[("action", "add_key"), ("public_key", &key.public)])
        .await
        .expect(422);
    world.verify_against(&[&key]).await.ok();

    // Someone who can only write to the ledger's database gains no key.
    let thief = SshKey::new(&world).await;
    let line = thief.public.rsplitn(3, ' ').last().unwrap();
    let forged = json!({"event": "approver_key.added", "email": SCOTT, "key": {"kind": "ssh", "public_key": line}});
    world.forge_entry(Some("scott"), forged).await;
    thief
        .approve(&world, &world.request(json!({})).await, SCOTT)
        .await
        .expect(403)
        .says("You have no key");
}
