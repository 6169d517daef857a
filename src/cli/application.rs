//! `glassgate application`.

use anyhow::Result;

use super::customer::tell_of;
use super::print;
use crate::domain::{AccessType, Origin};
use crate::settings::Settings;
use crate::workflow::applications::registration::{self, Changes};
use crate::workflow::applications::tenants;
use crate::workflow::customers::{databases, removal};

#[derive(clap::Args)]
pub struct WordingFlags {
    /// What read-only access allows, as the customer reads it after "Can"; "" brings back the default
    #[arg(long, value_name = "PHRASE")]
    read_only: Option<String>,
    /// The same for read and write access
    #[arg(long, value_name = "PHRASE")]
    read_write: Option<String>,
    /// The same for admin access
    #[arg(long, value_name = "PHRASE")]
    admin: Option<String>,
    /// The language of these phrases
    #[arg(long, value_name = "en|de", default_value = "en")]
    language: String,
}

impl WordingFlags {
    fn and_url(self, entry_url: Option<String>) -> Changes {
        let phrases = [
            (AccessType::ReadOnly, self.read_only),
            (AccessType::ReadWrite, self.read_write),
            (AccessType::Admin, self.admin),
        ];
        let wording = phrases.into_iter().filter_map(|(access, phrase)| Some((access, phrase?)));
        Changes { entry_url, language: self.language, wording: wording.collect() }
    }
}

#[derive(clap::Subcommand)]
pub enum Command {
    /// Register an application, and print its secret
    Add {
        /// Its name for operators and approvers, and its client id
        name: String,
        /// Where an operator arrives, with a one-time code
        #[arg(long, value_name = "URL")]
        entry_url: String,
        #[command(flatten)]
        wording: WordingFlags,
    },
    /// Change the entry URL, of which its customers are told, or the wording of the access types
    Update {
        application: String,
        #[arg(long, value_name = "URL")]
        entry_url: Option<String>,
        #[command(flatten)]
        wording: WordingFlags,
    },
    /// Enrol a customer's tenant; replacing their present one is proposed to them
    #[command(alias = "enroll")]
    Enrol {
        application: String,
        customer: String,
        /// The customer's id in the application
        #[arg(long, value_name = "ID", allow_hyphen_values = true)]
        tenant: String,
    },
    /// Propose moving a tenant to another customer; its current customer is asked
    Move { application: String, customer: String, new_customer: String },
    /// Remove a customer's tenant or, with no customer, an application that has none
    Remove { application: String, customer: Option<String> },
    /// Print a second secret; the first works until you retire it
    Rotate { application: String },
    /// Stop accepting the older of two secrets
    Retire { application: String },
    /// List the applications, or the tenants of one
    List { application: Option<String> },
}

impl Command {
    pub async fn execute(self, settings: &Settings) -> Result<()> {
        let (store, origin) = (&settings.open_store().await?, &Origin::COMMAND);
        match self {
            Self::Add { name, entry_url, wording } => {
                print(
                    &registration::add(store, origin, &name, &wording.and_url(Some(entry_url)))
                        .await?,
                )?;
                eprintln!("Give the application this secret now: it is not shown again.");
            }
            Self::Update { application, entry_url, wording } => {
                match registration::update(store, origin, &application, &wording.and_url(entry_url))
                    .await?
                {
                    0 => eprintln!("Saved."),
                    told => {
                        eprintln!("Saved. Its customers are told of the new entry URL ({told}).")
                    }
                }
            }
            Self::Enrol { application, customer, tenant } => {
                let targets = &settings.targets().await?;
                match tenants::enrol(store, targets, origin, &application, &customer, &tenant)
                    .await?
                {
                    Some(proposal) => tell_of(&proposal),
                    None => {
                        eprintln!("Enrolled {customer} in {application}. The customer is told.")
                    }
                }
            }
            Self::Move { application, customer, new_customer } => {
                tenants::require_enrolled(store, &application, &customer).await?;
                tell_of(
                    &databases::hand_over(store, origin, &customer, &application, &new_customer)
                        .await?,
                );
            }
            Self::Remove { application, customer: Some(customer) } => {
                tenants::require_enrolled(store, &application, &customer).await?;
                removal::remove(store, &settings.targets().await?, origin, &customer, &application)
                    .await?;
                eprintln!("Removed the tenant of {customer}. The customer is told.");
            }
            Self::Remove { application, customer: None } => {
                registration::remove(store, origin, &application).await?;
                eprintln!("Removed {application}.");
            }
            Self::Rotate { application } => {
                print(&registration::rotate(store, origin, &application).await?)?;
                eprintln!(
                    "Both secrets work. Once the application has this one, run `glassgate application retire {application}`."
                );
            }
            Self::Retire { application } => {
                registration::retire(store, origin, &application).await?;
                eprintln!("The older secret no longer works.");
            }
            Self::List { application: Some(application) } => {
                for listed in tenants::list(store, &application).await? {
                    let pending = || {
                        listed.failure.clone().map_or("not yet enrolled".into(), |cause| {
                            format!("not enrolled: {cause}")
                        })
                    };
                    print(&format!(
                        "{}\t{}",
                        listed.customer,
                        listed.tenant().unwrap_or_else(pending)
                    ))?;
                }
            }
            Self::List { application: None } => {
                for application in registration::list(store).await? {
                    let secrets =
                        if application.secret_hashes.len() > 1 { "\thas two secrets" } else { "" };
                    print(&format!("{}\t{}{secrets}", application.name, application.entry_url))?;
                    for (language, wording) in &application.wording {
                        wording.iter().for_each(|(access, phrase)| {
                            eprintln!("  {language}, {access}: {phrase}")
                        });
                    }
                }
            }
        }
        Ok(())
    }
}
