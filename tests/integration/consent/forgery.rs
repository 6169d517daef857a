//! A provider who holds the master key and reads the mailbox forges a grant, and a kept key shows it.

use crate::support::*;

#[tokio::test]
async fn grants_that_the_real_server_makes_with_a_stolen_mailbox_are_caught() {
    let world = World::start().await;
    let first = world.grant("read_only").await;
    let settings = first.link(&world, SCOTT).await + "/settings";
    let key = world.add_new_key(&settings, SCOTT).await;
    let honest = world.request(json!({})).await;
    key.approve(&world, &honest, SCOTT).await.expect(200);
    honest.reaches(&world, "active").await;

    // The grant before the first key has no signature either, and the customer must say that it is theirs.
    let refusal = world.verify_against(&[&key]).await.fails_with(&first.id);
    let (from, provider) = (capture(&refusal, r"--signed-from (\d+)"), world.key().await);
    let verify = async || {
        let flags = ["--approver-key", &key.public_file, "--signed-from", &from];
        world.verify_as(&provider, world.export("scott").await, &[], &flags).await
    };
    assert_has(&verify().await.ok(), "Grants that do not: 1\n");

    let thief = world.add_new_key(&settings, SCOTT).await;
    assert_has(
        &verify().await.ok(),
        &format!("The key {} of {SCOTT} does not go back", thief.fingerprint),
    );
    thief.act(&settings, "require_signature", &[]).await.expect(200);
    let forged = world.request(json!({"access_type": "admin"})).await;
    thief.approve(&world, &forged, SCOTT).await.expect(200);
    let forged = forged.with_credentials(&world).await;
    forged.connect().await;
    world.verified().await;
    verify()
        .await
        .fails_with(&format!("the key {} of {SCOTT} does not go back", thief.fingerprint));
    // Every such grant is named, and the advice does not skip the forged one.
    let refusal = world.verify_against(&[&key]).await.fails_with(&forged.id);
    assert_eq!(capture(&refusal, r"--signed-from (\d+)"), from);
    let stranger = SshKey::new(&world).await;
    let flags = ["--approver-key", &stranger.public_file, "--signed-from", "9999"];
    let ran = world.verify_as(&provider, world.export("scott").await, &[], &flags).await;
    ran.fails_with("none of the keys that you gave");
    world.browser_agrees(&[]).await;
}

