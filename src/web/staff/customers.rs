//! The list of customers, and each one's record.

use actix_web::http::StatusCode;
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;
use serde::Deserialize;

use crate::domain::Role;
use crate::site::Site;
use crate::store::customers::Customer;
use crate::web::download::send;
use crate::web::guards::SignedIn;
use crate::web::page::{cursor, html, parse_query};
use crate::words::Words;
use crate::workflow::history::{self, Record};
use crate::workflow::{App, Result, enrolment};

const LISTED: usize = 100;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Query {
    search: String,
}

#[derive(Template)]
#[template(path = "staff/customers.html")]
struct ListPage<'a> {
    site: &'a Site,
    user: &'a SignedIn,
    search: &'a str,
    customers: Vec<Customer>,
}

#[derive(Template)]
#[template(path = "staff/customer.html")]
struct CustomerPage<'a> {
    site: &'a Site,
    user: &'a SignedIn,
    w: Words,
    record: Record,
    is_first_page: bool,
}

pub async fn list(app: Data<App>, user: SignedIn, request: HttpRequest) -> Result<HttpResponse> {
    let Query { search } = parse_query(&request)?;
    let customers = enrolment::search(&app.store, &search, LISTED).await?;
    html(StatusCode::OK, &ListPage { site: &app.site, user: &user, search: &search, customers })
}

pub async fn show(app: Data<App>, user: SignedIn, request: HttpRequest) -> Result<HttpResponse> {
    let after = cursor(&request)?;
    let record =
        history::for_staff(&app, &user.staff, request.match_info().query("slug"), after).await?;
    html(
        StatusCode::OK,
        &CustomerPage {
            site: &app.site,
            user: &user,
            w: Words::default(),
            record,
            is_first_page: after.is_none(),
        },
    )
}

pub async fn download(
    app: Data<App>,
    user: SignedIn,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let path = request.match_info();
    Ok(send(
        app.clone(),
        history::for_auditor(&app, &user.staff, path.query("slug"), path.query("file")).await?,
    ))
}
