//! For an application that cannot be changed: its reverse proxy asks here before each request.

use actix_web::cookie::{Cookie, SameSite, time};
use actix_web::http::{StatusCode, header};
use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use percent_encoding::{AsciiSet, CONTROLS, percent_encode};
use url::form_urlencoded;

use super::refusal;
use crate::clock;
use crate::domain::Effect;
use crate::gateway::Gateway;
use crate::web::guards::{header_text, source};
use crate::workflow::applications::clients::{self, Client};
use crate::workflow::applications::sessions::{self, Action, Grant, Session};
use crate::workflow::{App, Error, Result};

const COOKIE: &str = "glassgate_access";
const SAFE_METHODS: [&str; 3] = ["GET", "HEAD", "OPTIONS"];
/// Some frameworks let these turn a GET into another method.
const METHOD_OVERRIDES: [&str; 3] =
    ["x-http-method-override", "x-http-method", "x-method-override"];
/// Whatever is not ASCII is encoded too.
const ENCODED_IN_A_HEADER: &AsciiSet = &CONTROLS.add(b'%');

/// The visitor's own `Authorization` may be for the application, so the proxy signs in with headers of its own.
async fn proxy(app: &App, request: &HttpRequest) -> Result<Client> {
    let [name, secret] = ["x-glassgate-application", "x-glassgate-secret"]
        .map(|name| header_text(request, name).unwrap_or_default());
    clients::sign_in_again(app, name, secret, source(request)).await
}

/// A proxy may show the text to the operator. nginx takes any refusal but 401 and 403 for a fault.
fn in_plain_text(outcome: Result<HttpResponse>) -> Result<HttpResponse> {
    match outcome {
        Err(error) if !matches!(error, Error::Internal(_)) => {
            let mut response = match error {
                Error::Throttled(_) => refusal(StatusCode::TOO_MANY_REQUESTS),
                _ => HttpResponse::build(StatusCode::FORBIDDEN),
            };
            Ok(response
                .content_type("text/plain; charset=utf-8")
                .body(format!("Glassgate refuses: {error}\n")))
        }
        outcome => outcome,
    }
}

/// A browser has one cookie, so the tabs of one customer's account would go on in the other's.
async fn require_no_other_tenant(
    app: &App,
    client: &Client,
    request: &HttpRequest,
    new: &Grant,
) -> Result<()> {
    let present = async {
        sessions::grant_of(app, Session::of_token(app, client, token(request).unwrap_or_default())?)
            .await
    };
    match present.await {
        Ok(present) if present.terms.tenant != new.terms.tenant => Err(Error::Forbidden(
            "this browser is in another customer's account: end that ticket, or use another browser profile".into(),
        )),
        Ok(_) | Err(Error::Forbidden(_)) => Ok(()),
        Err(error) => Err(error),
    }
}

/// The proxy sends the entry URL here. The cookie is set for the proxy's host.
pub async fn enter(app: Data<App>, request: HttpRequest) -> Result<HttpResponse> {
    let entering = async {
        let client = proxy(&app, &request).await?;
        let mut query = form_urlencoded::parse(request.query_string().as_bytes());
        let (_, code) = query.find(|(name, _)| name == "code").unwrap_or_default();
        let (token, grant) = sessions::redeem(&app, &client, &code).await?;
        require_no_other_tenant(&app, &client, &request, &grant).await?;
        let cookie = Cookie::build(COOKIE, token)
            .path("/")
            .http_only(true)
            .secure(client.entry_url.starts_with("https:"))
            .same_site(SameSite::Lax)
            .max_age(time::Duration::seconds((grant.ends_at - clock::now()).num_seconds()));
        Ok(HttpResponse::SeeOther()
            .cookie(cookie.finish())
            .insert_header((header::LOCATION, "/"))
            .finish())
    };
    in_plain_text(entering.await)
}

/// PHP drops a name's leading spaces, and reads `.` and `[` as `_`.
fn is_a_method_override(parameter: &str) -> bool {
    let name = parameter.trim_start().to_ascii_lowercase();
    name.strip_prefix(['_', '.', '['])
        .is_some_and(|rest| rest == "method" || rest.starts_with("method["))
}

fn action(request: &HttpRequest) -> Result<Action> {
    let forwarded = |name| match request.headers().get_all(name).collect::<Vec<_>>()[..] {
        [value] => Ok(percent_encode(value.as_bytes(), CONTROLS).to_string()),
        _ => Err(Error::field(name, "must be set once, by the proxy")),
    };
    let (method, uri) = (forwarded("x-forwarded-method")?, forwarded("x-forwarded-uri")?);
    let query = uri.split_once('?').unwrap_or_default().1;
    let is_overridden = METHOD_OVERRIDES.iter().any(|name| request.headers().contains_key(*name))
        || form_urlencoded::parse(query.as_bytes()).any(|(name, _)| is_a_method_override(&name));
    let obstacle = request
        .headers()
        .contains_key(header::SEC_WEBSOCKET_KEY)
        .then_some("what passes through a WebSocket could not be recorded or stopped");
    let is_safe = SAFE_METHODS.contains(&method.as_str()) && !is_overridden && obstacle.is_none();
    Action::new(
        format!("{method} {uri}"),
        if is_safe { Effect::Read } else { Effect::Write },
        obstacle,
    )
}

/// Another cookie may be one that a strict parser rejects, so this looks only for its own.
fn token(request: &HttpRequest) -> Option<&str> {
    let cookies = request
        .headers()
        .get_all(header::COOKIE)
        .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    cookies
        .filter_map(|cookie| {
            str::from_utf8(cookie).ok()?.trim().strip_prefix(COOKIE)?.strip_prefix('=')
        })
        .next()
}

fn identity(Grant { ticket, terms, ends_at }: &Grant) -> HttpResponse {
    let mut response = HttpResponse::Ok();
    for (name, value) in [
        ("x-glassgate-tenant", Some(terms.tenant.clone())),
        ("x-glassgate-user", terms.as_user.clone()),
        ("x-glassgate-operator", Some(ticket.terms.operator.email.to_string())),
        ("x-glassgate-access-type", Some(ticket.access().access_type.to_string())),
        ("x-glassgate-ticket", Some(ticket.id.to_string())),
        ("x-glassgate-expires", Some(ends_at.timestamp().to_string())),
    ] {
        if let Some(value) = value {
            response.insert_header((
                name,
                percent_encode(value.as_bytes(), ENCODED_IN_A_HEADER).to_string(),
            ));
        }
    }
    response.finish()
}

pub async fn check(
    app: Data<App>,
    gateway: Data<Gateway>,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let checking = async {
        let client = proxy(&app, &request).await?;
        let no_session = || Error::Forbidden("press Open on your ticket's page to enter".into());
        let session = Session::of_token(&app, &client, token(&request).ok_or_else(no_session)?)?;
        let recorded = gateway.into_inner().record_action(&app, session, action(&request)?).await?;
        recorded.refusal.map_or_else(
            || Ok(identity(&recorded.grant)),
            |cause| Err(Error::Forbidden(cause.into())),
        )
    };
    in_plain_text(checking.await)
}
