//! A refusal as a MySQL error.

use crate::targets::mysql::wire::packet::{ERROR, ServerError};
use crate::targets::protocol::CONNECTIONS_PER_TICKET;
use crate::targets::refusal::{Cause, Refusal};

const TOO_MANY_FOR_THE_ACCOUNT: u16 = 1226;

pub fn error_packet(code: u16, sqlstate: &str, message: &str) -> Vec<u8> {
    [
        &[ERROR][..],
        &code.to_le_bytes(),
        b"#",
        sqlstate.as_bytes(),
        b"Glassgate: ",
        message.as_bytes(),
    ]
    .concat()
}

pub fn of_a_refusal(Refusal { cause, message }: &Refusal) -> Vec<u8> {
    let (code, sqlstate) = match cause {
        Cause::Denied | Cause::WrongPassword => (1045, "28000"),
        Cause::Unsupported => (1047, "08S01"),
        Cause::ProtocolViolation | Cause::HangUp => (1835, "08S01"),
        Cause::OverALimit => (1153, "08S01"),
        Cause::TooManyConnections => (1040, "08004"),
        Cause::Ended => (1927, "70100"),
        Cause::Unrecorded | Cause::DatabaseUnreachable => (1105, "08S01"),
        Cause::Database(code) => (code.parse().unwrap_or(1105), "08004"),
    };
    error_packet(code, sqlstate, message)
}

pub fn of_the_server(ServerError { code, message }: &ServerError) -> Refusal {
    let limit = format!(". A ticket may have {CONNECTIONS_PER_TICKET} connections");
    let limit = if *code == TOO_MANY_FOR_THE_ACCOUNT { &limit } else { "" };
    Refusal::new(Cause::Database(code.to_string()), format!("the database says: {message}{limit}"))
}

/// The operator must not learn the server's address.
pub fn of_a_log_in(error: anyhow::Error) -> Refusal {
    error.downcast_ref().map(of_the_server).unwrap_or_else(|| {
        tracing::warn!("the gateway cannot reach a database: {error:#}");
        Refusal::new(Cause::DatabaseUnreachable, "the database cannot be reached")
    })
}
