//! `glassgate doctor`. It keeps checking after it finds a fault.

use std::ffi::OsString;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::CommandFactory;
use futures_util::{StreamExt, stream};
use uuid::Uuid;

use super::print;
use super::progress::Progress;
use crate::domain::{Email, addresses};
use crate::http_client::HttpClient;
use crate::server::Listeners;
use crate::settings::{DEFAULT_LISTEN, Settings, given};
use crate::store::Store;
use crate::targets::Targets;
use crate::workflow::Error;
use crate::workflow::customers::{database_checks, databases};
use crate::workflow::installation::diagnosis;
use crate::workflow::installation::diagnosis::Finding;
use crate::{clock, notify};

const DATABASES_AT_ONCE: usize = 8;

#[derive(clap::Args)]
pub struct Doctor {
    /// Where the test mail goes [default: the first admin, or else the sender]
    #[arg(long, value_name = "EMAIL")]
    to: Option<String>,
}

#[derive(Default)]
struct Report {
    faults: usize,
    said: Vec<String>,
}

impl Report {
    fn add(&mut self, topic: &str, finding: Finding) -> Result<()> {
        let (verdict, text) = match finding {
            Finding::Fine(text) => ("ok  ", text),
            Finding::Unwise(text) => ("warn", text),
            // Several checks read the same setting, so report each fault only once.
            Finding::Broken(text) if self.said.contains(&text) => return Ok(()),
            Finding::Broken(text) => {
                self.faults += 1;
                self.said.push(text.clone());
                ("FAIL", text)
            }
        };
        print(&format!("{verdict}  {topic}: {text}"))
    }

    fn require<T>(&mut self, topic: &str, outcome: Result<T>) -> Result<Option<T>> {
        outcome
            .map(Some)
            .or_else(|error| self.add(topic, Finding::Broken(format!("{error:#}"))).map(|()| None))
    }
}

impl Doctor {
    pub async fn execute(self, settings: &Settings) -> Result<()> {
        let to = self
            .to
            .as_deref()
            .map(addresses::parse_one)
            .transpose()
            .map_err(Error::in_field("to"))?;
        let report = &mut Report::default();
        check_settings(report, settings).await?;
        if settings.check_addresses().is_ok() {
            check_ports(report, settings).await?;
        }
        let store = report.require("ledger", settings.open_store().await)?;
        let mut admin = None;
        if let Some(store) = &store {
            for finding in diagnosis::of_ledger(store).await? {
                report.add("ledger", finding)?;
            }
            if let Ok(site) = settings.site()
                && let Some(finding) = diagnosis::of_passkeys(store, &site).await?
            {
                report.add("passkeys", finding)?;
            }
            admin = diagnosis::first_admin(store).await?;
        }
        if let Some(to) = to.or(admin).or_else(|| settings.mailer().ok()?.sender())
            && report.require("mail", send_test_mail(settings, &to).await)?.is_some()
        {
            report.add(
                "mail",
                Finding::Fine(format!(
                    "the mail server accepted a test mail to {to}; check that it arrives"
                )),
            )?;
        }
        match (&store, settings.targets().await) {
            (Some(store), Ok(targets)) => {
                check_databases(report, settings, store, &targets).await?
            }
            _ => report.add(
                "databases",
                Finding::Unwise("not checked: fix the faults above first".into()),
            )?,
        }
        ensure!(report.faults == 0, "faults found: {}", report.faults);
        Ok(())
    }
}

pub async fn send_test_mail(settings: &Settings, to: &Email) -> Result<()> {
    let mail = notify::test_mail(&settings.site()?, to)?;
    let sent = settings.mailer()?.send(&mail, None, Uuid::new_v4(), clock::now()).await;
    sent.map_err(|cause| {
        let cause = format!("{:#}", anyhow::Error::from(cause));
        let settings = match cause.contains("UnknownIssuer") {
            true => "If a private authority signed the server's certificate, set GLASSGATE_SMTP_CA_FILE",
            false => "If that does not name the fault, check GLASSGATE_SMTP_URL (its log-in, and that its scheme fits the port) and GLASSGATE_MAIL_FROM",
        };
        anyhow::anyhow!("the mail was not sent: {cause}. {settings}.")
    })
}

