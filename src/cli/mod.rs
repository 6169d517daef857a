//! The command line. Results go to standard output, and messages to standard error.

mod activity;
mod api;
mod application;
mod customer;
mod database;
mod doctor;
mod flag_names;
mod import;
mod ledger;
mod location;
mod logging;
mod operator;
mod progress;
mod rekey;
mod staff;

use std::io::{Read, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::domain::addresses;
use crate::server::{Listeners, Server, stop_signal};
use crate::settings::Settings;
use crate::workflow::Error;
use crate::{demo, keys, text_file};

/// Emergency access to customers' data that the customer approves, watches and can stop.
#[derive(Parser)]
#[command(name = "glassgate", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    settings: Settings,
}

#[derive(Subcommand)]
enum Command {
    /// Try it out, with sample customers and an inbox for their mail
    Demo {
        /// Keep the demo's data in this folder
        #[arg(long, value_name = "FOLDER")]
        data_dir: Option<PathBuf>,
        /// Where the inbox listens [default: 127.0.0.1:8025, or any free port if that is taken]
        #[arg(long, value_name = "HOST:PORT")]
        inbox_listen: Option<String>,
    },
    /// Print a new master key
    Keygen,
    /// Run the web server, the gateway and the worker
    Serve,
    /// Check the settings, the ledger, mail and every database, and say how to fix any faults
    Doctor(doctor::Doctor),
    /// Bring the ledger's tables up to date, and grant the server's role its rights
    Migrate,
    /// Replace the master key; stop every server first
    Rekey(rekey::Rekey),
    /// Manage staff
    #[command(subcommand)]
    User(staff::UserCommand),
    /// Manage API tokens
    #[command(subcommand)]
    Token(staff::TokenCommand),
    /// Send events to other systems
    #[command(subcommand)]
    Webhook(staff::WebhookCommand),
    /// Manage customers
    #[command(subcommand)]
    Customer(customer::CustomerCommand),
    /// Manage a customer's approvers
    #[command(subcommand)]
    Approver(customer::ApproverCommand),
    /// List and withdraw proposed changes
    #[command(subcommand)]
    Proposal(customer::ProposalCommand),
    /// Manage the customers' databases
    #[command(subcommand)]
    Database(database::Command),
    /// Manage your own applications, and the customers' tenants in them
    #[command(subcommand)]
    Application(application::Command),
    /// Enrol customers, approvers, databases and tenants from a spreadsheet's CSV
    Import(import::Import),
    /// Export, check and erase the record
    #[command(subcommand)]
    Ledger(ledger::Command),
    /// Check an export or a receipt offline; it needs no settings
    Verify(ledger::Verify),
    /// Test the connection to the mail server
    #[command(subcommand)]
    Mail(MailCommand),
    #[command(flatten)]
    Operator(operator::Command),
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Subcommand)]
enum MailCommand {
    /// Send a test mail with the current settings
    Test { email: String },
}

/// Every command accepts the settings, but only a server's help lists them all, to keep the others short.
fn command_line() -> clap::Command {
    let serving = std::env::args_os().any(|argument| argument == "serve" || argument == "demo");
    let command = Cli::command()
        .after_help("Settings are flags and GLASSGATE_ variables: see `glassgate serve --help`.");
    without_empty_variables(command).mut_args(|setting| {
        let is_shown = serving || setting.get_id() == "public_url";
        setting.hide(!is_shown)
    })
}

/// A variable that is empty counts as not set. The parser would take it as a flag that lacks its value.
fn without_empty_variables(command: clap::Command) -> clap::Command {
    command.mut_subcommands(without_empty_variables).mut_args(|argument| {
        match argument.get_env().and_then(std::env::var_os) {
            Some(value) if value.is_empty() => argument.env(None),
            _ => argument,
        }
    })
}

/// Runs the command that the process was started with.
pub fn run() -> ExitCode {
    let matches = command_line().get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    logging::start(matches!(cli.command, Command::Serve));
    let outcome = tokio::runtime::Runtime::new().context("cannot start").and_then(|runtime| {
        let outcome = runtime.block_on(execute(cli.command, &cli.settings));
        runtime.shutdown_background();
        outcome
    });
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {:#}", flag_names::in_error(error, &Cli::command(), &matches));
            ExitCode::FAILURE
        }
    }
}

async fn execute(command: Command, settings: &Settings) -> Result<()> {
    match command {
        Command::Demo { data_dir, inbox_listen } => {
            demo::run(settings, data_dir, inbox_listen).await
        }
        Command::Keygen => print(&keys::random_secret()),
        Command::Serve => {
            Server::start(settings, || Listeners::bind(settings)).await?.run(stop_signal()?).await
        }
        Command::Doctor(command) => command.execute(settings).await,
        Command::Migrate => {
            settings.open_migrated(true).await?;
            eprintln!("The ledger is up to date.");
            Ok(())
        }
        Command::Rekey(command) => command.execute(settings).await,
        Command::User(command) => command.execute(&settings.open_store().await?).await,
        Command::Token(command) => command.execute(&settings.open_store().await?).await,
        Command::Webhook(command) => command.execute(&settings.open_store().await?).await,
        Command::Import(command) => command.execute(settings).await,
        Command::Operator(command) => command.execute(settings).await,
        Command::Completions { shell } => {
            let mut script = vec![];
            clap_complete::generate(shell, &mut Cli::command(), "glassgate", &mut script);
            print(&String::from_utf8(script)?)
        }
        Command::Customer(command) => command.execute(&settings.open_store().await?).await,
        Command::Approver(command) => command.execute(&settings.open_store().await?).await,
        Command::Proposal(command) => command.execute(&settings.open_store().await?).await,
        Command::Ledger(command) => command.execute(&settings.open_store().await?).await,
        Command::Verify(command) => command.execute(),
        Command::Application(command) => command.execute(settings).await,
        Command::Database(command) => command.execute(settings).await,
        Command::Mail(MailCommand::Test { email }) => {
            let to = addresses::parse_one(&email).map_err(Error::in_field("email"))?;
            doctor::send_test_mail(settings, &to).await?;
            eprintln!("The mail server accepted a mail to {to}.");
            Ok(())
        }
    }
}

/// Unlike `println!`, this does not panic when the reader has gone.
fn print(result: &str) -> Result<()> {
    writeln!(std::io::stdout(), "{result}").context("cannot write the result")
}

/// Reads one line, without the line break or byte order mark that a shell or an editor adds.
fn line_from_stdin() -> Result<String> {
    let mut bytes = vec![];
    std::io::stdin().take(1 << 16).read_to_end(&mut bytes)?;
    let text = text_file::decode(&bytes).context("cannot read standard input")?;
    let line = text.trim_matches('\n');
    anyhow::ensure!(!line.contains('\n'), "standard input must be one line");
    Ok(line.into())
}
