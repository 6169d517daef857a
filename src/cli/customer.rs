//! `glassgate customer`, `approver` and `proposal`.

use anyhow::Result;

use super::print;
use crate::domain::{Origin, Proposal, Proposed, TypedPolicy};
use crate::store::Store;
use crate::words::{Words, minute};
use crate::workflow::customers::{enrolment, proposals};

const ORIGIN: &Origin = &Origin::COMMAND;

#[derive(clap::Args)]
pub struct PolicyFlags {
    /// How many approvers must agree, from 1 to 10
    #[arg(long, value_name = "NUMBER")]
    approvals: Option<String>,
    /// The access types that operators may request, separated by commas: read_only, read_write, admin
    #[arg(long, value_name = "LIST")]
    access_types: Option<String>,
    /// The maximum duration in hours, from 1 to 24
    #[arg(long, value_name = "HOURS")]
    max_hours: Option<String>,
    /// The hours that approvers have to decide, from 1 to 168
    #[arg(long, value_name = "HOURS")]
    decide_hours: Option<String>,
    /// Whether a request must name a case
    #[arg(long, value_name = "true|false")]
    require_case_id: Option<String>,
    /// Whether a request for a database must name its tables
    #[arg(long, value_name = "true|false")]
    require_tables: Option<String>,
    /// Whether approvers must sign with a passkey or an SSH key; enough of them must have one
    #[arg(long, value_name = "true|false")]
    require_signature: Option<String>,
    /// The language of the customer's pages and mail
    #[arg(long, value_name = "en|de")]
    language: Option<String>,
    /// The customer's time zone, such as Europe/Berlin
    #[arg(long, value_name = "ZONE")]
    time_zone: Option<String>,
}

impl From<PolicyFlags> for TypedPolicy {
    fn from(flags: PolicyFlags) -> Self {
        Self {
            approvals: flags.approvals,
            access_types: flags.access_types,
            max_hours: flags.max_hours,
            decide_hours: flags.decide_hours,
            require_case_id: flags.require_case_id,
            require_tables: flags.require_tables,
            require_signature: flags.require_signature,
            language: flags.language,
            time_zone: flags.time_zone,
        }
    }
}

#[derive(clap::Subcommand)]
pub enum CustomerCommand {
    /// Add a customer and their approvers
    Add {
        /// A short name for commands and the API
        slug: String,
        #[arg(long)]
        name: String,
        /// An approver's address, bare or as "Name <address>"; repeat it for several
        #[arg(long = "approver", value_name = "EMAIL", required = true)]
        approvers: Vec<String>,
        #[command(flatten)]
        policy: PolicyFlags,
    },
    /// List the customers
    List,
    /// Show or change a customer's policy; looser rules are proposed to the customer first
    Policy {
        customer: String,
        #[command(flatten)]
        policy: PolicyFlags,
    },
    /// For a customer who has lost all keys: propose to stop requiring signatures, after 30 days with no veto
    Recover { customer: String },
}

#[derive(clap::Subcommand)]
pub enum ApproverCommand {
    /// Propose a new approver, who is added when a current approver confirms, or after 24 hours unless signatures are required
    Add { customer: String, email: String },
    /// Remove an approver at once; they still get notices and can veto changes for 24 hours
    Remove { customer: String, email: String },
    /// List a customer's current approvers
    List { customer: String },
}

#[derive(clap::Subcommand)]
pub enum ProposalCommand {
    /// List the proposed changes that are waiting for customers
    List,
    /// Withdraw a proposed change
    Withdraw {
        /// The proposal's id, or its first four or more characters
        id: String,
    },
}

pub fn tell_of(proposal: &Proposal) {
    eprintln!("{}", proposal.receipt());
}

impl CustomerCommand {
    pub async fn execute(self, store: &Store) -> Result<()> {
        match self {
            Self::Add { slug, name, approvers, policy } => {
                eprintln!(
                    "Added the customer {}.",
                    enrolment::add_customer(
                        store,
                        ORIGIN,
                        &slug,
                        &name,
                        &approvers,
                        &policy.into()
                    )
                    .await?
                    .slug
                );
            }
            Self::List => {
                for customer in enrolment::list(store).await? {
                    print(&format!("{}\t{}", customer.slug, customer.name))?;
                }
            }
            Self::Recover { customer } => {
                tell_of(&enrolment::recover(store, ORIGIN, &customer).await?)
            }
            Self::Policy { customer, policy } => {
                let (policy, proposal) =
                    enrolment::set_policy(store, ORIGIN, &customer, &policy.into()).await?;
                print(&Words::default().policy(&policy).join("\n"))?;
                proposal.iter().for_each(tell_of);
                let id = enrolment::find_customer(store, &customer).await?.id;
                for waiting in proposals::waiting(store, Some(id), usize::MAX).await? {
                    if let Proposed::Policy { rules } = &waiting.proposal.change {
                        eprintln!("Not yet in force: {}", Words::default().rules(rules).join(" "));
                    }
                }
            }
        }
        Ok(())
    }
}

impl ApproverCommand {
    pub async fn execute(self, store: &Store) -> Result<()> {
        match self {
            Self::Add { customer, email } => {
                tell_of(&enrolment::add_approver(store, ORIGIN, &customer, &email).await?)
            }
            Self::Remove { customer, email } => {
                eprintln!(
                    "{}",
                    enrolment::remove_approver(store, ORIGIN, &customer, &email).await?
                );
            }
            Self::List { customer } => {
                for approver in enrolment::present_approvers(store, &customer).await? {
                    print(approver.as_str())?;
                }
            }
        }
        Ok(())
    }
}

impl ProposalCommand {
    pub async fn execute(self, store: &Store) -> Result<()> {
        match self {
            Self::List => {
                for waiting in proposals::waiting(store, None, usize::MAX).await? {
                    let proposal = &waiting.proposal;
                    let time =
                        waiting.takes_effect_at.as_ref().map_or("when signed".into(), minute);
                    print(&format!(
                        "{}\t{}\t{time}\t{}",
                        proposal.id,
                        waiting.customer_slug,
                        Words::default().proposed(&proposal.change)
                    ))?;
                }
            }
            Self::Withdraw { id } => {
                proposals::withdraw(store, ORIGIN, &id).await?;
                eprintln!("Withdrawn. The customer is told.");
            }
        }
        Ok(())
    }
}
