//! The admins' page for the provider's applications.

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;
use strum::VariantArray;

use super::forms::{Echo, Typed, require_admin};
use crate::domain::application::Application;
use crate::domain::{AccessType, Language};
use crate::site::Site;
use crate::web::guards::{SignedIn, Submitted, source};
use crate::web::page::html;
use crate::workflow::applications::registration::{self, Changes};
use crate::workflow::{App, Result};

#[derive(Template)]
#[template(path = "staff/applications.html")]
struct ApplicationsPage<'a> {
    site: &'a Site,
    user: &'a SignedIn,
    applications: Vec<Application>,
    languages: &'a [Language],
    access_types: &'a [AccessType],
    echo: &'a Echo,
}

impl ApplicationsPage<'_> {
    fn phrase<'a>(
        &self,
        application: &'a Application,
        language: &Language,
        access: &AccessType,
    ) -> &'a str {
        application
            .wording
            .get(&language.to_string())
            .and_then(|its| its.get(access))
            .map_or("", String::as_str)
    }
}

async fn render(app: &App, user: &SignedIn, echo: &Echo) -> Result<HttpResponse> {
    let (applications, languages, access_types) =
        (registration::list(&app.store).await?, Language::VARIANTS, AccessType::VARIANTS);
    let page =
        ApplicationsPage { site: &app.site, user, applications, languages, access_types, echo };
    html(echo.mistakes.status, &page)
}

pub async fn show(app: Data<App>, user: SignedIn) -> Result<HttpResponse> {
    require_admin(&user)?;
    render(&app, &user, &Echo::default()).await
}

fn changes(typed: &Typed) -> Changes {
    let sent = |name: &str| typed.all(name).next().map(str::to_owned);
    let wording = AccessType::VARIANTS
        .iter()
        .filter_map(|access| Some((*access, sent(&access.to_string())?)));
    Changes {
        entry_url: sent("entry_url"),
        language: typed.get("language").into(),
        wording: wording.collect(),
    }
}

pub async fn act(app: Data<App>, form: Submitted, request: HttpRequest) -> Result<HttpResponse> {
    require_admin(&form.by)?;
    let (typed, origin, mut secret) =
        (Typed::of(&form)?, &form.by.staff.at(source(&request)), None);
    let (store, name) = (&app.store, typed.get("name"));
    let mut show_once = |new| {
        secret = Some(new);
        "Give the application this secret now: it is not shown again."
    };
    let outcome = match typed.get("action") {
        "add" => registration::add(store, origin, name, &changes(&typed)).await.map(&mut show_once),
        "rotate" => registration::rotate(store, origin, name).await.map(&mut show_once),
        "retire" => registration::retire(store, origin, name)
            .await
            .map(|()| "The older secret no longer works."),
        "update" => registration::update(store, origin, name, &changes(&typed)).await.map(|told| {
            if told > 0 { "Saved. Its customers are told of the new entry URL." } else { "Saved." }
        }),
        "remove" => {
            registration::remove(store, origin, name).await.map(|()| "The application is removed.")
        }
        _ => Err(typed.unknown_action()),
    };
    let echo = Echo::of(typed, outcome.map(|done| vec![done.into()]))?;
    render(&app, &form.by, &echo.showing(secret)).await
}
