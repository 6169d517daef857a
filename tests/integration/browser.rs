//! `glassgate demo`, and the whole story in a browser.
//!
//! Tests start in alphabetical order. These take longest, so their name puts them first.

use std::path::Path;
use std::process::Stdio;

use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::Child;

use crate::support::*;

struct Demo {
    process: Child,
    site: String,
    email: String,
    password: String,
    inbox: String,
    settings_file: String,
}

impl Demo {
    async fn start(arguments: &[&str]) -> Self {
        let mut command = tools::glassgate();
        command
            .args(["demo", "--listen", "127.0.0.1:0", "--gateway-listen", "127.0.0.1:0"])
            .args(arguments);
        let mut process = command.stdout(Stdio::piped()).spawn().unwrap();
        let (mut lines, mut printed) =
            (BufReader::new(process.stdout.take().unwrap()).lines(), String::new());
        while !printed.contains("Ctrl-C") {
            printed += &(lines.next_line().await.unwrap().expect("the demo stopped") + "\n");
        }
        let [site, email, password, inbox, settings_file] = [
            r"Staff: +(\S+)/login",
            r"Sign in: +(\S+)",
            r"Password: +(\S+)",
            r"Inbox: +(\S+)",
            r": \. (\S+)",
        ]
        .map(|pattern| capture(&printed, pattern));
        Self { process, site, email, password, inbox, settings_file }
    }

    fn postgres_port(&self) -> u16 {
        capture(&std::fs::read_to_string(&self.settings_file).unwrap(), r"@127.0.0.1:(\d+)")
            .parse()
            .unwrap()
    }

    async fn interrupt(mut self) {
        let port = self.postgres_port();
        tools::signal("INT", self.process.id().unwrap()).await;
        assert!(self.process.wait().await.unwrap().success());
        assert!(std::net::TcpStream::connect(("127.0.0.1", port)).is_err());
    }
}

#[tokio::test]
async fn a_ticket_works_in_chromium_and_passes_axe() {
    tell("story_of_a_ticket.js").await;
}

#[tokio::test]
async fn a_ticket_for_some_tables_works_in_chromium_and_passes_axe() {
    tell("story_of_a_scope.js").await;
}

#[tokio::test]
async fn an_operator_enters_the_demos_storefront_in_chromium_and_its_pages_pass_axe() {
    tell("story_of_an_application.js").await;
}

#[tokio::test]
async fn passkeys_consent_ahead_and_the_verifier_work_in_chromium_and_pass_axe() {
    tell("story_of_a_passkey.js").await;
}

#[tokio::test]
async fn the_admins_and_a_german_customers_pages_work_in_chromium_and_pass_axe() {
    tell("story_of_a_provider.js").await;
}

#[tokio::test]
async fn stop_works_in_chromium_through_an_outage_and_its_pages_pass_axe() {
    tell("story_of_an_outage.js").await;
}

async fn tell(script: &str) {
    let demo = Demo::start(&[]).await;
    let mut story = tools::node(script);
    story.args([&demo.site, &demo.email, &demo.password, &demo.inbox, &tools::path("screenshots")]);
    story.envs(std::env::var("SCREENSHOTS").map(|value| ("SCREENSHOTS", value)));
    story.env("PYTHON", tools::path("python/bin/python"));
    Ran::of(story.arg(&demo.settings_file), "").await.ok();
    let folder = Path::new(&demo.settings_file).parent().unwrap().to_owned();
    demo.interrupt().await;
    assert!(!folder.exists());
}

#[tokio::test]
async fn a_data_folder_keeps_tickets_and_mail_even_if_the_demo_is_killed() {
    let parent = tempfile::TempDir::new().unwrap();
    let folder = parent.path().join("demo").to_str().unwrap().to_owned();
    let mut demo = Demo::start(&["--data-dir", &folder]).await;
    let operator = Browser::sign_in(&demo.site, &demo.email, &demo.password).await;
    let fields = [("customer", "scott"), ("database", "shop"), ("reason", "Remember me")];
    operator.post(&format!("{}/tickets/new", demo.site), &fields).await.expect(303);
    until("the mail", async || operator.get(&demo.inbox).await.body.contains("Approval needed"))
        .await;
    Ran::of(tools::glassgate().args(["demo", "--data-dir", &folder]), "")
        .await
        .fails_with("another demo");

    demo.process.kill().await.unwrap();
    until("PostgreSQL to stop", async || {
        !Path::new(&folder).join("postgres/data/postmaster.pid").exists()
    })
    .await;
    let inbox = format!("127.0.0.1:{}", free_port());
    let demo = Demo::start(&["--data-dir", &folder, "--inbox-listen", &inbox]).await;
    assert_eq!(demo.inbox, format!("http://{inbox}"));
    operator.get(&format!("{}/tickets", demo.site)).await.says("Remember me");
    operator.get(&demo.inbox).await.says("Approval needed");
    let script = format!(
        ". {} && {} database check scott shop",
        demo.settings_file,
        env!("CARGO_BIN_EXE_glassgate")
    );
    assert_has(&Ran::of(tools::command("sh").args(["-c", &script]), "").await.ok(), "no superuser");
    demo.interrupt().await;
}
