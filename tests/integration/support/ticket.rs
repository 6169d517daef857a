//! A ticket, handled as its operator and its approver would.

use super::*;

pub struct Ticket {
    pub id: String,
    /// The ticket's user at the gateway, and its role in the database.
    pub user: String,
    credentials: Value,
    scheme: &'static str,
}

impl Ticket {
    pub fn new(id: &str) -> Self {
        Self {
            id: id.into(),
            user: format!("glassgate_{}", id.replace('-', "")),
            credentials: Value::Null,
            scheme: "postgres",
        }
    }

    pub fn reference(&self) -> &str {
        &self.id[..8]
    }

    pub fn path(&self, rest: &str) -> String {
        format!("/tickets/{}{rest}", self.id)
    }

    pub async fn get(&self, world: &World) -> Value {
        world.api("GET", &self.path("")).await.expect(200).json()
    }

    pub async fn state(&self, world: &World) -> String {
        self.get(world).await["state"].as_str().unwrap().into()
    }

    pub async fn reaches(&self, world: &World, state: &str) -> Value {
        let (sql, mut looks) = (format!("SELECT state FROM tickets WHERE id = '{}'", self.id), 0);
        eventually(&format!("the state {state}"), async || {
            // The row costs far less to read than the API. That still gets some looks, as the ledger may have moved.
            let row =
                tokio::time::timeout(Duration::from_millis(250), world.ledger.run(&sql)).await;
            looks += 1;
            if looks % 10 != 0 && matches!(row, Ok(Ok(found)) if found != [state]) {
                return None;
            }
            Some(self.get(world).await).filter(|ticket| ticket["state"] == state)
        })
        .await
    }

    /// Waits until a try at opening or closing has failed, and returns the cause.
    pub async fn trouble(&self, world: &World) -> String {
        eventually("a failed try", async || {
            self.get(world).await["last_error"].as_str().map(str::to_owned)
        })
        .await
    }

    pub async fn mail(&self, world: &World, to: &str, subject: &str) -> Mail {
        world.smtp.nth(0, to, &[subject, self.reference()]).await
    }

    pub async fn link(&self, world: &World, approver: &str) -> String {
        self.mail(world, approver, "Approval needed").await.link()
    }

    pub async fn act_as(&self, world: &World, approver: &str, fields: &[(&str, &str)]) -> Reply {
        Browser::default().post(&self.link(world, approver).await, fields).await
    }

    pub async fn act(&self, world: &World, fields: &[(&str, &str)]) -> Reply {
        self.act_as(world, SCOTT, fields).await
    }

    /// Scott's page.
    pub async fn page(&self, world: &World) -> Reply {
        Browser::default().get(&self.link(world, SCOTT).await).await.expect(200)
    }

    /// Scott's browser, after he has shown a code to read the SQL.
    pub async fn unlock(&self, world: &World) -> Browser {
        let code = self.new_code(world, SCOTT).await;
        Browser::with_cookie_from(
            &self.act(world, &[("action", "unlock"), ("code", &code)]).await.expect(200),
        )
    }

    pub async fn unlocked_page(&self, world: &World) -> Reply {
        self.unlock(world).await.get(&self.link(world, SCOTT).await).await.expect(200)
    }

    /// Sets a password of the operator's own, and returns the database's URL with it.
    pub async fn way_round_the_gateway(&self, world: &World) -> String {
        self.connect().await.ok("BEGIN READ WRITE; SET LOCAL ROLE NONE; ALTER ROLE SESSION_USER PASSWORD 'mine'; COMMIT").await;
        self.url_at(world.tenant().port).replace(&self.password(), "mine")
    }

    /// Keeps the watch away for a while, so that a test meets what closing does by itself.
    pub async fn unwatched(self, world: &World) -> Self {
        let pause = "UPDATE watches SET lease_until = now() + interval '55 s' WHERE lease_until IS NULL RETURNING id";
        until("the watch to rest", async || !world.ledger.ok(pause).await.is_empty()).await;
        self
    }

