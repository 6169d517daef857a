//! Seeded random traffic: well-formed, damaged, and cut into pieces anywhere.

use bytes::BytesMut;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::fuzz::{answered, fuzz, session};
use super::response::Expect;
use crate::record::statements::BindValue;
use crate::targets::mysql::wire::packet::{self, FULL};
use crate::targets::wire::damaged;

const COMMANDS: [&[u8]; 12] = [
    b"\x03SELECT 'a\\'', `b` /*!80000 , 1 */; DELETE FROM t",
    b"\x03\x01\x01\0\x01\xfe\0\x01n\x01vSELECT 1",
    b"\x16SELECT 1",
    b"\x17\x01\0\0\0\0\x01\0\0\0\0\x01\x03\0\xfd\0\x07\0\0\0\x01a",
    b"\x17\x01\0\0\0\x08\x01\0\0\0\x02\0\x01\x0c\0\0\x0b\0\0\x04\xe8\x07\x01\x02\0",
    b"\x17\xff\xff\xff\xff\x01\x01\0\0\0",
    b"\x17\x01\0\0\0\0\x01\0\0\0\x01\0\x01b",
    b"\x18\x01\0\0\0\x01\0long",
    b"\x19\x02\0\0\0",
    b"\x1c\x01\0\0\0\x09\0\0\0",
    b"\x04orders\0%",
    b"\x1f",
];
/// Two results: one with two rows, and then a change of three rows.
const ANSWER: [&[u8]; 7] = [
    b"\x01",
    b"\x03def",
    b"\xfe\0\0\x02\0",
    b"\x01a",
    b"\xfb",
    b"\xfe\0\0\x0a\0",
    b"\0\x03\0\x02\0\0\0",
];

fn stream(bodies: &[&[u8]]) -> Vec<u8> {
    let mut sequence = 1;
    bodies.iter().flat_map(|body| packet::packets(body, &mut sequence)).collect()
}

#[test]
fn messages_come_out_the_same_wherever_the_stream_is_cut_and_however_long_they_are() {
    let rng = &mut StdRng::seed_from_u64(1);
    for size in (0..300).chain([FULL - 1, FULL, FULL + 1]) {
        let sent = [vec![rng.random(); size], vec![7]];
        let (mut buffer, mut taken) = (BytesMut::new(), vec![]);
        for piece in stream(&[&sent[0], &sent[1]]).chunks(rng.random_range(1..size / 8 + 9)) {
            buffer.extend_from_slice(piece);
            while let Some(message) = packet::take(&mut buffer, 2 * FULL).unwrap() {
                taken.push(message.body);
            }
        }
        assert!(taken == sent, "size {size}");
    }
}

#[test]
fn rows_are_counted_once_even_where_their_bytes_look_like_an_end() {
    let long_row = [&[0xfe][..], &vec![0xff; FULL - 1], b"\xfe\0\0\x02\0"].concat();
    let sent = stream(&[&ANSWER[..3], &[&long_row], &ANSWER[3..]].concat());
    for piece in [4093, 1 << 20, usize::MAX] {
        let (passed, outcome) =
            answered(Expect::Results { may_open_a_cursor: false }, &sent, piece).unwrap();
        assert!(passed == sent);
        assert_eq!((outcome.rows_returned, outcome.rows_changed), (3, 3));
    }
}

#[test]
fn types_that_came_once_and_long_data_are_recorded_and_sent_with_each_execution() {
    let mut commands = session(false, false);
    commands.request(COMMANDS[3]).unwrap();
    assert!(commands.request(COMMANDS[7]).unwrap().body.is_none());
    let request = commands.request(b"\x17\x01\0\0\0\0\x01\0\0\0\0\0\xff\xff\xff\xff").unwrap();
    assert_eq!(
        request.sql.unwrap().text.parameters,
        ["-1", "long"].map(|text| Some(BindValue::Text(text.into())))
    );
    assert_eq!(
        request.body.unwrap(),
        b"\x17\x01\0\0\0\0\x01\0\0\0\0\x01\x03\0\xfd\0\xff\xff\xff\xff\x04long"
    );
}

#[test]
fn damaged_bytes_are_refused_or_recorded_and_never_slip_through() {
    for seed in 0..30_000 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let bodies: Vec<Vec<u8>> = match seed % 3 {
            0 => ANSWER.iter().map(|body| body.to_vec()).collect(),
            _ => (0..4).map(|_| COMMANDS[rng.random_range(0..COMMANDS.len())].to_vec()).collect(),
        };
        let bodies: Vec<Vec<u8>> = bodies
            .into_iter()
            .map(|body| if rng.random_ratio(1, 3) { damaged(rng, &body) } else { body })
            .collect();
        fuzz(
            &[vec![rng.random()], stream(&bodies.iter().map(Vec::as_slice).collect::<Vec<_>>())]
                .concat(),
        );
    }
}

#[test]
fn the_types_that_a_session_leaves_behind_count_against_its_limit() {
    let mut commands = session(true, false);
    let nulls =
        [&b"\x08\x01\0\0\0\xfc\xff\xff"[..], &[0xff; 8192], &[1], &[6, 0, 0].repeat(0xffff)]
            .concat();
    let refused_at = (3..100_u32).find(|id| {
        let Ok(request) = commands.request(b"\x16DO 1") else { return true };
        commands.prepared(request.sql.unwrap(), *id, 0);
        commands.request(&[&[0x17][..], &id.to_le_bytes(), &nulls].concat()).is_err()
    });
    assert_eq!(refused_at, Some(20));
}
