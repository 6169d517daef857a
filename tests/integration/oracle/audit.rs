//! Statements from Data Safe.

use chrono::TimeDelta;

use crate::support::*;

#[tokio::test]
async fn audit_events_of_the_grant_are_imported_once_and_the_page_says_how_far() {
    let (mut world, oci) =
        Oci::start_with(json!({"database": {"dataSafeStatus": "REGISTERED"}}), &[]).await;
    let ticket = world.request(json!({})).await;
    assert_lacks(
        &ticket.page(&world).await.says("as Oracle Data Safe collects them").body,
        "will not be shown",
    );
    let ticket = ticket.opened(&world).await;
    ticket.page(&world).await.says("has not yet collected");
    let start = time(&oci.grant().await["since"]);
    let at = |minute: i64| json!(start + TimeDelta::minutes(minute));
    let event = |user: &str, minute: i64| {
        let text = format!("SELECT {minute} FROM dual\0");
        json!({"id": format!("{user}{minute}"), "dbUserName": user, "auditEventTime": at(minute), "commandText": text, "operation": "SELECT", "operationStatus": "SUCCESS"})
    };
    let mut events: Vec<Value> =
        [-1, 1, 2, 3, 3, 4, 5].map(|minute| event("SAAS_ADMIN", minute)).into();
    events.push(event("APP", 2));
    events.push(json!({"id": "logon", "dbUserName": "SAAS_ADMIN", "auditEventTime": at(0), "operation": "LOGON", "operationStatus": "FAILURE", "errorCode": "1017"}));
    oci.set(json!({"events": events, "collected_until": at(5), "faults": {"events": {"status": 500, "times": 1}}})).await;
    until("the first batch", async || {
        ticket.get(&world).await["audit"]["collected_until"] == at(5)
    })
    .await;
    assert_eq!(ticket.sql(&world).await.len(), 6);
    ticket
        .page(&world)
        .await
        .says("Later statements may still arrive")
        .says("failed with ORA-01017");

    world.set_clock_ahead(600);
    ticket.revoke(&world).await;
    ticket.reaches(&world, "ended").await;
    world.restart().await;
    oci.await_calls("events", 2).await;
    assert_eq!(ticket.get(&world).await["audit"]["complete"], false);

    events.extend([event("SAAS_ADMIN", 9), event("SAAS_ADMIN", 30)]);
    oci.set(json!({"events": events, "collected_until": at(31)})).await;
    until("the whole record", async || ticket.get(&world).await["audit"]["complete"] == true).await;
    let expected = [1, 2, 3, 4, 5, 9].map(|minute| format!("SELECT {minute} FROM dual"));
    assert_eq!(ticket.sql(&world).await, [&["-- LOGON".to_owned()][..], &expected].concat());
    assert_eq!(ticket.statements(&world).await[6]["time"], at(9));
    ticket.page(&world).await.says("This record is complete");
}
