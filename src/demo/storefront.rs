//! The provider's own application, which an operator enters with a ticket. It uses only Glassgate's public routes.

use std::net::TcpListener;
use std::sync::atomic::{AtomicBool, Ordering};

use actix_web::cookie::{Cookie, SameSite};
use actix_web::http::{StatusCode, header};
use actix_web::web::{Data, Query, get, post};
use actix_web::{App, HttpRequest, HttpResponse, HttpServer, dev};
use anyhow::{Context, Result, bail, ensure};
use askama::Template;
use serde::Deserialize;
use serde_json::{Value, json};
use url::form_urlencoded::Serializer;

use super::inbox::stylesheet;
use crate::domain::Time;
use crate::http_client;
use crate::words::exact_time;

pub const NAME: &str = "storefront";
/// The shop's only account, and its only user.
pub const TENANT: &str = "shop-17";
const USER: &str = "ivy";
pub const ENTRY_PATH: &str = "/support/enter";
const COOKIE: &str = "storefront_support";

/// Number, shopper and goods. The last one is stuck.
const ORDERS: [(u32, &str, &str); 4] = [
    (1041, "Ines Moser", "2 rye loaves"),
    (1042, "Tom Adeyemi", "12 cinnamon buns"),
    (1043, "Lea Fischer", "1 lemon tart"),
    (1044, "Sam Okafor", "1 wedding cake"),
];

struct Storefront {
    client: reqwest::Client,
    glassgate: String,
    secret: String,
    is_released: AtomicBool,
}

#[derive(Template)]
#[template(path = "demo/storefront.html")]
struct Page {
    /// Without one, the page shows none of the customer's data.
    visit: Option<Visit>,
    refusal: Option<String>,
    is_released: bool,
}

struct Visit {
    customer: String,
    operator: String,
    until: String,
}

#[derive(Deserialize)]
struct Entry {
    #[serde(default)]
    code: String,
}

impl Storefront {
    async fn call(&self, path: &str, content_type: &str, body: String) -> Result<Value> {
        let request = self.client.post(format!("{}{path}", self.glassgate));
        let request =
            request.basic_auth(NAME, Some(&self.secret)).header("content-type", content_type);
        let reply = request.body(body).send().await.ok().context("Glassgate does not answer")?;
        let is_allowed = reply.status().is_success();
        let body: Value = serde_json::from_slice(&reply.bytes().await?)?;
        if !is_allowed {
            let cause = body["detail"].as_str().or(body["error_description"].as_str());
            bail!("{}", cause.unwrap_or("Glassgate refuses"));
        }
        Ok(body)
    }

    async fn oauth(&self, path: &str, fields: &[(&str, &str)]) -> Result<Value> {
        let body = Serializer::new(String::new()).extend_pairs(fields).finish();
        self.call(path, "application/x-www-form-urlencoded", body).await
    }

    /// The token's claims, once Glassgate has recorded the action and allows it.
    async fn ask(&self, request: &HttpRequest, action: &str, effect: &str) -> Result<Value> {
        let token = token(request)?;
        let claims = self.oauth("/oauth/introspect", &[("token", &token)]).await?;
        ensure!(claims["active"] == true, "the access has ended");
        ensure!(claims["tenant"] == TENANT, "this shop has only the account {TENANT}");
        ensure!(
            claims.get("sub").is_none_or(|user| user == USER),
            "this account has only the user {USER}"
        );
        let body = json!({"token": token, "action": action, "effect": effect});
        self.call("/api/v1/actions", "application/json", body.to_string()).await?;
        Ok(claims)
    }

    async fn visit(&self, request: &HttpRequest) -> Result<Visit> {
        let claims = self.ask(request, "Viewed the list of orders", "read").await?;
        let visit = || {
            Some(Visit {
                customer: claims["customer"].as_str()?.into(),
                operator: claims["act"]["name"].as_str()?.into(),
                until: exact_time(&Time::from_timestamp(claims["exp"].as_i64()?, 0)?),
            })
        };
        visit().context("Glassgate's answer cannot be read")
    }

    fn page(&self, visit: Result<Visit>, refusal: Option<anyhow::Error>) -> HttpResponse {
        let refusal = visit.as_ref().err().or(refusal.as_ref()).map(ToString::to_string);
        let status = if refusal.is_some() { StatusCode::FORBIDDEN } else { StatusCode::OK };
        let is_released = self.is_released.load(Ordering::Relaxed);
        let html = Page { visit: visit.ok(), refusal, is_released }.render().unwrap_or_default();
        HttpResponse::build(status)
            .content_type("text/html; charset=utf-8")
            .insert_header((header::CACHE_CONTROL, "no-store"))
            .body(html)
    }
}

fn token(request: &HttpRequest) -> Result<String> {
    let cookies = request.headers().get(header::COOKIE).and_then(|line| line.to_str().ok());
    let mut cookies = cookies.unwrap_or_default().split("; ");
    let found = cookies.find_map(|cookie| cookie.strip_prefix(COOKIE)?.strip_prefix('='));
    found.map(str::to_owned).context("you have no open ticket")
}

fn to_the_orders() -> actix_web::HttpResponseBuilder {
    let mut response = HttpResponse::SeeOther();
    response.insert_header((header::LOCATION, "/"));
    response
}

async fn enter(shop: Data<Storefront>, entry: Query<Entry>) -> HttpResponse {
    let fields = [("grant_type", "authorization_code"), ("code", &entry.code)];
    match shop.oauth("/oauth/token", &fields).await {
        Ok(reply) => {
            let cookie = Cookie::build(COOKIE, reply["access_token"].as_str().unwrap_or_default());
            to_the_orders()
                .cookie(cookie.path("/").http_only(true).same_site(SameSite::Lax).finish())
                .finish()
        }
        Err(error) => shop.page(Err(error), None),
    }
}

async fn orders(shop: Data<Storefront>, request: HttpRequest) -> HttpResponse {
    shop.page(shop.visit(&request).await, None)
}

async fn release(shop: Data<Storefront>, request: HttpRequest) -> HttpResponse {
    match shop.ask(&request, "Released order 1044 for shipping", "write").await {
        Ok(_) => {
            shop.is_released.store(true, Ordering::Relaxed);
            to_the_orders().finish()
        }
        Err(error) => shop.page(shop.visit(&request).await, Some(error)),
    }
}

pub fn server(listener: TcpListener, glassgate: String, secret: String) -> Result<dev::Server> {
    let client = http_client::builder().no_proxy().build()?;
    let shop = Data::new(Storefront { client, glassgate, secret, is_released: false.into() });
    let server = HttpServer::new(move || {
        App::new()
            .app_data(shop.clone())
            .route(ENTRY_PATH, get().to(enter))
            .route("/", get().to(orders))
            .route("/", post().to(release))
            .route("/style.css", get().to(stylesheet))
    });
    Ok(server.workers(1).disable_signals().listen(listener)?.run())
}
