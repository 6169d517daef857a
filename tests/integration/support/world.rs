//! One installation of Glassgate, with a ledger, a mail server and a clock of its own.

use std::collections::BTreeMap;
use tokio::sync::OnceCell;

use tempfile::TempDir;
use tokio::process::{Child, Command};

use super::postgres::QUICK_LEDGER;
use super::*;

pub const OPERATOR: &str = "operator@provider.example";
pub const SCOTT: &str = "scott@tiger.example";
pub const PASSWORD: &str = "correct horse battery";

pub struct World {
    /// Without `GLASSGATE_`.
    pub settings: BTreeMap<&'static str, String>,
    /// Other variables, such as those of Oracle's SDK.
    pub environment: BTreeMap<&'static str, String>,
    pub smtp: Smtp,
    /// A superuser's connection to the ledger database.
    pub ledger: Db,
    pub ledger_name: String,
    /// The role that holds the server's rights on the ledger.
    pub grantee: String,
    /// The operator's.
    pub token: String,
    pub folder: TempDir,
    pub clock: Clock,
    server: Option<Server>,
    pub tenant: Option<Tenant>,
    /// In place of `tenant`. A server's `gateway_port` is then the port for its flavour.
    pub mysql: Option<MysqlTenant>,
}

/// The wall clock of the programs that a world starts.
#[allow(dead_code, reason = "the benchmark uses the others")]
pub enum Clock {
    /// Each reading opens a file, which is slow.
    Movable,
    SetAtStart,
    Real,
}

/// A ledger to copy. Its database and the role with the rights on it have the same name.
struct Template {
    name: String,
    key: String,
    token: String,
}

pub struct Server {
    pub url: String,
    pub gateway_port: u16,
    process: Child,
}

impl World {
    /// A running server, an operator, and Scott's database `orders`.
    pub async fn start() -> Self {
        Self::start_on(Postgres::installed()).await
    }

    pub async fn start_on(postgres: &Postgres) -> Self {
        let mut world = Self::prepared().await;
        let tenant = postgres.tenant().await;
        world.start_with_database(&tenant.url(), tenant).await;
        world
    }

    pub async fn start_as_superuser_on(postgres: &Postgres) -> Self {
        let (mut world, tenant) = (Self::prepared().await, postgres.tenant().await);
        world.start_with_database(&postgres.url(&tenant.name), tenant).await;
        world
    }

    /// The same, with the ledger on a server that the test may disturb.
    pub async fn start_with_ledger_on(ledger: &Postgres) -> Self {
        let (mut world, tenant) =
            (Self::empty_on(ledger).await, Postgres::installed().tenant().await);
        world.launch(&tenant.url(), tenant).await;
        world
    }

    /// The same, with the database behind a link that can be cut.
    pub async fn start_behind_proxy(postgres: &Postgres) -> (Self, Proxy) {
        let (mut world, tenant) = (Self::prepared().await, postgres.tenant().await);
        let proxy = Proxy::to(tenant.port).await;
        world.start_with_database(&tenant.url_at(proxy.port), tenant).await;
        (world, proxy)
    }

    /// Only settings, and a ledger database with no tables.
    pub async fn empty() -> Self {
        Self::empty_on(Postgres::installed()).await
    }

    pub async fn empty_on(postgres: &Postgres) -> Self {
        let key = Ran::of(tools::glassgate().arg("keygen"), "").await.ok();
        Self::with_ledger(postgres, key, None).await
    }

    /// A migrated ledger with the operator and the customer Scott, and as yet no database or server.
    /// The commands that set this up run once, and each test gets a copy of their result.
    pub async fn prepared() -> Self {
        static TEMPLATE: OnceCell<Template> = OnceCell::const_new();
        let prepare = async || {
            let world = Self::empty().await;
            world.add_customer("scott", &[SCOTT]).await;
            let token = world.add_staff(OPERATOR, "operator").await;
            Template {
                name: world.ledger_name.clone(),
                key: world.settings["SECRET_KEY"].clone(),
                token,
            }
        };
        let Template { name, key, token } = TEMPLATE.get_or_init(prepare).await;
        let mut world = Self::with_ledger(Postgres::installed(), key.clone(), Some(name)).await;
        world.token = token.clone();
        world
    }

