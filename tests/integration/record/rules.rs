//! Logs that are whole and well signed, and that tell of something that must not happen.

use crate::support::*;

async fn verify_forged(world: &World, entries: &[(Value, Value)]) -> Ran {
    let (export, key) = signed_anew("forger/scott", entries);
    world.verify_with(&key, export, &[]).await
}

#[tokio::test]
async fn a_signed_log_that_breaks_a_rule_fails_at_that_entry() {
    let world = World::start().await;
    finished_ticket(&world, &["SELECT 1"]).await;
    world.run(&["approver", "add", "scott", "anna@tiger.example"]).await.ok();
    world.confirm(SCOTT, "anna@").await;
    let export = world.export("scott").await;
    let honest = entries_of(&export);
    verify_forged(&world, &honest).await.ok();
    let (at, later) = (|event| place_of(&export, event), json!("2099-01-01T00:00:00Z"));

    for (event, pointer, value, cause) in [
        ("ticket.approved", "/terms/reason", json!("Another"), "approves other terms"),
        ("ticket.approved", "/granted/access_type", json!("admin"), "grants more than was asked"),
        ("ticket.approved", "/actor/email", json!("anna@tiger.example"), "who is not an approver"),
        ("ticket.approved", "/actor", json!({"kind": "system"}), "who is not an approver"),
        ("ticket.approved", "/time", later.clone(), "no longer waits"),
        ("ticket.opened", "/granted/duration_hours", json!(2), "other terms than were approved"),
        ("ticket.opened", "/planned_end", later.clone(), "longer than was approved"),
        ("statement.executed", "/time", later.clone(), "outside its ticket's window"),
        (
            "statement.executed",
            "/time",
            json!("2001-01-01T00:00:00Z"),
            "outside its ticket's window",
        ),
        ("statement.executed", "/ticket", Value::Null, "names no ticket"),
        (
            "approver.added",
            "/email",
            json!("eve@provider.example"),
            "another approver than was proposed",
        ),
        (
            "proposal.confirmed",
            "/actor/email",
            json!("anna@tiger.example"),
            "who is not an approver",
        ),
        ("ticket.closed", "/version", json!(3), "newer Glassgate"),
    ] {
        let mut forged = honest.clone();
        *forged[at(event)].0.pointer_mut(pointer).unwrap() = value;
        assert_has(
            &verify_forged(&world, &forged).await.fails_with(cause),
            &format!("entry {} is", at(event)),
        );
    }
    for (left_out, cause) in [
        ("ticket.approved", "no approval in force"),
        ("ticket.opened", "outside its ticket's window"),
        ("proposal.confirmed", "before its 24 hours"),
    ] {
        let mut forged = honest.clone();
        forged.remove(at(left_out));
        verify_forged(&world, &forged).await.fails_with(cause);
    }

    let statement = honest[at("statement.executed")].clone();
    let erasure = json!({"version": 1, "event": "ticket.erased", "time": honest.last().unwrap().0["time"], "actor": {"kind": "command"}, "ticket": statement.0["ticket"]});
    for (added, cause) in [
        (statement, "outside its ticket's window"),
        (honest[at("ticket.opened")].clone(), "no approval in force"),
        ((erasure, Value::Null), "younger than 30 days"),
    ] {
        verify_forged(&world, &[&honest[..], &[added]].concat()).await.fails_with(cause);
    }
    let of_the_set_up = ["who is not an approver", "than was proposed", "its 24 hours", "30 days"];
    world.browser_agrees(&of_the_set_up).await;
}
