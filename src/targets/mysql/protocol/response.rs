//! Follows the server's answer to one command while it streams through. Rows are counted, and never held.

use bytes::{Buf, BytesMut};

use super::charset;
use super::commands::Reading;
use super::execution::Execution;
use crate::targets::charset::Charset;
use crate::targets::hint::Hint;
use crate::targets::mysql::wire::packet::{
    self, Body, Done, ERROR, FULL, HEADER, NULL, OK, ServerError, is_eof,
};
use crate::targets::mysql::wire::status;
use crate::targets::wire::WireError;

/// The denials of a table and of a column.
const EXPLAINED: [u16; 2] = [1142, 1143];

/// What the server sends next.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Expect {
    Nothing,
    OnePacket,
    Text,
    /// A table's columns, and nothing else.
    Columns,
    Prepared,
    /// So many lists, of a prepared statement's parameters and of its columns.
    Lists(u8),
    Results {
        may_open_a_cursor: bool,
    },
    ResultColumns {
        may_open_a_cursor: bool,
    },
    Rows,
}

pub struct Response {
    expect: Expect,
    /// The number of the next packet to the client. Its command may have had other packets than the server's.
    pub sequence: u8,
    rest_of_packet: usize,
    /// The last packet was full, so the next one continues it.
    is_continued: bool,
    /// These rows are a procedure's OUT parameters. MySQL does not say at their end that its own result follows.
    has_out_parameters: bool,
    pub execution: Option<Execution>,
    pub reading: Reading,
    /// The id and the number of parameters of a statement that was prepared.
    pub prepared: Option<(u32, u16)>,
    /// Rows are left, for the client to fetch.
    pub has_a_cursor: bool,
}

impl Response {
    pub fn new(
        expect: Expect,
        sequence: u8,
        execution: Option<Execution>,
        reading: Reading,
    ) -> Self {
        Self {
            expect,
            sequence,
            rest_of_packet: 0,
            is_continued: false,
            has_out_parameters: false,
            execution,
            reading,
            prepared: None,
            has_a_cursor: false,
        }
    }

    pub fn is_mid_message(&self) -> bool {
        self.rest_of_packet > 0 || self.is_continued
    }

    pub fn is_complete(&self) -> bool {
        self.expect == Expect::Nothing && !self.is_mid_message()
    }

    /// Moves as much of the answer as it can from `inbox` to `out`.
    pub fn pass(
        &mut self,
        inbox: &mut BytesMut,
        out: &mut Vec<u8>,
        hint: Option<&Hint>,
    ) -> Result<(), WireError> {
        let mut unread = &inbox[..];
        loop {
            let passed = unread.len().min(self.rest_of_packet);
            out.extend_from_slice(&unread[..passed]);
            (self.rest_of_packet, unread) = (self.rest_of_packet - passed, &unread[passed..]);
            let Some((length, _)) = packet::header(unread).filter(|_| !self.is_complete()) else {
                break;
            };
            if !self.is_continued {
                let first = match unread.get(HEADER) {
                    _ if length == 0 => {
                        return Err(WireError::Malformed("the server sent an empty packet"));
                    }
                    Some(first) => *first,
                    None => break,
                };
                let is_in_a_list = matches!(
                    self.expect,
                    Expect::Rows
                        | Expect::Columns
                        | Expect::Lists(_)
                        | Expect::ResultColumns { .. }
                );
                if !is_in_a_list || first == ERROR || is_eof(first, length) {
                    let Some(whole) = unread.get(HEADER..HEADER + length) else { break };
                    let replaced = self.take(whole, hint)?;
                    out.extend(packet::packets(
                        replaced.as_deref().unwrap_or(whole),
                        &mut self.sequence,
                    ));
                    unread = &unread[HEADER + length..];
                    continue;
                }
                if let (Expect::Rows, Some(execution)) = (self.expect, &mut self.execution) {
                    execution.rows += 1;
                }
            }
            packet::put_header(out, length, &mut self.sequence);
            (self.rest_of_packet, self.is_continued, unread) =
                (length, length == FULL, &unread[HEADER..]);
        }
        inbox.advance(inbox.len() - unread.len());
        Ok(())
    }

    /// Takes a packet that is no row and no column. Returns what the client gets in its place, if anything.
    fn take(&mut self, packet: &[u8], hint: Option<&Hint>) -> Result<Option<Vec<u8>>, WireError> {
        let mut replaced = None;
        self.expect = match (self.expect, packet[0]) {
            _ if packet.len() == FULL => {
                return Err(WireError::Malformed("the server's status is too long"));
            }
            (_, ERROR) => {
                let ServerError { code, message } = ServerError::parse(packet);
                self.execution.iter_mut().for_each(|execution| execution.fail(code));
                replaced = hint.filter(|_| EXPLAINED.contains(&code)).map(|hint| {
                    let names = |table: &str| {
                        message.contains(&format!("'{table}'"))
                            || message.contains(&format!("`{table}`"))
                    };
                    [
                        packet,
                        b". ",
                        hint.text(names, self.reading.charset == Charset::UTF8).as_bytes(),
                    ]
                    .concat()
                });
                Expect::Nothing
            }
            (Expect::Prepared, _) => {
                let mut body = Body(&packet[1..]);
                let (id, columns, parameters) = (body.u32()?, body.u16()?, body.u16()?);
                self.prepared = Some((id, parameters));
                lists(u8::from(columns > 0) + u8::from(parameters > 0))
            }
            (Expect::Lists(left), _) => lists(left - 1),
            (Expect::Text, _) => self.end_a_result(&Done::default(), false),
            (Expect::Results { .. }, NULL) => {
                return Err(WireError::Malformed("the server asks for a local file"));
            }
            (Expect::Results { may_open_a_cursor }, first) if first != OK => {
                Expect::ResultColumns { may_open_a_cursor }
            }
            (Expect::ResultColumns { may_open_a_cursor }, _) => {
                let status = Done::parse(packet)?.status;
                self.has_a_cursor = may_open_a_cursor && status & status::CURSOR_EXISTS != 0;
                self.has_out_parameters = status & status::OUT_PARAMETERS != 0;
                if self.has_a_cursor { Expect::Nothing } else { Expect::Rows }
            }
            (expect, first) => {
                let done = Done::parse(packet)?;
                replaced = (first == OK).then(|| done.without_changes());
                self.reading.has_backslash_escapes =
                    done.status & status::NO_BACKSLASH_ESCAPES == 0;
                self.reading.charset = done
                    .changed("character_set_client")
                    .map_or(self.reading.charset, charset::named);
                self.has_a_cursor = expect == Expect::Rows
                    && done.status & (status::CURSOR_EXISTS | status::LAST_ROW_SENT)
                        == status::CURSOR_EXISTS;
                if self.has_a_cursor {
                    Expect::Nothing
                } else {
                    self.end_a_result(&done, expect == Expect::Rows)
                }
            }
        };
        Ok(replaced)
    }

    fn end_a_result(&mut self, done: &Done<'_>, has_rows: bool) -> Expect {
        self.execution.iter_mut().for_each(|execution| execution.complete(done, has_rows));
        let has_more = (std::mem::take(&mut self.has_out_parameters)
            || done.status & status::MORE_RESULTS != 0)
            && matches!(self.expect, Expect::Rows | Expect::Results { .. });
        if has_more { Expect::Results { may_open_a_cursor: false } } else { Expect::Nothing }
    }
}

fn lists(left: u8) -> Expect {
    if left == 0 { Expect::Nothing } else { Expect::Lists(left) }
}
