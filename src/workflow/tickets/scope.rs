//! Turns the tables and hidden columns that a request names into terms that the database can hold.

use std::time::Duration;

use super::terms::Request;
use crate::domain::{Access, AccessType, Part, Staff, Ticket, scope};
use crate::store::customers::databases::Database;
use crate::targets::{Check, TargetError};
use crate::workflow::customers::{databases, enrolment, hidden_columns};
use crate::workflow::{App, Error, Result};

/// A request with no names to look up is filed anyway after this, and the opening checks again.
const TIMEOUT: Duration = Duration::from_secs(3);

/// Sets the scope of `access`, and returns the names of the database's hidden columns.
pub async fn narrow(
    app: &App,
    database: &Database,
    request: &Request,
    first: Option<&Ticket>,
    access: &mut Access,
) -> Result<Vec<String>> {
    let names = hidden_columns::names(&app.store, database).await?;
    let typed_tables = scope::list(&request.tables).map_err(Error::in_field("tables"))?;
    if !request.reveal.trim().is_empty() {
        hidden_columns::require_support(database, "reveal")?;
    }
    access.reveal =
        hidden_columns::among(&request.reveal, &names).map_err(Error::in_field("reveal"))?;
    if !typed_tables.is_empty() {
        hidden_columns::require_support(database, "tables")?;
        let mut hidden = hidden_columns::of(&app.store, database).await?;
        hidden.retain(|column| !access.reveal.contains(&column.name));
        let known = hidden_columns::tables_of(&app.targets, database, &hidden).await?;
        let tables = typed_tables.into_iter().map(|typed| known.table_or_schema(typed));
        let tables = tables.collect::<Result<Vec<_>, _>>().map_err(Error::in_field("tables"))?;
        access.tables = Some(known.without_repeats(tables));
    } else if let Some(Access { tables, reveal, .. }) = first.map(Ticket::access) {
        // More time is for the same data, unless the request says otherwise.
        access.tables = tables;
        if access.reveal.is_empty() {
            access.reveal = reveal.into_iter().filter(|name| names.contains(name)).collect();
        }
    }
    let is_outside = |column: &&String| {
        access
            .tables
            .as_ref()
            .is_some_and(|tables| !scope::is_among(scope::table_and_column(column).0, tables))
    };
    if let Some(column) = access.reveal.iter().find(is_outside) {
        return Err(Error::field(
            "reveal",
            format!("has {column}, whose table is not among those that are named"),
        ));
    }

    let cause = match (access.access_type, database.connection.part()) {
        (AccessType::ReadWrite | AccessType::Admin, Some(Part::Rows { .. })) => {
            "the customer shares its tables with others, and only reading can be kept to their rows"
        }
        (AccessType::Admin, Some(_)) => {
            "it acts as the owner, and so would reach the other customers' schemas"
        }
        (AccessType::Admin, None) if !names.is_empty() => {
            "it acts as the owner, and so would see the hidden columns"
        }
        (AccessType::Admin, None) if access.has_a_scope() => {
            "it acts as the owner, and so cannot be kept to some tables"
        }
        _ => return Ok(names),
    };
    Err(Error::field("access_type", format!("cannot be {}: {cause}", access.access_type)))
}

/// Avoids asking the customer for a scope that the database would not hold.
pub async fn require_a_wall(
    app: &App,
    database: &Database,
    access: &Access,
    check: &Check,
) -> Result<()> {
    let mut hidden = hidden_columns::of(&app.store, database).await?;
    hidden.retain(|column| !access.reveal.contains(&column.name));
    let target = database.connection.target(&app.targets);
    let refusal = match tokio::time::timeout(TIMEOUT, target.scope_refusal(access, &hidden)).await {
        Ok(Ok(refusal)) => refusal,
        Ok(Err(TargetError::Refused(cause))) => Some(cause),
        _ => None,
    };
    match refusal.or_else(|| check.scope_refusal.clone()) {
        Some(cause) => {
            Err(Error::field("database", format!("cannot keep this ticket to its scope: {cause}")))
        }
        None => Ok(()),
    }
}

/// What the request form offers for a database.
#[derive(Default, serde::Serialize)]
pub struct Choices {
    /// Each name, with the provider's comment on it.
    pub tables: Vec<(String, Option<String>)>,
    pub hidden: Vec<String>,
}

pub async fn choices(app: &App, staff: &Staff, customer: &str, name: &str) -> Result<Choices> {
    super::requests::require_requester(staff)?;
    let database =
        databases::find(&app.store, &enrolment::find_customer(&app.store, customer).await?, name)
            .await?;
    hidden_columns::require_support(&database, "tables")?;
    let known = hidden_columns::tables_of(&app.targets, &database, &[]).await?;
    let mut schemas: Vec<String> = known
        .reachable()
        .filter(|_| known.schemaless.is_none())
        .map(|table| format!("{}{}", scope::quoted(&table.schema), scope::WHOLE_SCHEMA))
        .collect();
    schemas.dedup();
    let tables = known.reachable().map(|table| (table.name(), table.comment.clone()));
    Ok(Choices {
        tables: tables.chain(schemas.into_iter().map(|schema| (schema, None))).collect(),
        hidden: hidden_columns::names(&app.store, &database).await?,
    })
}
