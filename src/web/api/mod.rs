//! The JSON API. No route approves, and none returns a link or a code.

mod bodies;
pub mod monitoring;
mod replies;

use actix_web::HttpResponseBuilder;
use actix_web::error::ErrorMethodNotAllowed;
use actix_web::http::{StatusCode, header};
use actix_web::web::{Bytes, Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use utoipa::OpenApi;
use utoipa::openapi::Server;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};

use self::bodies::{Abandonment, NewAnswer, NewNote, NewTicket};
use self::replies::{DataSummary, DetailedTicket, Problem, StatementList, TicketBody, TicketList};
use super::applications::actions;
use super::download;
use super::guards::{Bearer, TicketId, header_text, source};
use super::page::{not_found, parse_query};
use super::statements::StatementQuery;
use crate::domain::FieldError;
use crate::targets::Credentials;
use crate::workflow::tickets::lookup::{Order, Search, Stored};
use crate::workflow::tickets::{
    activity, conversation, credentials as access, lookup, reports, requests, staff_actions,
};
use crate::workflow::{App, Error, Result};

const STATEMENTS_PER_REPLY: usize = 500;

#[derive(OpenApi)]
#[openapi(info(title = "Glassgate"), paths(actions::report, create, preview, list, show, credentials, wallet, resend, start, answer, end, abandon, note, statements, data, monitoring::sessions, monitoring::costly_statements, monitoring::cancel, monitoring::terminate), components(schemas(Problem)), security(("token" = [])))]
struct Document;

#[derive(utoipa::IntoResponses)]
#[allow(dead_code, reason = "it exists for the OpenAPI document")]
pub(super) enum Problems {
    /// The request was refused
    #[response(status = "4XX", content_type = "application/problem+json")]
    Refused(Problem),
    /// The ledger cannot be reached or written. Try again later
    #[response(status = 503, content_type = "application/problem+json")]
    Unavailable(Problem),
    /// An unexpected fault. The server's log has the cause, under `request_id`
    #[response(status = 500, content_type = "application/problem+json")]
    Failed(Problem),
}

pub async fn openapi(app: Data<App>) -> HttpResponse {
    let mut document = Document::openapi();
    document.servers = Some(vec![Server::new(app.site.url(""))]);
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    let components = document.components.get_or_insert_default();
    components.add_security_scheme("token", bearer);
    components
        .add_security_scheme("application", SecurityScheme::Http(Http::new(HttpAuthScheme::Basic)));
    HttpResponse::Ok().json(document)
}

/// Handles requests that match no route. On a known API path, that means the method is wrong.
pub async fn unmatched(app: Data<App>, request: HttpRequest) -> Result<HttpResponse> {
    let pattern = request.match_pattern().unwrap_or_default();
    let pattern = pattern.strip_prefix(&app.site.base).unwrap_or(&pattern);
    let allowed: Vec<&str> = match Document::openapi().paths.paths.remove(pattern) {
        Some(path) => [path.get.map(|_| "GET, HEAD"), path.post.map(|_| "POST")]
            .into_iter()
            .flatten()
            .collect(),
        None if pattern.starts_with("/oauth/") => vec!["POST"],
        None => return not_found().await,
    };
    let mut response = HttpResponse::from_error(ErrorMethodNotAllowed(format!(
        "This address takes only {}.",
        allowed.join(", ")
    )));
    response
        .headers_mut()
        .insert(header::ALLOW, allowed.join(", ").parse().map_err(anyhow::Error::from)?);
    Ok(response)
}

pub fn problem(
    mut response: HttpResponseBuilder,
    status: StatusCode,
    detail: String,
    errors: &[FieldError],
    request_id: &str,
) -> HttpResponse {
    response.content_type("application/problem+json").json(Problem {
        r#type: "about:blank",
        title: status.canonical_reason().unwrap_or_default(),
        status: status.as_u16(),
        detail,
        errors: errors.to_vec(),
        request_id: request_id.into(),
    })
}

async fn detailed(app: &App, stored: &Stored) -> Result<Json<DetailedTicket>> {
    let (activity, mail) =
        (activity::of(app, stored).await?, lookup::request_mail(app, stored).await?);
    Ok(Json(DetailedTicket::new(TicketBody::new(&app.site, stored), activity, mail)))
}

/// Ask a customer for access
#[utoipa::path(post, path = "/api/v1/tickets", request_body = NewTicket,
    params(("Idempotency-Key" = Option<String>, Header, nullable = false, description = "The same key and body give the same ticket")),
    responses((status = 201, description = "The ticket", body = DetailedTicket), Problems))]
