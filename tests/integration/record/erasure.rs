//! Erasing old statement text.

use crate::support::*;

#[tokio::test]
async fn text_is_erased_after_thirty_days_on_the_record_and_every_proof_holds() {
    let world = World::start().await;
    let old = finished_ticket(&world, &["SELECT 'old secret'"]).await;
    let (kept, before) = (mailed_checkpoints(&world, &old).await, world.export("scott").await);
    world.set_clock_ahead(29 * DAY);
    world.run(&["ledger", "erase", "scott", "--older-than", "29"]).await.fails_with("from 30");
    world
        .run(&["ledger", "erase", "scott", "--ticket", &old.id[..8]])
        .await
        .fails_with("younger than 30 days");
    assert_has(
        &world.run(&["ledger", "erase", "scott", "--older-than", "30"]).await.err,
        "Nothing was erased",
    );
    finished_ticket(&world, &["SELECT 'young secret'"]).await;
    world.ledger.ok("CREATE TABLE copies AS SELECT * FROM tickets; UPDATE tickets SET actual_end = '2001-01-01'").await;
    assert_has(
        &world.run(&["ledger", "erase", "scott", "--older-than", "30"]).await.err,
        "Nothing was erased",
    );
    world
        .ledger
        .ok("UPDATE tickets t SET actual_end = c.actual_end FROM copies c WHERE c.id = t.id")
        .await;

    world.set_clock_ahead(30 * DAY + 600);
    assert_has(
        &world.run(&["ledger", "erase", "scott", "--older-than", "30"]).await.err,
        "erased: 1",
    );
    assert_has(&world.smtp.nth(0, SCOTT, &["was erased"]).await.text, &old.id);
    let after = world.export("scott").await;
    assert_lacks(&after, "old secret");
    assert_has(&after, "young secret");
    assert_eq!(
        world
            .ledger
            .ok(&format!("SELECT 1 FROM statement_texts WHERE ticket_id = '{}'", old.id))
            .await
            .len(),
        0
    );
    for file in [after, world.run(&["ledger", "receipt", &old.id]).await.ok()] {
        assert_has(&world.verify(file, &[&kept[0], &kept[2]]).await.ok(), "their text was erased");
    }
    world.verify(before, &[&kept[2]]).await.ok();
    world.verified().await;
    let statement = old.statements(&world).await.remove(0);
    assert_eq!(
        [&statement["erased"], &statement["sql"], &statement["outcome"]["rows_returned"]],
        [&json!(true), &json!(""), &json!(1)]
    );
    old.page(&world).await.says("no longer kept").says("statements or actions was erased");

    world
        .ledger
        .ok("DROP TRIGGER erased_on_record ON statement_texts; DELETE FROM statement_texts")
        .await;
    world.verify(world.export("scott").await, &[]).await.fails_with("no erasure covers it");
    assert_has(&world.run(&["ledger", "check"]).await.out, "no erasure covers it");
}

#[tokio::test]
async fn a_server_erases_by_its_retention_setting() {
    let mut world = World::start().await;
    world.run(&["serve", "--retention-days", "29"]).await.fails_with("GLASSGATE_RETENTION_DAYS");
    world.settings.insert("RETENTION_DAYS", "40".into());
    world.restart().await;
    let old = finished_ticket(&world, &["SELECT 1"]).await;
    world.set_clock_ahead(5 * DAY);
    let younger = finished_ticket(&world, &["SELECT 2"]).await;
    world.set_clock_ahead(41 * DAY);
    world.smtp.nth(0, SCOTT, &["was erased"]).await;
    assert_eq!([old.sql(&world).await, younger.sql(&world).await], [[""], ["SELECT 2"]]);
    world.verified().await;
}
