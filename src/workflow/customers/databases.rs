//! Finds, enrols and moves the customers' databases.

use uuid::Uuid;

use super::enrolment::find_customer;
use super::pending_checks::admit;
use super::proposals::propose;
use super::{copies, enrolment, former_customers, hidden_columns};
use crate::clock;
use crate::domain::{Identity, Named, Origin, Proposal, Proposed, Slug};
use crate::record::{Fact, Leaf};
pub use crate::store::customers::database_list::ListedDatabase;
use crate::store::customers::databases::Database;
use crate::store::customers::{Customer, database_list, databases, pending_databases, positions};
use crate::store::tickets::ticket_list;
use crate::store::watch::{alarms, watches};
use crate::store::{Store, Tx, customers};
use crate::targets::{Check, Connection, Targets};
use crate::workflow::applications::tenants;
use crate::workflow::notifications::changes::announce;
use crate::workflow::{Error, Result};

/// The result of enrolling. If the check has problems, nothing was enrolled. With a proposal, it is not yet.
pub struct Enrolled {
    pub check: Check,
    pub proposal: Option<Proposal>,
}

pub(super) fn parse_name(typed: &str) -> Result<Slug> {
    Slug::parse(typed).map_err(Error::in_field("database"))
}

pub(in crate::workflow) async fn find(
    store: &Store,
    customer: &Customer,
    typed_name: &str,
) -> Result<Database> {
    let name = parse_name(typed_name)?;
    if let Some(database) = databases::by_name(store, customer.id, &name).await? {
        return Ok(database);
    }
    if pending_databases::by_name(store, customer.id, name.as_str()).await?.is_some() {
        return Err(Error::field("database", "was imported, and has not yet passed its check"));
    }
    let known: Vec<String> = database_list::of_customers(store, vec![customer.id])
        .await?
        .into_iter()
        .map(|listed| listed.name)
        .collect();
    let known = if known.is_empty() { "none".into() } else { known.join(", ") };
    Err(Error::field(
        "database",
        format!("{:?} is not enrolled for {}, who has: {known}", name.as_str(), customer.slug),
    ))
}

/// Finds a database by name. If it is imported and still unchecked, it is checked now instead of by the
/// worker.
pub(in crate::workflow) async fn find_or_admit(
    store: &Store,
    targets: &Targets,
    customer: &Customer,
    typed_name: &str,
) -> Result<Database> {
    let cause =
        match pending_databases::by_name(store, customer.id, parse_name(typed_name)?.as_str())
            .await?
        {
            None => return find(store, customer, typed_name).await,
            Some(pending) => match admit(store, targets, pending).await {
                Ok(Enrolled { proposal: Some(_), .. }) => {
                    "it was enrolled before, so enrolling it again is proposed to its customer"
                        .into()
                }
                Ok(Enrolled { check, .. }) => check.problems.join(" "),
                Err(error @ Error::Internal(_)) => return Err(error),
                Err(refusal) => refusal.to_string(),
            },
        };
    let enrolled = databases::by_name(store, customer.id, &parse_name(typed_name)?).await?;
    enrolled.ok_or_else(|| {
        Error::field("database", format!("was imported, and has not passed its check: {cause}"))
    })
}

pub(in crate::workflow) async fn run_check(
    targets: &Targets,
    connection: &Connection,
) -> Result<Check> {
    connection.target(targets).check().await.map_err(|error| Error::Conflict(error.to_string()))
}

