//! Imports a spreadsheet of customers, all or nothing. It only adds, so it is safe to repeat.

use std::collections::{HashMap, HashSet};

use uuid::Uuid;

use super::enrolment;
use super::enrolment::{insert_customer, propose_approver};
use crate::domain::{Email, Origin, Proposed};
use crate::import_file::{CellError, Entry, ImportFile, column_name};
use crate::record::Fact;
use crate::store::consent::approvers::Roster;
use crate::store::consent::proposals;
use crate::store::customers::{Customer, applications, databases, pending_databases};
use crate::store::staff::users;
use crate::store::{Store, Tx, customers};
use crate::targets::Connection;
use crate::workflow::staff::accounts;
use crate::workflow::{Error, Result};
use crate::{clock, targets};

#[derive(Default)]
pub struct Imported {
    /// One line for each thing that was added or proposed.
    pub changes: Vec<String>,
    /// If there are any, nothing was changed.
    pub errors: Vec<CellError>,
}

/// A database that is enrolled, or is waiting to be.
struct Known {
    connection: Connection,
    is_only_imported: bool,
}

struct Import<'a> {
    tx: &'a Tx,
    origin: &'a Origin,
    known: HashMap<(Uuid, String), Known>,
    /// The customer and database name for each address. Only the live check notices two host names for
    /// one server.
    owners: HashMap<String, (Uuid, String)>,
    applications: HashSet<String>,
    outcome: Imported,
}

pub async fn import(
    store: &Store,
    origin: &Origin,
    sheet: &ImportFile,
    is_dry_run: bool,
    progress: &mut impl FnMut(u64),
) -> Result<Imported> {
    let tx = enrolment::begin_long(store).await?.for_an_import(true);
    let outcome = Imported { errors: sheet.errors.clone(), ..Imported::default() };
    let applications = applications::all(&tx).await?.into_iter().map(|its| its.name).collect();
    let (known, owners) = Default::default();
    let mut import = Import { tx: &tx, origin, known, owners, applications, outcome };
    let staff_before = users::addresses(&tx).await?;
    import.learn_databases().await?;
    // Writing to a log blocks its gateway sessions until the commit, so existing customers are handled last.
    let mut existing = vec![];
    for entry in &sheet.entries {
        match customers::by_slug(&tx, &entry.slug.1).await? {
            Some(customer) => existing.push((entry, customer)),
            None => import.new_customer(entry).await.map(|()| progress(entry.rows))?,
        }
    }
    for (entry, customer) in existing {
        import.known_customer(entry, &customer).await?;
        progress(entry.rows);
    }
    import.check_approvers_against_new_staff(sheet, &staff_before).await?;

    let mut outcome = import.outcome;
    outcome.errors.sort();
    outcome.errors.dedup_by(|a, b| (a.row, &a.column) == (b.row, &b.column));
    if outcome.errors.is_empty() && !is_dry_run {
        if !outcome.changes.is_empty() {
            accounts::record(&tx, origin, Fact::ImportFinished { changes: outcome.changes.len() })
                .await?;
        }
        tx.commit().await?;
    }
    Ok(outcome)
}

