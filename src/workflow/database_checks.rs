//! Checks that an enrolled database is still the same one, and can still be opened.

use super::Result;
use super::databases::{Enrolled, find, find_or_admit, run_check};
use super::enrolment::{self, find_customer};
use crate::clock;
use crate::domain::Origin;
use crate::ledger::{Fact, Leaf};
use crate::notify::announce;
use crate::store::Store;
use crate::store::databases::{self, Database};
use crate::target::oracle::Oci;
use crate::target::{Check, Connection};

async fn check_same_database(oci: &Oci, database: &Database) -> Result<Check> {
    let mut check = run_check(oci, &database.connection).await?;
    if check.problems.is_empty() && check.identity != database.identity {
        check.problems.push(
            "The address leads to another database than the one that was enrolled. To replace it, remove it and add the new one.".into(),
        );
    }
    Ok(check)
}

/// Checks an enrolled database, and keeps the result.
pub(super) async fn recheck(store: &Store, oci: &Oci, database: &Database) -> Result<Check> {
    let checked = check_same_database(oci, database).await;
    let result = match &checked {
        Ok(check) if check.problems.is_empty() => Ok(check),
        Ok(check) => Err(check.problems.join(" ")),
        Err(error) => Err(error.to_string()),
    };
    databases::save_check(store, database.id, result, clock::now()).await?;
    checked
}

pub async fn check(store: &Store, oci: &Oci, customer: &str, name: &str) -> Result<Enrolled> {
    let database = find_or_admit(store, oci, &find_customer(store, customer).await?, name).await?;
    Ok(Enrolled { check: recheck(store, oci, &database).await?, proposal: None })
}

/// Takes a new password or host name for the same database. It can never lead to another one.
pub async fn repoint(
    store: &Store,
    oci: &Oci,
    origin: &Origin,
    customer: &str,
    name: &str,
    connection: Connection,
) -> Result<Enrolled> {
    let database =
        Database { connection, ..find(store, &find_customer(store, customer).await?, name).await? };
    let check = check_same_database(oci, &database).await?;
    if check.problems.is_empty() {
        let (tx, now) = (enrolment::begin(store).await?, clock::now());
        databases::save_connection(&tx, &database).await?;
        databases::save_check(&tx, database.id, Ok(&check), now).await?;
        let fact =
            Fact::ConnectionChanged { name: database.name, target_identity: database.identity };
        announce(&tx, database.customer_id, Leaf::new(fact, origin, now)).await?;
        tx.commit().await?;
    }
    Ok(Enrolled { check, proposal: None })
}
