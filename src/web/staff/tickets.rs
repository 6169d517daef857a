//! The ticket list and the ticket page.

use actix_web::http::StatusCode;
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;
use strum::VariantArray;
use uuid::Uuid;

use crate::clock;
use crate::domain::{Recording, State, Ticket, Time};
use crate::ledger::statements::{Listing, Page};
use crate::site::Site;
use crate::store::audit_imports::AuditImport;
use crate::store::outbox::Delivery;
use crate::store::tickets::Stored;
use crate::web::guards::{SignedIn, Submitted, TicketId, source};
use crate::web::page::{
    Mistakes, STATEMENTS_PER_PAGE, html, parse_query, redirect, statement_cursor,
};
use crate::web::timeline::{Moment, moments};
use crate::workflow::credentials::{self, Credentials};
use crate::workflow::tickets::{self, Search};
use crate::workflow::{App, Error, Result, requests};

#[derive(Template)]
#[template(path = "staff/list.html")]
struct ListPage<'a> {
    site: &'a Site,
    user: &'a SignedIn,
    now: Time,
    search: &'a Search,
    states: &'a [State],
    items: Vec<Stored>,
    /// The query of the next page.
    older: Option<String>,
}

#[derive(Template)]
#[template(path = "staff/ticket.html")]
struct TicketPage<'a> {
    site: &'a Site,
    user: &'a SignedIn,
    now: Time,
    stored: &'a Stored,
    ticket: &'a Ticket,
    mistakes: &'a Mistakes,
    request_mail: Vec<Delivery>,
    credentials: Option<Credentials>,
    ahead: Option<Stored>,
    audit: Option<AuditImport>,
    timeline: Vec<Moment>,
    statements: Option<Page>,
    is_latest_page: bool,
}

pub async fn home(app: Data<App>, _: SignedIn) -> HttpResponse {
    redirect(&app.site, "/tickets")
}

pub async fn list(app: Data<App>, user: SignedIn, request: HttpRequest) -> Result<HttpResponse> {
    let search: Search = parse_query(&request)?;
    let found = tickets::list(&app, &user.staff, &search).await?;
    let older = found.next.and_then(|next| {
        serde_urlencoded::to_string(Search { cursor: next.to_string(), ..search.clone() }).ok()
    });
    let page = ListPage {
        site: &app.site,
        user: &user,
        now: clock::now(),
        search: &search,
        states: State::VARIANTS,
        items: found.items,
        older,
    };
    html(StatusCode::OK, &page)
}

pub async fn show(
    app: Data<App>,
    user: SignedIn,
    id: TicketId,
    request: HttpRequest,
) -> Result<HttpResponse> {
    render(&app, &user, id.get()?, statement_cursor(&request)?, &Mistakes::default()).await
}

pub async fn resend(
    app: Data<App>,
    submitted: Submitted,
    id: TicketId,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let outcome = requests::resend(&app, &submitted.by.staff, source(&request), id.get()?).await;
    back_to_ticket(&app, &submitted.by, id.get()?, outcome).await
}

pub async fn end(
    app: Data<App>,
    submitted: Submitted,
    id: TicketId,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let outcome = tickets::end(&app, &submitted.by.staff, source(&request), id.get()?).await;
    back_to_ticket(&app, &submitted.by, id.get()?, outcome).await
}

async fn back_to_ticket(
    app: &App,
    user: &SignedIn,
    id: Uuid,
    outcome: Result<Stored>,
) -> Result<HttpResponse> {
    match outcome {
        Ok(_) => Ok(redirect(&app.site, &format!("/tickets/{id}"))),
        Err(error) => render(app, user, id, None, &Mistakes::from_error(error)?).await,
    }
}

/// Leaves out a part of the page that is not for this viewer or this state.
fn if_allowed<T>(part: Result<T>) -> Result<Option<T>> {
    match part {
        Err(Error::Forbidden(_) | Error::Conflict(_)) => Ok(None),
        part => part.map(Some),
    }
}

async fn render(
    app: &App,
    user: &SignedIn,
    id: Uuid,
    cursor: Option<i64>,
    mistakes: &Mistakes,
) -> Result<HttpResponse> {
    let stored = tickets::get(app, &user.staff, id).await?;
    let credentials = if_allowed(credentials::of(app, &user.staff, &stored).await)?;
    let statements = tickets::statements(
        app,
        &user.staff,
        &stored,
        Listing::Latest,
        cursor,
        STATEMENTS_PER_PAGE,
    )
    .await;
    let page = TicketPage {
        site: &app.site,
        user,
        now: clock::now(),
        stored: &stored,
        ticket: &stored.ticket,
        mistakes,
        request_mail: tickets::request_mail(app, &stored).await?,
        credentials,
        ahead: tickets::ahead_of(app, &stored).await?,
        audit: tickets::audit(app, &stored).await?,
        timeline: moments(tickets::timeline(app, &stored).await?),
        statements: if_allowed(statements)?,
        is_latest_page: cursor.is_none(),
    };
    html(mistakes.status, &page)
}
