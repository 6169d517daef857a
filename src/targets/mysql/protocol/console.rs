//! Runs the SQL of the ticket page's console, as a MySQL client.

use anyhow::Result;

use crate::targets::console::{Answer, ResultSet, shortened};
use crate::targets::credentials::GatewayCredentials;
use crate::targets::mysql::wire::capability::{MULTI_RESULTS, MULTI_STATEMENTS};
use crate::targets::mysql::wire::connection::Reply;
use crate::targets::mysql::wire::log_in::LogIn;
use crate::targets::mysql::wire::{UTF8, status};
use crate::tcp::Stream;

pub async fn run(
    gateway: Stream,
    credentials: &GatewayCredentials,
    sql: &str,
    answer: &mut Answer,
) -> Result<()> {
    let (user, password, capabilities) =
        (&*credentials.user, &*credentials.password, MULTI_STATEMENTS | MULTI_RESULTS);
    let mut session = LogIn { user, password, database: None, capabilities, collation: UTF8 }
        .over(gateway, None)
        .await?;
    let (mut result, mut is_in_transaction) = (ResultSet::default(), false);
    let querying = session.connection.query(sql, |reply| match reply {
        Reply::Columns(names) => result.columns = names.into_iter().map(shortened).collect(),
        Reply::Row(cells) => answer.add_row(&mut result, cells),
        Reply::Done(done) => {
            is_in_transaction = done.status & status::IN_TRANSACTION != 0;
            result.command = match result.columns.is_empty() {
                true => format!("Rows affected: {}", done.affected_rows),
                false => format!("Rows: {}", result.rows.len() + result.rows_left_out),
            };
            answer.add_result(std::mem::take(&mut result));
        }
    });
    let outcome = querying.await;
    if is_in_transaction {
        answer.messages.push(Answer::LEFT_OPEN.into());
    } else if outcome.is_err() && !answer.results.is_empty() {
        answer
            .messages
            .push("The statements before the error have run, and were not undone.".into());
    }
    outcome
}
