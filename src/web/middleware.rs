//! What every reply gets: an id, a log line, security headers, and one look for errors.

use actix_web::body::{BoxBody, MessageBody};
use actix_web::dev::{ServiceRequest, ServiceResponse};
use actix_web::http::StatusCode;
use actix_web::http::header::{self, HeaderName, HeaderValue};
use actix_web::middleware::Next;
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse, ResponseError};
use askama::Template;
use tracing::Instrument;

use super::staff::sign_in;
use super::{BODY_LIMIT, api, customer, page};
use crate::domain::{FieldError, Locale};
use crate::site::Site;
use crate::words::Words;
use crate::workflow::{App, Error};

const SECURITY_HEADERS: [(&str, &str); 6] = [
    (
        "content-security-policy",
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; \
         form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
    // Keeps the link out of Referer. `no-referrer` would also blank the Origin of our own forms.
    ("referrer-policy", "strict-origin"),
    ("x-frame-options", "DENY"),
    ("x-content-type-options", "nosniff"),
    ("x-robots-tag", "noindex, nofollow"),
    ("cross-origin-opener-policy", "same-origin"),
];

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

pub async fn wrap(
    app: Data<App>,
    request: ServiceRequest,
    next: Next<impl MessageBody + 'static>,
) -> actix_web::Result<ServiceResponse<BoxBody>> {
    let id = hex::encode(rand::random::<[u8; 8]>());
    // Never the path: it may be a link.
    let route = request.match_pattern().unwrap_or_else(|| "unknown".into());
    let span = tracing::error_span!("request", id, method = %request.method(), route);
    let mut response = next.call(request).instrument(span.clone()).await?.map_into_boxed_body();
    let _entered = span.enter();

    if let Some(error) = response.response().error() {
        let mut reply = explain(&app.site, response.request(), error, &id);
        if let Some(allowed) = response.headers().get(header::ALLOW) {
            reply.headers_mut().insert(header::ALLOW, allowed.clone());
        }
        response = response.into_response(reply);
    }
    if !["/healthz", "/readyz", "/metrics"].contains(&route.as_str()) {
        tracing::info!(status = response.status().as_u16(), "served");
    }
    let headers = response.headers_mut();
    for (name, value) in SECURITY_HEADERS {
        headers.insert(HeaderName::from_static(name), HeaderValue::from_static(value));
    }
    if !headers.contains_key(header::CACHE_CONTROL) {
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    }
    if app.site.is_https() {
        headers.insert(
            header::STRICT_TRANSPORT_SECURITY,
            HeaderValue::from_static("max-age=31536000"),
        );
    }
    headers.insert(HeaderName::from_static("x-request-id"), HeaderValue::from_str(&id)?);
    Ok(response)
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

fn explain(
    site: &Site,
    request: &HttpRequest,
    error: &actix_web::Error,
    request_id: &str,
) -> HttpResponse {
    let status = error.as_response_error().status_code();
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
        _ if status.is_server_error() => {
            tracing::error!("{error}");
            w.say("failure-ours")
        }
        _ => error.to_string(),
    };
    if path.starts_with("/api/") {
        let fields: &[FieldError] = match error.as_error() {
            Some(Error::Invalid(fields)) => fields,
            _ => &[],
        };
        return api::problem(status, detail, fields, request_id);
    }
    if status == StatusCode::UNAUTHORIZED {
        return if is_for_staff {
            sign_in::detour(site, request, path)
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
