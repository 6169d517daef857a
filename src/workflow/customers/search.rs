//! Finds customers by name, with what the list of customers and the request form show of each.

use uuid::Uuid;

use crate::clock;
use crate::domain::{ConsentAhead, NAME_LIMIT, Time, line, optional};
use crate::store::consent::arrangements::Arrangements;
use crate::store::customers::database_list::ListedDatabase;
use crate::store::customers::{Customer, database_list, databases};
use crate::store::tickets::ticket_list;
use crate::store::{Store, customers};
use crate::workflow::{Error, Result};

pub struct Summary {
    pub customer: Customer,
    pub databases: Vec<ListedDatabase>,
    pub last_access: Option<Time>,
}

pub struct Choice {
    pub customer: Customer,
    pub databases: Vec<String>,
    /// The customer's databases for which a request can name a secret version.
    pub with_secret: Vec<String>,
    /// Those of `databases` that are applications.
    pub applications: Vec<String>,
    /// Filled in only for the customer whose slug was typed in full.
    pub consents_ahead: Vec<ConsentAhead>,
}

async fn matching(store: &Store, typed: &str, limit: usize) -> Result<Vec<Customer>> {
    let words =
        optional(typed, |typed| line(typed, NAME_LIMIT)).map_err(Error::in_field("search"))?;
    Ok(customers::search(store, &words.unwrap_or_default(), Some(limit)).await?)
}

async fn with_databases(
    store: &Store,
    typed: &str,
    limit: usize,
) -> Result<(Vec<Uuid>, Vec<(Customer, Vec<ListedDatabase>)>)> {
    let found = matching(store, typed, limit).await?;
    let ids: Vec<Uuid> = found.iter().map(|customer| customer.id).collect();
    let mut listed = database_list::of_customers(store, ids.clone()).await?;
    let with_theirs = |customer: Customer| {
        let theirs = listed.extract_if(.., |database| database.customer == customer.slug).collect();
        (customer, theirs)
    };
    Ok((ids, found.into_iter().map(with_theirs).collect()))
}

pub async fn summaries(store: &Store, typed: &str, limit: usize) -> Result<Vec<Summary>> {
    let (ids, found) = with_databases(store, typed, limit).await?;
    let starts = ticket_list::last_starts(store, ids).await?;
    let summary = |(customer, databases): (Customer, _)| Summary {
        last_access: starts.get(&customer.id).copied(),
        customer,
        databases,
    };
    Ok(found.into_iter().map(summary).collect())
}

pub async fn choices(store: &Store, typed: &str, limit: usize) -> Result<Vec<Choice>> {
    let (ids, found) = with_databases(store, typed, limit).await?;
    let mut with_secret = databases::readable_of_customers(store, ids).await?;
    with_secret.retain(|database| database.connection.secret_id().is_some());
    let choice = |(customer, listed): (Customer, Vec<ListedDatabase>)| Choice {
        applications: listed
            .iter()
            .filter(|listed| listed.is_an_application())
            .map(|listed| listed.name.clone())
            .collect(),
        databases: listed.into_iter().map(|database| database.name).collect(),
        with_secret: with_secret
            .iter()
            .filter(|database| database.customer_id == customer.id)
            .map(|database| database.name.clone())
            .collect(),
        customer,
        consents_ahead: vec![],
    };
    let mut choices: Vec<Choice> = found.into_iter().map(choice).collect();
    let is_named = |choice: &&mut Choice| choice.customer.slug.eq_ignore_ascii_case(typed.trim());
    if let Some(named) = choices.iter_mut().find(is_named) {
        let ahead = Arrangements::of(store, named.customer.id).await?.ahead;
        named.consents_ahead =
            ahead.in_force(clock::now()).map(|given| given.limits.clone()).collect();
    }
    Ok(choices)
}
