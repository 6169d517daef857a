//! The ticket page and its forms.

use std::net::Ipv4Addr;

use actix_web::http::header;
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;
use serde::Deserialize;
use uuid::Uuid;

use crate::clock;
use crate::domain::data_use::DataUse;
use crate::domain::{AccessType, Recording, State, Ticket, Time};
use crate::gateway::Gateway;
use crate::site::Site;
use crate::targets::Credentials;
use crate::targets::console::{Answer, ROWS_SHOWN};
use crate::targets::monitor;
use crate::web::download::{self, send};
use crate::web::guards::{SignedIn, Submitted, TicketId, require_same_origin, source};
use crate::web::page::{Mistakes, html, parse_form, redirect, wanted_file};
use crate::web::statements::{StatementList, StatementQuery};
use crate::words::Words;
use crate::workflow::tickets::activity::Activity;
use crate::workflow::tickets::lookup::{Delivery, Stored};
use crate::workflow::tickets::terms::Request;
use crate::workflow::tickets::{
    activity, conversation, credentials, data_summary, lookup, monitoring, reports, requests,
    staff_actions,
};
use crate::workflow::{App, Error, Result};

#[derive(Default, Deserialize)]
#[serde(default)]
struct Typed {
    sql: String,
    note: String,
    answer: String,
    reason: String,
    look: String,
    cancel: String,
    terminate: String,
}

/// What the page shows because of the form that was just sent.
#[derive(Default)]
struct Echo {
    query: StatementQuery,
    typed: Typed,
    mistakes: Mistakes,
    answer: Option<Answer>,
    /// What is running in the database, and what was just done about it.
    running: Option<monitor::Answer>,
    signalled: Option<String>,
}

#[derive(Template)]
#[template(path = "staff/ticket.html")]
struct TicketPage<'a> {
    site: &'a Site,
    user: &'a SignedIn,
    w: Words,
    now: Time,
    stored: &'a Stored,
    ticket: &'a Ticket,
    echo: &'a Echo,
    mistakes: &'a Mistakes,
    request_mail: Vec<Delivery>,
    credentials: Option<Credentials>,
    activity: Activity,
    data: Option<DataUse>,
    shows_names: bool,
    statements: Option<StatementList<'a>>,
    rows_shown: usize,
}

impl TicketPage<'_> {
    /// Fills in the request form to ask for more time.
    fn follow_up_query(&self) -> String {
        // The tables are left to the default, because a URL has no room for many.
        let (follows, tables, reveal) = (self.ticket.id.to_string(), String::new(), String::new());
        let request = Request { follows, tables, reveal, ..Request::like(self.ticket) };
        serde_urlencoded::to_string(request).unwrap_or_default()
    }
}

pub async fn show(
    app: Data<App>,
    user: SignedIn,
    id: TicketId,
    request: HttpRequest,
) -> Result<HttpResponse> {
    if wanted_file(&request)?.is_some() {
        let stored = lookup::get(&app, &user.staff, id.get()?).await?;
        return Ok(send(app.clone(), lookup::receipt(&app, &user.staff, &stored).await?));
    }
    render(
        &app,
        &user,
        id.get()?,
        &Echo { query: StatementQuery::of(&request)?, ..Echo::default() },
    )
    .await
}

pub async fn resend(
    app: Data<App>,
    form: Submitted,
    id: TicketId,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let outcome = requests::resend(&app, &form.by.staff, source(&request), id.get()?).await;
    back_to_ticket(&app, &form, id.get()?, outcome).await
}

pub async fn end(
    app: Data<App>,
    form: Submitted,
    id: TicketId,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let outcome = staff_actions::end(&app, &form.by.staff, source(&request), id.get()?).await;
    back_to_ticket(&app, &form, id.get()?, outcome).await
}

pub async fn abandon(
    app: Data<App>,
    form: Submitted,
    id: TicketId,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let typed: Typed = parse_form(&form.body)?;
    let outcome =
        staff_actions::abandon(&app, &form.by.staff, source(&request), id.get()?, &typed.reason)
            .await;
    back_to_ticket(&app, &form, id.get()?, outcome).await
}

pub async fn note(
    app: Data<App>,
    form: Submitted,
    id: TicketId,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let typed: Typed = parse_form(&form.body)?;
    let outcome =
        reports::add_note(&app, &form.by.staff, source(&request), id.get()?, &typed.note).await;
    back_to_ticket(&app, &form, id.get()?, outcome).await
}

pub async fn start(
    app: Data<App>,
    form: Submitted,
    id: TicketId,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let outcome = staff_actions::start(&app, &form.by.staff, source(&request), id.get()?).await;
    back_to_ticket(&app, &form, id.get()?, outcome).await
}

pub async fn answer(
    app: Data<App>,
    form: Submitted,
    id: TicketId,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let typed: Typed = parse_form(&form.body)?;
    let outcome =
        conversation::answer(&app, &form.by.staff, source(&request), id.get()?, &typed.answer)
            .await;
    back_to_ticket(&app, &form, id.get()?, outcome).await
}