pub async fn create(
    app: Data<App>,
    Bearer(staff): Bearer,
    request: HttpRequest,
    body: Bytes,
) -> Result<HttpResponse> {
    requests::require_requester(&staff)?;
    let key = header_text(&request, "idempotency-key");
    let stored =
        requests::file(&app, &staff, source(&request), &NewTicket::parse(&body)?, key).await?;
    let location = app.site.url(&format!("/api/v1/tickets/{}", stored.ticket.id));
    Ok(HttpResponse::Created()
        .insert_header((header::LOCATION, location))
        .json(detailed(&app, &stored).await?.0))
}

/// Check a request without filing it, and learn whether the customer has approved it ahead
#[utoipa::path(post, path = "/api/v1/tickets/new/preview", request_body = NewTicket,
    responses((status = 200, description = "What filing it now would do", body = requests::Preview), Problems))]
pub async fn preview(
    app: Data<App>,
    Bearer(staff): Bearer,
    body: Bytes,
) -> Result<Json<requests::Preview>> {
    requests::require_requester(&staff)?;
    requests::preview(&app, &staff, &NewTicket::parse(&body)?).await.map(Json)
}

/// List tickets, newest first
#[utoipa::path(get, path = "/api/v1/tickets", params(Search),
    responses((status = 200, description = "One page", body = TicketList), Problems))]
pub async fn list(
    app: Data<App>,
    Bearer(staff): Bearer,
    request: HttpRequest,
) -> Result<Json<TicketList>> {
    let found = lookup::list(&app, &staff, &parse_query(&request)?).await?;
    let items = found.items.iter().map(|stored| TicketBody::new(&app.site, stored)).collect();
    Ok(Json(TicketList { items, next: found.next }))
}

/// Get a ticket
#[utoipa::path(get, path = "/api/v1/tickets/{id}", params(("id" = uuid::Uuid, Path)),
    responses((status = 200, description = "The ticket", body = DetailedTicket), Problems))]
pub async fn show(
    app: Data<App>,
    Bearer(staff): Bearer,
    id: TicketId,
) -> Result<Json<DetailedTicket>> {
    detailed(&app, &lookup::get(&app, &staff, id.get()?).await?).await
}

/// Get the credentials of your own active ticket
#[utoipa::path(post, path = "/api/v1/tickets/{id}/credentials", params(("id" = uuid::Uuid, Path)),
    responses((status = 200, description = "How to connect", body = Credentials), Problems))]
pub async fn credentials(
    app: Data<App>,
    Bearer(staff): Bearer,
    id: TicketId,
) -> Result<Json<Credentials>> {
    access::once_open(&app, &staff, id.get()?).await.map(Json)
}

/// Download the wallet for your own active ticket, if its database requires mutual TLS
#[utoipa::path(post, path = "/api/v1/tickets/{id}/wallet", params(("id" = uuid::Uuid, Path)),
    responses((status = 200, description = "A ZIP file", content_type = "application/zip"), Problems))]
pub async fn wallet(
    app: Data<App>,
    Bearer(staff): Bearer,
    id: TicketId,
    request: HttpRequest,
) -> Result<HttpResponse> {
    access::wallet(&app, &staff, source(&request), id.get()?).await.map(download::wallet)
}

/// Send the request mail again
#[utoipa::path(post, path = "/api/v1/tickets/{id}/resend", params(("id" = uuid::Uuid, Path)),
    responses((status = 200, description = "The ticket", body = DetailedTicket), Problems))]
pub async fn resend(
    app: Data<App>,
    Bearer(staff): Bearer,
    id: TicketId,
    request: HttpRequest,
) -> Result<Json<DetailedTicket>> {
    detailed(&app, &requests::resend(&app, &staff, source(&request), id.get()?).await?).await
}

/// Withdraw a request, or give the access back
#[utoipa::path(post, path = "/api/v1/tickets/{id}/end", params(("id" = uuid::Uuid, Path)),
    responses((status = 200, description = "The ticket", body = DetailedTicket), Problems))]
pub async fn end(
    app: Data<App>,
    Bearer(staff): Bearer,
    id: TicketId,
    request: HttpRequest,
) -> Result<Json<DetailedTicket>> {
    detailed(&app, &staff_actions::end(&app, &staff, source(&request), id.get()?).await?).await
}

