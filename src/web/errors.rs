//! An error as a status, and as a page or the API's problem details.

use actix_web::http::StatusCode;
use actix_web::http::header;
use actix_web::{HttpRequest, HttpResponse, ResponseError};
use askama::Template;

use super::applications;
use super::health::NO_LEDGER;
use super::staff::sign_in;
use super::{BODY_LIMIT, api, customer, page};
use crate::domain::{FieldError, Locale};
use crate::site::Site;
use crate::words::Words;
use crate::workflow::installation::health::can_write_ledger;
use crate::workflow::{App, Error};

impl ResponseError for Error {
    fn status_code(&self) -> StatusCode {
        match self {
            Self::Invalid(_) => StatusCode::UNPROCESSABLE_ENTITY,
            Self::Unauthenticated(_) => StatusCode::UNAUTHORIZED,
            Self::Forbidden(_) => StatusCode::FORBIDDEN,
            Self::NotFound(_) => StatusCode::NOT_FOUND,
            Self::Expired(_) => StatusCode::GONE,
            Self::Conflict(_) => StatusCode::CONFLICT,
            Self::Throttled(_) => StatusCode::TOO_MANY_REQUESTS,
            Self::Internal(_) => StatusCode::INTERNAL_SERVER_ERROR,
        }
    }
}

#[derive(Template)]
#[template(path = "error.html")]
struct ErrorPage<'a> {
    site: &'a Site,
    w: &'a Words,
    title: &'a str,
    detail: &'a str,
    request_id: &'a str,
    is_for_staff: bool,
}

pub async fn explain(
    app: &App,
    request: &HttpRequest,
    error: &actix_web::Error,
    request_id: &str,
) -> HttpResponse {
    let (site, mut status) = (&app.site, error.as_response_error().status_code());
    if status.is_server_error() {
        tracing::error!("{error}");
        if !can_write_ledger(app).await {
            status = StatusCode::SERVICE_UNAVAILABLE;
        }
    }
    let path = request
        .path()
        .strip_prefix(&site.base)
        .filter(|path| path.starts_with('/'))
        .unwrap_or(request.path());
    let is_for_staff = !customer::is_theirs(path);
    let locale = match error.as_error() {
        Some(Error::Expired(locale)) => *locale,
        _ if is_for_staff => Locale::default(),
        _ => customer::locale(request),
    };
    let w = Words::new(locale, &site.provider);
    let detail = match status {
        StatusCode::PAYLOAD_TOO_LARGE => w.with("limit", BODY_LIMIT >> 20).say("failure-too-large"),
        StatusCode::NOT_FOUND if !is_for_staff => w.say("link-broken"),
        StatusCode::GONE => w.say("link-expired"),
        StatusCode::SERVICE_UNAVAILABLE if is_for_staff => NO_LEDGER.into(),
        StatusCode::SERVICE_UNAVAILABLE => w.say("failure-no-ledger"),
        _ if status.is_server_error() => w.say("failure-ours"),
        _ => error.to_string(),
    };
    if path == "/metrics" {
        return HttpResponse::build(status).body(detail);
    }
    let is_for_an_application = applications::is_theirs(path);
    if path.starts_with("/api/") || is_for_an_application {
        let fields: &[FieldError] = match error.as_error() {
            Some(Error::Invalid(fields)) => fields,
            _ => &[],
        };
        let mut response = HttpResponse::build(status);
        if is_for_an_application {
            response = applications::refusal(status);
        } else if status == StatusCode::UNAUTHORIZED {
            response.insert_header((header::WWW_AUTHENTICATE, "Bearer"));
        }
        return api::problem(response, status, detail, fields, request_id);
    }
    if status == StatusCode::UNAUTHORIZED {
        return if is_for_staff {
            sign_in::detour(app, request, path).await
        } else {
            page::redirect(site, "/history")
        };
    }
    let title = match status {
        StatusCode::NOT_FOUND | StatusCode::GONE if !is_for_staff => w.say("link-title"),
        StatusCode::NOT_FOUND => "Not found".into(),
        StatusCode::FORBIDDEN if is_for_staff => "Not allowed".into(),
        _ => w.say("failure-title"),
    };
    let page = ErrorPage { site, w: &w, title: &title, detail: &detail, request_id, is_for_staff };
    page::html(status, &page).unwrap_or_else(|_| HttpResponse::build(status).body(detail.clone()))
}
