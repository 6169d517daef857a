//! `glassgate ledger` and `glassgate verify`.

use std::fs::File;
use std::io::{BufWriter, Write, stdin, stdout};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::print;
use super::progress::Progress;
use crate::domain::Origin;
use crate::store::Store;
use crate::verify::{Anchors, Kept, TrustedKeys, verify};
use crate::workflow::Error;
use crate::workflow::customers::enrolment;
use crate::workflow::installation::{keys, restore};
use crate::workflow::record::downloads::Pieces;
use crate::workflow::record::{downloads, erasure, integrity_check};
use crate::workflow::tickets::lookup;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print the key with which customers check checkpoints
    Key,
    /// Add a signing key and print its verifier key; earlier keys stay valid
    NewKey,
    /// Print a customer's whole log, with its SQL
    Export {
        #[arg(required_unless_present = "provider")]
        customer: Option<String>,
        /// Export the provider's own log of staff and tokens instead
        #[arg(long, conflicts_with = "customer")]
        provider: bool,
    },
    /// Print one ticket's entries with their proofs
    Receipt {
        /// The ticket's id, or its first eight digits
        ticket: String,
    },
    /// Recompute every log, and compare the tickets with it
    Check,
    /// Remove the SQL and bind values of a customer's old tickets, and tell the customer
    Erase {
        customer: String,
        /// Erase the tickets that ended at least this many days ago (30 or more)
        #[arg(long, value_name = "DAYS", required_unless_present = "ticket")]
        older_than: Option<String>,
        /// Erase only this ticket
        #[arg(long, value_name = "ID", conflicts_with = "older_than")]
        ticket: Option<String>,
    },
    /// After restoring a backup: tell every customer, and end all open tickets and waiting changes
    Restored {
        /// Confirm that the ledger was restored
        #[arg(long, required = true)]
        confirm: bool,
    },
}

impl Command {
    pub async fn execute(self, store: &Store) -> Result<()> {
        let origin = &Origin::COMMAND;
        match self {
            Self::Key => print(
                keys::verifiers(store)
                    .await?
                    .first()
                    .context("the ledger's signing key is damaged")?,
            ),
            Self::NewKey => print(&keys::add_signing_key(store, origin).await?),
            Self::Export { customer, .. } => {
                write(store, downloads::export(store, customer.as_deref()).await?).await
            }
            Self::Receipt { ticket } => {
                let id = lookup::id_from_reference(store, &ticket).await?;
                write(store, downloads::receipt_by_id(store, id).await?.pieces).await
            }
            Self::Check => check(store).await,
            Self::Erase { customer, ticket: Some(ticket), .. } => {
                let id = lookup::id_from_reference(store, &ticket).await?;
                erasure::erase_ticket(store, origin, &customer, id).await?;
                eprintln!("Erased the ticket's text. The customer is told.");
                Ok(())
            }
            Self::Erase { customer, older_than, ticket: None } => {
                let age = erasure::parse_age(&older_than.unwrap_or_default())
                    .map_err(Error::in_field("older_than"))?;
                let id = enrolment::find_customer(store, &customer).await?.id;
                match erasure::erase_older(store, origin, Some(id), age).await? {
                    0 => eprintln!(
                        "Nothing was erased: no ticket that ended {} days ago or more has any text.",
                        age.num_days()
                    ),
                    count => {
                        eprintln!("Tickets whose text was erased: {count}. The customer is told.")
                    }
                }
                Ok(())
            }
            Self::Restored { .. } => {
                let (customers, tickets) = restore::record(store, origin).await?;
                eprintln!(
                    "Recorded. As soon as a server is running, it tells the customers ({customers}) and ends the open tickets ({tickets})."
                );
                Ok(())
            }
        }
    }
}

async fn write(store: &Store, mut pieces: Box<dyn Pieces>) -> Result<()> {
    while let Some(piece) = pieces.next(store).await? {
        stdout().write_all(&piece).context("cannot write the result")?;
    }
    Ok(())
}

async fn check(store: &Store) -> Result<()> {
    let (logs, entries) = integrity_check::all_logs(store).await?;
    let (mut progress, mut faults) = (Progress::start("entries checked", entries), vec![]);
    for (id, name) in &logs {
        let found =
            integrity_check::check_log(store, *id, &mut |entries| progress.advance(entries))
                .await?;
        faults.extend(found.iter().map(|fault| format!("{name}: {fault}")));
    }
    progress.finish();
    faults.iter().try_for_each(|fault| print(fault))?;
    ensure!(faults.is_empty(), "the ledger failed its check");
    print(&format!("All {} logs are intact, and the tickets agree with them.", logs.len()))
}

#[derive(clap::Args)]
pub struct Verify {
    /// An export or a receipt; "-" reads standard input
    file: PathBuf,
    /// The provider's verifier key, from a mail or your page
    #[arg(long = "key", value_name = "KEY", required = true)]
    keys: Vec<String>,
    /// A checkpoint that you kept, or a saved mail that contains one; repeat it for as many as you have
    #[arg(long = "checkpoint", value_name = "FILE")]
    checkpoints: Vec<PathBuf>,
    /// Fail unless every grant goes back to one of these: a file of OpenSSH public keys or fingerprints, or a fingerprint
    #[arg(long = "approver-key", value_name = "FILE", num_args = 1..)]
    approver_keys: Vec<PathBuf>,
    /// Let the grants before this entry do without your keys
    #[arg(long, value_name = "INDEX", requires = "approver_keys", default_value_t = 0)]
    signed_from: u64,
}

impl Verify {
    pub fn execute(self) -> Result<()> {
        let keys = TrustedKeys::parse(&self.keys)?;
        let kept =
            self.checkpoints.iter().map(|path| Kept::read(path)).collect::<Result<Vec<_>>>()?;
        let anchors = Anchors::read(&self.approver_keys, self.signed_from)?;
        let (name, mut output) = (self.file.display(), BufWriter::new(stdout()));
        let verdict = if self.file.as_os_str() == "-" {
            verify(stdin(), keys, &kept, anchors, &mut output)
        } else {
            verify(
                File::open(&self.file).with_context(|| format!("cannot read {name}"))?,
                keys,
                &kept,
                anchors,
                &mut output,
            )
        };
        verdict.with_context(|| format!("{name} does not verify"))?;
        output.flush().context("cannot write the result")
    }
}
