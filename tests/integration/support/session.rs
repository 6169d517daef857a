//! A connection in either protocol, for the tests that every target behind the gateway shares.

use mysql_async::prelude::Queryable;
use mysql_async::{Conn, Opts, OptsBuilder, Row};
use tokio::sync::Mutex;

use super::{Db, PATIENCE};

pub enum Session {
    Postgres(Db),
    Mysql(Mutex<Conn>),
}

/// The error's number and its message.
fn describe(error: mysql_async::Error) -> String {
    match error {
        mysql_async::Error::Server(error) => format!("{} {}", error.code, error.message),
        other => other.to_string(),
    }
}

impl Session {
    pub async fn connect(url: &str) -> Result<Self, String> {
        if !url.starts_with("mysql") {
            return Db::connect(url).await.map(Self::Postgres);
        }
        // With these, the driver sends no query of its own.
        let options = OptsBuilder::from_opts(Opts::from_url(url).unwrap()).prefer_socket(false);
        let options = options.max_allowed_packet(Some(1 << 30)).wait_timeout(Some(3600));
        Ok(Self::Mysql(Conn::new(options).await.map_err(describe)?.into()))
    }

    /// The first column of each row.
    pub async fn run(&self, sql: &str) -> Result<Vec<String>, String> {
        let connection = match self {
            Self::Postgres(db) => return db.run(sql).await,
            Self::Mysql(connection) => &mut *connection.lock().await,
        };
        let first_column = |row: Row| {
            String::from_utf8_lossy(
                &row.get::<Option<Vec<u8>>, _>(0).flatten().unwrap_or(b"NULL".into()),
            )
            .into()
        };
        let running = async {
            let (mut results, mut all) = (connection.query_iter(sql).await?, vec![]);
            while !results.is_empty() {
                all.extend(results.map(first_column).await?);
            }
            results.drop_result().await.map(|()| all)
        };
        tokio::time::timeout(PATIENCE, running).await.expect(sql).map_err(describe)
    }

    pub async fn ok(&self, sql: &str) -> Vec<String> {
        self.run(sql).await.unwrap_or_else(|error| panic!("{sql:.300}: {error}"))
    }

    pub async fn one(&self, sql: &str) -> String {
        self.ok(sql).await.pop().unwrap_or_else(|| panic!("{sql}: no row"))
    }

    pub async fn error(&self, sql: &str) -> String {
        self.run(sql).await.expect_err(sql)
    }

    /// Waits until the other side has ended the session. Returns what it said.
    pub async fn hang_up(&mut self) -> String {
        match self {
            Self::Postgres(db) => db.hang_up().await,
            // A MySQL client reads only after it has sent something, and a ping is not recorded.
            Self::Mysql(connection) => describe(
                super::eventually("the hang-up", async || connection.get_mut().ping().await.err())
                    .await,
            ),
        }
    }
}
