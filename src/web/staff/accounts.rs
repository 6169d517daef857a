//! The pages for staff accounts and for API tokens.

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;
use uuid::Uuid;

use super::forms::{Echo, Typed, require_admin};
use crate::clock;
use crate::domain::{Role, Time};
use crate::site::Site;
use crate::store::tokens::{self, Listed};
use crate::store::users::{self, Status, User};
use crate::web::guards::{SignedIn, Submitted, source};
use crate::web::page::html;
use crate::words::Words;
use crate::workflow::staff::{self, UserChange};
use crate::workflow::{App, Error, Result};

#[derive(Template)]
#[template(path = "staff/users.html")]
struct UsersPage<'a> {
    site: &'a Site,
    user: &'a SignedIn,
    users: Vec<User>,
    has_passwords: bool,
    echo: &'a Echo,
}

#[derive(Template)]
#[template(path = "staff/tokens.html")]
struct TokensPage<'a> {
    site: &'a Site,
    user: &'a SignedIn,
    w: Words,
    now: Time,
    tokens: Vec<Listed>,
    echo: &'a Echo,
}

async fn render_users(app: &App, user: &SignedIn, echo: &Echo) -> Result<HttpResponse> {
    let users = users::all(&app.store).await?;
    html(
        echo.mistakes.status,
        &UsersPage { site: &app.site, user, users, has_passwords: app.sign_in.passwords, echo },
    )
}

pub async fn users(app: Data<App>, user: SignedIn) -> Result<HttpResponse> {
    require_admin(&user)?;
    render_users(&app, &user, &Echo::default()).await
}

pub async fn change_user(
    app: Data<App>,
    form: Submitted,
    request: HttpRequest,
) -> Result<HttpResponse> {
    require_admin(&form.by)?;
    let (typed, origin) = (Typed::of(&form)?, form.by.staff.at(source(&request)));
    let changing = async {
        let (email, role) = (typed.get("email"), || {
            Role::parse(typed.get("role")).map_err(Error::in_field("role"))
        });
        let (change, done) = match typed.get("action") {
            "add" => {
                staff::add_user(
                    &app.store,
                    &origin,
                    email,
                    typed.get("name"),
                    role()?,
                    typed.get("password"),
                )
                .await?;
                return Ok(vec![format!("{email} is added.")]);
            }
            "disable" => (
                UserChange::Disable,
                "is disabled, and their sessions, tokens and tickets are ended",
            ),
            "enable" => (UserChange::Enable, "is enabled"),
            "role" => (UserChange::Role(role()?), "has the new role"),
            _ => return Err(typed.unknown_action()),
        };
        staff::change_user(&app.store, &origin, email, change)
            .await
            .map(|()| vec![format!("{email} {done}.")])
    };
    let outcome = changing.await;
    render_users(&app, &form.by, &Echo::of(typed, outcome)?).await
}

/// Admins see and revoke everyone's.
fn token_owner(user: &SignedIn) -> Option<Uuid> {
    (!user.staff.is_admin()).then_some(user.staff.id)
}

async fn render_tokens(app: &App, user: &SignedIn, echo: &Echo) -> Result<HttpResponse> {
    let tokens = tokens::list(&app.store, token_owner(user)).await?;
    html(
        echo.mistakes.status,
        &TokensPage { site: &app.site, user, w: Words::default(), now: clock::now(), tokens, echo },
    )
}

pub async fn tokens(app: Data<App>, user: SignedIn) -> Result<HttpResponse> {
    render_tokens(&app, &user, &Echo::default()).await
}

/// Nobody creates a token for someone else here: it would give them the other's credentials.
pub async fn change_token(
    app: Data<App>,
    form: Submitted,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let (typed, staff) = (Typed::of(&form)?, &form.by.staff);
    let (origin, mut secret) = (staff.at(source(&request)), None);
    let outcome = match typed.get("action") {
        "create" => staff::create_token(
            &app.store,
            &origin,
            staff.email.as_str(),
            typed.get("name"),
            typed.get("days"),
        )
        .await
        .map(|token| {
            secret = Some(token);
            "Copy your token now. It is not shown again."
        }),
        "revoke" => {
            staff::revoke_token(&app.store, &origin, typed.get("token"), token_owner(&form.by))
                .await
                .map(|()| "The token is revoked.")
        }
        _ => Err(typed.unknown_action()),
    };
    render_tokens(
        &app,
        &form.by,
        &Echo::of(typed, outcome.map(|done| vec![done.into()]))?.showing(secret),
    )
    .await
}
