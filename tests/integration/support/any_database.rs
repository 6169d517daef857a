//! A world whose database is MySQL or MariaDB, and what tests ask of the database whichever it is.

use super::*;

impl World {
    pub async fn start_on_mysql(flavour: Flavour) -> Self {
        Self::start_with_mysql(flavour.shared().await.tenant().await).await
    }

    pub async fn start_with_mysql(tenant: MysqlTenant) -> Self {
        let mut world = Self::prepared().await;
        world.database("add", "scott", &tenant.url()).await.ok();
        world.serve_mysql(tenant).await;
        world
    }

    pub async fn serve_mysql(&mut self, tenant: MysqlTenant) {
        self.settings
            .insert(tenant.flavour.gateway_setting(), format!("127.0.0.1:{}", free_port()));
        self.mysql = Some(tenant);
        self.restart().await;
    }

    pub fn mysql(&self) -> &MysqlTenant {
        self.mysql.as_ref().unwrap()
    }

    /// As a superuser. Returns the first column of each row.
    pub async fn in_database(&self, sql: &str) -> Vec<String> {
        match &self.mysql {
            Some(tenant) => tenant.db.ok(sql).await,
            None => self.tenant().db.ok(sql).await,
        }
    }

    pub async fn count(&self, rows: &str) -> usize {
        self.in_database(&format!("SELECT count(*) FROM {rows}")).await[0].parse().unwrap()
    }

    pub fn database_port(&self) -> u16 {
        self.mysql.as_ref().map_or_else(|| self.tenant().port, |tenant| tenant.port)
    }

    /// An expression that takes ten minutes.
    pub fn sleep(&self) -> &'static str {
        if self.mysql.is_some() { "SLEEP(600)" } else { "pg_sleep(600)" }
    }

    pub async fn wait_for_sleeper(&self) {
        if self.mysql.is_none() {
            return self.tenant().wait_for_sleeper().await;
        }
        let asleep =
            "information_schema.processlist WHERE state = 'User sleep' AND db = DATABASE()";
        until("the long query", async || self.count(asleep).await > 0).await;
    }
}