/// Fails if another database has this name or some of this data, apart from the one that it `replaces`.
pub(in crate::workflow) async fn require_free(
    tx: &Tx,
    database: &Database,
    replaces: Option<Uuid>,
) -> Result<()> {
    let refuse = |cause: String| Err(Error::field("database", cause));
    let namesake =
        databases::by_name(tx, database.customer_id, &parse_name(&database.name)?).await?;
    if namesake
        .is_some_and(|other| Some(other.id) != replaces || other.identity == database.identity)
    {
        return refuse(format!(
            "{} already has one named {}",
            customers::get(tx, database.customer_id).await?.slug,
            database.name
        ));
    }
    let new = Identity::of(&database.identity);
    let overlaps = |(id, identity): &(Uuid, String)| {
        Some(*id) != replaces && Identity::of(identity).overlaps(&new)
    };
    let Some((id, identity)) =
        databases::sharing(tx, new.whole, None).await?.into_iter().find(overlaps)
    else {
        return Ok(());
    };
    let other = databases::get(tx, id).await?;
    let (name, slug) = (other.name, customers::get(tx, other.customer_id).await?.slug);
    refuse(match identity == database.identity {
        true => format!("it is already enrolled, as {name} of {slug}"),
        false => format!(
            "it overlaps what is already enrolled as {name} of {slug}. A database is enrolled whole, or by schemas, or by one tenant column"
        ),
    })
}

async fn insert(
    tx: &Tx,
    origin: &Origin,
    database: &Database,
    proposal: Option<Uuid>,
) -> Result<()> {
    let (name, target_identity, now) =
        (database.name.clone(), database.identity.clone(), clock::now());
    databases::insert(tx, database, now).await?;
    if let Some(position) = &database.last_check.position {
        positions::save(tx, database, position).await?;
    }
    watches::hurry(tx, database.id, now).await?;
    let fact = Fact::DatabaseAdded {
        name,
        target: database.connection.kind(),
        target_identity,
        address_hash: Some(database.address_hash()),
        proposal,
    };
    Ok(announce(tx, database.customer_id, Leaf::new(fact, origin, now)).await?)
}

/// `asked` is the database's current or former customer, and `name` is their name for it.
async fn propose_to(
    tx: &Tx,
    origin: &Origin,
    (asked, name): (Uuid, String),
    to: &Customer,
    database: Database,
    replaces: Option<Uuid>,
) -> Result<Proposal> {
    let to =
        (to.id != asked).then(|| Named { id: to.id, name: format!("{} ({})", to.name, to.slug) });
    let change = Proposed::Database {
        name,
        target_identity: database.identity.clone(),
        to,
        is_new_address: false,
    };
    propose(tx, origin, asked, change, Some((database, replaces))).await
}

pub async fn add(
    store: &Store,
    targets: &Targets,
    origin: &Origin,
    customer: &str,
    name: &str,
    connection: Connection,
) -> Result<Enrolled> {
    enrol(store, targets, origin, &find_customer(store, customer).await?, name, connection, None)
        .await
}

/// If an imported database's id is given, enrols only if that import is unchanged when the check finishes.
pub(in crate::workflow) async fn enrol(
    store: &Store,
    targets: &Targets,
    origin: &Origin,
    customer: &Customer,
    name: &str,
    connection: Connection,
    pending: Option<Uuid>,
) -> Result<Enrolled> {
    let name = parse_name(name)?;
    let mut check = run_check(targets, &connection).await?;
    if !check.problems.is_empty() {
        return Ok(Enrolled { check, proposal: None });
    }
    copies::identify(store, targets, &connection, &mut check).await?;
    let (id, name, identity) = (Uuid::new_v4(), name.as_str().into(), check.identity.clone());
    let database = Database {
        id,
        customer_id: customer.id,
        name,
        identity,
        connection,
        last_check: check.clone(),
    };
    let tx = enrolment::begin(store).await?.for_an_import(pending.is_some());
    if let Some(id) = pending
        && pending_databases::get(&tx, id).await?.is_none()
    {
        return Err(Error::Conflict(
            "The import of this database was finished or changed meanwhile.".into(),
        ));
    }
    tenants::require_registered(&tx, &database.connection).await?;
    copies::require_no_claim_on_replicas(&tx, &database).await?;
    pending_databases::delete(&tx, customer.id, &database.name).await?;
    require_free(&tx, &database, None).await?;
    let proposal = match former_customers::of(&tx, &database).await? {
        Some(asked) => Some(propose_to(&tx, origin, asked, customer, database, None).await?),
        None => insert(&tx, origin, &database, None).await.map(|()| None)?,
    };
    tx.commit().await?;
    Ok(Enrolled { check, proposal })
}

