//! Every route, called by every kind of caller.

use std::collections::BTreeSet;

use crate::support::*;

/// The status for: a stranger; someone with the approver's link as cookie and token; then the
/// requester, another operator, an admin and an auditor in a browser; then the same four by token.
/// `{id}` is an open ticket. Forms are sent empty.
#[rustfmt::skip]
const TABLE: &[(&str, &str, [u16; 10])] = &[
    ("GET",  "/healthz",                         [200; 10]),
    ("GET",  "/readyz",                          [200; 10]),
    ("GET",  "/metrics",                         [200; 10]),
    ("GET",  "/static/{file}",                   [200; 10]),
    ("GET",  "/api/v1/openapi.json",             [200; 10]),
    ("GET",  "/login",                           [200; 10]),
    ("POST", "/login",                           [401; 10]),
    ("GET",  "/t/{token:.*}",                    [404; 10]),
    ("POST", "/t/{token:.*}",                    [404; 10]),
    ("GET",  "/t/{token}/consent.txt",           [404; 10]),
    ("GET",  "/t/{token}/settings",              [404; 10]),
    ("POST", "/t/{token}/settings",              [404; 10]),
    ("GET",  "/verifier.html",                   [200; 10]),
    ("POST", "/tickets/new/preview",             [303, 303,  422, 422, 422, 403,  303, 303, 303, 303]),
    ("POST", "/api/v1/tickets/new/preview",      [401, 401,  401, 401, 401, 401,  422, 422, 422, 403]),
    ("GET",  "/c/{token:.*}",                    [404; 10]),
    ("POST", "/c/{token:.*}",                    [404; 10]),
    ("GET",  "/logo",                            [404; 10]),
    ("GET",  "/.well-known/glassgate-keys",      [200; 10]),
    ("GET",  "/history",                         [200; 10]),
    ("POST", "/history",                         [422; 10]),
    ("GET",  "/history/{slug}",                  [303; 10]),
    ("GET",  "/history/{slug}/{file}",           [303; 10]),
    ("GET",  "/history/{slug}/tickets/{id}",     [303; 10]),
    ("POST", "/history/{slug}/tickets/{id}",     [303; 10]),
    ("GET",  "/customers",                       [303, 303,  200, 200, 200, 200,  303, 303, 303, 303]),
    ("GET",  "/customers/{slug}",                [303, 303,  200, 200, 200, 200,  303, 303, 303, 303]),
    ("GET",  "/customers/{slug}/{file}",         [303, 303,  403, 403, 403, 200,  303, 303, 303, 303]),
    ("GET",  "",                                 [303, 303,  200, 200, 200, 200,  303, 303, 303, 303]),
    ("GET",  "/",                                [303, 303,  200, 200, 200, 200,  303, 303, 303, 303]),
    ("GET",  "/login/oidc",                      [404; 10]),
    ("GET",  "/login/oidc/callback",             [404; 10]),
    ("GET",  "/suggestions/tables",              [303, 303,  422, 422, 422, 403,  303, 303, 303, 303]),
    ("GET",  "/suggestions",                     [303, 303,  200, 200, 200, 200,  303, 303, 303, 303]),
    ("GET",  "/tokens",                          [303, 303,  200, 200, 200, 200,  303, 303, 303, 303]),
    ("POST", "/tokens",                          [303, 303,  422, 422, 422, 422,  303, 303, 303, 303]),
    ("POST", "/customers",                       [303, 303,  403, 403, 422, 403,  303, 303, 303, 303]),
    ("POST", "/customers/{slug}",                [303, 303,  403, 403, 422, 403,  303, 303, 303, 303]),
    ("GET",  "/staff",                           [303, 303,  403, 403, 200, 403,  303, 303, 303, 303]),
    ("POST", "/staff",                           [303, 303,  403, 403, 422, 403,  303, 303, 303, 303]),
    ("GET",  "/webhooks",                        [303, 303,  403, 403, 200, 403,  303, 303, 303, 303]),
    ("POST", "/webhooks",                        [303, 303,  403, 403, 422, 403,  303, 303, 303, 303]),
    ("POST", "/tickets/{id}/start",              [303, 303,  409, 403, 403, 403,  303, 303, 303, 303]),
    ("POST", "/tickets/{id}/answer",             [303, 303,  422, 403, 403, 403,  303, 303, 303, 303]),
    ("POST", "/api/v1/tickets/{id}/start",       [401, 401,  401, 401, 401, 401,  409, 403, 403, 403]),
    ("POST", "/api/v1/tickets/{id}/answer",      [401, 401,  401, 401, 401, 401,  422, 403, 403, 403]),
    ("POST", "/tickets/{id}/abandon",            [303, 303,  403, 403, 409, 403,  303, 303, 303, 303]),
    ("POST", "/api/v1/tickets/{id}/abandon",     [401, 401,  401, 401, 401, 401,  403, 403, 409, 403]),
    ("GET",  "/tickets",                         [303, 303,  200, 200, 200, 200,  303, 303, 303, 303]),
    ("GET",  "/tickets/new",                     [303, 303,  200, 200, 200, 403,  303, 303, 303, 303]),
    ("POST", "/tickets/new",                     [303, 303,  422, 422, 422, 403,  303, 303, 303, 303]),
    ("GET",  "/tickets/{id}",                    [303, 303,  200, 200, 200, 200,  303, 303, 303, 303]),
    ("POST", "/tickets/{id}/resend",             [303, 303,  409, 403, 409, 403,  303, 303, 303, 303]),
    ("POST", "/tickets/{id}/end",                [303, 303,  303, 403, 303, 403,  303, 303, 303, 303]),
    ("POST", "/tickets/{id}/note",               [303, 303,  422, 403, 403, 403,  303, 303, 303, 303]),
    ("POST", "/tickets/{id}/console",            [303, 303,  422, 403, 403, 403,  303, 303, 303, 303]),
    ("POST", "/tickets/{id}/wallet",             [303, 303,  409, 403, 403, 403,  303, 303, 303, 303]),
    ("POST", "/api/v1/tickets/{id}/wallet",      [401, 401,  401, 401, 401, 401,  409, 403, 403, 403]),
    ("GET",  "/api/v1/tickets",                  [401, 401,  401, 401, 401, 401,  200, 200, 200, 200]),
    ("POST", "/api/v1/tickets",                  [401, 401,  401, 401, 401, 401,  422, 422, 422, 403]),
    ("GET",  "/api/v1/tickets/{id}",             [401, 401,  401, 401, 401, 401,  200, 200, 200, 200]),
    ("POST", "/api/v1/tickets/{id}/credentials", [401, 401,  401, 401, 401, 401,  200, 403, 403, 403]),
    ("POST", "/api/v1/tickets/{id}/resend",      [401, 401,  401, 401, 401, 401,  409, 403, 409, 403]),
    ("POST", "/api/v1/tickets/{id}/end",         [401, 401,  401, 401, 401, 401,  200, 403, 200, 403]),
    ("POST", "/api/v1/tickets/{id}/note",        [401, 401,  401, 401, 401, 401,  422, 403, 403, 403]),
    ("GET",  "/api/v1/tickets/{id}/data",        [401, 401,  401, 401, 401, 401,  200, 403, 403, 200]),
    ("GET",  "/api/v1/tickets/{id}/statements",  [401, 401,  401, 401, 401, 401,  200, 403, 403, 200]),
    ("POST", "/tickets/{id}/activity",           [303, 303,  200, 403, 403, 403,  303, 303, 303, 303]),
    ("GET",  "/api/v1/tickets/{id}/activity",    [401, 401,  401, 401, 401, 401,  200, 403, 403, 403]),
    ("GET",  "/api/v1/tickets/{id}/activity/statements",      [401, 401,  401, 401, 401, 401,  200, 403, 403, 403]),
    ("POST", "/api/v1/tickets/{id}/activity/{pid}/cancel",    [401, 401,  401, 401, 401, 401,  403, 403, 403, 403]),
    ("POST", "/api/v1/tickets/{id}/activity/{pid}/terminate", [401, 401,  401, 401, 401, 401,  403, 403, 403, 403]),
    ("GET",  "/tickets/{id}/open",               [303, 303,  409, 403, 403, 403,  303, 303, 303, 303]),
    ("GET",  "/applications",                    [303, 303,  403, 403, 200, 403,  303, 303, 303, 303]),
    ("POST", "/applications",                    [303, 303,  403, 403, 422, 403,  303, 303, 303, 303]),
    ("POST", "/oauth/token",                     [401; 10]),
    ("POST", "/oauth/introspect",                [401; 10]),
    ("POST", "/api/v1/actions",                  [401; 10]),
    ("GET",  "/forward-auth",                    [403; 10]),
    ("GET",  "/forward-auth/enter",              [403; 10]),
    ("POST", "/logout",                          [303; 10]),
];

