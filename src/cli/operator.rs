//! The operator's commands. They need only the public URL and a token.

use std::os::unix::process::CommandExt;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use serde_json::{Value, json};

use super::activity::Activity;
use super::api::{Access, Api, Unavailable};
use super::print;
use crate::domain::scope;
use crate::settings::Settings;
use crate::targets;
use crate::words::minute;

const POLL: Duration = Duration::from_millis(300);

#[derive(clap::Args)]
pub struct Named {
    /// A ticket's id or its first characters; optional if you have only one unfinished ticket
    pub ticket: Option<String>,
    #[command(flatten)]
    pub access: Access,
}

#[derive(clap::Args)]
pub struct Request {
    #[arg(required_unless_present = "follows")]
    customer: Option<String>,
    /// The name of a database or of an application
    #[arg(required_unless_present = "follows")]
    database: Option<String>,
    /// In an application: the customer's user to act as
    #[arg(long, value_name = "USER")]
    as_user: Option<String>,
    /// What is broken and what you will look at; the customer decides on this
    #[arg(long)]
    reason: String,
    #[arg(long, value_parser = ["read_only", "read_write", "admin"])]
    access_type: Option<String>,
    /// The duration in hours, from 1 to 24 [default: 1]
    #[arg(long = "hours", alias = "duration-hours", value_name = "HOURS")]
    duration_hours: Option<i64>,
    #[arg(long)]
    case_id: Option<String>,
    /// Ask only for these tables, named as in SQL; 'billing.*' is a schema [default: all]
    #[arg(long = "table", alias = "tables", value_name = "NAME")]
    tables: Vec<String>,
    /// Ask for this hidden column too
    #[arg(long, value_name = "TABLE.COLUMN")]
    reveal: Vec<String>,
    /// Start only when you connect, within this many hours of the approval
    #[arg(long = "start-within", value_name = "HOURS")]
    start_within_hours: Option<i64>,
    /// Ask for more time: the new ticket starts when this one ends
    #[arg(long, value_name = "TICKET")]
    follows: Option<String>,
    /// An existing version of the database's Vault secret
    #[arg(long, value_name = "NUMBER")]
    secret_version_number: Option<i64>,
    /// Show progress until the customer has decided; fail unless they approve
    #[arg(long)]
    wait: bool,
    /// File nothing, and say whether the customer would be asked or has approved it ahead
    #[arg(long, conflicts_with = "wait")]
    dry_run: bool,
    #[command(flatten)]
    access: Access,
}

#[derive(clap::Subcommand)]
pub enum Command {
    /// Ask a customer for access
    Request(Box<Request>),
    /// Show one ticket, or all your unfinished tickets
    Status(Named),
    /// Once your ticket is open, start psql or mysql, or print the link into the application; with --json, print the credentials instead
    Connect {
        #[command(flatten)]
        named: Named,
        /// Passed on to psql or mysql
        #[arg(last = true)]
        client_arguments: Vec<String>,
    },
    /// Show the sessions in your ticket's database and who blocks whom, or end one
    Activity(Activity),
    /// Answer the customer's question
    Answer {
        #[command(flatten)]
        named: Named,
        #[arg(long = "text", value_name = "TEXT")]
        answer: String,
    },
    /// Withdraw a request, or give the access back
    End(Named),
    /// Give up on closing a ticket whose database is gone for good (admins only)
    Abandon {
        #[command(flatten)]
        named: Named,
        /// What happened to the database; the customer reads it
        #[arg(long)]
        reason: String,
    },
}

fn text<'a>(ticket: &'a Value, name: &str) -> &'a str {
    ticket[name].as_str().unwrap_or_default()
}

fn waits_for_operator(ticket: &Value) -> bool {
    ticket["state"] == "approved"
        && !ticket["start_within_hours"].is_null()
        && ticket["ready_at"].is_null()
}

