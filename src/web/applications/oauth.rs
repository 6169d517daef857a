//! The token endpoint of RFC 6749, and introspection as in RFC 7662.

use actix_web::http::{StatusCode, header};
use actix_web::web::{Bytes, Data};
use actix_web::{HttpRequest, HttpResponse, ResponseError};
use serde_json::{Value, json};

use super::{basic, refusal};
use crate::clock;
use crate::web::guards::source;
use crate::web::page::parse_form;
use crate::workflow::applications::clients::{self, Client};
use crate::workflow::applications::sessions::{self, Grant, Session};
use crate::workflow::{App, Error, Result};

/// The form's one value for `name`. An empty one counts as missing.
fn parameter(body: &[u8], name: &str) -> Result<String> {
    let mut fields: Vec<(String, String)> = parse_form(body)?;
    fields.retain(|(field, value)| field == name && !value.is_empty());
    match <[_; 1]>::try_from(fields) {
        Ok([(_, value)]) => Ok(value),
        Err(_) => Err(Error::field(name, "must be sent once, in a form-encoded body")),
    }
}

async fn client(app: &App, request: &HttpRequest) -> Result<Client> {
    let (name, secret) = basic(request)?;
    clients::sign_in(app, &name, &secret, source(request)).await
}

fn reply(outcome: Result<Value>) -> Result<HttpResponse> {
    let error = match outcome {
        Ok(body) => {
            return Ok(HttpResponse::Ok().insert_header((header::PRAGMA, "no-cache")).json(body));
        }
        Err(error) => error,
    };
    let (mut response, bad_request) = (refusal(error.status_code()), Some(StatusCode::BAD_REQUEST));
    let (code, status) = match &error {
        Error::Unauthenticated(_) | Error::Throttled(_) => ("invalid_client", None),
        Error::Invalid(_) => ("invalid_request", bad_request),
        Error::Conflict(_) => ("unsupported_grant_type", bad_request),
        Error::Forbidden(_) | Error::NotFound(_) => ("invalid_grant", bad_request),
        _ => return Err(error),
    };
    if let Some(status) = status {
        response.status(status);
    }
    // The RFC allows only these characters in a description.
    let description =
        error.to_string().replace(|c| !matches!(c, ' '..='~') || matches!(c, '"' | '\\'), "'");
    Ok(response.json(json!({"error": code, "error_description": description})))
}

fn claims(client: &Client, Grant { ticket, terms, ends_at }: &Grant) -> Value {
    let operator = &ticket.terms.operator;
    let mut claims = json!({
        "active": true,
        "client_id": client.name,
        "token_type": "Bearer",
        "tenant": terms.tenant,
        "customer": ticket.terms.customer.name,
        "act": {"sub": operator.email, "name": operator.name},
        "scope": ticket.access().access_type,
        "exp": ends_at.timestamp(),
        "ticket": ticket.id,
    });
    // No stand-in when there is no user: an application could take a tenant's id for a user's.
    if let Some(user) = &terms.as_user {
        claims["sub"] = json!(user);
    }
    claims
}

pub async fn token(app: Data<App>, request: HttpRequest, body: Bytes) -> Result<HttpResponse> {
    let redeeming = async {
        let client = client(&app, &request).await?;
        if parameter(&body, "grant_type")? != "authorization_code" {
            return Err(Error::Conflict("grant_type must be authorization_code".into()));
        }
        let (token, grant) = sessions::redeem(&app, &client, &parameter(&body, "code")?).await?;
        Ok(json!({
            "access_token": token,
            "token_type": "Bearer",
            "expires_in": (grant.ends_at - clock::now()).num_seconds().max(1),
            "scope": grant.ticket.access().access_type,
        }))
    };
    reply(redeeming.await)
}

pub async fn introspect(app: Data<App>, request: HttpRequest, body: Bytes) -> Result<HttpResponse> {
    let looking = async {
        let client = client(&app, &request).await?;
        let token = parameter(&body, "token")?;
        let grant =
            async { sessions::grant_of(&app, Session::of_token(&app, &client, &token)?).await };
        match grant.await {
            Err(Error::Forbidden(_)) => Ok(json!({"active": false})),
            grant => Ok(claims(&client, &grant?)),
        }
    };
    reply(looking.await)
}
