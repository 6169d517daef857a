//! Passkeys and hardware keys, with an authenticator that can misbehave. browser.rs has Chromium's.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};

use crate::support::*;

struct Authenticator(Child);

impl Authenticator {
    fn start() -> Self {
        let mut command = tools::python("authenticator.py").into_std();
        Self(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap())
    }

    fn ask(&mut self, request: Value) -> Value {
        writeln!(self.0.stdin.as_mut().unwrap(), "{request}").unwrap();
        let mut answer = String::new();
        BufReader::new(self.0.stdout.as_mut().unwrap()).read_line(&mut answer).unwrap();
        serde_json::from_str(&answer).unwrap()
    }

    /// Returns the assertion for a form, and whether py_webauthn accepts it.
    async fn assert(
        &mut self,
        kind: &str,
        url: &str,
        fields: &[(&str, &str)],
        fault: Value,
    ) -> (String, bool) {
        let wanted = Browser::default().post(url, fields).await.expect(200).json();
        let answer =
            self.ask(json!(["assertion", kind, wanted, capture(url, "^(http://[^/]+)"), fault]));
        (answer["assertion"].to_string(), answer["is_valid"] == true)
    }
}

async fn set_host(world: &mut World, host: &str) {
    let port = capture(&world.settings["LISTEN"], r":(\d+)");
    world.settings.insert("PUBLIC_URL", format!("http://{host}:{port}"));
    world.restart().await;
}