#[tokio::test]
async fn no_log_that_the_provider_can_write_and_sign_passes_with_a_forged_grant() {
    let world = World::start().await;
    let settings = world.settings_of(SCOTT).await;
    let (key, thief) = (world.add_new_key(&settings, SCOTT).await, SshKey::new(&world).await);
    world.require_signatures("true").await.ok();
    let signed = world.request(json!({"access_type": "read_write", "duration_hours": 2})).await;
    key.act(&signed.link(&world, SCOTT).await, "approve", &[("access_type", "read_only")])
        .await
        .expect(200);
    signed.reaches(&world, "active").await;
    let limits = [("access_type", "read_only"), ("duration_hours", "1"), ("days", "2")];
    let draft = format!("{}.{}", uuid::Uuid::new_v4(), real_time().timestamp());
    key.act(&settings, "allow_ahead", &[&limits[..], &[("draft", &draft)]].concat())
        .await
        .expect(200);
    let ahead = world.request(json!({})).await;
    ahead.reaches(&world, "active").await;

    let export = world.export("scott").await;
    let origin = capture(&export, r#""checkpoint":"([^\\]+)"#);
    let honest = entries_of(&export);
    let verify = async |origin: &str, entries: &Entries| {
        let (file, provider) = signed_anew(origin, entries);
        world.verify_as(&provider, file, &[], &["--approver-key", &key.public_file]).await
    };
    verify(&origin, &honest).await.ok();
    verify(&origin.replace("scott", "other"), &honest).await.fails_with("signed for another log");

    let place = |event: &str, ticket: Option<&Ticket>| {
        let is_it = |(leaf, _): &(Value, Value)| {
            leaf["event"] == event && ticket.is_none_or(|ticket| leaf["ticket"] == ticket.id)
        };
        honest.iter().position(is_it).unwrap()
    };
    let (approval, use_ahead) =
        (place("ticket.approved", Some(&signed)), place("ticket.approved", Some(&ahead)));
    let (given, rule, own_key) = (
        place("consent_ahead.given", None),
        place("policy.changed", None),
        place("approver_key.added", None),
    );
    // The forger changes a value in all of a ticket's entries, so that they agree with each other.
    let rewritten = |ticket: &Ticket, old: &str, new: &str| {
        let mut entries = honest.clone();
        for (leaf, _) in entries.iter_mut().filter(|(leaf, _)| leaf["ticket"] == ticket.id) {
            let consent = leaf.as_object_mut().unwrap().remove_entry("consent");
            let ahead = leaf.as_object_mut().unwrap().remove_entry("ahead");
            *leaf = serde_json::from_str(&leaf.to_string().replace(old, new)).unwrap();
            leaf.as_object_mut().unwrap().extend(consent.into_iter().chain(ahead));
        }
        assert_ne!(entries, honest, "{old}");
        entries
    };
    let edited = |mut entries: Entries, edit: &dyn Fn(&mut Entries)| {
        edit(&mut entries);
        entries
    };
    let identity = honest[approval].0["terms"]["target_identity"].as_str().unwrap();
    let wider = rewritten(&signed, "read_only", "read_write");
    let wider_text =
        honest[approval].0["consent"]["text"].as_str().unwrap().replace("read_only", "read_write");
    let thiefs_key =
        json!({"kind": "ssh", "public_key": thief.public.rsplitn(3, ' ').last().unwrap()});
    let thiefs_consent = json!({"log": origin, "text": wider_text, "signature": thief.sign(&wider_text).await, "key": thiefs_key});
    let signed_by_thief =
        edited(wider.clone(), &|entries| entries[approval].0["consent"] = thiefs_consent.clone());
    let thiefs_entry =
        edited(vec![honest[own_key].clone()], &|entries| entries[0].0["key"] = thiefs_key.clone())
            .remove(0);
    let unsigned = edited(wider.clone(), &|entries| entries[approval].0["consent"] = Value::Null);
    let withdrawal = json!({"version": 2, "event": "consent_ahead.withdrawn", "id": honest[given].0["limits"]["id"], "email": SCOTT,
        "time": honest[given].0["time"], "actor": honest[given].0["actor"]});
    let withdrawn_at = |place: usize| {
        edited(honest.clone(), &|entries| entries.insert(place, (withdrawal.clone(), Value::Null)))
    };
    let admin_ahead = rewritten(&ahead, "read_only", "admin");
    let with_limits = |edit: &dyn Fn(&mut Value)| {
        edited(admin_ahead.clone(), &|entries| {
            edit(&mut entries[given].0);
            edit(&mut entries[use_ahead].0["ahead"][0]);
        })
    };
    let unsigned_ahead = with_limits(&|given| {
        (given["limits"]["access_type"], given["consent"]) = (json!("admin"), Value::Null)
    });

    let opening = place("ticket.opened", Some(&ahead));
    let without_state = |entries: Entries, place: usize| {
        edited(entries, &|entries| drop(entries[place].0.as_object_mut().unwrap().remove("state")))
    };
    let dated = |place: usize, days: i64| {
        let time = real_time() + chrono::TimeDelta::days(days);
        edited(honest.clone(), &|entries| entries[place].0["time"] = json!(time))
    };

    let (other_text, not_traced) =
        ("signed another text", "does not go back to a key that you gave");
    for (entries, cause) in [
        (wider.clone(), other_text),
        (without_state(honest.clone(), approval), "leaves its ticket waiting"),
        (without_state(honest.clone(), opening), "is not active"),
        (dated(use_ahead, -20), "dated before that consent"),
        (dated(use_ahead - 1, 200), "but follows an entry of"),
        (rewritten(&signed, OPERATOR, "eve@provider.example"), other_text),
        (rewritten(&signed, r#""duration_hours":2"#, r#""duration_hours":24"#), other_text),
        (rewritten(&signed, "Orders are stuck", "Curiosity"), other_text),
        (rewritten(&signed, identity, "another database"), other_text),
        (rewritten(&signed, &signed.id, &uuid::Uuid::new_v4().to_string()), other_text),
        (
            edited(wider.clone(), &|entries| {
                entries[approval].0["consent"]["text"] = json!(wider_text)
            }),
            "signature is wrong",
        ),
        (signed_by_thief.clone(), "a key that its approver does not have"),
        (
            edited(signed_by_thief.clone(), &|entries| {
                entries.insert(rule + 1, thiefs_entry.clone())
            }),
            "never announced",
        ),
        (
            edited(signed_by_thief.clone(), &|entries| entries.insert(rule, thiefs_entry.clone())),
            not_traced,
        ),
        (unsigned.clone(), "policy requires one"),
        (edited(unsigned.clone(), &|entries| drop(entries.remove(rule))), not_traced),
        (admin_ahead.clone(), "asks for a higher access type"),
        (rewritten(&ahead, identity, "another database"), "for another database"),
        (with_limits(&|given| given["limits"]["access_type"] = json!("admin")), other_text),
        (unsigned_ahead.clone(), "policy requires one"),
        (edited(unsigned_ahead.clone(), &|entries| drop(entries.remove(rule))), not_traced),
        (edited(honest.clone(), &|entries| drop(entries.remove(given))), "never given"),
        (withdrawn_at(given + 1), "no longer in force"),
        (withdrawn_at(use_ahead + 1), "has ceased"),
        (
            edited(withdrawn_at(given + 1), &|entries| {
                entries.insert(given + 2, honest[given].clone())
            }),
            "was given before",
        ),
    ] {
        verify(&origin, &entries).await.fails_with(cause);
    }
    world.browser_agrees(&[]).await;
}