/// Give up on closing a ticket whose database is gone for good (admins only)
#[utoipa::path(post, path = "/api/v1/tickets/{id}/abandon", params(("id" = uuid::Uuid, Path)), request_body = Abandonment,
    responses((status = 200, description = "The ticket", body = DetailedTicket), Problems))]
pub async fn abandon(
    app: Data<App>,
    Bearer(staff): Bearer,
    id: TicketId,
    request: HttpRequest,
    body: Bytes,
) -> Result<Json<DetailedTicket>> {
    let reason =
        serde_json::from_slice(&body).map(|Abandonment { reason }| reason).unwrap_or_default();
    detailed(
        &app,
        &staff_actions::abandon(&app, &staff, source(&request), id.get()?, &reason).await?,
    )
    .await
}

/// Start an approved ticket that waits until you are ready
#[utoipa::path(post, path = "/api/v1/tickets/{id}/start", params(("id" = uuid::Uuid, Path)),
    responses((status = 200, description = "The ticket", body = DetailedTicket), Problems))]
pub async fn start(
    app: Data<App>,
    Bearer(staff): Bearer,
    id: TicketId,
    request: HttpRequest,
) -> Result<Json<DetailedTicket>> {
    detailed(&app, &staff_actions::start(&app, &staff, source(&request), id.get()?).await?).await
}

/// Answer the customer's question
#[utoipa::path(post, path = "/api/v1/tickets/{id}/answer", params(("id" = uuid::Uuid, Path)), request_body = NewAnswer,
    responses((status = 200, description = "The ticket", body = DetailedTicket), Problems))]
pub async fn answer(
    app: Data<App>,
    Bearer(staff): Bearer,
    id: TicketId,
    request: HttpRequest,
    body: Bytes,
) -> Result<Json<DetailedTicket>> {
    let answer =
        serde_json::from_slice(&body).map(|NewAnswer { answer }| answer).unwrap_or_default();
    detailed(&app, &conversation::answer(&app, &staff, source(&request), id.get()?, &answer).await?)
        .await
}

/// Add a note for the customer to the closing report
#[utoipa::path(post, path = "/api/v1/tickets/{id}/note", params(("id" = uuid::Uuid, Path)), request_body = NewNote,
    responses((status = 200, description = "The ticket", body = DetailedTicket), Problems))]
pub async fn note(
    app: Data<App>,
    Bearer(staff): Bearer,
    id: TicketId,
    request: HttpRequest,
    body: Bytes,
) -> Result<Json<DetailedTicket>> {
    // A body with no note is refused like an empty note, after the caller's rights have been checked.
    let note = serde_json::from_slice(&body).map(|NewNote { note }| note).unwrap_or_default();
    detailed(&app, &reports::add_note(&app, &staff, source(&request), id.get()?, &note).await?)
        .await
}

/// List what was run, oldest first
#[utoipa::path(get, path = "/api/v1/tickets/{id}/statements",
    params(("id" = uuid::Uuid, Path), StatementQuery),
    responses((status = 200, description = "One page", body = StatementList), Problems))]
pub async fn statements(
    app: Data<App>,
    Bearer(staff): Bearer,
    id: TicketId,
    request: HttpRequest,
) -> Result<Json<StatementList>> {
    let stored = lookup::get(&app, &staff, id.get()?).await?;
    let selection =
        StatementQuery::of(&request)?.selection(Order::Executions, STATEMENTS_PER_REPLY)?;
    let mut page = lookup::statements(&app, &staff, &stored, &selection).await?;
    // An outcome reads the same here, however the client batched its statements.
    for outcome in page.items.iter_mut().filter_map(|item| item.outcome.as_mut()) {
        outcome.pipelined = false;
    }
    Ok(Json(StatementList { items: page.items, next: page.next.map(|next| next.to_string()) }))
}

/// Sum up which tables and columns were looked at or changed
#[utoipa::path(get, path = "/api/v1/tickets/{id}/data", params(("id" = uuid::Uuid, Path)),
    responses((status = 200, description = "As far as the statements say", body = DataSummary), Problems))]
pub async fn data(
    app: Data<App>,
    Bearer(staff): Bearer,
    id: TicketId,
) -> Result<Json<DataSummary>> {
    let data = lookup::data(&app, &staff, &lookup::get(&app, &staff, id.get()?).await?).await?;
    let data =
        data.ok_or_else(|| Error::Conflict("The statements' text has been erased.".into()))?;
    Ok(Json(data.into()))
}