    pub async fn new_code(&self, world: &World, approver: &str) -> String {
        let subject = ["Your code", self.reference()];
        let earlier = world.smtp.received(approver, &subject).len();
        self.act_as(world, approver, &[("action", "send_code")])
            .await
            .expect(200)
            .says(r#"name="code""#);
        world.smtp.nth(earlier, approver, &subject).await.code()
    }

    pub async fn try_code(&self, world: &World, code: &str) -> Reply {
        self.act(world, &[("action", "approve"), ("code", code)]).await
    }

    pub async fn approve(&self, world: &World) {
        self.try_code(world, &self.new_code(world, SCOTT).await).await.expect(200);
    }

    pub async fn revoke(&self, world: &World) {
        self.act(world, &[("action", "revoke"), ("confirm", "yes")]).await.expect(200);
    }

    pub async fn opened(self, world: &World) -> Self {
        self.approve(world).await;
        self.with_credentials(world).await
    }

    pub async fn with_credentials(mut self, world: &World) -> Self {
        let target = self.reaches(world, "active").await["target"].take();
        self.credentials = world.api("POST", &self.path("/credentials")).await.expect(200).json();
        if target == "mysql" {
            (self.scheme, self.user) = ("mysql", self.credential("user"));
        }
        self
    }

    pub fn credential(&self, name: &str) -> String {
        self.credentials[name]
            .as_str()
            .map_or_else(|| self.credentials[name].to_string(), str::to_owned)
    }

    pub fn password(&self) -> String {
        self.credential("password")
    }

    pub fn url(&self) -> String {
        self.url_at(self.credential("port").parse().unwrap())
    }

    pub fn url_at(&self, port: u16) -> String {
        let [user, password, host, database] =
            ["user", "password", "host", "database"].map(|name| self.credential(name));
        format!("{}://{user}:{password}@{host}:{port}/{database}", self.scheme)
    }

    pub async fn connect(&self) -> Db {
        Db::connect(&self.url()).await.unwrap()
    }

    /// Like `connect`, for any protocol.
    pub async fn session(&self) -> Session {
        Session::connect(&self.url()).await.unwrap()
    }

    /// The role from which its account has its rights.
    pub async fn standing_role(&self) -> String {
        let sql =
            "SELECT roleid::regrole FROM pg_auth_members WHERE member = current_user::regrole";
        self.connect().await.one(sql).await
    }

    /// Why the gateway does not let this ticket in.
    pub async fn refusal(&self) -> String {
        Session::connect(&self.url()).await.err().expect("the ticket still lets its operator in")
    }

    pub async fn psql(&self, script: impl AsRef<[u8]>) -> Ran {
        Ran::of(
            tools::command("psql").args(["-XAtq", "-v", "ON_ERROR_STOP=1", &self.url()]),
            script,
        )
        .await
    }

    /// Follows the pages to their end.
    pub async fn statements(&self, world: &World) -> Vec<Value> {
        let (mut items, mut query) = (vec![], String::new());
        loop {
            let page = world
                .api("GET", &self.path(&format!("/statements{query}")))
                .await
                .expect(200)
                .json();
            items.extend(page["items"].as_array().unwrap().clone());
            let Some(next) = page["next"].as_str() else { return items };
            query = format!("?cursor={next}");
        }
    }

    pub async fn finished_statements(&self, world: &World) -> Vec<Value> {
        let all_finished = |items: &Vec<Value>| items.iter().all(|item| !item["outcome"].is_null());
        eventually("the outcomes", async || Some(self.statements(world).await).filter(all_finished))
            .await
    }

    pub async fn sql(&self, world: &World) -> Vec<String> {
        self.statements(world)
            .await
            .iter()
            .map(|item| item["sql"].as_str().unwrap().into())
            .collect()
    }

    /// The ticket's ledger entries.
    pub async fn leaves(&self, world: &World) -> Vec<Value> {
        let sql = format!(
            "SELECT string_to_table(leaf, E'\\n') FROM ledger_entries WHERE ticket_id = '{}' ORDER BY index",
            self.id
        );
        world.ledger.ok(&sql).await.iter().map(|leaf| serde_json::from_str(leaf).unwrap()).collect()
    }

    /// Its transitions and notes, without `ticket.`.
    pub async fn events(&self, world: &World) -> Vec<String> {
        let event =
            |leaf: &Value| leaf["event"].as_str()?.strip_prefix("ticket.").map(str::to_owned);
        self.leaves(world).await.iter().filter_map(event).collect()
    }

    /// Keeps the worker away for a while, as if another server had taken the ticket.
    pub async fn hold_back(&self, world: &World) {
        let (seconds, id) = (world.clock_ahead() + 55, &self.id);
        let sql = format!(
            "UPDATE tickets SET lease_until = now() + interval '{seconds} s' WHERE id = '{id}'"
        );
        world.ledger.ok(&sql).await;
    }

    pub async fn release(&self, world: &World) {
        world
            .ledger
            .ok(&format!("UPDATE tickets SET lease_until = NULL WHERE id = '{}'", self.id))
            .await;
    }
}
