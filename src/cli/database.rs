//! `glassgate database`.

use anyhow::{Result, ensure};

use super::{line_from_stdin, print};
use crate::domain::Origin;
use crate::settings::Settings;
use crate::target::{Check, Connection};
use crate::wire::Address;
use crate::workflow::{Error, enrolment};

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
    /// Give an enrolled database's new password or host name
    Update {
        customer: String,
        name: String,
        #[command(flatten)]
        location: Location,
    },
    /// List the enrolled databases
    List,
}

#[derive(clap::Args)]
pub struct Location {
    /// The managing role's URL; "-" reads it from standard input
    #[arg(long, value_name = "URL")]
    postgres_url: String,
}

impl Location {
    fn connection(self) -> Result<Connection> {
        let url = if self.postgres_url == "-" { line_from_stdin()? } else { self.postgres_url };
        Ok(Connection::Postgres(Address::parse(&url).map_err(Error::in_field("--postgres-url"))?))
    }
}

impl Command {
    pub async fn execute(self, settings: &Settings) -> Result<()> {
        let (store, origin) = (&settings.open_store().await?, &Origin::COMMAND);
        let (check, success, failure) = match self {
            Self::Add { customer, name, location } => (
                enrolment::add_database(store, origin, &customer, &name, location.connection()?)
                    .await?,
                format!("Enrolled {name} for {customer}."),
                "the database was not enrolled",
            ),
            Self::Check { customer, name } => (
                enrolment::check_database(store, &customer, &name).await?,
                format!("{name} of {customer} is ready for tickets."),
                "the database failed its check",
            ),
            Self::Update { customer, name, location } => (
                enrolment::update_connection(
                    store,
                    origin,
                    &customer,
                    &name,
                    location.connection()?,
                )
                .await?,
                format!("Updated {name} of {customer}."),
                "nothing was changed",
            ),
            Self::List => {
                let databases = enrolment::list_databases(store).await?;
                return databases.iter().try_for_each(|database| {
                    print(&format!("{}\t{}", database.customer, database.name))
                });
            }
        };
        report(&check)?;
        ensure!(check.problems.is_empty(), "{failure}:\n  {}", check.problems.join("\n  "));
        eprintln!("{success}");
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
    check.caveats.iter().try_for_each(|caveat| print(&format!("Note: {caveat}")))
}
