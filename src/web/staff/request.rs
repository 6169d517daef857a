//! The request form.

use actix_web::web::{Data, Json};
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;
use serde::Deserialize;
use uuid::Uuid;

use super::suggestions::{Suggestion, suggestions};
use crate::keys::sha256;
use crate::site::Site;
use crate::web::guards::{SignedIn, Submitted, source};
use crate::web::page::{Mistakes, html, parse_form, parse_query, redirect};
use crate::workflow::staff::drafts;
use crate::workflow::tickets::requests::Preview;
use crate::workflow::tickets::terms::Request;
use crate::workflow::tickets::{lookup, requests};
use crate::workflow::{App, Result};

#[derive(Template)]
#[template(path = "staff/request.html")]
struct RequestPage<'a> {
    site: &'a Site,
    user: &'a SignedIn,
    typed: &'a Request,
    mistakes: &'a Mistakes,
    suggestions: Vec<Suggestion>,
    form_id: Uuid,
}

impl RequestPage<'_> {
    fn chosen(&self) -> Option<&Suggestion> {
        self.suggestions.iter().find(|customer| customer.slug == self.typed.customer)
    }

    fn databases(&self) -> &[String] {
        self.chosen().map_or(&[], |customer| &customer.databases)
    }

    fn has_consent_ahead(&self) -> bool {
        self.chosen().is_some_and(|customer| !customer.ahead.is_empty())
    }

    fn is_for_an_application(&self) -> bool {
        self.chosen().is_some_and(|customer| {
            customer.applications.iter().any(|name| name == self.database())
        })
    }

    fn has_secret(&self) -> bool {
        self.chosen()
            .is_some_and(|customer| customer.with_secret.iter().any(|name| name == self.database()))
    }

    fn database(&self) -> &str {
        match self.databases() {
            _ if !self.typed.application.is_empty() => &self.typed.application,
            [only] if self.typed.database.is_empty() => only,
            _ => &self.typed.database,
        }
    }
}

async fn render(
    app: &App,
    user: &SignedIn,
    typed: &Request,
    mistakes: &Mistakes,
) -> Result<HttpResponse> {
    // Ignore a failed search: an invalid customer name is refused when the form is sent.
    let suggestions = suggestions(app, &typed.customer).await.unwrap_or_default();
    html(
        mistakes.status,
        &RequestPage {
            site: &app.site,
            user,
            typed,
            mistakes,
            suggestions,
            form_id: Uuid::new_v4(),
        },
    )
}

/// The query fills in the fields, so that an alert or a runbook can link to a ready form.
pub async fn form(app: Data<App>, user: SignedIn, request: HttpRequest) -> Result<HttpResponse> {
    #[derive(Deserialize)]
    struct Kept {
        draft: Option<Uuid>,
        like: Option<Uuid>,
    }
    requests::require_requester(&user.staff)?;
    let (mut typed, mut mistakes) = (parse_query(&request)?, Mistakes::default());
    let Kept { draft, like } = parse_query(&request)?;
    if let Some(id) = like {
        typed = Request::like(&lookup::get(&app, &user.staff, id).await?.ticket);
    }
    if let Some(id) = draft {
        match drafts::get(&app.store, id).await? {
            Some(form) => typed = parse_form(form.as_bytes())?,
            None => mistakes.general = Some("What you had typed could not be kept. Your browser's Back button may still have it.".into()),
        }
    }
    render(&app, &user, &typed, &mistakes).await
}

pub async fn submit(
    app: Data<App>,
    submitted: Submitted,
    request: HttpRequest,
) -> Result<HttpResponse> {
    #[derive(Deserialize)]
    struct Hidden {
        form_id: Option<String>,
    }
    let Submitted { by, body } = submitted;
    requests::require_requester(&by.staff)?;
    let typed: Request = parse_form(&body)?;
    // A double click sends the same bytes twice, and must not ask the customer twice.
    let key = parse_form::<Hidden>(&body)?.form_id.map(|_| hex::encode(sha256(&[&body])));
    match requests::file(&app, &by.staff, source(&request), &typed, key.as_deref()).await {
        Ok(stored) => Ok(redirect(&app.site, &format!("/tickets/{}", stored.ticket.id))),
        Err(error) => render(&app, &by, &typed, &Mistakes::from_error(error)?).await,
    }
}

/// Called as the operator fills in the form, if the customer has given consent ahead.
pub async fn preview(app: Data<App>, Submitted { by, body }: Submitted) -> Result<Json<Preview>> {
    // The reason makes no difference, and may not be written yet.
    let typed = Request { reason: "A preview".into(), ..parse_form(&body)? };
    requests::preview(&app, &by.staff, &typed).await.map(Json)
}
