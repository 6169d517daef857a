//! Replies with what an approver needs before they can sign: the text, or a passkey's challenge.

use actix_web::HttpResponse;

use super::Form;
use crate::web::download;
use crate::workflow::consent::proofs::ToSign;
use crate::workflow::{App, Result};

impl Form {
    pub(super) fn prepares_a_signature(&self) -> bool {
        !self.text_for.is_empty() || !self.challenge_for.is_empty()
    }
}

pub(super) fn reply(app: &App, form: &Form, to_sign: Result<ToSign>) -> Result<HttpResponse> {
    Ok(match form.challenge_for.is_empty() {
        true => download::text("consent.txt", to_sign?.text),
        false => HttpResponse::Ok().json(to_sign?.challenge(app)?),
    })
}