#[tokio::test]
async fn an_assertion_is_accepted_exactly_where_py_webauthn_accepts_it() {
    let (mut world, mut device) = (World::start().await, Authenticator::start());
    assert_lacks(
        &Browser::default().get(&world.settings_of(SCOTT).await).await.body,
        "Add a passkey",
    );
    set_host(&mut world, "localhost").await;
    let (settings, anyone) = (world.settings_of(SCOTT).await, Browser::default());
    let code = world.code_after(&settings, SCOTT, &[("action", "send_code")]).await;
    anyone.post(&settings, &[("challenge_for", "create_passkey")]).await.expect(422);
    let mut last = String::new();
    for (kind, other) in [("ES256", "RS256"), ("RS256", "Ed25519"), ("Ed25519", "ES256")] {
        let new = device.ask(json!(["passkey", kind])).to_string();
        for (code, fault, status) in
            [("", json!({}), 422), (&code, json!({"signer": other}), 422), (&code, json!({}), 200)]
        {
            let (trial, _) = device
                .assert(
                    kind,
                    &settings,
                    &[("challenge_for", "add_passkey"), ("new_passkey", &new)],
                    fault,
                )
                .await;
            let fields = [
                ("action", "add_passkey"),
                ("code", code),
                ("new_passkey", &new),
                ("passkey", &trial),
            ];
            anyone.post(&settings, &fields).await.expect(status);
        }

        let ticket = world.request(json!({"start_within_hours": 1})).await;
        last = ticket.link(&world, SCOTT).await;
        for (fault, is_right) in [
            (json!({"client": {"type": "webauthn.create"}}), false),
            (json!({"client": {"challenge": "AAAA"}}), false),
            (json!({"client": {"origin": "http://localhost:1"}}), false),
            (json!({"client": {"origin": "https://evil.example"}}), false),
            (json!({"rp_id": "evil.example"}), false),
            (json!({"flags": 0b001}), false),
            (json!({"flags": 0b100}), false),
            (json!({"flags": 0b10101}), false),
            (json!({"signer": other}), false),
            // As from a passkey that is synced, in a browser that adds members of its own.
            (
                json!({"flags": 0b11101, "client": {"crossOrigin": false, "other_keys_can_be_added_here": "x"}}),
                true,
            ),
        ] {
            let (assertion, is_valid) =
                device.assert(kind, &last, &[("challenge_for", "approve")], fault.clone()).await;
            let status =
                anyone.post(&last, &[("action", "approve"), ("passkey", &assertion)]).await.status;
            assert_eq!(
                (is_valid, status),
                (is_right, if is_right { 200 } else { 422 }),
                "{kind} {fault}"
            );
        }
        let consent = &ticket.leaves(&world).await[1]["consent"];
        assert_eq!(device.ask(json!(["logged", consent, world.url("")])), true);
    }

    // An assertion is for one purpose, once, outside any frame, and from an approver of this customer.
    let (unlock, history) = ([("challenge_for", "unlock")], world.url("/history"));
    let (framed, _) =
        device.assert("ES256", &last, &unlock, json!({"client": {"crossOrigin": true}})).await;
    let (assertion, _) = device.assert("ES256", &last, &unlock, json!({})).await;
    let pending = world.request(json!({})).await;
    pending.act(&world, &[("action", "approve"), ("passkey", &assertion)]).await.expect(422);
    for (assertion, status) in
        [(&framed, 422), (&"{".into(), 422), (&assertion, 200), (&assertion, 422)]
    {
        let reply = anyone.post(&last, &[("action", "unlock"), ("passkey", assertion)]).await;
        assert_eq!(reply.expect(status).cookies().is_empty(), status != 200);
    }
    world.add_customer("harbour", &[SCOTT]).await;
    let handle = anyone
        .post(&settings, &[("challenge_for", "create_passkey"), ("code", &code)])
        .await
        .json()["user_handle"]
        .clone();
    let mut sign_in = async |handle: Value| {
        let (assertion, _) = device
            .assert("ES256", &history, &[("challenge_for", "open")], json!({"user_handle": handle}))
            .await;
        anyone.post(&history, &[("action", "open"), ("passkey", &assertion)]).await
    };
    sign_in(json!("A".repeat(43))).await.expect(422).says("is not known here");
    let reader = Browser::with_cookie_from(&sign_in(handle).await.expect(303));
    reader.get(&format!("{history}/scott")).await.expect(200);
    reader.get(&format!("{history}/harbour")).await.expect(404);

    let kept = world.write("kept", anyone.get(&format!("{settings}?download=keys")).await.body);
    let export = world.export("scott").await;
    world.verify_as(&world.key().await, &export, &[], &["--approver-key", &kept]).await.ok();
    for part in ["/signature", "/webauthn/nonce", "/webauthn/authenticator_data"] {
        let mut entries = entries_of(&export);
        let value =
            entries[place_of(&export, "ticket.approved")].0["consent"].pointer_mut(part).unwrap();
        *value = json!(format!("{}AAAA", value.as_str().unwrap()).replacen(|_| true, "_", 1));
        let (file, key) = signed_anew(&capture(&export, r#""checkpoint":"([^\\]+)"#), &entries);
        world.verify_with(&key, file, &[]).await.fails_with("signature is wrong");
    }
    world.browser_agrees(&[]).await;

    world.require_signatures("true").await.ok();
    world.settings.insert("PUBLIC_URL", "https://access.example".into());
    assert_has(&world.run(&["doctor"]).await.out, "passkeys: 3 were made for localhost");
    set_host(&mut world, "127.0.0.1").await;
    world.try_request(json!({})).await.expect(422).says("a key that works");
    anyone.get(&settings).await.says("made for another web address");
}

#[tokio::test]
async fn hardware_ssh_keys_approve_and_openssh_agrees() {
    let (world, mut device) = (World::start().await, Authenticator::start());
    let settings = world.settings_of(SCOTT).await;
    for kind in ["Ed25519", "ES256"] {
        let ticket = world.request(json!({"start_within_hours": 1})).await;
        let text =
            Browser::default().get(&(ticket.link(&world, SCOTT).await + "/consent.txt")).await.body;
        let made = device.ask(json!(["hardware_ssh_key", kind, text]));
        let [line, signature] = ["line", "signature"].map(|name| made[name].as_str().unwrap());
        world
            .with_code(&settings, SCOTT, &[("action", "add_key"), ("public_key", line)])
            .await
            .expect(200);
        ticket.act(&world, &[("action", "approve"), ("signature", signature)]).await.expect(200);
        world.openssh_verifies(line, &ticket.leaves(&world).await[1]["consent"]).await;
    }
    world.verified().await;
    world.browser_agrees(&[]).await;
}
