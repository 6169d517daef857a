//! `glassgate verify` on true files, and on files that someone has tampered with.

use crate::support::*;

const STATEMENTS: [&str; 2] = ["SELECT 'Grüße\n\"x\"'", "UPDATE orders SET item = 'kettle'"];

#[tokio::test]
async fn an_export_verifies_however_it_was_saved_and_also_in_another_language() {
    let world = World::start().await;
    world.add_customer("harbour", &["mara@harbour.example"]).await;
    let ticket = finished_ticket(&world, &STATEMENTS).await;
    let ([.., kept], export) =
        (mailed_checkpoints(&world, &ticket).await, world.export("scott").await);
    assert_lacks(&export, "harbour");
    let summary = world.verify(&export, &[&kept]).await.ok();
    for part in [
        &ticket.id,
        OPERATOR,
        "read and write, for 1 hour",
        "approved by scott@tiger.example",
        "(revoked)",
        "statements: 2, of which writes: 1",
    ] {
        assert_has(&summary, part);
    }
    assert_lacks(&summary, "Look at these");

    let windows = |text: &str| format!("\u{feff}{}\r\n \r\n", text.replace('\n', "\r\n"));
    let utf_16: Vec<u8> = windows(&export).encode_utf16().flat_map(u16::to_le_bytes).collect();
    for file in
        [windows(&export).into_bytes(), utf_16, export.trim_end().replace('\n', "\r").into_bytes()]
    {
        assert_eq!(world.verify(file, &[&windows(&kept)]).await.ok(), summary);
    }

    let second = async |file: &str| {
        Ran::of(
            tools::python("verify.py").args([world.write("export", file), world.key().await]),
            "",
        )
        .await
    };
    assert_has(
        &second(&export).await.ok(),
        &format!("/scott has {} entries", leaves_of(&export).len()),
    );
    second(&export.replace("kettle", "kittle")).await.fails_with("AssertionError");
    let saved_mail = ticket.mail(&world, SCOTT, "Access ended").await.raw;
    assert_eq!(world.verify(&export, &[&saved_mail]).await.ok(), summary);
    world.browser_agrees(&[]).await;
}

#[tokio::test]
async fn every_entry_that_is_changed_removed_moved_or_cut_off_is_named() {
    let world = World::start().await;
    finished_ticket(&world, &STATEMENTS).await;
    let (export, key) = (world.export("scott").await, world.key().await);
    let lines = lines_of(&export);
    let named = async |lines: &[Value], index: usize| {
        let ran = world.verify_with(&key, file_of(lines), &[]).await;
        assert_eq!(ran.out, "");
        ran.fails_with(&format!("entry {index} is the first bad one"));
    };
    let renumbered = |mut lines: Vec<Value>| {
        let count = lines.len() - 1;
        lines
            .iter_mut()
            .take(count)
            .enumerate()
            .for_each(|(index, line)| line["index"] = json!(index));
        lines
    };
    for index in 0..lines.len() - 1 {
        let (mut changed, mut removed, mut moved) = (lines.clone(), lines.clone(), lines.clone());
        changed[index]["leaf"] =
            json!(lines[index]["leaf"].as_str().unwrap().replace(r#""time":"2"#, r#""time":"1"#));
        removed.remove(index);
        moved.swap(index, index + 1);
        for tampered in [changed, removed.clone(), renumbered(removed), moved] {
            named(&tampered, index).await;
        }
        named(&lines[..=index], index + 1).await;
    }

    let statement = place_of(&export, "statement.executed");
    let (mut reworded, mut blanked) = (lines.clone(), lines.clone());
    reworded[statement]["text"] = json!(r#"{"sql":"SELECT 1"}"#);
    blanked[statement].as_object_mut().unwrap().remove("text");
    named(&reworded, statement).await;
    named(&blanked, statement).await;

    // With the check values gone, the signature still tells.
    let mut bare =
        lines_of(&export.replace("orders\\\",\\\"target\\\"", "others\\\",\\\"target\\\""));
    bare.iter_mut().for_each(|line| drop(line.as_object_mut().unwrap().remove("chain")));
    world.verify(file_of(&bare), &[]).await.fails_with("not those that were signed");
    world.verify(&export[..export.len() - 40], &[]).await.fails_with("damaged or cut off");
    world.verify(export.repeat(2), &[]).await.fails_with("goes on after");
    world.verify("", &[]).await.fails_with("empty");
    world.verify(&export, &["no checkpoint"]).await.fails_with("is not a checkpoint");
    world.verify_with("nonsense", &export, &[]).await.fails_with("--key is wrong");
    world
        .verify_with(&World::empty().await.key().await, &export, &[])
        .await
        .fails_with("no signature by the key");

    world.add_customer("harbour", &["mara@harbour.example"]).await;
    let foreign = lines_of(&world.export("harbour").await).pop().unwrap();
    world
        .verify(&export, &[foreign["checkpoint"].as_str().unwrap()])
        .await
        .fails_with("is of the log");
    world.browser_agrees(&["is not a checkpoint"]).await;
}

#[tokio::test]
async fn a_receipt_proves_one_ticket_and_shows_any_entry_that_is_left_out() {
    let world = World::start().await;
    let (other, ticket) = (
        finished_ticket(&world, &["SELECT 'other'"]).await,
        finished_ticket(&world, &STATEMENTS).await,
    );
    let (kept, [elsewhere, ..]) =
        (mailed_checkpoints(&world, &ticket).await, mailed_checkpoints(&world, &other).await);
    world.request(json!({})).await;
    let url = ticket.link(&world, SCOTT).await + "?download=receipt";
    let receipt = ticket.unlock(&world).await.get(&url).await.expect(200).body;
    assert_lacks(&receipt, &other.id);
    assert_has(&receipt, "kettle");
    let summary = world.verify(&receipt, &[&kept[0], &kept[1], &kept[2], &elsewhere]).await.ok();
    for part in [
        "A receipt for Tiger Outfitters",
        "Orders are stuck",
        "approved by scott@",
        "open from",
        "statements: 2",
    ] {
        assert_has(&summary, part);
    }

    let (lines, key) = (lines_of(&receipt), world.key().await);
    for place in (0..lines.len()).filter(|place| lines[*place]["leaf"].is_string()) {
        let (mut changed, mut removed) = (lines.clone(), lines.clone());
        changed[place]["leaf"] = json!(
            lines[place]["leaf"].as_str().unwrap().replace(r#""version":1"#, r#""version": 1"#)
        );
        removed.remove(place);
        for mut tampered in [changed, removed, lines[..=place].into()] {
            tampered
                .iter_mut()
                .for_each(|line| drop(line.as_object_mut().unwrap().remove("chain")));
            world.verify_with(&key, file_of(&tampered), &[]).await.fails_with("entry");
        }
    }
    world.browser_agrees(&[]).await;
}

#[tokio::test]
async fn late_closings_and_access_with_no_ticket_are_pointed_out() {
    let (mut world, oci) = Oci::start().await;
    let ticket = world.grant("read_only").await;
    world.kill().await;
    world.set_clock_ahead(3600 + 600);
    world.restart().await;
    ticket.reaches(&world, "ended").await;
    oci.enable_behind_our_back("ADMIN").await;
    world.smtp.nth(0, SCOTT, &["Closed: unapproved"]).await;
    let summary = world.verified().await;
    assert_has(&summary, &format!("ticket {} was confirmed closed late", ticket.id));
    assert_has(&summary, "access with no ticket was found on orders as SAAS_ADMIN");
}
