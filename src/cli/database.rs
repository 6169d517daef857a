//! `glassgate database`.

use anyhow::{Result, ensure};

use super::customer::tell_of;
use super::{line_from_stdin, print};
use crate::domain::Origin;
use crate::settings::Settings;
use crate::store::databases::list;
use crate::target::{Check, Connection, oracle};
use crate::wire::Address;
use crate::workflow::Error;
use crate::workflow::databases::{self, Enrolled};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Check a database, and enrol it if it passes
    Add {
        customer: String,
        /// The name that operators and approvers see
        name: String,
        #[command(flatten)]
        location: Location,
    },
    /// Check that tickets would work, without opening any access
    Check { customer: String, name: String },
    /// Change how an enrolled database is reached: give every option again, as for `add`
    Update {
        customer: String,
        name: String,
        #[command(flatten)]
        location: Location,
    },
    /// Propose to a database's customer that it become another's
    Move { customer: String, name: String, new_customer: String },
    /// Stop managing and watching a database; enrolling it again waits for its customer
    Remove { customer: String, name: String },
    /// List the enrolled databases
    List,
}

#[derive(clap::Args)]
pub struct Location {
    /// The managing role's URL; "-" reads it from standard input
    #[arg(long, value_name = "URL", required_unless_present = "oci", conflicts_with = "oci")]
    postgres_url: Option<String>,
    /// The OCID of an Oracle Autonomous Database
    #[arg(long, value_name = "OCID")]
    oci: Option<String>,
    /// Replaces the scheme and host of every OCI service for this database
    #[arg(long, value_name = "URL", requires = "oci", conflicts_with = "postgres_url")]
    oci_endpoint: Option<String>,
    /// A Vault secret, to which each ticket's password is written as a new version
    #[arg(long, value_name = "OCID", requires = "oci", conflicts_with = "postgres_url")]
    oci_secret: Option<String>,
    /// You write the secret's versions yourself, and each ticket uses an existing one
    #[arg(long, requires = "oci_secret")]
    oci_secret_external: bool,
}

impl Location {
    fn connection(self) -> Result<Connection> {
        let Some(url) = self.postgres_url else {
            let (ocid, endpoint, secret) = (
                self.oci.unwrap_or_default(),
                self.oci_endpoint.as_deref(),
                self.oci_secret.as_deref(),
            );
            return Ok(Connection::Oracle(
                oracle::Location::parse(&ocid, endpoint, secret, self.oci_secret_external)
                    .map_err(Error::from)?,
            ));
        };
        let url = if url == "-" { line_from_stdin()? } else { url };
        Ok(Connection::Postgres(Address::parse(&url).map_err(Error::in_field("--postgres-url"))?))
    }
}

impl Command {
    pub async fn execute(self, settings: &Settings) -> Result<()> {
        let (store, oci, origin) =
            (&settings.open_store().await?, &settings.oci().await?, &Origin::COMMAND);
        let (enrolled, success, failure) = match self {
            Self::Add { customer, name, location } => (
                databases::add(store, oci, origin, &customer, &name, location.connection()?)
                    .await?,
                format!("Enrolled {name} for {customer}."),
                "the database was not enrolled",
            ),
            Self::Check { customer, name } => (
                databases::check(store, oci, &customer, &name).await?,
                format!("{name} of {customer} passed its check."),
                "the database failed its check",
            ),
            Self::Update { customer, name, location } => (
                databases::repoint(store, oci, origin, &customer, &name, location.connection()?)
                    .await?,
                format!("Updated {name} of {customer}."),
                "nothing was changed",
            ),
            Self::Move { customer, name, new_customer } => {
                tell_of(
                    &databases::hand_over(store, origin, &customer, &name, &new_customer).await?,
                );
                return Ok(());
            }
            Self::Remove { customer, name } => {
                databases::remove(store, origin, &customer, &name).await?;
                eprintln!("Removed {name} of {customer}. The customer is told.");
                return Ok(());
            }
            Self::List => {
                let listed = list(store, None).await?;
                return listed.iter().try_for_each(|database| {
                    print(&format!("{}\t{}", database.customer, database.name))
                });
            }
        };
        let Enrolled { check, proposal } = enrolled;
        report(&check)?;
        ensure!(check.problems.is_empty(), "{failure}:\n  {}", check.problems.join("\n  "));
        proposal.map_or_else(|| eprintln!("{success}"), |proposal| tell_of(&proposal));
        Ok(())
    }
}

fn report(check: &Check) -> Result<()> {
    check.facts.iter().try_for_each(|fact| print(fact))?;
    if !check.problems.is_empty() {
        return Ok(());
    }
    print(&match &check.admin_refusal {
        None => "Access types: read_only, read_write, admin".into(),
        Some(refusal) => format!("Access types: read_only, read_write. Not admin: {refusal}"),
    })?;
    let caveats = check.caveats.iter().map(ToString::to_string);
    check.notes.iter().cloned().chain(caveats).try_for_each(|note| print(&format!("Note: {note}")))
}
