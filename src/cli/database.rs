//! `glassgate database`.

use anyhow::{Result, ensure};

use super::customer::tell_of;
use super::location::LocationFlags;
use super::print;
use crate::domain::Origin;
use crate::settings::Settings;
use crate::targets;
use crate::workflow::customers::databases::{Enrolled, ListedDatabase};
use crate::workflow::customers::{
    address_changes, database_checks, databases, hidden_columns, removal,
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Check a database, and enrol it if it passes
    Add {
        customer: String,
        /// The name that operators and approvers see
        name: String,
        #[command(flatten)]
        location: LocationFlags,
    },
    /// Check that tickets would work, without opening any access
    Check { customer: String, name: String },
    /// Change how an enrolled database is reached: give every option again, as for `add`
    Update {
        customer: String,
        name: String,
        #[command(flatten)]
        location: LocationFlags,
    },
    /// Keep columns out of every ticket, unless the customer approves them by name
    Hide {
        customer: String,
        name: String,
        #[arg(required = true, value_name = "[SCHEMA.]TABLE.COLUMN")]
        columns: Vec<String>,
    },
    /// Propose to the customer that columns are no longer hidden
    Unhide {
        customer: String,
        name: String,
        #[arg(required = true, value_name = "[SCHEMA.]TABLE.COLUMN")]
        columns: Vec<String>,
    },
    /// Propose moving a database to another customer; its current customer is asked
    Move { customer: String, name: String, new_customer: String },
    /// Stop managing a database, and take our grants out of it; enrolling it again must be proposed to its customer
    Remove {
        customer: String,
        name: String,
        /// Remove it despite open alarms, because its server is gone for good
        #[arg(long)]
        abandon_alarms: bool,
    },
    /// List the databases, with the status of any that are unchecked or failing
    List,
}

impl Command {
    pub async fn execute(self, settings: &Settings) -> Result<()> {
        let (store, targets, origin) =
            (&settings.open_store().await?, &settings.targets().await?, &Origin::COMMAND);
        let (enrolled, success, failure) = match self {
            Self::Add { customer, name, location } => (
                databases::add(store, targets, origin, &customer, &name, location.connection()?)
                    .await?,
                format!("Enrolled {name} for {customer}."),
                "the database was not enrolled",
            ),
            Self::Check { customer, name } => (
                database_checks::check(store, targets, &customer, &name).await?,
                format!("{name} of {customer} passed its check."),
                "the database failed its check",
            ),
            Self::Update { customer, name, location } => (
                address_changes::change_address(
                    store,
                    targets,
                    origin,
                    &customer,
                    &name,
                    location.connection()?,
                )
                .await?,
                format!("Updated {name} of {customer}."),
                "nothing was changed",
            ),
            Self::Hide { customer, name, columns } => {
                let notes = hidden_columns::hide(
                    store,
                    targets,
                    origin,
                    &customer,
                    &name,
                    &columns.join(","),
                )
                .await?;
                eprintln!(
                    "Hidden. The customer is told. Operators can no longer request admin access here, or list sessions."
                );
                notes.iter().for_each(|note| eprintln!("Note: {note}"));
                return Ok(());
            }
            Self::Unhide { customer, name, columns } => {
                tell_of(
                    &hidden_columns::unhide(store, origin, &customer, &name, &columns.join(","))
                        .await?,
                );
                return Ok(());
            }
            Self::Move { customer, name, new_customer } => {
                tell_of(
                    &databases::hand_over(store, origin, &customer, &name, &new_customer).await?,
                );
                return Ok(());
            }
            Self::Remove { customer, name, abandon_alarms } => {
                let notes = match abandon_alarms {
                    true => removal::remove_with_alarms(store, origin, &customer, &name)
                        .await
                        .map(|()| vec![])?,
                    false => removal::remove(store, targets, origin, &customer, &name).await?,
                };
                eprintln!("Removed {name} of {customer}. The customer is told.");
                notes.iter().for_each(|note| eprintln!("Note: {note}"));
                return Ok(());
            }
            Self::List => {
                return databases::list(store)
                    .await?
                    .iter()
                    .try_for_each(|database| print(&line(database)));
            }
        };
        let Enrolled { check, proposal } = enrolled;
        check.report().iter().try_for_each(|line| print(line))?;
        if let Some(port) =
            targets::port_of(&check.identity).filter(|port| !settings.has_open(port))
        {
            print(&format!("Note: by this command's settings, {}.", port.is_off()))?;
        }
        ensure!(check.problems.is_empty(), "{failure}:\n  {}", check.problems.join("\n  "));
        proposal.map_or_else(|| eprintln!("{success}"), |proposal| tell_of(&proposal));
        Ok(())
    }
}

fn line(database: &ListedDatabase) -> String {
    let remark = match (&database.failure, database.is_enrolled()) {
        (Some(cause), true) => format!("\tfailing: {cause}"),
        (Some(cause), false) => format!("\tnot enrolled: {cause}"),
        (None, false) => "\tnot yet checked".into(),
        (None, true) => String::new(),
    };
    format!("{}\t{}{remark}", database.customer, database.name)
}