    pub async fn start_with_database(&mut self, url: &str, tenant: Tenant) {
        self.database("add", "scott", url).await.ok();
        self.tenant = Some(tenant);
        self.restart().await;
    }

    async fn with_ledger(postgres: &Postgres, key: String, template: Option<&str>) -> Self {
        let ledger_name = unique("ledger");
        let server = postgres.superuser("postgres").await;
        server
            .ok(&format!(
                "CREATE DATABASE {ledger_name} TEMPLATE {} {}",
                template.unwrap_or("template1"),
                postgres.quick_copy()
            ))
            .await;
        let membership = template.map(|role| format!("IN ROLE {role}")).unwrap_or_default();
        // As in production, the server's role owns nothing.
        server
            .ok(&format!("CREATE ROLE {ledger_name} LOGIN PASSWORD '{QUICK_LEDGER}' {membership}"))
            .await;
        let (smtp, port) = (Smtp::start("plain").await, free_port());
        let settings = BTreeMap::from([
            (
                "DATABASE_URL",
                format!(
                    "postgres://{ledger_name}:ledger-secret@127.0.0.1:{}/{ledger_name}",
                    postgres.port
                ),
            ),
            ("MIGRATION_URL", postgres.url(&ledger_name)),
            ("SECRET_KEY", key),
            ("PUBLIC_URL", format!("http://127.0.0.1:{port}")),
            ("LISTEN", format!("127.0.0.1:{port}")),
            ("GATEWAY_LISTEN", format!("127.0.0.1:{}", free_port())),
            ("SMTP_URL", format!("smtp://127.0.0.1:{}", smtp.port)),
            ("MAIL_FROM", "access@provider.example".into()),
            ("PROVIDER_NAME", "Brightcart".into()),
        ]);
        let (ledger, folder) = (postgres.superuser(&ledger_name).await, TempDir::new().unwrap());
        let world = Self {
            settings,
            environment: BTreeMap::new(),
            smtp,
            ledger,
            grantee: template.unwrap_or(&ledger_name).into(),
            ledger_name,
            token: String::new(),
            folder,
            clock: Clock::Movable,
            server: None,
            tenant: None,
            mysql: None,
        };
        world.set_clock_ahead(0);
        world
    }

    pub async fn launch(&mut self, url: &str, tenant: Tenant) {
        self.enrol("scott", &[SCOTT], url).await;
        self.tenant = Some(tenant);
        self.token = self.add_staff(OPERATOR, "operator").await;
        self.restart().await;
    }

    /// Returns their API token.
    pub async fn add_staff(&self, email: &str, role: &str) -> String {
        let arguments =
            ["user", "add", email, "--name", "Olivia Marsh", "--role", role, "--password-stdin"];
        Ran::of(self.command().args(arguments), format!("{PASSWORD}\n")).await.ok();
        self.run(&["token", "create", email]).await.ok()
    }

    pub async fn add_customer(&self, slug: &str, approvers: &[&str]) {
        let mut arguments = vec!["customer", "add", slug, "--name", "Tiger Outfitters"];
        arguments.extend(approvers.iter().flat_map(|approver| ["--approver", approver]));
        self.run(&arguments).await.ok();
    }

    pub async fn enrol(&self, slug: &str, approvers: &[&str], url: &str) {
        self.add_customer(slug, approvers).await;
        self.database("add", slug, url).await.ok();
    }

    /// Adds or updates the customer's database `orders`.
    pub async fn database(&self, verb: &str, slug: &str, url: &str) -> Ran {
        let flag = if url.starts_with("mysql") { "--mysql-url" } else { "--postgres-url" };
        Ran::of(self.command().args(["database", verb, slug, "orders", flag, "-"]), url).await
    }

