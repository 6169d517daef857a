//! HTTP as a browser or a script would speak it. Redirects are not followed.

use std::sync::LazyLock;

use reqwest::header::HeaderMap;
use reqwest::{Client, Method, RequestBuilder};

use super::{PATIENCE, Value, capture};

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub body: String,
    headers: HeaderMap,
}

impl Reply {
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    /// Each as `name=value`.
    pub fn cookies(&self) -> Vec<String> {
        self.headers
            .get_all("set-cookie")
            .iter()
            .map(|cookie| capture(cookie.to_str().unwrap(), "^([^;]+)"))
            .collect()
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.body);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        super::assert_has(&self.body, words);
        self
    }
}

pub async fn send(request: RequestBuilder) -> Reply {
    let response = request.send().await.unwrap();
    Reply {
        status: response.status().as_u16(),
        headers: response.headers().clone(),
        body: response.text().await.unwrap(),
    }
}

/// Someone with a session cookie, or by default with none.
#[derive(Default, Clone)]
pub struct Browser {
    pub cookie: String,
    pub csrf: String,
}

impl Browser {
    pub fn with_cookie_from(reply: &Reply) -> Self {
        Self { cookie: reply.cookies().join("; "), csrf: String::new() }
    }

    pub async fn sign_in(site: &str, email: &str, password: &str) -> Self {
        let reply = Self::default()
            .post(&format!("{site}/login"), &[("email", email), ("password", password)])
            .await
            .expect(303);
        Self::in_session(site, &reply).await
    }

    pub async fn in_session(site: &str, reply: &Reply) -> Self {
        let mut browser = Self::with_cookie_from(reply);
        browser.csrf = capture(
            &browser.get(&format!("{site}/tickets")).await.body,
            r#"name="csrf" value="(\w+)""#,
        );
        browser
    }

    pub fn request(&self, method: &str, url: &str) -> RequestBuilder {
        // Each test has a runtime of its own, so connections cannot be kept.
        static CLIENT: LazyLock<Client> = LazyLock::new(|| {
            let client = Client::builder().redirect(reqwest::redirect::Policy::none()).no_proxy();
            let authority = reqwest::Certificate::from_pem(
                &std::fs::read(super::tools::path("authority.pem")).unwrap(),
            );
            client
                .tls_certs_only([authority.unwrap()])
                .pool_max_idle_per_host(0)
                .timeout(PATIENCE)
                .build()
                .unwrap()
        });
        let request = CLIENT.request(Method::from_bytes(method.as_bytes()).unwrap(), url);
        if self.cookie.is_empty() { request } else { request.header("cookie", &self.cookie) }
    }

    pub fn form(&self, url: &str, fields: &[(&str, &str)]) -> RequestBuilder {
        let token = [("csrf", self.csrf.as_str())];
        let body = serde_urlencoded::to_string([fields, &token].concat()).unwrap();
        self.request("POST", url)
            .header("content-type", "application/x-www-form-urlencoded")
            .body(body)
    }

    pub async fn get(&self, url: &str) -> Reply {
        send(self.request("GET", url)).await
    }

    pub async fn post(&self, url: &str, fields: &[(&str, &str)]) -> Reply {
        send(self.form(url, fields)).await
    }
}
