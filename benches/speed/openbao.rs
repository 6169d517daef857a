//! The peer: OpenBao, with a control group in front of its PostgreSQL secrets engine.

use std::process::Stdio;
use std::time::Duration;

use tokio::process::Child;

use crate::support::*;

const ROOT: &str = "benchmark-root";
const REQUESTER_POLICY: &str = r#"
path "database/creds/reader" {
  capabilities = ["read"]
  control_group = {
    ttl = "1h"
    factor "customer" {
      controlled_capabilities = ["read"]
      identity {
        group_names = ["approvers"]
        approvals = 1
      }
    }
  }
}"#;
const APPROVER_POLICY: &str =
    r#"path "sys/control-group/authorize" { capabilities = ["create", "update"] }"#;

pub struct OpenBao {
    url: String,
    pub process: Child,
    requester: String,
    approver: String,
}

impl OpenBao {
    /// In its development mode, which keeps everything in memory. `None` if `BAO` names no binary.
    pub async fn start() -> Option<Self> {
        let Ok(binary) = std::env::var("BAO") else {
            println!("OpenBao is not measured: set BAO to the path of its binary.");
            return None;
        };
        let address = format!("127.0.0.1:{}", free_port());
        // It also takes the next port.
        free_port();
        let mut command = tools::command(&binary);
        command.args([
            "server",
            "-dev",
            "-dev-no-store-token",
            "-dev-root-token-id",
            ROOT,
            "-dev-listen-address",
            &address,
        ]);
        let process = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        let bao = Self {
            url: format!("http://{address}/v1"),
            process,
            requester: String::new(),
            approver: String::new(),
        };
        let ready = async {
            while !bao
                .request(ROOT, "GET", "sys/mounts")
                .send()
                .await
                .is_ok_and(|reply| reply.status() == 200)
            {
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
        };
        tokio::time::timeout(PATIENCE, ready).await.expect("OpenBao did not start");
        Some(bao)
    }

    fn request(&self, token: &str, method: &str, path: &str) -> reqwest::RequestBuilder {
        Browser::default()
            .request(method, &format!("{}/{path}", self.url))
            .header("x-vault-token", token)
    }

    async fn post(&self, token: &str, path: &str, body: Value) -> Value {
        let reply = send(self.request(token, "POST", path).body(body.to_string())).await;
        assert!(reply.status < 300, "{path}: {}", reply.body);
        serde_json::from_str(&reply.body).unwrap_or_default()
    }

    /// Returns their token and their id.
    async fn add_person(&self, name: &str, policy: &str) -> (String, Value) {
        self.post(ROOT, &format!("sys/policies/acl/{name}"), json!({"policy": policy})).await;
        self.post(
            ROOT,
            &format!("auth/userpass/users/{name}"),
            json!({"password": PASSWORD, "token_policies": name}),
        )
        .await;
        let signed_in = self
            .post(ROOT, &format!("auth/userpass/login/{name}"), json!({"password": PASSWORD}))
            .await;
        (
            signed_in["auth"]["client_token"].as_str().unwrap().into(),
            signed_in["auth"]["entity_id"].clone(),
        )
    }

    pub async fn enrol(&mut self, tenant: &Tenant) {
        tenant.db.ok("CREATE ROLE bao_reader; GRANT SELECT ON orders TO bao_reader").await;
        self.post(ROOT, "sys/mounts/database", json!({"type": "database"})).await;
        let connection = json!({
            "plugin_name": "postgresql-database-plugin",
            "connection_url": format!("{}?sslmode=disable", tenant.url()),
            "allowed_roles": "reader",
        });
        self.post(ROOT, "database/config/orders", connection).await;
        let create = r#"CREATE ROLE "{{name}}" LOGIN PASSWORD '{{password}}' VALID UNTIL '{{expiration}}' IN ROLE bao_reader"#;
        self.post(
            ROOT,
            "database/roles/reader",
            json!({"db_name": "orders", "creation_statements": create, "default_ttl": "1h"}),
        )
        .await;
        self.post(ROOT, "sys/auth/userpass", json!({"type": "userpass"})).await;
        (self.requester, _) = self.add_person("requester", REQUESTER_POLICY).await;
        let (token, id) = self.add_person("approver", APPROVER_POLICY).await;
        self.post(ROOT, "identity/group", json!({"name": "approvers", "member_entity_ids": [id]}))
            .await;
        self.approver = token;
    }

    /// Returns the wrapped request, which waits for its approval.
    pub async fn ask(&self) -> Value {
        let wrapped = send(self.request(&self.requester, "GET", "database/creds/reader"))
            .await
            .expect(200)
            .json();
        assert!(wrapped["data"].is_null(), "the control group held nothing back");
        wrapped["wrap_info"].clone()
    }

    pub async fn authorize_unwrap_and_connect(&self, wrapped: &Value, tenant: &Tenant) -> Db {
        self.post(
            &self.approver,
            "sys/control-group/authorize",
            json!({"accessor": wrapped["accessor"]}),
        )
        .await;
        let unwrapped = self
            .post(&self.requester, "sys/wrapping/unwrap", json!({"token": wrapped["token"]}))
            .await;
        let [user, password] =
            ["username", "password"].map(|name| unwrapped["data"][name].as_str().unwrap());
        Db::connect(&format!(
            "postgres://{user}:{password}@127.0.0.1:{}/{}",
            tenant.port, tenant.name
        ))
        .await
        .unwrap()
    }
}
