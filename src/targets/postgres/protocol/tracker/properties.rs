//! Seeded random traffic: well-formed, damaged, and cut into pieces anywhere.

use bytes::BytesMut;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::fuzz::{fuzz, open_tracker};
use super::*;
use crate::targets::postgres::protocol::startup::Startup;
use crate::targets::postgres::wire::frame::{Body, Frame, HEADER};
use crate::targets::wire::damaged;

fn request(rng: &mut StdRng) -> Frame {
    let name: &[u8] = [&b"\0"[..], b"a\0", b"b\0"][rng.random_range(0..3)];
    let sql = format!("SELECT {}\0", rng.random::<u32>());
    match rng.random_range(0..12) {
        0 => Frame::new(b'Q', &[sql.as_bytes()]),
        1..=3 => Frame::new(b'P', &[name, sql.as_bytes(), b"\0\x01\0\0\0\x17"]),
        4..=6 => Frame::new(b'B', &[b"\0", name, b"\0\x01\0\x01\0\x01\0\0\0\x04\0\0\0\x07\0\0"]),
        7 => Frame::new(b'C', &[b"S", name]),
        8 => Frame::new(b'F', &[b"\0\0\x03\xba\0\0\0\0\0\0"]),
        9 => Frame::new(b'E', &[b"\0\0\0\0\0"]),
        _ => Frame::new(b'S', &[]),
    }
}

#[test]
fn messages_come_out_the_same_wherever_the_stream_is_cut() {
    for seed in 0..2000 {
        let mut rng = StdRng::seed_from_u64(seed);
        let sent: Vec<Vec<u8>> = (0..10).map(|_| request(&mut rng).bytes().to_vec()).collect();
        let (mut buffer, mut taken) = (BytesMut::new(), vec![]);
        for piece in sent.concat().chunks(rng.random_range(1..40)) {
            buffer.extend_from_slice(piece);
            while let Some(frame) = Frame::take(&mut buffer, 100).unwrap() {
                taken.push(frame.bytes().to_vec());
            }
        }
        assert_eq!(taken, sent, "seed {seed}");
    }
}

#[test]
fn damaged_bytes_are_refused_or_recorded_and_never_slip_through() {
    let mut refusals = 0;
    for seed in 0..50_000 {
        let mut rng = StdRng::seed_from_u64(seed);
        Startup::parse(Body(&damaged(&mut rng, b"user\0u\0options\0-c a=b\\\0\0"))).ok();
        let whole = request(&mut rng);
        let tag = b"123tCIVsGEZSDd"[rng.random_range(0..14)];
        let reply = Frame::new(tag, &[&damaged(&mut rng, b"\0\x01SELECT 1\0C\0")]);
        let stream = [b"\x02", &damaged(&mut rng, whole.bytes())[..], reply.bytes()].concat();
        refusals += usize::from(!fuzz(&stream));
    }
    assert!(refusals > 1000);
}

/// Answers as PostgreSQL does, failing at random, and returns the SQL of each Bind that it accepts.
fn serve(
    rng: &mut StdRng,
    bytes: &[u8],
    statements: &mut HashMap<Name, String>,
    tracker: &mut Tracker,
) -> Vec<Option<String>> {
    let (mut buffer, mut is_skipping, mut bound) = (BytesMut::from(bytes), false, vec![]);
    let mut reply =
        |tag: u8, body: &[u8]| tracker.received(tag, HEADER + body.len(), Body(body)).unwrap();
    while let Some(frame) = Frame::take(&mut buffer, 100).unwrap() {
        let mut body = frame.body();
        let mut string = || body.string().unwrap_or_default().to_vec();
        let (first, second) = (string(), string());
        let is_refused = match frame.tag() {
            b'P' => !first.is_empty() && statements.contains_key(&first),
            b'B' => !statements.contains_key(&second),
            _ => false,
        };
        if frame.tag() != b'S' && !is_skipping && (is_refused || rng.random_range(0..10) == 0) {
            is_skipping = true;
            reply(b'E', b"C42000\0\0");
        }
        match frame.tag() {
            b'S' => reply(b'Z', b"I"),
            b'B' if is_skipping => bound.push(None),
            _ if is_skipping => {}
            b'P' => {
                statements.insert(first, String::from_utf8(second).unwrap());
                reply(b'1', b"");
            }
            b'B' => {
                bound.push(statements.get(&second).cloned());
                reply(b'2', b"");
            }
            b'C' => {
                statements.remove(&first[1..]);
                reply(b'3', b"");
            }
            _ => reply(b'C', b"SELECT 0\0"),
        }
    }
    bound
}

#[test]
fn whatever_fails_each_parse_is_recorded_and_each_bind_has_its_own_sql_and_one_outcome() {
    let mut compared = 0;
    for seed in 0..3000 {
        let mut rng = StdRng::seed_from_u64(seed);
        let (mut tracker, mut statements) = (open_tracker(), HashMap::new());
        for _ in 0..10 {
            let mut batch = Batch::default();
            while !tracker.is_waiting() {
                let frame = request(&mut rng);
                if !b"QF".contains(&frame.tag()) {
                    tracker.sent(&frame, &mut batch).unwrap();
                }
            }
            tracker.recorded_at(0);
            let mut forwarded = BytesMut::from(&batch.bytes[..]);
            while let Some(frame) = Frame::take(&mut forwarded, 100).unwrap() {
                let mut body = frame.body();
                if frame.tag() == b'P' {
                    let sql = body.string().and(body.string()).unwrap();
                    assert!(
                        batch.statements.iter().any(|(text, _)| text.sql.as_bytes() == sql),
                        "seed {seed}"
                    );
                }
            }
            let executions: Vec<_> =
                (0..).zip(&batch.statements).filter(|(_, (_, effect))| effect.is_some()).collect();
            for (ran, (_, (recorded, _))) in
                serve(&mut rng, &batch.bytes, &mut statements, &mut tracker).iter().zip(&executions)
            {
                compared += usize::from(ran.is_some());
                assert!(ran.as_ref().is_none_or(|ran| *ran == recorded.sql), "seed {seed}");
            }
            let mut finished: Vec<i64> =
                tracker.take_finished().iter().map(|finished| finished.statement).collect();
            finished.sort_unstable();
            assert_eq!(
                finished,
                executions.iter().map(|(index, _)| *index).collect::<Vec<_>>(),
                "seed {seed}"
            );
        }
    }
    assert!(compared > 5000);
}
