//! Holds the readers of MySQL's packets to their promises on any bytes, for the fuzzer and the property tests.

#![allow(clippy::panic, clippy::unwrap_used)]

use bytes::BytesMut;

use super::commands::{Commands, Request};
use super::execution::Execution;
use super::handshake::HandshakeResponse;
use super::response::{Expect, Response};
use crate::targets::charset::Charset;
use crate::targets::mysql::sql::kill_target;
use crate::targets::mysql::wire::{command, packet};

/// A session in which statement 1 has two parameters, and statement 2 has none.
pub fn session(has_attributes: bool, has_hidden_columns: bool) -> Commands {
    let mut commands =
        Commands::new(Charset::UTF8, (has_attributes, has_attributes), has_hidden_columns);
    for (id, count) in [(1, 2), (2, 0)] {
        let request = commands.request(b"\x16SELECT ?, ?").unwrap();
        commands.prepared(request.sql.unwrap(), id, count);
    }
    commands
}

/// The first byte chooses the session's options. The rest is read as a client's stream, and as a server's.
pub fn fuzz(data: &[u8]) {
    let Some((&options, stream)) = data.split_first() else { return };
    HandshakeResponse::parse(stream, u32::MAX).ok();
    kill_target(stream);
    let new_session = || session(options & 1 == 1, options & 2 == 2);
    let (mut commands, mut inbox) = (new_session(), BytesMut::from(stream));
    while let Ok(Some(message)) = packet::take(&mut inbox, 1 << 20) {
        let Ok(Request { body, sql, .. }) = commands.request(&message.body) else { break };
        match (body, sql) {
            // What the server gets says the same as the record, to a reader that remembers nothing of the session.
            (Some(body), Some(sql)) => {
                assert_eq!(new_session().request(&body).unwrap().sql.unwrap().text, sql.text)
            }
            (Some(body), None) => assert!(
                [command::PING, command::CLOSE, command::RESET, command::FETCH].contains(&body[0])
                    && body.len() <= 9
            ),
            (None, _) => {}
        }
    }
    let expect = [
        Expect::Results { may_open_a_cursor: options & 1 == 1 },
        Expect::Prepared,
        Expect::Rows,
        Expect::OnePacket,
    ][usize::from(options >> 2 & 3)];
    assert_eq!(
        answered(expect, stream, usize::from(options >> 4) + 1),
        answered(expect, stream, usize::MAX)
    );
}

/// What the client gets and the outcome, if `stream` arrives in pieces of this size. `None` if it is refused.
pub fn answered(
    expect: Expect,
    stream: &[u8],
    piece: usize,
) -> Option<(Vec<u8>, crate::record::outcome::Outcome)> {
    let execution = Execution::new(0, crate::domain::Effect::Write, vec![]);
    let mut response = Response::new(expect, 1, Some(execution), session(false, false).reading);
    let (mut inbox, mut out) = (BytesMut::new(), vec![]);
    for piece in stream.chunks(piece) {
        inbox.extend_from_slice(piece);
        response.pass(&mut inbox, &mut out, None).ok()?;
    }
    Some((out, response.execution?.finish().outcome))
}