/// Proposes to the database's current customer that it be moved to another customer.
pub async fn hand_over(
    store: &Store,
    origin: &Origin,
    customer: &str,
    name: &str,
    to: &str,
) -> Result<Proposal> {
    let tx = enrolment::begin(store).await?;
    let (from, to) = (find_customer(&tx, customer).await?, find_customer(&tx, to).await?);
    let present = find(&tx, &from, name).await?;
    if !databases::is_as_logged(&tx, &present).await? {
        return Err(Error::field(
            "database",
            "was changed outside Glassgate, and differs from the customer's log",
        ));
    }
    let replaces = Some(present.id);
    let moved = Database { id: Uuid::new_v4(), customer_id: to.id, ..present };
    require_free(&tx, &moved, replaces).await?;
    let proposal =
        propose_to(&tx, origin, (from.id, moved.name.clone()), &to, moved, replaces).await?;
    tx.commit().await?;
    Ok(proposal)
}

/// Applies a proposed enrolment or move. On failure it writes nothing, and returns `Conflict` if the
/// change must wait or `Invalid` if it can never be made.
pub(in crate::workflow) async fn carry_out(
    tx: &Tx,
    database: Option<&Database>,
    replaces: Option<Uuid>,
    proposal: Uuid,
) -> Result<()> {
    let gone = || Error::field("database", "is no longer enrolled");
    let mut database = database.ok_or_else(gone)?.clone();
    require_free(tx, &database, replaces).await?;
    tenants::require_registered(tx, &database.connection).await?;
    let holdings = former_customers::last_holdings(tx, &database).await?;
    if let Some(id) = replaces {
        let present = databases::enrolled(tx, id).await?.ok_or_else(gone)?;
        if !databases::is_as_logged(tx, &present).await? {
            return Err(gone());
        }
        if present.identity == database.identity {
            database.connection = present.connection.clone();
        } else if holdings.iter().any(|former| former.customer_id != database.customer_id) {
            return Err(Error::field("database", "has meanwhile been another customer's"));
        }
        retire(tx, &Origin::SYSTEM, &present, Some(proposal), vec![]).await?;
    }
    insert(tx, &Origin::SYSTEM, &database, Some(proposal)).await?;
    for former in holdings {
        hidden_columns::carry_over(tx, &former, &database).await?;
    }
    Ok(())
}

pub(super) async fn retire(
    tx: &Tx,
    origin: &Origin,
    database: &Database,
    proposal: Option<Uuid>,
    abandoned_alarms: Vec<Uuid>,
) -> Result<()> {
    customers::lock(tx, database.customer_id).await?;
    if ticket_list::any_unfinished_on(tx, database.id).await? {
        return Err(Error::Conflict("It has an unfinished ticket. End that first. If a database's server is gone for good, give up on the closing on the ticket's page.".into()));
    }
    if !alarms::of_database(tx, database.id).await?.is_empty() {
        return Err(Error::Conflict(
            "The database has an open alarm. If its server is gone for good, run `glassgate database remove` with --abandon-alarms.".into(),
        ));
    }
    let (name, target_identity, now) =
        (database.name.clone(), database.identity.clone(), clock::now());
    databases::retire(tx, database.id, now).await?;
    // The oldest part watches for all that are idle.
    for (next, _) in databases::sharing(tx, Identity::of(&database.identity).whole, Some(1)).await?
    {
        watches::hurry(tx, next, now).await?;
    }
    Ok(announce(
        tx,
        database.customer_id,
        Leaf::new(
            Fact::DatabaseRemoved { name, target_identity, proposal, abandoned_alarms },
            origin,
            now,
        ),
    )
    .await?)
}

pub async fn list(store: &Store) -> Result<Vec<ListedDatabase>> {
    Ok(database_list::all(store).await?)
}
