//! From an approval to the first answer, and from a revocation to the end of the session.

use std::time::Duration;

use crate::openbao::OpenBao;
use crate::support::*;
use crate::times::Times;

const ROUNDS: usize = 200;
const QUERY: &str = "SELECT count(*) FROM orders";

/// What follows one step, such as its mail, must not be counted towards the next.
async fn settle(world: &World) {
    world.mail_is_out().await;
    tokio::time::sleep(Duration::from_millis(30)).await;
}

async fn approve_and_connect(world: &World, ticket: &Ticket, link: &str, code: &str) -> Db {
    Browser::default().post(link, &[("action", "approve"), ("code", code)]).await.expect(200);
    let given = world.api("POST", &ticket.path("/credentials")).await.expect(200).json();
    let [user, password, database] =
        ["user", "password", "database"].map(|name| given[name].as_str().unwrap());
    let url = format!("postgres://{user}:{password}@127.0.0.1:{}/{database}", given["port"]);
    Db::connect(&url).await.unwrap()
}

/// On a connection that is already open.
async fn create_role_and_connect(tenant: &Tenant, round: usize) -> Db {
    let Tenant { db, owner, port, name, .. } = tenant;
    db.ok(&format!("CREATE ROLE bare{round} LOGIN PASSWORD 'bare' IN ROLE {owner}")).await;
    Db::connect(&format!("postgres://bare{round}:bare@127.0.0.1:{port}/{name}")).await.unwrap()
}

async fn revoke(link: &str, session: &mut Db, times: &mut Times) {
    let revoking = async {
        Browser::default().post(link, &[("action", "revoke"), ("confirm", "yes")]).await.expect(200)
    };
    tokio::join!(times.of(session.hang_up()), revoking);
}

/// With the worker held back, so that only the other gateway's own look at the ledger can end the session.
async fn on_another_server(world: &mut World, what: &str) {
    world.restart().await;
    let (other, mut times) = (world.second_server().await, Times::default());
    for _ in 0..ROUNDS / 8 {
        let ticket = world.grant("read_only").await;
        let mut session = Db::connect(&ticket.url_at(other.gateway_port)).await.unwrap();
        settle(world).await;
        ticket.hold_back(world).await;
        revoke(&ticket.link(world, SCOTT).await, &mut session, &mut times).await;
        ticket.release(world).await;
    }
    println!("{what}: {times}");
}

pub async fn measure() {
    let (ledger, target) = (Postgres::durable(&[]), Postgres::durable(&[]));
    let (mut world, tenant) = (World::empty_on(&ledger).await, target.tenant().await);
    world.clock = Clock::Real;
    world.launch(&tenant.url(), tenant).await;
    let (mut bao, theirs) = (OpenBao::start().await, target.tenant().await);
    if let Some(bao) = &mut bao {
        bao.enrol(&theirs).await;
    }

    let [mut opening, mut cold, mut peer, mut bare, mut closing, mut direct] = Default::default();
    for round in 0..ROUNDS + ROUNDS / 4 {
        let ticket = world.request(json!({})).await;
        let (link, code) = (ticket.link(&world, SCOTT).await, ticket.new_code(&world, SCOTT).await);
        settle(&world).await;
        let mut times = &mut opening;
        if round % 5 == 4 {
            let end_the_spare = format!(
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE application_name = '{}'",
                ticket.user
            );
            assert_eq!(theirs.db.one(&end_the_spare).await, "t");
            times = &mut cold;
        }
        let mut session =
            first_answer(times, approve_and_connect(&world, &ticket, &link, &code)).await;
        settle(&world).await;
        revoke(&link, &mut session, &mut closing).await;
        ticket.reaches(&world, "ended").await;
        settle(&world).await;

        if let Some(bao) = &bao {
            let wrapped = bao.ask().await;
            first_answer(&mut peer, bao.authorize_unwrap_and_connect(&wrapped, &theirs)).await;
        }
        first_answer(&mut bare, create_role_and_connect(&theirs, round)).await;
        let mut session = Db::connect(&theirs.url()).await.unwrap();
        let terminate = format!(
            "SELECT pg_terminate_backend({})",
            session.one("SELECT pg_backend_pid()").await
        );
        tokio::join!(Times::of(&mut direct, session.hang_up()), theirs.db.ok(&terminate));
    }
    println!("Approval sent to first query answered: {opening}");
    println!("  when no managing connection is waiting: {cold}");
    if bao.is_some() {
        println!("  OpenBao's authorize, unwrap, connect and query: {peer}");
    }
    println!("  a bare CREATE ROLE, log-in and query: {bare}");
    println!("Revocation sent to session dead: {closing}");
    println!("  pg_terminate_backend on an open connection: {direct}");

    on_another_server(&mut world, "The same, with the session on another server").await;
    world.lose_notifications().await;
    on_another_server(&mut world, "The same, with the notification lost").await;
}

async fn first_answer(times: &mut Times, connecting: impl Future<Output = Db>) -> Db {
    let answered = async {
        let session = connecting.await;
        assert_eq!(session.one(QUERY).await, "2");
        session
    };
    times.of(answered).await
}
