//! The approver's page. The link alone shows it, with no cookie and no redirect. Only SQL needs more.

use actix_web::web::{Bytes, Data};
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;

use super::{CodePrompt, Form, history, outage, remember, signing};
use crate::clock;
use crate::domain::data_use::DataUse;
use crate::domain::{AccessType, Recording, State, Ticket, Time};
use crate::site::Site;
use crate::web::download::send;
use crate::web::guards::{require_same_origin, source};
use crate::web::page::{Mistakes, cookie, html, wanted_file, with_cookie};
use crate::web::statements::{StatementList, StatementQuery};
use crate::words::Words;
use crate::workflow::consent::decisions::{Options, Visit};
use crate::workflow::consent::mailed_codes::CodeSending;
use crate::workflow::consent::{approver_sessions, decisions};
use crate::workflow::installation::keys;
use crate::workflow::tickets::activity::Activity;
use crate::workflow::tickets::lookup::Stored;
use crate::workflow::tickets::{activity, data_summary};
use crate::workflow::{App, Error, Result};

/// The result of a submitted form, apart from the ticket's new state.
#[derive(Default)]
struct Done {
    code_sending: Option<CodeSending>,
    pass: Option<String>,
}

#[derive(Template)]
#[template(path = "customer/ticket.html")]
struct TicketPage<'a> {
    site: &'a Site,
    w: &'a Words,
    now: Time,
    stored: &'a Stored,
    ticket: &'a Ticket,
    is_by_link: bool,
    may_approve: bool,
    has_consented: bool,
    options: Options,
    settings_url: String,
    prompt: CodePrompt,
    form: &'a Form,
    mistakes: &'a Mistakes,
    activity: Activity,
    data: Option<DataUse>,
    shows_names: bool,
    statements: StatementList<'a>,
    keys: Vec<String>,
}

fn pass_cookie(ticket: &Ticket) -> String {
    format!("glassgate_pass_{}", ticket.reference())
}

async fn visit(app: &App, request: &HttpRequest) -> Result<Visit> {
    let path = request.match_info();
    let mut visit = match path.get("token") {
        Some(token) => decisions::visit(app, token, source(request)).await?,
        None => {
            let reader = history::reader(app, request).await?;
            let id = path.query("id").parse().map_err(|_| Error::broken_link())?;
            reader.visit(app, path.query("slug"), id, source(request)).await?
        }
    };
    remember(request, visit.w.locale);
    show_pass(app, request, &mut visit);
    Ok(visit)
}

pub(super) fn show_pass(app: &App, request: &HttpRequest, visit: &mut Visit) {
    if let Some(pass) = request.cookie(&pass_cookie(&visit.stored.ticket)) {
        visit.show_pass(app, pass.value());
    }
}

/// The text to sign. The query can narrow it, with the fields of the form that approves.
pub async fn consent_text(app: Data<App>, request: HttpRequest) -> Result<HttpResponse> {
    let choice = Form::with_boxes(request.query_string().as_bytes())?.choice();
    let to_sign = visit(&app, &request).await?.approval_text(&app, &choice).await;
    signing::reply(&app, &Form::default(), to_sign)
}

pub async fn show(app: Data<App>, request: HttpRequest) -> Result<HttpResponse> {
    match wanted_file(&request)? {
        Some(file) => {
            Ok(send(app.clone(), visit(&app, &request).await?.download(&app, &file).await?))
        }
        None => {
            outage::instead_of(
                &app,
                &request,
                render(&app, &request, &Form::default(), Ok(Done::default())),
            )
            .await
        }
    }
}

pub async fn act(app: Data<App>, request: HttpRequest, body: Bytes) -> Result<HttpResponse> {
    if request.match_info().get("token").is_none() {
        require_same_origin(&request)?;
    }
    let form = Form::with_boxes(&body)?;
    if form.action == "revoke" && form.confirm == "yes" {
        let revoke = async || visit(&app, &request).await?.revoke(&app, true).await;
        let stopped = outage::stop(&app, &request, revoke).await;
        let page = async {
            if form.withdraw == "yes" {
                visit(&app, &request).await?.withdraw_ahead(&app).await?;
            }
            render(&app, &request, &form, stopped.map(|()| Done::default())).await
        };
        return outage::instead_of(&app, &request, page).await;
    }
    let visit = visit(&app, &request).await?;
    let (with_pass, done) =
        (|pass| Done { pass: Some(pass), ..Done::default() }, |()| Done::default());
    let outcome = match form.action.as_str() {
        _ if form.prepares_a_signature() => {
            let to_sign = match form.subject() {
                "unlock" => visit.unlock_text(&app.store).await,
                _ => visit.approval_text(&app, &form.choice()).await,
            };
            match signing::reply(&app, &form, to_sign) {
                Ok(reply) => return Ok(reply),
                Err(error) => Err(error),
            }
        }
        "send_code" => visit
            .send_code(&app)
            .await
            .map(|sending| Done { code_sending: Some(sending), pass: None }),
        "approve" => visit.approve(&app, form.proof(), &form.choice()).await.map(with_pass),
        "unlock" => visit.unlock(&app, &form.code, &form.passkey).await.map(with_pass),
        "ask" => visit.ask(&app, &form.question).await.map(done),
        "deny" => visit.deny(&app, &form.reason).await.map(done),
        "revoke" => visit.revoke(&app, false).await.map(done),
        _ => {
            return Err(Error::field(
                "action",
                "must be send_code, approve, unlock, ask, deny or revoke",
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
    let (done, mistakes) = Mistakes::split(outcome)?;
    let (mut visit, query) = (visit(app, request).await?, StatementQuery::of(request)?);
    if let Some(pass) = &done.pass {
        visit.show_pass(app, pass);
    }
    let ticket = &visit.stored.ticket;
    let activity = activity::of(app, &visit.stored).await?;
    let (options, token) = (visit.options(app).await?, request.match_info().get("token"));
    let settings_path = token
        .map_or_else(|| visit.settings_path(app), |token| Ok(format!("/t/{token}/settings")))?;
    let page = TicketPage {
        site: &app.site,
        w: &visit.w,
        now: clock::now(),
        stored: &visit.stored,
        ticket,
        is_by_link: token.is_some(),
        has_consented: options.has_consented,
        options,
        settings_url: format!("{}{settings_path}", app.site.base),
        may_approve: visit.approver.is_present(),
        prompt: CodePrompt {
            is_shown: mistakes.of("code").is_some() || visit.has_valid_code(app).await?,
            sending: done.code_sending,
        },
        form,
        mistakes: &mistakes,
        data: data_summary::of(app, &app.store, ticket, &activity.timeline).await?,
        shows_names: visit.is_unlocked,
        activity,
        statements: StatementList {
            page: visit.statements(app, query.for_a_page()?).await?,
            query: &query,
            shows_text: visit.is_unlocked,
        },
        keys: keys::verifiers(&app.store).await?,
    };
    let response = html(mistakes.status, &page)?;
    match done.pass {
        Some(pass) => with_cookie(
            response,
            &cookie(&app.site, "/t", &pass_cookie(ticket), &pass, approver_sessions::LIFETIME),
        ),
        None => Ok(response),
    }
}
