//! A refusal as a PostgreSQL error.

use crate::targets::postgres::wire::frame::Frame;
use crate::targets::refusal::{Cause, Refusal};

pub fn error_response(Refusal { cause, message }: &Refusal) -> Frame {
    let sqlstate = match cause {
        Cause::Denied => "28000",
        Cause::WrongPassword => "28P01",
        Cause::Unsupported => "0A000",
        Cause::ProtocolViolation => "08P01",
        Cause::OverALimit => "54000",
        Cause::TooManyConnections => "53300",
        Cause::Ended => "57P01",
        Cause::Unrecorded => "58000",
        Cause::DatabaseUnreachable => "08001",
        Cause::Database(sqlstate) => sqlstate,
        Cause::HangUp => "08006",
    };
    let message = message.replace('\0', "");
    Frame::new(
        b'E',
        &[
            b"SFATAL\0VFATAL\0C",
            sqlstate.as_bytes(),
            b"\0MGlassgate: ",
            message.as_bytes(),
            b"\0\0",
        ],
    )
}
