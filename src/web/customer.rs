//! The approver's page. The link is the only credential: there is no cookie and no redirect.

use actix_web::web::{Bytes, Data};
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;
use serde::Deserialize;

use super::guards::source;
use super::page::{Mistakes, STATEMENTS_PER_PAGE, html, parse_form, statement_cursor};
use super::timeline::{Moment, moments};
use crate::clock;
use crate::domain::{Email, Recording, State, Ticket, Time};
use crate::ledger::statements::Page;
use crate::site::Site;
use crate::store::audit_imports::AuditImport;
use crate::store::tickets::Stored;
use crate::workflow::consent::{self, CodeSending, Visit};
use crate::workflow::{App, Error, Result, tickets};

#[derive(Default, Deserialize)]
#[serde(default)]
struct Form {
    action: String,
    code: String,
    reason: String,
    confirm: String,
}

#[derive(Template)]
#[template(path = "customer/ticket.html")]
struct TicketPage<'a> {
    site: &'a Site,
    now: Time,
    stored: &'a Stored,
    ticket: &'a Ticket,
    approver: &'a Email,
    asks_for_code: bool,
    code_sending: Option<CodeSending>,
    form: &'a Form,
    mistakes: &'a Mistakes,
    timeline: Vec<Moment>,
    statements: Page,
    audit: Option<AuditImport>,
    is_behind_another: bool,
    is_latest_page: bool,
}

async fn visit(app: &App, request: &HttpRequest) -> Result<Visit> {
    consent::visit(app, request.match_info().query("token"), source(request)).await
}

pub async fn show(app: Data<App>, request: HttpRequest) -> Result<HttpResponse> {
    render(&app, &request, &Form::default(), Ok(None)).await
}

pub async fn act(app: Data<App>, request: HttpRequest, body: Bytes) -> Result<HttpResponse> {
    let visit = visit(&app, &request).await?;
    let form: Form = parse_form(&body)?;
    let outcome = match form.action.as_str() {
        "send_code" => visit.send_code(&app).await.map(Some),
        "approve" => visit.approve(&app, &form.code).await.map(|()| None),
        "deny" => visit.deny(&app, &form.reason).await.map(|()| None),
        "revoke" => visit.revoke(&app, form.confirm == "yes").await.map(|()| None),
        _ => return Err(Error::field("action", "must be send_code, approve, deny or revoke")),
    };
    render(&app, &request, &form, outcome).await
}

async fn render(
    app: &App,
    request: &HttpRequest,
    form: &Form,
    outcome: Result<Option<CodeSending>>,
) -> Result<HttpResponse> {
    let (code_sending, mistakes) = match outcome {
        Ok(code_sending) => (code_sending, Mistakes::default()),
        Err(error) => (None, Mistakes::from_error(error)?),
    };
    let visit = visit(app, request).await?;
    let (ticket, cursor) = (&visit.stored.ticket, statement_cursor(request)?);
    let page = TicketPage {
        site: &app.site,
        now: clock::now(),
        stored: &visit.stored,
        ticket,
        approver: &visit.approver.email,
        asks_for_code: ticket.state == State::Pending
            && (form.action == "approve" || visit.has_valid_code(app).await?),
        code_sending,
        form,
        mistakes: &mistakes,
        timeline: moments(visit.timeline(app).await?),
        statements: visit.statements(app, cursor, STATEMENTS_PER_PAGE).await?,
        is_latest_page: cursor.is_none(),
        audit: tickets::audit(app, &visit.stored).await?,
        is_behind_another: tickets::ahead_of(app, &visit.stored).await?.is_some(),
    };
    html(mistakes.status, &page)
}