    pub fn command(&self) -> Command {
        let mut command = tools::glassgate();
        command
            .envs(self.settings.iter().map(|(name, value)| (format!("GLASSGATE_{name}"), value)));
        command.env("SSL_CERT_FILE", tools::path("authority.pem")).envs(&self.environment);
        match self.clock {
            Clock::Movable => command.env("FAKETIME_NO_CACHE", "1"),
            Clock::SetAtStart => command.env("FAKETIME_CACHE_DURATION", "86400"),
            Clock::Real => return command,
        };
        command
            .env("LD_PRELOAD", tools::path("libfaketime.so"))
            .env("FAKETIME_TIMESTAMP_FILE", self.folder.path().join("clock"))
            .envs([("DONT_FAKE_MONOTONIC", "1"), ("FAKETIME_DISABLE_SHM", "1"), ("TZ", "UTC")]);
        command
    }

    pub async fn run(&self, arguments: &[&str]) -> Ran {
        Ran::of(self.command().args(arguments), "").await
    }

    /// Moves the wall clock of this world's servers, running or not.
    pub fn set_clock_ahead(&self, seconds: i64) {
        let (next, clock) =
            (self.folder.path().join("next-clock"), self.folder.path().join("clock"));
        std::fs::write(&next, format!("{seconds:+}\n"))
            .and_then(|()| std::fs::rename(&next, clock))
            .unwrap();
    }

    pub fn clock_ahead(&self) -> i64 {
        std::fs::read_to_string(self.folder.path().join("clock")).unwrap().trim().parse().unwrap()
    }

