//! Enrols a customer's tenant. It is then kept, moved and removed as a database is, under the application's name.

use uuid::Uuid;

use super::registration;
use crate::domain::application::Wording;
use crate::domain::{Language, Origin, Proposal, Proposed, Slug};
use crate::store::Store;
use crate::store::consent::proposals;
use crate::store::customers::databases::{self as rows, Database};
use crate::store::customers::{self, pending_databases};
use crate::targets::{self, Connection, Targets};
use crate::workflow::customers::databases::{self, ListedDatabase};
use crate::workflow::customers::proposals::propose;
use crate::workflow::customers::{enrolment, former_customers};
use crate::workflow::{Error, Result};

/// An error about the enrolled "database" is about `field` here.
pub(in crate::workflow) fn blame(field: &str) -> impl FnOnce(Error) -> Error {
    move |mut error| {
        if let Error::Invalid(mistakes) = &mut error {
            let of_the_database = mistakes.iter_mut().filter(|mistake| mistake.field == "database");
            of_the_database.for_each(|mistake| mistake.field = field.into());
        }
        error
    }
}

/// Does nothing for a database.
pub(in crate::workflow) async fn require_registered(
    store: &Store,
    connection: &Connection,
) -> Result<()> {
    wording(store, connection, Language::default()).await.map(drop)
}

/// Empty for a database.
pub(in crate::workflow) async fn wording(
    store: &Store,
    connection: &Connection,
    language: Language,
) -> Result<Wording> {
    match connection.tenant() {
        Some((name, _)) => Ok(registration::find(store, name).await?.wording_in(language)),
        None => Ok(Wording::new()),
    }
}

/// Returns the proposal, if the customer has another tenant there or this one was enrolled before.
pub async fn enrol(
    store: &Store,
    targets: &Targets,
    origin: &Origin,
    name: &str,
    customer: &str,
    tenant: &str,
) -> Result<Option<Proposal>> {
    let connection = targets::tenant(name, tenant)?;
    let name = registration::find(store, name).await?.name;
    let customer = enrolment::find_customer(store, customer).await?;
    let slug = Slug::parse(&name).map_err(Error::in_field("application"))?;
    require_unclaimed(store, customer.id, &connection).await?;
    let outcome = match rows::by_name(store, customer.id, &slug).await? {
        Some(present) if present.connection.tenant().is_none() => {
            return Err(Error::field(
                "application",
                format!("{} already has a database named {name}", customer.slug),
            ));
        }
        Some(present) if present.connection != connection => {
            repoint(store, targets, origin, present, connection).await.map(Some)
        }
        _ => databases::enrol(store, targets, origin, &customer, &name, connection, None)
            .await
            .map(|enrolled| enrolled.proposal),
    };
    outcome.map_err(blame("tenant"))
}

/// Refuses a tenant that is on its way to another customer, through an import or a proposal.
async fn require_unclaimed(store: &Store, customer_id: Uuid, tenant: &Connection) -> Result<()> {
    let imported = pending_databases::all(store)
        .await?
        .into_iter()
        .map(|row| (row.customer_id, row.connection));
    let proposed =
        proposals::open(store, None).await?.into_iter().filter_map(|stored| stored.database);
    let mut claims = imported.chain(proposed.map(|row| (row.customer_id, row.connection)));
    match claims.find(|(claimant, claimed)| *claimant != customer_id && claimed == tenant) {
        Some((claimant, _)) => {
            let slug = customers::get(store, claimant).await?.slug;
            Err(Error::field(
                "tenant",
                format!("it is imported or proposed for {slug}, and waits to be enrolled"),
            ))
        }
        None => Ok(()),
    }
}

async fn repoint(
    store: &Store,
    targets: &Targets,
    origin: &Origin,
    present: Database,
    connection: Connection,
) -> Result<Proposal> {
    let (last_check, replaces) =
        (databases::run_check(targets, &connection).await?, Some(present.id));
    let identity = last_check.identity.clone();
    let new = Database { id: Uuid::new_v4(), identity, connection, last_check, ..present };
    let tx = enrolment::begin(store).await?;
    databases::require_free(&tx, &new, replaces).await?;
    if former_customers::of(&tx, &new).await?.is_some_and(|(asked, _)| asked != new.customer_id) {
        return Err(Error::field(
            "tenant",
            "was another customer's, who must be asked: remove the present tenant first, and then enrol this one",
        ));
    }
    let (name, target_identity) = (new.name.clone(), new.identity.clone());
    let change = Proposed::Database { name, target_identity, to: None, is_new_address: false };
    let proposal = propose(&tx, origin, new.customer_id, change, Some((new, replaces))).await?;
    tx.commit().await?;
    Ok(proposal)
}

/// So that a command about a tenant cannot hit a database of the same name.
pub async fn require_enrolled(store: &Store, name: &str, customer: &str) -> Result<()> {
    let customer = enrolment::find_customer(store, customer).await?;
    match list(store, name).await?.iter().any(|listed| listed.customer == customer.slug) {
        true => Ok(()),
        false => Err(Error::field("customer", "has no tenant in this application")),
    }
}

/// Includes imported ones that are not yet enrolled.
pub async fn list(store: &Store, name: &str) -> Result<Vec<ListedDatabase>> {
    let name = registration::find(store, name).await?.name;
    let mut all = databases::list(store).await?;
    all.retain(|listed| listed.is_an_application() && listed.name == name);
    Ok(all)
}
