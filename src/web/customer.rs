//! The approver's page. The link alone shows it, with no cookie and no redirect. Only SQL needs more.

use actix_web::web::{Bytes, Data};
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;
use serde::Deserialize;

use super::guards::source;
use super::page::{Mistakes, cookie, html, parse_form};
use super::statements::{StatementList, StatementQuery};
use crate::clock;
use crate::domain::{Email, Recording, State, Ticket, Time};
use crate::notify::passes;
use crate::site::Site;
use crate::store::tickets::Stored;
use crate::workflow::activity::{self, Activity};
use crate::workflow::consent::{self, CodeSending, Visit};
use crate::workflow::{App, Error, Result};

#[derive(Default, Deserialize)]
#[serde(default)]
struct Form {
    action: String,
    code: String,
    reason: String,
    confirm: String,
}

/// What a form has brought about, besides the ticket's new state.
#[derive(Default)]
struct Done {
    code_sending: Option<CodeSending>,
    pass: Option<String>,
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
    activity: Activity,
    statements: StatementList<'a>,
}

async fn visit(app: &App, request: &HttpRequest) -> Result<Visit> {
    consent::visit(app, request.match_info().query("token"), source(request)).await
}

pub async fn show(app: Data<App>, request: HttpRequest) -> Result<HttpResponse> {
    render(&app, &request, &Form::default(), Ok(Done::default())).await
}

pub async fn act(app: Data<App>, request: HttpRequest, body: Bytes) -> Result<HttpResponse> {
    let visit = visit(&app, &request).await?;
    let form: Form = parse_form(&body)?;
    let with_pass = |pass| Done { pass: Some(pass), ..Done::default() };
    let outcome = match form.action.as_str() {
        "send_code" => visit
            .send_code(&app)
            .await
            .map(|sending| Done { code_sending: Some(sending), pass: None }),
        "approve" => visit.approve(&app, &form.code).await.map(with_pass),
        "unlock" => visit.unlock(&app, &form.code).await.map(with_pass),
        "deny" => visit.deny(&app, &form.reason).await.map(|()| Done::default()),
        "revoke" => visit.revoke(&app, form.confirm == "yes").await.map(|()| Done::default()),
        _ => {
            return Err(Error::field(
                "action",
                "must be send_code, approve, unlock, deny or revoke",
            ));
        }
    };
    render(&app, &request, &form, outcome).await
}

async fn render(
    app: &App,
    request: &HttpRequest,
    form: &Form,
    outcome: Result<Done>,
) -> Result<HttpResponse> {
    let (done, mistakes) = match outcome {
        Ok(done) => (done, Mistakes::default()),
        Err(error) => (Done::default(), Mistakes::from_error(error)?),
    };
    let (visit, query) = (visit(app, request).await?, StatementQuery::of(request)?);
    let ticket = &visit.stored.ticket;
    let cookie_name = format!("glassgate_pass_{}", ticket.reference());
    let pass = done.pass.clone().or_else(|| Some(request.cookie(&cookie_name)?.value().into()));
    let (page, shows_text) = visit.statements(app, pass.as_deref(), query.for_a_page()?).await?;
    let page = TicketPage {
        site: &app.site,
        now: clock::now(),
        stored: &visit.stored,
        ticket,
        approver: &visit.approver.email,
        asks_for_code: mistakes.of("code").is_some() || visit.has_valid_code(app).await?,
        code_sending: done.code_sending,
        form,
        mistakes: &mistakes,
        activity: activity::of(app, &visit.stored).await?,
        statements: StatementList { page, query: &query, shows_text },
    };
    let mut response = html(mistakes.status, &page)?;
    if let Some(pass) = done.pass {
        response
            .add_cookie(&cookie(&app.site, "/t", &cookie_name, &pass, passes::LIFETIME))
            .map_err(anyhow::Error::from)?;
    }
    Ok(response)
}
