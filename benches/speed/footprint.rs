//! The time from start to ready, and the memory of an idle server.

use std::time::Duration;

use crate::openbao::OpenBao;
use crate::support::*;
use crate::times::Times;

const STARTS: usize = 20;
const IDLE: Duration = Duration::from_secs(5);

pub async fn measure() {
    let postgres = Postgres::durable(&[]);
    let (mut world, tenant) = (World::empty_on(&postgres).await, postgres.tenant().await);
    world.clock = Clock::Real;
    world.launch(&tenant.url(), tenant).await;
    world.kill().await;

    let mut times = Times::default();
    for _ in 0..STARTS {
        let start = async {
            let server = world
                .serve_command(&world.settings["LISTEN"], &world.settings["GATEWAY_LISTEN"])
                .spawn()
                .unwrap();
            while !Browser::default()
                .request("GET", &world.url("/readyz"))
                .send()
                .await
                .is_ok_and(|reply| reply.status() == 200)
            {
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
            server
        };
        times.of(tokio::time::timeout(PATIENCE, start)).await.unwrap().kill().await.unwrap();
    }
    println!("Start to ready: {times}");

    world.restart().await;
    tokio::time::sleep(IDLE).await;
    println!("Idle memory: {} MiB", tools::memory(world.server().pid()).unwrap() >> 20);
    let ticket = world.grant("read_only").await;
    world.sign_in(OPERATOR).await.get(&world.url(&ticket.path(""))).await.expect(200);
    ticket.connect().await.ok("SELECT 1").await;
    ticket.revoke(&world).await;
    tokio::time::sleep(IDLE).await;
    println!(
        "Idle memory after a sign-in and a whole ticket: {} MiB",
        tools::memory(world.server().pid()).unwrap() >> 20
    );

    let mut times = Times::default();
    if let Some(bao) = times.of(OpenBao::start()).await {
        tokio::time::sleep(IDLE).await;
        let memory = tools::memory(bao.process.id().unwrap()).unwrap() >> 20;
        println!(
            "OpenBao: start to ready {:.0} ms, idle memory {memory} MiB",
            times.percentile(50)
        );
    }
}