/// The ticket's status in one sentence.
fn standing(ticket: &Value) -> String {
    let time = |name| text(ticket, name).parse().map(|time| minute(&time)).unwrap_or_default();
    let mut granted =
        format!("{}, {} h", text(ticket, "granted_access_type"), ticket["granted_duration_hours"]);
    for (name, words) in [("granted_tables", "only"), ("granted_reveal", "with")] {
        let names: Vec<&str> =
            ticket[name].as_array().into_iter().flatten().filter_map(Value::as_str).collect();
        if !names.is_empty() {
            granted += &format!("; {words} {}", names.join(", "));
        }
    }
    if ticket["is_approved_ahead"] == true {
        granted += "; by consent given ahead";
    }
    let sentence = match text(ticket, "state") {
        "pending" => {
            let (given, needed) =
                (ticket["approvers"].as_array().map_or(0, Vec::len), &ticket["approvals_needed"]);
            format!(
                "The customer has until {} to decide. Approvals: {given} of {needed}.",
                time("decide_by")
            )
        }
        "approved" if waits_for_operator(ticket) => {
            format!("Approved ({granted}). It starts when you connect, by {}.", time("start_by"))
        }
        "approved" | "enabling" => {
            format!("Approved ({granted}). Waiting for the account to open.")
        }
        "active" => format!("Open ({granted}) until {}.", time("planned_end")),
        "abandoned" => format!("{} The closing was not confirmed.", text(ticket, "outcome")),
        _ => text(ticket, "outcome").into(),
    };
    let causes = ["explanation", "waiting_for", "last_error"].map(|name| text(ticket, name));
    [&sentence[..]]
        .into_iter()
        .chain(causes)
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join(" ")
}

/// Other news about the ticket for the operator.
fn news(ticket: &Value) -> Vec<String> {
    let each = |name: &str| ticket[name].as_array().into_iter().flatten();
    let mail = each("request_mail").filter(|mail| !mail["error"].is_null());
    let mail = mail.map(|mail| {
        format!("The mail to {} is not delivered: {}", text(mail, "recipient"), text(mail, "error"))
    });
    let caveats = each("caveats").chain(each("later_caveats")).filter_map(Value::as_str);
    mail.chain(caveats.map(|caveat| format!("Note: {}", caveat.replace(char::is_control, " "))))
        .chain(
            each("conversation").map(|message| {
                format!("{} wrote: {}", text(message, "from"), text(message, "text"))
            }),
        )
        .collect()
}

fn line(ticket: &Value) -> String {
    let [id, state, customer, database] =
        ["id", "state", "customer", "database"].map(|name| text(ticket, name));
    format!("{id}\t{state}\t{customer}/{database}\t{}", standing(ticket))
}

fn show(ticket: &Value, access: &Access) -> Result<()> {
    print(&if access.json { format!("{ticket:#}") } else { line(ticket) })
}

/// Polls the ticket and prints each piece of news once. It survives a server restart.
async fn follow(api: &Api, mut ticket: Value, goes_on: impl Fn(&Value) -> bool) -> Result<Value> {
    let (path, mut told) = (format!("/{}", text(&ticket, "id")), vec![]);
    while goes_on(&ticket) {
        let mut lines = [vec![standing(&ticket)], news(&ticket)].concat();
        tokio::time::sleep(if told.is_empty() { Duration::ZERO } else { POLL }).await;
        match api.get(&path).await {
            Err(error) if error.is::<Unavailable>() => lines.push(format!("Still trying: {error}")),
            latest => ticket = latest?,
        }
        lines.retain(|line| !told.contains(line));
        lines.iter().for_each(|line| eprintln!("{line}"));
        told.extend(lines);
    }
    Ok(ticket)
}

fn is_on_its_way(ticket: &Value) -> bool {
    matches!(text(ticket, "state"), "pending" | "approved" | "enabling")
        && !waits_for_operator(ticket)
}

impl Request {
    async fn execute(self, api: &Api) -> Result<()> {
        let follows = match &self.follows {
            Some(typed) => Some(api.find(Some(typed), None).await?),
            None => None,
        };
        let mut body = json!({
            "customer": self.customer, "database": self.database, "reason": self.reason, "access_type": self.access_type,
            "duration_hours": self.duration_hours, "case_id": self.case_id, "start_within_hours": self.start_within_hours, "follows": follows,
            "secret_version_number": self.secret_version_number,
        });
        if let Some(user) = self.as_user {
            body["as_user"] = json!(user);
        }
        for (name, typed) in [("tables", &self.tables), ("reveal", &self.reveal)] {
            if !typed.is_empty() {
                body[name] = json!(
                    scope::list(&typed.join(","))
                        .map_err(|cause| anyhow::anyhow!("{name}: {cause}"))?
                );
            }
        }
        if self.dry_run {
            let preview = api.post("/new/preview", Some(body)).await?;
            let explanation = text(&preview, "explanation").to_owned();
            return print(&if self.access.json { format!("{preview:#}") } else { explanation });
        }
        let mut ticket = api.post("", Some(body)).await?;
        if self.wait {
            eprintln!("Filed: {}", text(&ticket, "url"));
            let starts_later = |ticket: &Value| follows.is_some() && ticket["state"] == "approved";
            ticket = follow(api, ticket, |ticket| is_on_its_way(ticket) && !starts_later(ticket))
                .await?;
        }
        show(&ticket, &self.access)?;
        anyhow::ensure!(
            matches!(text(&ticket, "state"), "pending" | "approved" | "enabling" | "active"),
            "no access was given: {}",
            standing(&ticket)
        );
        Ok(())
    }
}

