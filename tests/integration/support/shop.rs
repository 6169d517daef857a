//! The provider's own application.

use reqwest::RequestBuilder;

use super::*;

pub const ENTRY_URL: &str = "https://shop.provider.example/support/enter?from=glassgate";

/// An application, as its code would call Glassgate.
#[derive(Clone)]
pub struct Shop {
    pub name: &'static str,
    pub secret: String,
    pub server: String,
}

impl Shop {
    /// Registers it, with Scott as the tenant `acme`.
    pub async fn add(world: &World, name: &'static str, entry_url: &str) -> Self {
        let secret = world.run(&["application", "add", name, "--entry-url", entry_url]).await.ok();
        world.run(&["application", "enrol", name, "scott", "--tenant", "acme"]).await.ok();
        Self { name, secret: secret.trim().into(), server: world.url("") }
    }

    pub fn asking(&self, mut changes: Value) -> Value {
        (changes["database"], changes["application"]) = (Value::Null, json!(self.name));
        changes
    }

    pub async fn grant(&self, world: &World, changes: Value) -> Ticket {
        world.request(self.asking(changes)).await.opened(world).await
    }

    pub fn oauth_request(&self, route: &str, fields: &[(&str, &str)]) -> RequestBuilder {
        let form = Browser::default().form(&format!("{}/oauth/{route}", self.server), fields);
        form.basic_auth(self.name, Some(&self.secret))
    }

    pub async fn oauth(&self, route: &str, fields: &[(&str, &str)]) -> Reply {
        send(self.oauth_request(route, fields)).await
    }

    pub async fn redeem(&self, code: &str) -> Reply {
        self.oauth("token", &[("grant_type", "authorization_code"), ("code", code)]).await
    }

    pub async fn enter(&self, world: &World, ticket: &Ticket) -> String {
        let reply = self.redeem(&new_code(world, ticket).await).await.expect(200).json();
        reply["access_token"].as_str().unwrap().into()
    }

    pub async fn claims(&self, token: &str) -> Value {
        self.oauth("introspect", &[("token", token)]).await.expect(200).json()
    }

    pub fn action_request(&self, token: &str, action: &str, effect: &str) -> RequestBuilder {
        let request =
            Browser::default().request("POST", &format!("{}/api/v1/actions", self.server));
        let body = json!({"token": token, "action": action, "effect": effect}).to_string();
        request.basic_auth(self.name, Some(&self.secret)).body(body)
    }

    pub async fn act(&self, token: &str, action: &str, effect: &str) -> Reply {
        send(self.action_request(token, action, effect)).await
    }
}

pub async fn entry_link(world: &World, ticket: &Ticket) -> String {
    let credentials = world.api("POST", &ticket.path("/credentials")).await.expect(200).json();
    credentials["url"].as_str().unwrap().into()
}

pub async fn new_code(world: &World, ticket: &Ticket) -> String {
    capture(&entry_link(world, ticket).await, "code=(.*)")
}
