//! The page on which an approver confirms or vetoes a proposed change.

use actix_web::web::{Bytes, Data};
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;

use super::{CodePrompt, Form, remember, signing};
use crate::domain::Standing;
use crate::site::Site;
use crate::web::guards::source;
use crate::web::page::{Mistakes, html, parse_form};
use crate::words::Words;
use crate::workflow::consent::mailed_codes::CodeSending;
use crate::workflow::consent::proposal_review;
use crate::workflow::consent::proposal_review::Review;
use crate::workflow::{App, Error, Result};

#[derive(Template)]
#[template(path = "customer/proposal.html")]
struct ProposalPage<'a> {
    site: &'a Site,
    w: &'a Words,
    review: &'a Review,
    prompt: CodePrompt,
    form: &'a Form,
    mistakes: &'a Mistakes,
}

async fn visit(app: &App, request: &HttpRequest) -> Result<Review> {
    let review =
        proposal_review::visit(app, request.match_info().query("token"), source(request)).await?;
    remember(request, review.w.locale);
    Ok(review)
}

pub async fn show(app: Data<App>, request: HttpRequest) -> Result<HttpResponse> {
    render(&app, &request, &Form::default(), Ok(None)).await
}

pub async fn act(app: Data<App>, request: HttpRequest, body: Bytes) -> Result<HttpResponse> {
    let review = visit(&app, &request).await?;
    let form: Form = parse_form(&body)?;
    let outcome = match form.action.as_str() {
        _ if form.prepares_a_signature() => {
            return signing::reply(&app, &form, review.confirmation_text(&app.store).await);
        }
        "send_code" => review.send_code(&app).await.map(Some),
        "confirm" => review.confirm(&app, form.proof()).await.map(|()| None),
        "veto" => review.veto(&app, form.confirm == "yes").await.map(|()| None),
        _ => return Err(Error::field("action", "must be send_code, confirm or veto")),
    };
    render(&app, &request, &form, outcome).await
}

async fn render(
    app: &App,
    request: &HttpRequest,
    form: &Form,
    outcome: Result<Option<CodeSending>>,
) -> Result<HttpResponse> {
    let ((sending, mistakes), review) = (Mistakes::split(outcome)?, visit(app, request).await?);
    let prompt = CodePrompt {
        is_shown: mistakes.of("code").is_some() || review.has_valid_code(app).await?,
        sending,
    };
    html(
        mistakes.status,
        &ProposalPage {
            site: &app.site,
            w: &review.w,
            review: &review,
            prompt,
            form,
            mistakes: &mistakes,
        },
    )
}