pub async fn wallet(
    app: Data<App>,
    form: Submitted,
    id: TicketId,
    request: HttpRequest,
) -> Result<HttpResponse> {
    match credentials::wallet(&app, &form.by.staff, source(&request), id.get()?).await {
        Ok(zip) => Ok(download::wallet(zip)),
        Err(error) => back_to_ticket(&app, &form, id.get()?, Err(error)).await,
    }
}

/// It is a link, because browsers do not let a form lead to another site under our content security policy.
pub async fn open(
    app: Data<App>,
    user: SignedIn,
    id: TicketId,
    request: HttpRequest,
) -> Result<HttpResponse> {
    require_same_origin(&request)?;
    match credentials::once_open(&app, &user.staff, id.get()?).await? {
        Credentials::Link(link) => {
            Ok(HttpResponse::SeeOther().insert_header((header::LOCATION, link.url)).finish())
        }
        _ => Err(Error::Conflict("This ticket is not for an application.".into())),
    }
}

pub async fn console(
    app: Data<App>,
    gateway: Data<Gateway>,
    form: Submitted,
    id: TicketId,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let typed: Typed = parse_form(&form.body)?;
    let running = async {
        let (staff, sql) = (&form.by.staff, typed.sql.replace("\r\n", "\n"));
        let stored = lookup::get(&app, staff, id.get()?).await?;
        let Credentials::Gateway(credentials) = credentials::of(&app, staff, &stored).await? else {
            return Err(Error::Conflict(
                "The console is only for databases that are reached through the gateway.".into(),
            ));
        };
        if sql.trim().is_empty() || sql.contains('\0') {
            return Err(Error::field("sql", "must not be empty or contain a NUL byte"));
        }
        let source = source(&request).unwrap_or(Ipv4Addr::UNSPECIFIED.into());
        Ok(gateway
            .into_inner()
            .console(&stored.ticket.terms.target_identity, &credentials, source, &sql)
            .await)
    };
    let echo = match running.await {
        Ok(answer) => Echo { answer: Some(answer), ..Echo::default() },
        Err(error) => Echo { mistakes: Mistakes::from_error(error)?, ..Echo::default() },
    };
    render(&app, &form.by, id.get()?, &Echo { typed, ..echo }).await
}

pub async fn monitor(
    app: Data<App>,
    form: Submitted,
    id: TicketId,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let typed: Typed = parse_form(&form.body)?;
    let ask =
        async |what| monitoring::ask(&app, &form.by.staff, source(&request), id.get()?, what).await;
    let looking = async {
        let signalled = match (typed.cancel.parse(), typed.terminate.parse()) {
            (Ok(pid), _) => ask(monitor::Request::Cancel(pid))
                .await
                .map(|_| Some(format!("Session {pid} was told to cancel its statement.")))?,
            (_, Ok(pid)) => ask(monitor::Request::Terminate(pid))
                .await
                .map(|_| Some(format!("Session {pid} was told to end.")))?,
            _ => None,
        };
        let look = if typed.look == "statements" {
            monitor::Request::CostlyStatements
        } else {
            monitor::Request::Sessions
        };
        let running = if signalled.is_some() { None } else { Some(ask(look).await?) };
        Ok(Echo { running, signalled, ..Echo::default() })
    };
    let echo = looking.await.or_else(|error| {
        Ok::<_, Error>(Echo { mistakes: Mistakes::from_error(error)?, ..Echo::default() })
    })?;
    render(&app, &form.by, id.get()?, &echo).await
}

async fn back_to_ticket(
    app: &App,
    form: &Submitted,
    id: Uuid,
    outcome: Result<Stored>,
) -> Result<HttpResponse> {
    let Err(error) = outcome else { return Ok(redirect(&app.site, &format!("/tickets/{id}"))) };
    render(
        app,
        &form.by,
        id,
        &Echo {
            typed: parse_form(&form.body)?,
            mistakes: Mistakes::from_error(error)?,
            ..Echo::default()
        },
    )
    .await
}

/// Leaves out a part of the page that is not for this viewer or this state.
fn if_allowed<T>(part: Result<T>) -> Result<Option<T>> {
    match part {
        Err(Error::Forbidden(_) | Error::Conflict(_)) => Ok(None),
        part => part.map(Some),
    }
}

async fn render(app: &App, user: &SignedIn, id: Uuid, echo: &Echo) -> Result<HttpResponse> {
    let stored = lookup::get(app, &user.staff, id).await?;
    let statements =
        if_allowed(lookup::statements(app, &user.staff, &stored, &echo.query.for_a_page()?).await)?;
    let activity = activity::of(app, &stored).await?;
    let page = TicketPage {
        site: &app.site,
        user,
        w: Words::default().about(&stored.ticket),
        now: clock::now(),
        stored: &stored,
        ticket: &stored.ticket,
        echo,
        mistakes: &echo.mistakes,
        request_mail: lookup::request_mail(app, &stored).await?,
        credentials: if_allowed(credentials::of(app, &user.staff, &stored).await)?,
        data: data_summary::of(app, &app.store, &stored.ticket, &activity.timeline).await?,
        shows_names: statements.is_some(),
        activity,
        statements: statements.map(|page| StatementList {
            page,
            query: &echo.query,
            shows_text: true,
        }),
        rows_shown: ROWS_SHOWN,
    };
    html(echo.mistakes.status, &page)
}
