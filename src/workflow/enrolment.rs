//! Enrols customers, their approvers and their databases.

use std::collections::BTreeSet;

use uuid::Uuid;

use super::{Error, Result};
use crate::clock;
use crate::domain::{Email, Fields, Origin, Slug, line};
use crate::ledger::{self, Fact, Leaf};
use crate::store::customers::{self, Customer};
use crate::store::databases::{self, Database, Listed};
use crate::store::{Store, users, watches};
use crate::target::oracle::Oci;
use crate::target::{Check, Connection};

pub(super) const NAME_LIMIT: usize = 200;

/// Held while checking that an address is not both staff and approver.
pub(super) const ADDRESSES_LOCK: &str = "addresses";

pub async fn add_customer(
    store: &Store,
    origin: &Origin,
    slug: &str,
    name: &str,
    approvers: &[String],
) -> Result<Customer> {
    let mut fields = Fields::default();
    let slug = fields.take("slug", Slug::parse(slug));
    let name = fields.take("name", line(name, NAME_LIMIT));
    let approvers: BTreeSet<Email> =
        approvers.iter().filter_map(|typed| fields.take("approver", Email::parse(typed))).collect();
    let (Some(slug), Some(name), true) = (slug, name, fields.0.is_empty()) else {
        return Err(fields.into());
    };
    if approvers.is_empty() {
        return Err(Error::field("approver", "at least one is needed"));
    }

    let (tx, now) = (store.begin().await?, clock::now());
    tx.take_turn(ADDRESSES_LOCK).await?;
    let customer = Customer { id: Uuid::new_v4(), slug: slug.as_str().into(), name };
    if !customers::insert(&tx, &customer, now).await? {
        return Err(Error::field("slug", format!("the customer {} already exists", customer.slug)));
    }
    for email in &approvers {
        if users::exists(&tx, email).await? {
            return Err(Error::field(
                "approver",
                format!("{email} is staff, and so cannot approve for a customer"),
            ));
        }
        customers::insert_approver(&tx, customer.id, email, now).await?;
    }
    ledger::create_log(&tx, customer.id).await?;
    let fact = Fact::CustomerAdded {
        slug: customer.slug.clone(),
        name: customer.name.clone(),
        approvers: approvers.into_iter().collect(),
    };
    ledger::append(&tx, customer.id, Leaf::new(fact, origin, now)).await?;
    tx.commit().await?;
    Ok(customer)
}

fn names(customer: &str, database: &str) -> Result<(Slug, Slug)> {
    Ok((
        Slug::parse(customer).map_err(Error::in_field("customer"))?,
        Slug::parse(database).map_err(Error::in_field("database"))?,
    ))
}

async fn find_customer(store: &Store, slug: &Slug) -> Result<Customer> {
    let unknown = || Error::field("customer", format!("{:?} is not enrolled", slug.as_str()));
    customers::by_slug(store, slug).await?.ok_or_else(unknown)
}

pub(super) async fn find(
    store: &Store,
    customer: &Slug,
    name: &Slug,
) -> Result<(Customer, Database)> {
    let customer = find_customer(store, customer).await?;
    if let Some(database) = databases::by_name(store, customer.id, name).await? {
        return Ok((customer, database));
    }
    let known = databases::names(store, customer.id).await?;
    let known = if known.is_empty() { "none".into() } else { known.join(", ") };
    Err(Error::field(
        "database",
        format!("{:?} is not enrolled for {}, who has: {known}", name.as_str(), customer.slug),
    ))
}

pub async fn list_databases(store: &Store) -> Result<Vec<Listed>> {
    Ok(databases::list(store).await?)
}

async fn run_check(oci: &Oci, connection: &Connection) -> Result<Check> {
    connection.target(oci).check().await.map_err(|error| Error::Conflict(error.to_string()))
}

/// Enrols nothing if the check that it returns has problems.
pub async fn add_database(
    store: &Store,
    oci: &Oci,
    origin: &Origin,
    customer: &str,
    name: &str,
    connection: Connection,
) -> Result<Check> {
    let (customer, name) = names(customer, name)?;
    let customer = find_customer(store, &customer).await?;
    let check = run_check(oci, &connection).await?;
    if !check.problems.is_empty() {
        return Ok(check);
    }

    let (tx, now) = (store.begin().await?, clock::now());
    tx.take_turn("databases").await?;
    if databases::by_name(&tx, customer.id, &name).await?.is_some() {
        return Err(Error::field(
            "database",
            format!("{} already has one named {}", customer.slug, name.as_str()),
        ));
    }
    if databases::identity_of_ledger(&tx).await? == check.identity {
        return Err(Error::field(
            "database",
            "it is Glassgate's own ledger, which holds every customer's record",
        ));
    }
    if let Some(other) = databases::by_identity(&tx, &check.identity).await? {
        return Err(Error::field(
            "database",
            format!("it is already enrolled, as {} of {}", other.name, other.customer),
        ));
    }
    let fact = Fact::DatabaseAdded {
        name: name.as_str().into(),
        target: connection.kind(),
        target_identity: check.identity.clone(),
    };
    let database = Database {
        id: Uuid::new_v4(),
        customer_id: customer.id,
        name: name.as_str().into(),
        identity: check.identity.clone(),
        connection,
        last_check: check,
    };
    databases::insert(&tx, &database, now).await?;
    watches::hurry(&tx, database.id, now).await?;
    ledger::append(&tx, customer.id, Leaf::new(fact, origin, now)).await?;
    tx.commit().await?;
    Ok(database.last_check)
}

pub(super) async fn check_same_database(oci: &Oci, database: &Database) -> Result<Check> {
    let mut check = run_check(oci, &database.connection).await?;
    if check.identity != database.identity {
        check
            .problems
            .push("The address leads to another database than the one that was enrolled.".into());
    }
    Ok(check)
}

pub async fn check_database(store: &Store, oci: &Oci, customer: &str, name: &str) -> Result<Check> {
    let (customer, name) = names(customer, name)?;
    let (_, database) = find(store, &customer, &name).await?;
    let check = check_same_database(oci, &database).await?;
    if check.problems.is_empty() {
        databases::save_check(store, database.id, &check, clock::now()).await?;
    }
    Ok(check)
}

/// Takes a new password or host name for the same database. It can never lead to another one.
pub async fn update_connection(
    store: &Store,
    oci: &Oci,
    origin: &Origin,
    customer: &str,
    name: &str,
    connection: Connection,
) -> Result<Check> {
    let (customer, name) = names(customer, name)?;
    let database = Database { connection, ..find(store, &customer, &name).await?.1 };
    let check = check_same_database(oci, &database).await?;
    if check.problems.is_empty() {
        let tx = store.begin().await?;
        databases::save_connection(&tx, &database).await?;
        let fact =
            Fact::ConnectionChanged { name: database.name, target_identity: database.identity };
        ledger::append(&tx, database.customer_id, Leaf::new(fact, origin, clock::now())).await?;
        tx.commit().await?;
    }
    Ok(check)
}