    fn gateway_setting(&self) -> &'static str {
        self.mysql.as_ref().map_or("GATEWAY_LISTEN", |tenant| tenant.flavour.gateway_setting())
    }

    /// `glassgate serve`, writing to this world's log.
    pub fn serve_command(&self, listen: &str, gateway_listen: &str) -> Command {
        let log = std::fs::File::options()
            .create(true)
            .append(true)
            .open(self.folder.path().join("log"))
            .unwrap();
        let mut command = self.command();
        command.args(["serve", "--listen", listen]).env("GLASSGATE_GATEWAY_LISTEN", "127.0.0.1:0");
        command.arg(format!(
            "--{}={gateway_listen}",
            self.gateway_setting().to_lowercase().replace('_', "-")
        ));
        command.stdout(log.try_clone().unwrap()).stderr(log);
        command
    }

    /// The server's role then owns the ledger.
    pub fn use_one_role(&mut self) {
        let owner = self.settings.remove("MIGRATION_URL").unwrap();
        self.settings.insert("DATABASE_URL", owner);
    }

    async fn serve(&self, listen: &str, gateway_listen: &str) -> Server {
        let mut process = self.serve_command(listen, gateway_listen).spawn().unwrap();
        let url = format!("http://{listen}");
        until("the server", async || {
            assert!(process.try_wait().unwrap().is_none(), "the server stopped");
            Browser::default().request("GET", &format!("{url}/healthz")).send().await.is_ok()
        })
        .await;
        Server { url, gateway_port: capture(gateway_listen, r":(\d+)").parse().unwrap(), process }
    }

    /// Another server on the same ledger.
    pub async fn second_server(&self) -> Server {
        self.serve(&format!("127.0.0.1:{}", free_port()), &format!("127.0.0.1:{}", free_port()))
            .await
    }

    pub async fn restart(&mut self) {
        self.kill().await;
        self.server = Some(
            self.serve(&self.settings["LISTEN"], &self.settings[self.gateway_setting()]).await,
        );
    }

    pub async fn reach_ledger_through(&mut self, link: &Proxy) {
        self.move_ledger_to(&format!("127.0.0.1:{}", link.port));
        self.restart().await;
    }

    /// From the next start of a server or a command.
    pub fn move_ledger_to(&mut self, hosts: &str) {
        let url = &self.settings["DATABASE_URL"];
        self.settings.insert("DATABASE_URL", url.replace(&capture(url, "@([^/]+)"), hosts));
    }

    pub async fn metrics(&self) -> String {
        Browser::default().get(&self.url("/metrics")).await.expect(200).body
    }

    pub async fn is_ready(&self) -> bool {
        Browser::default().get(&self.url("/readyz")).await.status == 200
    }

    pub async fn kill(&mut self) {
        if let Some(mut server) = self.server.take() {
            server.process.kill().await.unwrap();
        }
    }

    /// Sends SIGTERM, and returns whether the server ended well.
    pub async fn stop(&mut self) -> bool {
        let mut server = self.server.take().unwrap();
        tools::signal("TERM", server.pid()).await;
        tokio::time::timeout(PATIENCE, server.process.wait()).await.unwrap().unwrap().success()
    }

    pub fn server(&self) -> &Server {
        self.server.as_ref().unwrap()
    }

    pub fn tenant(&self) -> &Tenant {
        self.tenant.as_ref().unwrap()
    }

    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.settings["PUBLIC_URL"])
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.folder.path().join("log")).unwrap_or_default()
    }

    pub async fn log_and_dump(&self) -> String {
        self.log()
            + &Ran::of(tools::command("pg_dump").arg(&self.settings["MIGRATION_URL"]), "")
                .await
                .ok()
    }

    /// Returns the file's path.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        let path = self.folder.path().join(name);
        std::fs::write(&path, content).unwrap();
        path.to_str().unwrap().into()
    }

    pub async fn sign_in(&self, email: &str) -> Browser {
        Browser::sign_in(&self.url(""), email, PASSWORD).await
    }

    pub fn api_request(&self, token: &str, method: &str, path: &str) -> reqwest::RequestBuilder {
        Browser::default().request(method, &self.url(&format!("/api/v1{path}"))).bearer_auth(token)
    }

    /// As the operator.
    pub async fn api(&self, method: &str, path: &str) -> Reply {
        send(self.api_request(&self.token, method, path)).await
    }

    /// `changes` replace the members of a plain request for Scott's database.
    pub async fn try_request(&self, changes: Value) -> Reply {
        let mut body =
            json!({"customer": "scott", "database": "orders", "reason": "Orders are stuck"});
        body.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        send(self.api_request(&self.token, "POST", "/tickets").body(body.to_string())).await
    }

    pub async fn request(&self, changes: Value) -> Ticket {
        Ticket::new(self.try_request(changes).await.expect(201).json()["id"].as_str().unwrap())
    }

    /// A ticket that Scott has approved and that is open.
    pub async fn grant(&self, access_type: &str) -> Ticket {
        self.request(json!({"access_type": access_type})).await.opened(self).await
    }

    /// From their next start, the servers' signals to each other go nowhere.
    pub async fn lose_notifications(&self) {
        self.ledger
            .ok(&format!(
                "CREATE FUNCTION public.pg_notify(text, text) RETURNS void LANGUAGE sql AS '';
                 ALTER ROLE {} SET search_path = public, pg_catalog",
                self.ledger_name
            ))
            .await;
    }

    pub async fn mail_is_out(&self) {
        let waiting =
            async || self.ledger.one("SELECT count(*) FROM outbox WHERE status = 'queued'").await;
        let mut left = waiting().await;
        while left != "0" {
            left = eventually("the outbox to empty", async || {
                Some(waiting().await).filter(|now| *now != left)
            })
            .await;
        }
    }
}

impl Server {
    pub fn pid(&self) -> u32 {
        self.process.id().unwrap()
    }

    /// In bytes.
    pub fn peak_memory(&self) -> u64 {
        tools::peak_memory(self.pid()).unwrap()
    }
}

impl Drop for World {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<&str> =
                log.lines().filter(|line| !line.contains(r#""message":"served""#)).collect();
            eprintln!(
                "The end of the server's log:\n{}",
                lines[lines.len().saturating_sub(15)..].join("\n")
            );
        }
    }
}
