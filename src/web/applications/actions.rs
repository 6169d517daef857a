//! An application reports an action, and the answer is its permission.

use actix_web::web::{Bytes, Data};
use actix_web::{HttpRequest, HttpResponse};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::basic;
use crate::domain::Effect;
use crate::gateway::Gateway;
use crate::web::api::Problems;
use crate::web::guards::source;
use crate::workflow::applications::clients;
use crate::workflow::applications::sessions::{Action, Session};
use crate::workflow::{App, Error, Result};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum ActionEffect {
    Read,
    Write,
}

#[derive(Deserialize, ToSchema)]
pub struct NewAction {
    token: String,
    /// What is about to be done, in words that the customer understands.
    #[schema(min_length = 1, max_length = 10_000)]
    action: String,
    effect: ActionEffect,
}

#[derive(Serialize, ToSchema)]
pub struct AllowedAction {
    /// Its place in the customer's log.
    index: i64,
}

/// For an application: record an action, and learn whether it may be carried out
#[utoipa::path(post, path = "/api/v1/actions", request_body = NewAction, security(("application" = [])),
    responses((status = 201, description = "It is durable, and allowed", body = AllowedAction), Problems))]
pub async fn report(
    app: Data<App>,
    gateway: Data<Gateway>,
    request: HttpRequest,
    body: Bytes,
) -> Result<HttpResponse> {
    let (name, secret) = basic(&request)?;
    let client = clients::sign_in_again(&app, &name, &secret, source(&request)).await?;
    let NewAction { token, action, effect } = serde_json::from_slice(&body).map_err(|cause| {
        Error::field(
            "body",
            format!("must be a JSON object with token, action and effect (read or write): {cause}"),
        )
    })?;
    let effect = match effect {
        ActionEffect::Read => Effect::Read,
        ActionEffect::Write => Effect::Write,
    };
    let (action, session) =
        (Action::new(action, effect, None)?, Session::of_token(&app, &client, &token)?);
    let recorded = gateway.into_inner().record_action(&app, session, action).await?;
    match recorded.refusal {
        Some(cause) => Err(Error::Forbidden(cause.into())),
        None => Ok(HttpResponse::Created().json(AllowedAction { index: recorded.index })),
    }
}
