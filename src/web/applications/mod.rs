//! The routes that the provider's applications call, each with its name and secret.

pub mod actions;
pub mod forward_auth;
pub mod oauth;

use actix_web::http::{StatusCode, header};
use actix_web::{HttpRequest, HttpResponse, HttpResponseBuilder};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use percent_encoding::percent_decode_str;

use super::guards::header_text;
use crate::workflow::applications::clients::WRONG_SECRETS;
use crate::workflow::{Error, Result};

/// The name and the secret of HTTP Basic. OAuth's clients percent-encode both (RFC 6749, section 2.3.1).
fn basic(request: &HttpRequest) -> Result<(String, String)> {
    let read = || {
        let (scheme, encoded) = header_text(request, "authorization")?.split_once(' ')?;
        let pair = String::from_utf8(STANDARD.decode(encoded.trim()).ok()?).ok()?;
        let (name, secret) =
            pair.split_once(':').filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        Some((decoded(name), decoded(secret)))
    };
    read().ok_or_else(|| {
        Error::Unauthenticated("Send the application's name and secret by HTTP Basic.".into())
    })
}

pub fn is_theirs(path: &str) -> bool {
    ["/oauth/", "/forward-auth", "/api/v1/actions"].iter().any(|start| path.starts_with(start))
}

/// A reply with this status, and the headers that go with it.
pub fn refusal(status: StatusCode) -> HttpResponseBuilder {
    let mut response = HttpResponse::build(status);
    match status {
        StatusCode::UNAUTHORIZED => {
            response.insert_header((header::WWW_AUTHENTICATE, r#"Basic realm="Glassgate""#))
        }
        StatusCode::TOO_MANY_REQUESTS => {
            response.insert_header((header::RETRY_AFTER, WRONG_SECRETS.1.num_seconds()))
        }
        _ => &mut response,
    };
    response
}