async fn connect(api: &Api, named: &Named, client_arguments: Vec<String>) -> Result<()> {
    let path = format!("/{}", api.find(named.ticket.as_deref(), Some("active")).await?);
    let mut ticket = api.get(&path).await?;
    if waits_for_operator(&ticket) {
        ticket = api.post(&format!("{path}/start"), None).await?;
    }
    let ticket =
        follow(api, ticket, |ticket| ticket["state"] != "pending" && is_on_its_way(ticket)).await?;
    if ticket["state"] != "active" {
        bail!("the ticket is {}: {}", text(&ticket, "state"), standing(&ticket));
    }
    let credentials = api.post(&format!("{path}/credentials"), None).await?;
    if let Some(url) = credentials["url"].as_str().filter(|_| !named.access.json) {
        eprintln!(
            "{} Open this link within a minute. The customer sees every action.",
            standing(&ticket)
        );
        return print(url);
    }
    let kind = text(&ticket, "target").parse().ok().filter(|_| !named.access.json);
    let Some(mut client) = kind.and_then(|kind| targets::kind(kind).client(&credentials)) else {
        return print(&format!("{credentials:#}"));
    };
    eprintln!("{} The customer sees every statement.", standing(&ticket));
    // Keep the API token from the client and the programs that it starts.
    let error = client.env_remove("GLASSGATE_TOKEN").args(client_arguments).exec();
    Err(error).context(format!(
        "cannot start {}: install it, or use --json to get the credentials for another client",
        client.get_program().display()
    ))
}

impl Command {
    pub async fn execute(self, settings: &Settings) -> Result<()> {
        let access = match &self {
            Self::Request(request) => &request.access,
            Self::Activity(activity) => &activity.named.access,
            Self::Status(named)
            | Self::End(named)
            | Self::Connect { named, .. }
            | Self::Abandon { named, .. }
            | Self::Answer { named, .. } => &named.access,
        };
        let api = &Api::new(settings, access)?;
        let path = async |named: &Named, rest| {
            api.find(named.ticket.as_deref(), None).await.map(|id| format!("/{id}{rest}"))
        };
        match self {
            Self::Request(request) => request.execute(api).await,
            Self::Activity(activity) => activity.execute(api).await,
            Self::Connect { named, client_arguments } => {
                connect(api, &named, client_arguments).await
            }
            Self::End(named) => {
                show(&api.post(&path(&named, "/end").await?, None).await?, &named.access)
            }
            Self::Abandon { named, reason } => show(
                &api.post(&path(&named, "/abandon").await?, Some(json!({"reason": reason})))
                    .await?,
                &named.access,
            ),
            Self::Answer { named, answer } => show(
                &api.post(&path(&named, "/answer").await?, Some(json!({"answer": answer}))).await?,
                &named.access,
            ),
            Self::Status(Named { ticket: None, access }) => match api.own_unfinished().await? {
                tickets if access.json => print(&format!("{:#}", json!({"items": tickets}))),
                tickets if tickets.is_empty() => {
                    eprintln!("You have no ticket that is waiting or open.");
                    Ok(())
                }
                tickets => tickets.iter().try_for_each(|ticket| print(&line(ticket))),
            },
            Self::Status(named) => {
                let ticket = api.get(&path(&named, "").await?).await?;
                show(&ticket, &named.access)?;
                news(&ticket).iter().filter(|_| !named.access.json).try_for_each(|line| print(line))
            }
        }
    }
}