impl Import<'_> {
    fn refuse(&mut self, row: usize, column: &str, message: impl Into<String>) {
        let errors = &mut self.outcome.errors;
        // A cell that could not be parsed already has an error, which gives the real cause.
        if !errors.iter().any(|error| error.row == row && error.column == column) {
            errors.push(CellError::new(row, column, message));
        }
    }

    fn learn(
        &mut self,
        customer_id: Uuid,
        name: String,
        connection: Connection,
        is_only_imported: bool,
    ) {
        self.owners.insert(connection.place(), (customer_id, name.clone()));
        if let Some(earlier) = self
            .known
            .insert((customer_id, name), Known { connection: connection.clone(), is_only_imported })
            && earlier.connection.place() != connection.place()
        {
            self.owners.remove(&earlier.connection.place());
        }
    }

    async fn learn_databases(&mut self) -> Result<()> {
        for pending in pending_databases::all(self.tx).await? {
            self.learn(pending.customer_id, pending.name, pending.connection, true);
        }
        let proposed =
            proposals::open(self.tx, None).await?.into_iter().filter_map(|stored| stored.database);
        for database in proposed.chain(databases::all(self.tx).await?).collect::<Vec<_>>() {
            self.learn(database.customer_id, database.name, database.connection, false);
        }
        Ok(())
    }

    /// Returns false if one of the approvers is a member of staff.
    async fn check_approvers(&mut self, entry: &Entry) -> Result<bool> {
        for (email, row) in &entry.approvers {
            if users::reads_mail_of(self.tx, email).await? {
                self.refuse(
                    *row,
                    "approvers",
                    format!("{email} is staff, and so cannot approve for a customer"),
                );
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Staff can sign on during an import. They are only blocked from this check until the commit.
    async fn check_approvers_against_new_staff(
        &mut self,
        sheet: &ImportFile,
        before: &HashSet<String>,
    ) -> Result<()> {
        accounts::lock_staff(self.tx).await?;
        let mailbox = |address: &String| Email::stored(address.clone()).without_tag();
        let new: HashSet<Email> =
            users::addresses(self.tx).await?.difference(before).map(mailbox).collect();
        for entry in &sheet.entries {
            if entry.approvers.keys().any(|email| new.contains(&email.without_tag())) {
                self.check_approvers(entry).await?;
            }
        }
        Ok(())
    }

    async fn new_customer(&mut self, entry: &Entry) -> Result<()> {
        let (row, slug) = &entry.slug;
        if entry.approvers.is_empty() {
            self.refuse(*row, "approvers", "a new customer needs at least one");
        }
        let Some((_, name)) = &entry.name else {
            self.refuse(*row, "name", "must not be empty");
            return Ok(());
        };
        if entry.approvers.is_empty() || !self.check_approvers(entry).await? {
            return Ok(());
        }
        let approvers: Vec<&str> = entry.approvers.keys().map(|email| email.as_str()).collect();
        self.outcome.changes.push(format!(
            "{}: new customer {name}, with the approvers {}",
            slug.as_str(),
            approvers.join(", ")
        ));
        let customer = insert_customer(
            self.tx,
            self.origin,
            slug,
            name.clone(),
            entry.approvers.keys().cloned().collect(),
            entry.policy(),
        )
        .await?;
        self.databases(entry, &customer).await
    }

    async fn known_customer(&mut self, entry: &Entry, customer: &Customer) -> Result<()> {
        if let Some((row, _)) = entry.name.as_ref().filter(|(_, name)| *name != customer.name) {
            self.refuse(
                *row,
                "name",
                format!("{} is enrolled under the name {}", customer.slug, customer.name),
            );
        }
        if !self.check_approvers(entry).await? {
            return Ok(());
        }
        let roster = Roster::of(self.tx, customer.id).await?;
        for email in entry.approvers.keys().filter(|email| !roster.has_had(email)) {
            // Importing an old sheet again must not bring back an approver who was removed or vetoed.
            if proposals::with_subject(
                self.tx,
                customer.id,
                &Proposed::Approver { email: email.clone() }.subject(),
            )
            .await?
            .is_empty()
            {
                propose_approver(self.tx, self.origin, customer, email.clone()).await?;
                self.outcome.changes.push(format!("{}: new approver {email}, who is added after 24 hours or when a current approver confirms", customer.slug));
            }
        }
        self.databases(entry, customer).await
    }

    async fn databases(&mut self, entry: &Entry, customer: &Customer) -> Result<(), Error> {
        for (name, (row, connection)) in &entry.databases {
            let key = (customer.id, name.clone());
            let column =
                targets::kind(connection.kind()).fields().first().map_or("tenant", column_name);
            let (what, command) = match connection.tenant() {
                Some((_, tenant)) => (format!("tenant {tenant} in {name}"), "application enrol"),
                None => (format!("database {name} at {}", connection.place()), "database update"),
            };
            if connection.tenant().is_some() && !self.applications.contains(name) {
                self.refuse(
                    *row,
                    "application",
                    "is not registered: use `glassgate application add` first",
                );
                continue;
            }
            match (self.known.get(&key), self.owners.get(&connection.place())) {
                (Some(known), _) if known.connection == *connection => {}
                (Some(known), _) if !known.is_only_imported => {
                    self.refuse(
                        *row,
                        column,
                        format!(
                            "differs from what is enrolled: change that with `glassgate {command}`"
                        ),
                    );
                }
                (_, Some(owner)) if *owner != key => {
                    let message = format!(
                        "is already enrolled, as {} of {}",
                        owner.1,
                        customers::get(self.tx, owner.0).await?.slug
                    );
                    self.refuse(*row, column, message);
                }
                _ => {
                    pending_databases::save(self.tx, customer.id, name, connection, clock::now())
                        .await?;
                    self.outcome
                        .changes
                        .push(format!("{}: new {what}, to be checked", customer.slug));
                    self.learn(customer.id, name.clone(), connection.clone(), true);
                }
            }
        }
        Ok(())
    }
}