#[test]
fn the_table_has_every_route() {
    let source: String = include_str!("../../../src/web/routes.rs").split_whitespace().collect();
    let routes: BTreeSet<String> =
        captures(&source, r#"\.route\(("[^"]*",\w+)\(\)"#).into_iter().collect();
    assert_eq!(routes.len(), source.matches(".to(").count());
    assert_eq!(
        routes,
        TABLE
            .iter()
            .map(|(method, path, _)| format!("\"{path}\",{}", method.to_lowercase()))
            .collect()
    );
}

#[tokio::test]
async fn the_openapi_document_has_every_api_route() {
    let world = World::start().await;
    let document = world.api("GET", "/openapi.json").await;
    assert!(document.json()["openapi"].as_str().unwrap().starts_with("3.1"));
    for (method, path, _) in TABLE.iter().filter(|(_, path, _)| path.starts_with("/api/v1/t")) {
        assert!(
            document.json()["paths"][path][method.to_lowercase()].is_object(),
            "{method} {path}"
        );
    }
    let list = &document.json()["paths"]["/api/v1/tickets"]["get"];
    assert!(list["responses"]["503"].is_object());
    let filter = list["parameters"]
        .as_array()
        .unwrap()
        .iter()
        .find(|parameter| parameter["name"] == "state");
    for schema in [&filter.unwrap()["schema"], &document.json()["components"]["schemas"]["State"]] {
        assert!(schema["enum"].as_array().unwrap().contains(&json!("enabling")), "{schema}");
    }
    for reference in captures(&document.body, r##""\$ref":"#([^"]+)""##) {
        assert!(document.json().pointer(&reference).is_some(), "{reference}");
    }
}

#[tokio::test]
async fn each_route_admits_exactly_the_callers_in_the_table() {
    let world = World::start().await;
    let mut ticket = world.grant("read_only").await;
    let link = capture(&ticket.link(&world, SCOTT).await, "/t/(.*)");
    let mut browsers = vec![world.sign_in(OPERATOR).await];
    let mut tokens = vec![world.token.clone()];
    for role in ["operator", "admin", "auditor"] {
        tokens.push(world.add_staff(&format!("another-{role}@provider.example"), role).await);
        browsers.push(world.sign_in(&format!("another-{role}@provider.example")).await);
    }
    let as_cookie = |secret: &str| Browser {
        cookie: format!("glassgate_session={secret}"),
        csrf: String::new(),
    };
    // Each caller also offers their secret in the wrong place, where it must count for nothing.
    let mut callers = vec![(Browser::default(), String::new()), (as_cookie(&link), link)];
    callers.extend(
        browsers.into_iter().map(|browser| (browser.clone(), capture(&browser.cookie, "=(.*)"))),
    );
    callers.extend(tokens.into_iter().map(|token| (as_cookie(&token), token)));

    for (method, route, statuses) in TABLE {
        for (place, ((browser, token), status)) in callers.iter().zip(statuses).enumerate() {
            let url = world.url(
                &route
                    .replace("{id}", &ticket.id)
                    .replace("{token:.*}", &ticket.id)
                    .replace("static/{file}", "static/style.css")
                    .replace("{file}", "export.jsonl")
                    .replace("{pid}", "1")
                    .replace("{slug}", "scott"),
            );
            let request = if *method == "GET" {
                browser.request(method, &url)
            } else {
                browser.form(&url, &[])
            };
            let reply = send(request.bearer_auth(token)).await;
            assert_eq!(reply.status, *status, "{method} {route} by caller {place}");
            assert_eq!(reply.header("x-frame-options"), "DENY");

            let was_turned_away = reply.header("location").contains("/login");
            if route.starts_with("/history/") {
                assert_eq!(reply.header("location"), world.url("/history"));
            } else if reply.status == 303 && *route != "/logout" {
                assert_eq!(
                    was_turned_away,
                    !(2..6).contains(&place),
                    "{method} {route} by caller {place}"
                );
            }
            let should_end = route.ends_with("/end") && reply.status < 400 && !was_turned_away;
            assert_eq!(
                ticket.state(&world).await != "active",
                should_end,
                "{method} {route} by caller {place}"
            );
            if should_end {
                ticket = world.grant("read_only").await;
            }
        }
    }
}

#[tokio::test]
async fn the_server_has_no_inbox_and_no_route_that_approves() {
    let world = World::start().await;
    let (operator, ticket) = (world.sign_in(OPERATOR).await, world.request(json!({})).await);
    for path in ["/inbox", "/mail/1", "/tickets/nonsense"] {
        operator.get(&world.url(path)).await.expect(404);
    }
    operator.post(&world.url(&ticket.path("/approve")), &[]).await.expect(404);
    assert_eq!(world.api("POST", &ticket.path("/approve")).await.expect(404).json()["status"], 404);
}
