//! Streams a file while it is generated.

use actix_web::HttpResponse;
use actix_web::http::header::ContentDisposition;
use actix_web::web::{Bytes, Data};
use futures_util::stream::try_unfold;

use crate::targets::credentials::WALLET_FILE;
use crate::workflow::App;
use crate::workflow::record::downloads::Download;

/// A failure on the way breaks the connection, so that no browser takes half a file for the whole.
pub fn send(app: Data<App>, Download { name, pieces }: Download) -> HttpResponse {
    let kind = match name.rsplit('.').next() {
        Some("csv") => "text/csv; charset=utf-8",
        Some("jsonl") => "application/jsonl; charset=utf-8",
        _ => "text/plain; charset=utf-8",
    };
    let body = try_unfold((app, pieces), |(app, mut pieces)| async move {
        let piece = pieces
            .next(&app.store)
            .await
            .inspect_err(|error| tracing::error!("a download failed: {error:#}"))?;
        anyhow::Ok(piece.map(|piece| (Bytes::from(piece), (app, pieces))))
    });
    HttpResponse::Ok()
        .content_type(kind)
        .insert_header(ContentDisposition::attachment(name))
        .streaming(body)
}

pub fn wallet(zip: Vec<u8>) -> HttpResponse {
    HttpResponse::Ok()
        .content_type("application/zip")
        .insert_header(ContentDisposition::attachment(WALLET_FILE))
        .body(zip)
}

pub fn text(name: &str, text: String) -> HttpResponse {
    HttpResponse::Ok()
        .content_type("text/plain; charset=utf-8")
        .insert_header(ContentDisposition::attachment(name))
        .body(text)
}
