//! Every route, grouped by its guard. The tests read this file, to be sure that they cover each.

use actix_web::Route;
use actix_web::guard::{Any, Get, Head};
use actix_web::web::{ServiceConfig, post, route};

use super::{api, applications, assets, customer, health, staff};

fn get() -> Route {
    route().guard(Any(Get()).or(Head()))
}

pub fn all(routes: &mut ServiceConfig) {
    // Anyone
    routes.route("/healthz", get().to(health::alive));
    routes.route("/readyz", get().to(health::ready));
    routes.route("/metrics", get().to(health::metrics));
    routes.route("/static/{file}", get().to(assets::file));
    routes.route("/verifier.html", get().to(assets::verifier));
    routes.route("/api/v1/openapi.json", get().to(api::openapi));
    routes.route("/login", get().to(staff::sign_in::form));
    routes.route("/login", post().to(staff::sign_in::submit));
    routes.route("/login/oidc", get().to(staff::sso::begin));
    routes.route("/login/oidc/callback", get().to(staff::sso::finish));
    routes.route("/logo", get().to(assets::logo));
    routes.route("/.well-known/glassgate-keys", get().to(customer::history::keys));
    routes.route("/history", get().to(customer::history::entrance));
    routes.route("/history", post().to(customer::history::act));

    // A signed link
    routes.route("/t/{token}/consent.txt", get().to(customer::ticket::consent_text));
    routes.route("/t/{token}/settings", get().to(customer::settings::show));
    routes.route("/t/{token}/settings", post().to(customer::settings::act));
    routes.route("/t/{token:.*}", get().to(customer::ticket::show));
    routes.route("/t/{token:.*}", post().to(customer::ticket::act));
    routes.route("/c/{token:.*}", get().to(customer::proposal::show));
    routes.route("/c/{token:.*}", post().to(customer::proposal::act));

    // An approver session for the history
    routes.route("/history/{slug}", get().to(customer::history::show));
    routes.route("/history/{slug}/{file}", get().to(customer::history::download));
    routes.route("/history/{slug}/tickets/{id}", get().to(customer::ticket::show));
    routes.route("/history/{slug}/tickets/{id}", post().to(customer::ticket::act));

    // A session cookie, and for POST the form's token
    routes.route("", get().to(staff::overview::show));
    routes.route("/", get().to(staff::overview::show));
    routes.route("/logout", post().to(staff::sign_in::sign_out));
    routes.route("/tickets", get().to(staff::list::show));
    routes.route("/tickets/new", get().to(staff::request::form));
    routes.route("/tickets/new", post().to(staff::request::submit));
    routes.route("/tickets/new/preview", post().to(staff::request::preview));
    routes.route("/tickets/{id}", get().to(staff::ticket::show));
    routes.route("/tickets/{id}/open", get().to(staff::ticket::open));
    routes.route("/tickets/{id}/resend", post().to(staff::ticket::resend));
    routes.route("/tickets/{id}/end", post().to(staff::ticket::end));
    routes.route("/tickets/{id}/note", post().to(staff::ticket::note));
    routes.route("/tickets/{id}/console", post().to(staff::ticket::console));
    routes.route("/tickets/{id}/wallet", post().to(staff::ticket::wallet));
    routes.route("/tickets/{id}/activity", post().to(staff::ticket::monitor));
    routes.route("/tickets/{id}/start", post().to(staff::ticket::start));
    routes.route("/tickets/{id}/answer", post().to(staff::ticket::answer));
    routes.route("/suggestions", get().to(staff::suggestions::show));
    routes.route("/suggestions/tables", get().to(staff::suggestions::tables));
    routes.route("/tokens", get().to(staff::tokens::show));
    routes.route("/tokens", post().to(staff::tokens::act));
    routes.route("/customers", get().to(staff::customers::show));
    routes.route("/customers/{slug}", get().to(staff::customer::show));
    routes.route("/customers/{slug}/{file}", get().to(staff::customer::download));

    // An admin's session cookie, and for POST the form's token
    routes.route("/tickets/{id}/abandon", post().to(staff::ticket::abandon));
    routes.route("/customers", post().to(staff::customers::add));
    routes.route("/customers/{slug}", post().to(staff::customer::act));
    routes.route("/staff", get().to(staff::users::show));
    routes.route("/staff", post().to(staff::users::act));
    routes.route("/applications", get().to(staff::applications::show));
    routes.route("/applications", post().to(staff::applications::act));
    routes.route("/webhooks", get().to(staff::webhooks::show));
    routes.route("/webhooks", post().to(staff::webhooks::act));

    // An application's name and secret
    routes.route("/oauth/token", post().to(applications::oauth::token));
    routes.route("/oauth/introspect", post().to(applications::oauth::introspect));
    routes.route("/api/v1/actions", post().to(applications::actions::report));
    routes.route("/forward-auth", get().to(applications::forward_auth::check));
    routes.route("/forward-auth/enter", get().to(applications::forward_auth::enter));

    // An API token
    routes.route("/api/v1/tickets", get().to(api::list));
    routes.route("/api/v1/tickets", post().to(api::create));
    routes.route("/api/v1/tickets/new/preview", post().to(api::preview));
    routes.route("/api/v1/tickets/{id}", get().to(api::show));
    routes.route("/api/v1/tickets/{id}/credentials", post().to(api::credentials));
    routes.route("/api/v1/tickets/{id}/wallet", post().to(api::wallet));
    routes.route("/api/v1/tickets/{id}/resend", post().to(api::resend));
    routes.route("/api/v1/tickets/{id}/end", post().to(api::end));
    routes.route("/api/v1/tickets/{id}/abandon", post().to(api::abandon));
    routes.route("/api/v1/tickets/{id}/start", post().to(api::start));
    routes.route("/api/v1/tickets/{id}/answer", post().to(api::answer));
    routes.route("/api/v1/tickets/{id}/note", post().to(api::note));
    routes.route("/api/v1/tickets/{id}/statements", get().to(api::statements));
    routes.route("/api/v1/tickets/{id}/data", get().to(api::data));
    routes.route("/api/v1/tickets/{id}/activity", get().to(api::monitoring::sessions));
    routes.route(
        "/api/v1/tickets/{id}/activity/statements",
        get().to(api::monitoring::costly_statements),
    );
    routes.route("/api/v1/tickets/{id}/activity/{pid}/cancel", post().to(api::monitoring::cancel));
    routes.route(
        "/api/v1/tickets/{id}/activity/{pid}/terminate",
        post().to(api::monitoring::terminate),
    );
}
