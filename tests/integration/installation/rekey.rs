//! `glassgate rekey`.

use super::lived_in::{LivedIn, SQL};
use crate::support::*;

async fn rekey(world: &mut World) -> String {
    let next = world.run(&["keygen"]).await.ok();
    let ran = world
        .run(&["rekey", "--new-secret-key-file", &world.write("next.key", format!("{next}\r\n"))])
        .await;
    assert_lacks(&ran.err, &next);
    assert_lacks(&ran.err, "stay invalid");
    ran.ok();
    world.settings.insert("SECRET_KEY", next).unwrap()
}

#[tokio::test]
async fn after_two_new_keys_links_codes_tokens_tickets_mail_and_the_record_all_work() {
    let LivedIn { mut world, ended, open, waiting, .. } = LivedIn::make().await;
    let (key, export) = (world.key().await, world.export("scott").await);
    let first = rekey(&mut world).await;
    Ran::of(world.command().env("GLASSGATE_SECRET_KEY", &first).arg("serve"), "")
        .await
        .fails_with("`glassgate rekey` was last given");
    world.restart().await;
    world.smtp.nth(0, SCOTT, &["Notice"]).await;
    let (operator, code) = (world.sign_in(OPERATOR).await, waiting.new_code(&world, SCOTT).await);
    open.connect().await.ok("SELECT 'between'").await;
    world.kill().await;
    let arrival = Postgres::installed().tenant().await;
    let sheet = format!(
        "customer,name,approvers,database,postgres_url\nnew,New,a@new.example,main,{}\n",
        arrival.url()
    );
    world.run(&["import", &world.write("sheet.csv", sheet)]).await.ok();
    rekey(&mut world).await;

    // Whatever a later table seals must be carried over too.
    let columns = "SELECT format('SELECT encode(substr(%I, 2, 4), ''hex'') FROM %I WHERE length(%1$I) > 0', column_name, table_name)
                   FROM information_schema.columns WHERE table_schema = 'public' AND table_name <> 'statement_texts'
                   AND column_name ~ '^(sealed|mac$)'";
    let key_id = world.ledger.one("SELECT master_key_id FROM installation").await;
    for query in world.ledger.ok(columns).await {
        assert!(world.ledger.ok(&query).await.iter().all(|id| *id == key_id), "{query}");
    }
    assert_eq!(world.key().await, key);
    assert!(
        world.export("scott").await.starts_with(export.trim_end().rsplit_once('\n').unwrap().0)
    );
    assert_eq!(world.run(&["webhook", "list"]).await.ok().lines().count(), 1);

    world.restart().await;
    operator.get(&world.url("/tickets")).await.expect(200);
    world.sign_in(ADMIN).await;
    assert_eq!(ended.sql(&world).await, [SQL]);
    open.connect().await.ok("CREATE FUNCTION left_behind() RETURNS int RETURN 1").await;
    assert_has(&open.sql(&world).await[0], "between");
    open.revoke(&world).await;
    assert_has(&open.mail(&world, SCOTT, "ended").await.text, "left_behind");
    waiting.try_code(&world, &code).await.expect(200);
    waiting.with_credentials(&world).await.connect().await.ok("SELECT 1").await;
    world.confirm(SCOTT, "kim@tiger.example").await;
    world.run(&["database", "check", "new", "main"]).await.ok();
    world.verified().await;
    assert_has(&world.export("--provider").await, "master_key.replaced");
}

#[tokio::test]
async fn the_old_key_vouches_for_no_row_and_its_links_reach_no_later_ticket() {
    let mut world = World::start().await;
    let earlier = world.request(json!({})).await;
    earlier.link(&world, SCOTT).await;
    world.kill().await;
    world.ledger.ok("CREATE TEMP TABLE stolen AS SELECT id, mac FROM users").await;
    rekey(&mut world).await;
    world.restart().await;
    earlier.page(&world).await;
    // As if the old key had signed a link to a ticket that came after it.
    world.ledger.ok("UPDATE tickets SET requested_at = now() + interval '1 minute'").await;
    Browser::default().get(&earlier.link(&world, SCOTT).await).await.expect(404);
    world
        .ledger
        .ok("UPDATE users SET mac = stolen.mac FROM stolen WHERE stolen.id = users.id")
        .await;
    world.api("GET", "/tickets").await.expect(401);
}

#[tokio::test]
async fn it_refuses_beside_a_server_and_a_server_that_was_cut_off_meanwhile_touches_nothing() {
    let (mut world, link) = (World::start().await, Proxy::to(Postgres::installed().port).await);
    let direct = world.settings["DATABASE_URL"].clone();
    world.reach_ledger_through(&link).await;
    world.settings.insert("DATABASE_URL", direct);
    let (ticket, next) = (world.grant("read_only").await, world.run(&["keygen"]).await.ok());
    world.run(&["rekey"]).await.fails_with("GLASSGATE_NEW_SECRET_KEY is not set");
    world.run(&["rekey", "--new-secret-key", "hunter2"]).await.fails_with("64 hexadecimal digits");
    world
        .run(&["rekey", "--new-secret-key", &world.settings["SECRET_KEY"]])
        .await
        .fails_with("has or once had");
    world.run(&["rekey", "--new-secret-key", &next]).await.fails_with("stop every server");

    link.cut();
    until("the rekey", async || {
        world.run(&["rekey", "--new-secret-key", &next]).await.code == Some(0)
    })
    .await;
    link.restore();
    until("its complaint", async || world.log().contains("the master key has been replaced")).await;
    Browser::default().get(&world.url("/readyz")).await.expect(503);
    world.settings.insert("SECRET_KEY", next);
    world.restart().await;
    ticket.connect().await.ok("SELECT 1").await;
}