async fn check_settings(report: &mut Report, settings: &Settings) -> Result<()> {
    let (topic, before) = ("settings", report.faults);
    let site = report.require(topic, settings.site())?;
    let proxies = report.require(topic, settings.proxies())?;
    let outcomes = [
        settings.provider().map(drop),
        settings.mailer().map(drop),
        settings.smtp_url().map(drop),
        settings.keys().map(drop),
        settings.check_addresses(),
        settings.gateway_tls().map(drop),
        settings.targets().await.map(drop),
        settings.watch_interval().map(drop),
        settings.retention().map(drop),
        settings.keep_alive().map(drop),
        settings.metrics_token().map(drop),
    ];
    for outcome in outcomes {
        report.require(topic, outcome)?;
    }
    let sign_in = site
        .as_ref()
        .map(|site| report.require(topic, settings.sign_on.sign_in(site)))
        .transpose()?
        .flatten();
    if report.faults == before {
        report.add(topic, Finding::Fine("all are valid".into()))?;
    }
    let advice = match site.map(|site| site.is_https()) {
        Some(false) => Some(
            "GLASSGATE_PUBLIC_URL is plain http, so links, codes and passwords travel unencrypted: put a reverse proxy with TLS in front",
        ),
        Some(true) if proxies.is_some_and(|proxies| proxies.is_empty()) => Some(
            "GLASSGATE_TRUSTED_PROXIES is not set, so every visitor has your reverse proxy's address, in the ledger and for rate limits: set it to the proxy's address",
        ),
        _ => None,
    };
    if let Some(advice) = advice {
        report.add(topic, Finding::Unwise(advice.into()))?;
    }
    for advice in unwise_environment(settings) {
        report.add(topic, Finding::Unwise(advice))?;
    }
    if let Some(sso) = sign_in.and_then(|sign_in| sign_in.sso)
        && report.require("sign-on", sso.begin().await)?.is_some()
    {
        report.add("sign-on", Finding::Fine(format!("{} answers", sso.issuer)))?;
    }
    Ok(())
}

/// Ports that are in use are not a fault if a running Glassgate has them.
async fn check_ports(report: &mut Report, settings: &Settings) -> Result<()> {
    let http = given(&settings.listen).unwrap_or(DEFAULT_LISTEN);
    let finding = match Listeners::bind(settings) {
        Ok(_) => Finding::Fine("the HTTP and gateway ports are free".into()),
        Err(_) if glassgate_answers_at(http).await.unwrap_or(false) => {
            Finding::Fine(format!("in use, and a Glassgate server answers at {http}"))
        }
        Err(error) => Finding::Broken(format!("{error:#}")),
    };
    report.add("ports", finding)
}

async fn glassgate_answers_at(listen: &str) -> Result<bool> {
    let address = listen.replace("0.0.0.0:", "127.0.0.1:").replace("[::]:", "[::1]:");
    let (url, http) =
        (format!("http://{address}/api/v1/openapi.json").parse()?, HttpClient::default());
    let reply =
        http.client_for(&url).await?.get(url).timeout(Duration::from_secs(2)).send().await?;
    Ok(serde_json::from_slice::<serde_json::Value>(&reply.bytes().await?)?["info"]["title"]
        == "Glassgate")
}

fn variables_of(command: &clap::Command) -> Vec<OsString> {
    let own = command.get_arguments().filter_map(|argument| argument.get_env()).map(OsString::from);
    own.chain(command.get_subcommands().flat_map(variables_of)).collect()
}

fn unwise_environment(settings: &Settings) -> Vec<String> {
    let known = variables_of(&super::Cli::command());
    let unknown = std::env::vars_os()
        .filter(|(name, _)| !known.contains(name))
        .map(|(name, _)| name.to_string_lossy().into_owned())
        .filter(|name| name.starts_with("GLASSGATE_") && name != "GLASSGATE_POSTGRES_BIN")
        .map(|name| format!("{name} is not a setting: `glassgate help serve` lists them"));
    let has_owner =
        given(&settings.migration_url).is_some() || settings.migration_url_file.is_some();
    let owner = has_owner.then(|| "GLASSGATE_MIGRATION_URL is set, and whoever has it can alter the ledger: give it to `glassgate migrate` only".into());
    let is_public = |file: &&PathBuf| file.metadata().is_ok_and(|file| file.mode() & 0o004 != 0);
    let key = settings.secret_key_file.as_ref().filter(is_public).map(|file| {
        format!(
            "every user of this machine may read the master key: run `chmod o-r {}`",
            file.display()
        )
    });
    unknown.chain(owner).chain(key).collect()
}

async fn check_databases(
    report: &mut Report,
    settings: &Settings,
    store: &Store,
    targets: &Targets,
) -> Result<()> {
    let listed = databases::list(store).await?;
    if listed.is_empty() {
        return report.add(
            "databases",
            Finding::Unwise("none is enrolled: use `glassgate database add`".into()),
        );
    }
    let (mut progress, mut faults) =
        (Progress::start("databases checked", listed.len() as u64), vec![]);
    let mut checks = stream::iter(&listed)
        .map(async |database| {
            (
                database,
                database_checks::check(store, targets, &database.customer, &database.name).await,
            )
        })
        .buffered(DATABASES_AT_ONCE);
    while let Some((database, checked)) = checks.next().await {
        let names = format!("{} {}", database.customer, database.name);
        if let Some(port) = database.port().filter(|port| !settings.has_open(port)) {
            faults.push(port.is_off());
        }
        match checked {
            Ok(enrolled) => faults.extend(enrolled.check.problems.iter().map(|problem| format!("{names}: {problem}"))),
            Err(error) => faults.push(format!("{names}: {error}. If its address or password has changed, run `glassgate database update {names}`.")),
        }
        progress.advance(1);
    }
    progress.finish();
    if faults.is_empty() {
        report.add(
            "databases",
            Finding::Fine(format!("{} checked, and tickets would work on each", listed.len())),
        )?;
    }
    faults.into_iter().try_for_each(|fault| report.add("databases", Finding::Broken(fault)))
}
