//! Runs the SQL of the ticket page's console, as a PostgreSQL client.

use anyhow::Result;
use tokio::io::AsyncWriteExt;

use super::relay::MESSAGE_LIMIT;
use super::upstream;
use crate::targets::console::{Answer, RESULTS_SHOWN, ResultSet, shortened};
use crate::targets::credentials::GatewayCredentials;
use crate::targets::postgres::wire::frame::{Body, Frame, startup_packet};
use crate::tcp::Stream;

fn message(frame: &Frame) -> String {
    let field = |field| frame.body().error_field(field).map(|text| shortened(text.as_bytes()));
    let hint = field(b'H').map(|hint| format!("HINT: {hint}"));
    [field(b'S').map(|severity| severity + ":"), field(b'M'), field(b'D'), hint]
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join(" ")
}

fn column(body: &mut Body<'_>) -> Result<String> {
    let name = shortened(body.string()?);
    body.bytes(18)?;
    Ok(name)
}

pub async fn run(
    gateway: Stream,
    credentials: &GatewayCredentials,
    sql: &str,
    answer: &mut Answer,
) -> Result<()> {
    let settings = [
        ("user", credentials.user.as_str()),
        ("application_name", "Glassgate console"),
        ("client_encoding", "UTF8"),
    ];
    let greeting = startup_packet(settings.map(|(name, value)| (name, value.as_bytes())));
    let mut gateway =
        upstream::authenticate(gateway, greeting, &credentials.password, None).await?;
    let setting = b"server_encoding\0SQL_ASCII\0";
    if gateway.inbox.windows(setting.len()).any(|bytes| bytes == setting) {
        // Such a database holds any bytes, and would refuse to send those that are not UTF-8.
        gateway.inbox.clear();
        gateway
            .stream
            .write_all(Frame::new(b'Q', &[b"SET client_encoding = 'SQL_ASCII'\0"]).bytes())
            .await?;
        while Frame::read(&mut gateway.stream, &mut gateway.inbox, MESSAGE_LIMIT).await?.tag()
            != b'Z'
        {}
    }
    gateway.inbox.clear();
    gateway.stream.write_all(Frame::new(b'Q', &[sql.as_bytes(), b"\0"]).bytes()).await?;
    let mut result = ResultSet::default();
    loop {
        let frame = Frame::read(&mut gateway.stream, &mut gateway.inbox, MESSAGE_LIMIT).await?;
        let mut body = frame.body();
        match frame.tag() {
            b'T' => {
                result.columns =
                    (0..body.u16()?).map(|_| column(&mut body)).collect::<Result<_>>()?
            }
            b'D' => answer.add_row(
                &mut result,
                (0..body.u16()?).map(|_| body.value()).collect::<Result<_, _>>()?,
            ),
            b'd' => result.rows_left_out += 1,
            b'C' => {
                result.command = shortened(body.string()?);
                answer.add_result(std::mem::take(&mut result));
            }
            b'G' => {
                gateway
                    .stream
                    .write_all(
                        Frame::new(b'f', &[b"the console has no data to copy: use psql\0"]).bytes(),
                    )
                    .await?
            }
            b'N' if answer.messages.len() < RESULTS_SHOWN => answer.messages.push(message(&frame)),
            b'E' => {
                answer.messages.push(message(&frame));
                answer.has_failed = true;
            }
            b'Z' => {
                let last = answer.results.last().map(|result| result.command.as_str());
                if answer.has_failed && last.is_some_and(|command| command != "COMMIT") {
                    answer.messages.insert(
                        0,
                        "The error undid the statements before it, back to the last COMMIT.".into(),
                    );
                } else if body.u8()? == b'T' {
                    answer.messages.push(Answer::LEFT_OPEN.into());
                }
                return Ok(());
            }
            _ => {}
        }
    }
}
