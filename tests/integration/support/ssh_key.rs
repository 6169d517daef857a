//! An approver's SSH key, made and used by OpenSSH, and their settings page.

use super::*;

pub struct SshKey {
    pub private_file: String,
    pub public_file: String,
    pub public: String,
    pub fingerprint: String,
}

async fn ssh_keygen(arguments: &[&str], input: &str) -> Ran {
    Ran::of(tools::command("ssh-keygen").args(arguments), input).await
}

impl SshKey {
    pub async fn new(world: &World) -> Self {
        Self::of_kind(world, &["-t", "ed25519"]).await
    }

    pub async fn of_kind(world: &World, kind: &[&str]) -> Self {
        let private_file = world.folder.path().join(unique("key")).to_str().unwrap().to_owned();
        ssh_keygen(&[kind, &["-N", "", "-C", "Scott's laptop", "-f", &private_file]].concat(), "")
            .await
            .ok();
        let public_file = format!("{private_file}.pub");
        let fingerprint =
            capture(&ssh_keygen(&["-lf", &public_file], "").await.ok(), r"(SHA256:\S+)");
        Self {
            public: std::fs::read_to_string(&public_file).unwrap(),
            private_file,
            public_file,
            fingerprint,
        }
    }

    pub async fn sign_for(&self, namespace: &str, text: &str) -> String {
        ssh_keygen(&["-Y", "sign", "-n", namespace, "-f", &self.private_file], text).await.ok()
            + "\n"
    }

    pub async fn sign(&self, text: &str) -> String {
        self.sign_for("glassgate", text).await
    }

    /// Downloads the text of a form, signs it, and sends the form.
    pub async fn act(&self, url: &str, action: &str, fields: &[(&str, &str)]) -> Reply {
        let text = Browser::default().post(url, &[fields, &[("text_for", action)]].concat()).await;
        let signature = self.sign(&text.expect(200).body).await;
        Browser::default()
            .post(url, &[fields, &[("action", action), ("signature", &signature)]].concat())
            .await
    }

    pub async fn approve(&self, world: &World, ticket: &Ticket, approver: &str) -> Reply {
        self.act(&ticket.link(world, approver).await, "approve", &[]).await
    }
}

impl World {
    /// Files a request, for the sake of its link.
    pub async fn settings_of(&self, approver: &str) -> String {
        self.request(json!({})).await.link(self, approver).await + "/settings"
    }

    /// Sends a form of the settings with a new code.
    pub async fn with_code(
        &self,
        settings: &str,
        approver: &str,
        fields: &[(&str, &str)],
    ) -> Reply {
        let code = self.code_after(settings, approver, &[("action", "send_code")]).await;
        Browser::default().post(settings, &[fields, &[("code", &code)]].concat()).await
    }

    pub async fn add_new_key(&self, settings: &str, approver: &str) -> SshKey {
        let key = SshKey::new(self).await;
        let fields = [("action", "add_key"), ("public_key", &key.public)];
        self.with_code(settings, approver, &fields).await.expect(200);
        key
    }

    /// Makes Anna an approver besides Scott, and has the policy need both.
    pub async fn need_anna_too(&self) {
        self.run(&["approver", "add", "scott", ANNA]).await.ok();
        self.confirm(SCOTT, ANNA).await;
        self.run(&["customer", "policy", "scott", "--approvals", "2"]).await.ok();
    }

    pub async fn require_signatures(&self, value: &str) -> Ran {
        self.run(&["customer", "policy", "scott", "--require-signature", value]).await
    }

    /// Has OpenSSH check a leaf's `consent`.
    pub async fn openssh_verifies(&self, public_key: &str, consent: &Value) {
        let signers = self.write("signers", format!("scott {public_key}"));
        let signature = self.write("signature", consent["signature"].as_str().unwrap());
        let arguments =
            ["-Y", "verify", "-n", "glassgate", "-I", "scott", "-f", &signers, "-s", &signature];
        assert_has(&ssh_keygen(&arguments, consent["text"].as_str().unwrap()).await.ok(), "Good");
    }
}
