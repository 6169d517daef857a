//! Holds the readers of PostgreSQL's messages to their promises on any bytes, for the fuzzer and the property tests.

#![allow(clippy::panic, clippy::unwrap_used)]

use bytes::BytesMut;

use super::{Batch, Tracker};
use crate::targets::postgres::protocol::startup::Startup;
use crate::targets::postgres::wire::frame::{Body, Frame};

pub fn open_tracker() -> Tracker {
    let mut tracker = Tracker::new();
    tracker.received(b'Z', 6, Body(b"I")).unwrap();
    tracker
}

/// Reads messages. The first byte's bits say in turn which are the server's. Returns false if the client is refused.
pub fn fuzz(data: &[u8]) -> bool {
    let Some((&turns, stream)) = data.split_first() else { return true };
    Startup::parse(Body(stream)).ok();
    let (mut tracker, mut inbox, mut turn) = (open_tracker(), BytesMut::from(stream), 0);
    while let Ok(Some(frame)) = Frame::take(&mut inbox, 1 << 20) {
        let mut batch = Batch::default();
        if turns >> (turn % 8) & 1 == 1 || tracker.is_waiting() {
            if tracker.received(frame.tag(), frame.bytes().len(), frame.body()).is_err() {
                break;
            }
        } else if tracker.sent(&frame, &mut batch).is_err() {
            assert!(batch.bytes.is_empty());
            return false;
        } else {
            let passes_sql =
                b"QBFP".contains(&frame.tag()) && batch.bytes.starts_with(frame.bytes());
            assert!(!passes_sql || batch.statements.len() == 1);
            tracker.recorded_at(turn);
        }
        turn += 1;
    }
    tracker.abandon();
    true
}
