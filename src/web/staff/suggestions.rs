//! The customers and tables that the request form offers.

use actix_web::HttpRequest;
use actix_web::web::{Data, Json};
use serde::Serialize;

use crate::web::guards::SignedIn;
use crate::web::page::{parse_query, search};
use crate::words::Words;
use crate::workflow::customers::enrolment::Customer;
use crate::workflow::customers::search::{Choice, choices};
use crate::workflow::tickets::scope::{self, Choices};
use crate::workflow::tickets::terms::Request;
use crate::workflow::{App, Result};

const SUGGESTED: usize = 20;

#[derive(Serialize)]
pub struct Suggestion {
    pub slug: String,
    pub name: String,
    pub databases: Vec<String>,
    /// The databases whose password is a version of a secret.
    pub with_secret: Vec<String>,
    /// Those of `databases` that are applications.
    pub applications: Vec<String>,
    /// The rules of the customer's policy that differ from the default.
    pub rules: String,
    /// What the customer has approved ahead, if anything.
    pub ahead: String,
}

pub async fn suggestions(app: &App, typed: &str) -> Result<Vec<Suggestion>> {
    let found = choices(&app.store, typed, SUGGESTED).await?.into_iter();
    let w = Words::default();
    let suggestion = |Choice { customer, databases, with_secret, applications, consents_ahead }| {
        let Customer { slug, name, policy, .. } = customer;
        let ahead = consents_ahead.iter().map(|limits| {
            format!("Approved ahead by {}: {}", limits.by, w.limits_ahead(limits).join(" "))
        });
        let ahead = ahead.collect::<Vec<_>>().join("\n");
        Suggestion {
            slug,
            name,
            databases,
            with_secret,
            applications,
            rules: w.own_rules(&policy),
            ahead,
        }
    };
    Ok(found.map(suggestion).collect())
}

/// Called while the operator types.
pub async fn show(
    app: Data<App>,
    _: SignedIn,
    request: HttpRequest,
) -> Result<Json<Vec<Suggestion>>> {
    suggestions(&app, &search(&request)?).await.map(Json)
}

/// Called when the operator begins to choose tables.
pub async fn tables(app: Data<App>, user: SignedIn, request: HttpRequest) -> Result<Json<Choices>> {
    let Request { customer, database, .. } = parse_query(&request)?;
    scope::choices(&app, &user.staff, &customer, &database).await.map(Json)
}
