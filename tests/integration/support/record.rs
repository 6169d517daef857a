//! The customer's side of the record: the history and its files.

use super::*;

impl World {
    pub async fn key(&self) -> String {
        self.run(&["ledger", "key"]).await.ok()
    }

    pub async fn export(&self, customer: &str) -> String {
        self.run(&["ledger", "export", customer]).await.ok() + "\n"
    }

    /// Checks the ledger and Scott's export, and returns the summary.
    pub async fn verified(&self) -> String {
        self.run(&["ledger", "check"]).await.ok();
        self.verify(self.export("scott").await, &[]).await.ok()
    }

    /// Scott's entries that are of no ticket.
    pub async fn changes(&self) -> Vec<String> {
        let leaves = leaves_of(&self.export("scott").await)
            .into_iter()
            .filter(|leaf| leaf["ticket"].is_null());
        leaves.map(|leaf| leaf["event"].as_str().unwrap().into()).collect()
    }

    /// Appends to a customer's log, or with `None` to the provider's, as anyone can who may write to the ledger.
    pub async fn forge_entry(&self, customer: Option<&str>, mut leaf: Value) {
        let log = customer.map_or("'00000000-0000-0000-0000-000000000000'".into(), |slug| {
            format!("(SELECT id FROM customers WHERE slug = '{slug}')")
        });
        let time = real_time() + chrono::TimeDelta::seconds(self.clock_ahead());
        leaf.as_object_mut()
            .unwrap()
            .extend([("version".into(), json!(1)), ("actor".into(), json!({"kind": "command"}))]);
        leaf.as_object_mut().unwrap().entry("time").or_insert(json!(time));
        self.ledger.ok(&format!(
        "WITH log AS (
             UPDATE ledger_logs SET size = size + 1, frontier = decode(repeat('00', 32 * bit_count((size + 1)::bit(64))::int), 'hex')
             WHERE id = {log} RETURNING id, size
         ) INSERT INTO ledger_entries SELECT id, size - 1, NULL, '{}', '{leaf}', '' FROM log",
        leaf["event"].as_str().unwrap()
    )).await;
    }

    /// Sends a form on the page that `url` leads to, and returns the code that is then mailed.
    pub async fn code_after(&self, url: &str, to: &str, fields: &[(&str, &str)]) -> String {
        let earlier = self.smtp.received(to, &["ode "]).len();
        Browser::default().post(url, fields).await.expect(200);
        self.smtp.nth(earlier, to, &["ode "]).await.code()
    }

    /// An approver's browser, signed in to their history.
    pub async fn history_of(&self, approver: &str) -> Browser {
        let url = self.url("/history");
        let code =
            self.code_after(&url, approver, &[("action", "send_code"), ("email", approver)]).await;
        let fields = [("action", "open"), ("email", approver), ("code", &code)];
        Browser::with_cookie_from(&Browser::default().post(&url, &fields).await.expect(303))
    }

    /// The link to the proposed change whose mail has `words` in its subject.
    pub async fn proposal_link(&self, approver: &str, words: &str) -> String {
        capture(
            &self.smtp.nth(0, approver, &["Please review", words]).await.text,
            r"(?m)^(http\S+/c/\S+)$",
        )
    }

    pub async fn confirm(&self, approver: &str, words: &str) -> Reply {
        let link = self.proposal_link(approver, words).await;
        let code = self.code_after(&link, approver, &[("action", "send_code")]).await;
        Browser::default().post(&link, &[("action", "confirm"), ("code", &code)]).await.expect(200)
    }

    pub async fn veto(&self, approver: &str, words: &str) -> Reply {
        Browser::default()
            .post(
                &self.proposal_link(approver, words).await,
                &[("action", "veto"), ("confirm", "yes")],
            )
            .await
    }
}

impl Db {
    /// Keeps the rows of these tables as they are now.
    pub async fn keep_rows(&self, tables: &[&str]) {
        for table in tables {
            self.ok(&format!(
                "DROP TABLE IF EXISTS kept_{table}; CREATE TABLE kept_{table} AS TABLE {table}"
            ))
            .await;
        }
    }

    /// Puts back those of the kept rows that meet `condition`, with their MACs.
    pub async fn put_back(&self, table: &str, condition: &str) {
        let columns = format!(
            "SELECT string_agg(attname, ', ') FROM pg_attribute WHERE attrelid = '{table}'::regclass AND attnum > 0 AND attgenerated = ''"
        );
        let columns = self.one(&columns).await;
        let rows = format!("SELECT {columns} FROM kept_{table} WHERE {condition}");
        let restore = format!(
            "INSERT INTO {table} ({columns}) {rows} ON CONFLICT (id) DO UPDATE SET ({columns}) = (SELECT {columns} FROM kept_{table} k WHERE k.id = excluded.id) RETURNING id"
        );
        assert!(!self.ok(&restore).await.is_empty(), "{table} has no such row");
    }
}

pub fn lines_of(file: &str) -> Vec<Value> {
    file.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub fn leaves_of(file: &str) -> Vec<Value> {
    lines_of(file)
        .iter()
        .filter_map(|line| serde_json::from_str(line["leaf"].as_str()?).ok())
        .collect()
}

pub fn file_of(lines: &[Value]) -> String {
    lines.iter().map(|line| format!("{line}\n")).collect()
}
