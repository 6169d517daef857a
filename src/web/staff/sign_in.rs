//! Signing in and out.

use actix_web::cookie::{Cookie, SameSite, time};
use actix_web::web::{Bytes, Data};
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;
use serde::Deserialize;

use crate::site::Site;
use crate::web::guards::{SESSION_COOKIE, Submitted, require_same_origin, source};
use crate::web::page::{Mistakes, html, parse_form, parse_query, redirect};
use crate::workflow::{App, Result, staff};

#[derive(Default, Deserialize)]
#[serde(default)]
struct Form {
    email: String,
    password: String,
    next: String,
}

#[derive(Template)]
#[template(path = "staff/sign_in.html")]
struct SignInPage<'a> {
    site: &'a Site,
    email: &'a str,
    next: &'a str,
    mistakes: &'a Mistakes,
}

fn render(site: &Site, form: &Form, mistakes: &Mistakes) -> Result<HttpResponse> {
    html(mistakes.status, &SignInPage { site, email: &form.email, next: &form.next, mistakes })
}

pub async fn form(app: Data<App>, request: HttpRequest) -> Result<HttpResponse> {
    render(&app.site, &parse_query(&request)?, &Mistakes::default())
}

pub async fn submit(app: Data<App>, request: HttpRequest, body: Bytes) -> Result<HttpResponse> {
    require_same_origin(&request)?;
    let form: Form = parse_form(&body)?;
    match staff::sign_in(&app.store, &form.email, form.password.clone(), source(&request)).await {
        Ok(token) => {
            let is_ours = form.next.starts_with("/tickets/")
                && form.next.chars().all(|c| c.is_ascii_alphanumeric() || "/-".contains(c));
            let next = if is_ours { &form.next } else { "/tickets" };
            with_session(&app.site, next, &token, staff::SESSION_LIFETIME.num_seconds())
        }
        Err(error) => render(&app.site, &form, &Mistakes::from_error(error)?),
    }
}

pub async fn sign_out(app: Data<App>, submitted: Submitted) -> Result<HttpResponse> {
    staff::sign_out(&app.store, &submitted.by.session).await?;
    with_session(&app.site, "/login", "", 0)
}

fn with_session(site: &Site, next: &str, token: &str, seconds: i64) -> Result<HttpResponse> {
    let cookie = Cookie::build(SESSION_COOKIE, token)
        .path(if site.base.is_empty() { "/" } else { &site.base })
        .http_only(true)
        .secure(site.is_https())
        // A Strict cookie would be lost on arrival from webmail.
        .same_site(SameSite::Lax)
        .max_age(time::Duration::seconds(seconds))
        .finish();
    let mut response = redirect(site, next);
    response.add_cookie(&cookie).map_err(anyhow::Error::from)?;
    Ok(response)
}
