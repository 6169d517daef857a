//! The customer's history: signing in with a mailed code, the record, and its downloads.

use actix_web::http::StatusCode;
use actix_web::web::{Bytes, Data};
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;
use chrono::TimeDelta;

use super::{Form, locale, remember, signing};
use crate::site::Site;
use crate::web::download::send;
use crate::web::guards::{require_same_origin, source};
use crate::web::page::{Mistakes, cookie, cursor, html, parse_form, redirect, with_cookie};
use crate::words::Words;
use crate::workflow::consent::approver_sessions;
use crate::workflow::installation::keys;
use crate::workflow::record::history;
use crate::workflow::record::history::{Reader, Record};
use crate::workflow::{App, Error, Result};

const COOKIE: &str = "glassgate_history";

#[derive(Template)]
#[template(path = "history/sign_in.html")]
struct SignInPage<'a> {
    site: &'a Site,
    w: &'a Words,
    form: &'a Form,
    mistakes: &'a Mistakes,
    asks_for_code: bool,
}

#[derive(Template)]
#[template(path = "history/choose.html")]
struct ChoicePage<'a> {
    site: &'a Site,
    w: &'a Words,
    reader: &'a Reader,
}

#[derive(Template)]
#[template(path = "history/record.html")]
struct RecordPage<'a> {
    site: &'a Site,
    w: &'a Words,
    record: &'a Record,
    /// The token for the link to each of the record's proposals.
    tokens: Vec<String>,
    settings_path: String,
    is_first_page: bool,
}

pub(super) fn pass(request: &HttpRequest) -> String {
    request.cookie(COOKIE).map(|cookie| cookie.value().to_owned()).unwrap_or_default()
}

pub(super) async fn reader(app: &App, request: &HttpRequest) -> Result<Reader> {
    let reader = Reader::with_pass(app, &pass(request))
        .await?
        .ok_or_else(|| Error::Unauthenticated(String::new()))?;
    remember(request, reader.memberships[0].0.policy.locale());
    Ok(reader)
}

fn words(app: &App, request: &HttpRequest) -> Words {
    Words::new(locale(request), &app.site.provider)
}

pub async fn entrance(app: Data<App>, request: HttpRequest) -> Result<HttpResponse> {
    let (reader, site) = (reader(&app, &request).await, &app.site);
    let w = &words(&app, &request);
    match reader {
        Ok(reader) if reader.memberships.len() == 1 => {
            Ok(redirect(site, &format!("/history/{}", reader.memberships[0].0.slug)))
        }
        Ok(reader) => html(
            StatusCode::OK,
            &ChoicePage { site, w: &w.with("approver", &reader.email), reader: &reader },
        ),
        Err(Error::Unauthenticated(_)) => html(
            StatusCode::OK,
            &SignInPage {
                site,
                w,
                form: &Form::default(),
                mistakes: &Mistakes::default(),
                asks_for_code: false,
            },
        ),
        Err(error) => Err(error),
    }
}

pub async fn act(app: Data<App>, request: HttpRequest, body: Bytes) -> Result<HttpResponse> {
    require_same_origin(&request)?;
    let (form, site, w): (Form, _, _) = (parse_form(&body)?, &app.site, &words(&app, &request));
    let back_with = |pass: &str, lifetime| {
        with_cookie(redirect(site, "/history"), &cookie(site, "/history", COOKIE, pass, lifetime))
    };
    let outcome = match form.action.as_str() {
        _ if !form.challenge_for.is_empty() => {
            return signing::reply(&app, &form, Ok(history::sign_in_text(w)));
        }
        "sign_out" => return back_with("", TimeDelta::zero()),
        "open" if !form.passkey.is_empty() => {
            match history::sign_in_with_passkey(&app, w, &form.passkey).await {
                Ok(pass) => return back_with(&pass, approver_sessions::LIFETIME),
                Err(error) => Err(error),
            }
        }
        "open" => match history::sign_in(&app, w, &form.email, &form.code).await {
            Ok(pass) => return back_with(&pass, approver_sessions::LIFETIME),
            Err(error) => Err(error),
        },
        _ => history::send_code(&app, w, &form.email, source(&request)).await,
    };
    let ((), mistakes) = Mistakes::split(outcome)?;
    let asks_for_code =
        mistakes.general.is_none() && mistakes.of("email").or(mistakes.of("passkey")).is_none();
    html(mistakes.status, &SignInPage { site, w, form: &form, mistakes: &mistakes, asks_for_code })
}

pub async fn show(app: Data<App>, request: HttpRequest) -> Result<HttpResponse> {
    let reader = reader(&app, &request).await?;
    let after = cursor(&request)?;
    let record = reader.record(&app, request.match_info().query("slug"), after).await?;
    let w = Words::new(record.customer.policy.locale(), &app.site.provider)
        .with("approver", &reader.email);
    html(
        StatusCode::OK,
        &RecordPage {
            site: &app.site,
            w: &w,
            record: &record,
            tokens: reader.proposal_tokens(&app, &record)?,
            settings_path: reader.settings_path(&app, &record.customer.slug)?,
            is_first_page: after.is_none(),
        },
    )
}

pub async fn download(app: Data<App>, request: HttpRequest) -> Result<HttpResponse> {
    let path = request.match_info();
    let download = reader(&app, &request)
        .await?
        .download(&app, path.query("slug"), path.query("file"))
        .await?;
    Ok(send(app, download))
}

/// The verifier keys, one per line, newest first.
pub async fn keys(app: Data<App>) -> Result<HttpResponse> {
    let keys = keys::verifiers(&app.store).await?;
    Ok(HttpResponse::Ok().content_type("text/plain; charset=utf-8").body(keys.join("\n") + "\n"))
}
