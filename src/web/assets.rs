//! The files of `static/`, embedded in the binary.

use std::sync::LazyLock;

use actix_web::HttpResponse;
use actix_web::http::header;
use actix_web::web::{Data, Path};

use super::page;
use crate::keys::sha256;
use crate::workflow::{App, Result};

const STYLE: &str = include_str!("../../static/style.css");
const FILES: [(&str, &str, &str); 4] = [
    ("style.css", "text/css; charset=utf-8", STYLE),
    ("live.js", "text/javascript; charset=utf-8", include_str!("../../static/live.js")),
    ("passkeys.js", "text/javascript; charset=utf-8", include_str!("../../static/passkeys.js")),
    ("icon.svg", "image/svg+xml", include_str!("../../static/icon.svg")),
];

/// Goes into each file's URL, so that browsers can keep the files until they change.
pub fn version() -> &'static str {
    static VERSION: LazyLock<String> =
        LazyLock::new(|| hex::encode(&sha256(&FILES.map(|(_, _, text)| text.as_bytes()))[..4]));
    &VERSION
}

pub fn stylesheet() -> &'static str {
    STYLE
}

pub async fn file(wanted: Path<String>) -> Result<HttpResponse> {
    match FILES.iter().find(|(name, ..)| *name == wanted.as_str()) {
        Some((_, kind, text)) => Ok(HttpResponse::Ok()
            .content_type(*kind)
            .insert_header((header::CACHE_CONTROL, "max-age=86400"))
            .body(*text)),
        None => page::not_found().await,
    }
}

/// It is saved and not shown, because it is meant to run where the provider cannot change it.
pub async fn verifier() -> HttpResponse {
    HttpResponse::Ok()
        .content_type("text/html; charset=utf-8")
        .insert_header(header::ContentDisposition::attachment("glassgate-verifier.html"))
        .body(include_str!("../../static/verifier.html"))
}

pub async fn logo(app: Data<App>) -> Result<HttpResponse> {
    let Some(logo) = &app.site.logo else { return page::not_found().await };
    Ok(HttpResponse::Ok()
        .content_type(logo.media_type)
        .insert_header((header::CACHE_CONTROL, "max-age=3600"))
        .body(logo.bytes.clone()))
}
