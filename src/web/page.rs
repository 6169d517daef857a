//! What all pages share: reading a form, showing its mistakes, and replying.

use actix_web::http::{StatusCode, header};
use actix_web::{HttpRequest, HttpResponse, ResponseError};
use askama::Template;
use serde::de::DeserializeOwned;

use crate::domain::FieldError;
use crate::site::Site;
use crate::workflow::{Error, Result};

pub const STATEMENTS_PER_PAGE: i64 = 50;

pub fn html(status: StatusCode, page: &impl Template) -> Result<HttpResponse> {
    let body = page.render().map_err(anyhow::Error::from)?;
    Ok(HttpResponse::build(status).content_type("text/html; charset=utf-8").body(body))
}

pub fn redirect(site: &Site, path: &str) -> HttpResponse {
    HttpResponse::SeeOther().insert_header((header::LOCATION, site.url(path))).finish()
}

pub async fn not_found() -> Result<HttpResponse> {
    Err(Error::NotFound("There is nothing at this address. If it came in a mail, check that you have its whole line.".into()))
}

pub fn parse_form<T: DeserializeOwned>(encoded: &[u8]) -> Result<T> {
    serde_urlencoded::from_bytes(encoded)
        .map_err(|cause| Error::field("form", format!("cannot be read: {cause}")))
}

pub fn parse_query<T: DeserializeOwned>(request: &HttpRequest) -> Result<T> {
    parse_form(request.query_string().as_bytes())
}

/// Where a page of statements starts.
pub fn statement_cursor(request: &HttpRequest) -> Result<Option<i64>> {
    #[derive(serde::Deserialize)]
    struct Query {
        #[serde(default)]
        cursor: String,
    }
    let Query { cursor } = parse_query(request)?;
    (!cursor.is_empty())
        .then(|| cursor.parse())
        .transpose()
        .map_err(|_| Error::field("cursor", "is not from this list"))
}

/// Why a form was refused, to be shown on that form.
#[derive(Default)]
pub struct Mistakes {
    pub status: StatusCode,
    pub general: Option<String>,
    pub fields: Vec<FieldError>,
}

impl Mistakes {
    /// Passes on the errors that are not the sender's to mend.
    pub fn from_error(error: Error) -> Result<Self> {
        let status = error.status_code();
        match error {
            Error::Internal(_) | Error::NotFound(_) | Error::Gone(_) => Err(error),
            Error::Invalid(fields) => Ok(Self { status, general: None, fields }),
            general => Ok(Self { status, general: Some(general.to_string()), fields: vec![] }),
        }
    }

    pub fn of(&self, field: &str) -> Option<&str> {
        self.fields.iter().find(|error| error.field == field).map(|error| error.message.as_str())
    }
}
