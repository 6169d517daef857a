//! Joins packets into messages, and reads and writes their fields.

use bytes::{Buf, BytesMut};

use crate::targets::wire::WireError;

pub const HEADER: usize = 4;
/// A packet of this size is continued by the next.
pub const FULL: usize = 0xff_ffff;

pub const OK: u8 = 0x00;
pub const NULL: u8 = 0xfb;
pub const EOF: u8 = 0xfe;
pub const ERROR: u8 = 0xff;

const TOO_SHORT: WireError = WireError::Malformed("it ends too early");

pub struct Message {
    pub body: Vec<u8>,
    /// The sequence number of the packet that answers it.
    pub next: u8,
}

/// The size and the sequence number of the packet at the start of `bytes`, once its header has arrived.
pub fn header(bytes: &[u8]) -> Option<(usize, u8)> {
    let &[a, b, c, sequence] = bytes.first_chunk()?;
    Some((u32::from_le_bytes([a, b, c, 0]) as usize, sequence))
}

/// Takes the first message out of `buffer`, if it has arrived whole.
pub fn take(buffer: &mut BytesMut, limit: usize) -> Result<Option<Message>, WireError> {
    let (mut parts, mut size, mut rest) = (vec![], 0, &buffer[..]);
    loop {
        let Some((length, sequence)) = header(rest) else { return Ok(None) };
        size += length;
        if size > limit {
            return Err(WireError::TooLarge { size, limit });
        }
        let Some(packet) = rest.split_off(..HEADER + length) else { return Ok(None) };
        parts.push(&packet[HEADER..]);
        if length < FULL {
            let (body, taken) = (parts.concat(), buffer.len() - rest.len());
            buffer.advance(taken);
            return Ok(Some(Message { body, next: sequence.wrapping_add(1) }));
        }
    }
}

pub fn put_header(to: &mut Vec<u8>, length: usize, sequence: &mut u8) {
    to.extend(&length.to_le_bytes()[..3]);
    to.push(*sequence);
    *sequence = sequence.wrapping_add(1);
}

/// The packets of a message, numbered from `sequence`.
pub fn packets(body: &[u8], sequence: &mut u8) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(HEADER + body.len());
    for part in body.chunks(FULL).chain(body.len().is_multiple_of(FULL).then_some(&[][..])) {
        put_header(&mut bytes, part.len(), sequence);
        bytes.extend(part);
    }
    bytes
}

pub fn put_number(to: &mut Vec<u8>, number: u64) {
    let (prefix, width) = match number {
        ..=250 => (None, 1),
        251..=0xffff => (Some(0xfc), 2),
        0x1_0000..=0xff_ffff => (Some(0xfd), 3),
        _ => (Some(0xfe), 8),
    };
    to.extend(prefix.iter().chain(&number.to_le_bytes()[..width]));
}

/// Writes `bytes` after their length.
pub fn put_counted(to: &mut Vec<u8>, bytes: &[u8]) {
    put_number(to, bytes.len() as u64);
    to.extend(bytes);
}

/// The unread rest of a message.
pub struct Body<'a>(pub &'a [u8]);

impl<'a> Body<'a> {
    pub fn bytes(&mut self, count: usize) -> Result<&'a [u8], WireError> {
        self.0.split_off(..count).ok_or(TOO_SHORT)
    }

    fn unsigned(&mut self, width: usize) -> Result<u64, WireError> {
        Ok(self.bytes(width)?.get_uint_le(width))
    }

    pub fn u8(&mut self) -> Result<u8, WireError> {
        Ok(self.unsigned(1)? as u8)
    }

    pub fn u16(&mut self) -> Result<u16, WireError> {
        Ok(self.unsigned(2)? as u16)
    }

    pub fn u32(&mut self) -> Result<u32, WireError> {
        Ok(self.unsigned(4)? as u32)
    }

    /// A length-encoded integer.
    pub fn number(&mut self) -> Result<u64, WireError> {
        match self.u8()? {
            small @ ..=250 => Ok(small.into()),
            0xfc => self.unsigned(2),
            0xfd => self.unsigned(3),
            0xfe => self.unsigned(8),
            _ => Err(WireError::Malformed("a length is impossible")),
        }
    }

    /// Bytes that follow their length.
    pub fn counted(&mut self) -> Result<&'a [u8], WireError> {
        let count = self.number()?;
        self.bytes(count.try_into().map_err(|_| TOO_SHORT)?)
    }

    /// Bytes up to a zero, or up to the end.
    pub fn terminated(&mut self) -> &'a [u8] {
        let end = self.0.iter().position(|byte| *byte == 0).unwrap_or(self.0.len());
        let (bytes, rest) = self.0.split_at(end);
        self.0 = rest.get(1..).unwrap_or_default();
        bytes
    }
}

/// Whether a packet ends a list. A row of 16 MiB starts with the same byte.
pub fn is_eof(first: u8, length: usize) -> bool {
    first == EOF && length < 9
}

/// How a statement ended, from an OK or an EOF packet.
#[derive(Default)]
pub struct Done<'a> {
    pub affected_rows: u64,
    insert_id: u64,
    pub status: u16,
    pub warnings: u16,
    info: &'a [u8],
    session_changes: &'a [u8],
}

impl<'a> Done<'a> {
    pub fn parse(packet: &'a [u8]) -> Result<Self, WireError> {
        let mut body = Body(packet);
        if body.u8()? == EOF {
            return Ok(Self { warnings: body.u16()?, status: body.u16()?, ..Self::default() });
        }
        Ok(Self {
            affected_rows: body.number()?,
            insert_id: body.number()?,
            status: body.u16()?,
            warnings: body.u16()?,
            info: body.counted().unwrap_or_default(),
            session_changes: body.counted().unwrap_or_default(),
        })
    }

    /// The new value of a system variable, if the server has reported one.
    pub fn changed(&self, variable: &str) -> Option<&'a str> {
        let (mut changes, mut found) = (Body(self.session_changes), None);
        while let (Ok(kind), Ok(change)) = (changes.u8(), changes.counted()) {
            let mut change = Body(change);
            if kind == 0 && change.counted().is_ok_and(|name| name == variable.as_bytes()) {
                found = change.counted().ok().and_then(|value| str::from_utf8(value).ok());
            }
        }
        found
    }

    /// The OK packet for a client that has not asked for the session's changes.
    pub fn without_changes(&self) -> Vec<u8> {
        let mut body = vec![OK];
        put_number(&mut body, self.affected_rows);
        put_number(&mut body, self.insert_id);
        body.extend((self.status & !super::status::SESSION_CHANGED).to_le_bytes());
        body.extend(self.warnings.to_le_bytes());
        if !self.info.is_empty() {
            put_counted(&mut body, self.info);
        }
        body
    }
}

#[derive(Debug, Clone, thiserror::Error)]
#[error("{message} (error {code})")]
pub struct ServerError {
    pub code: u16,
    pub message: String,
}

impl ServerError {
    pub fn parse(packet: &[u8]) -> Self {
        let mut body = Body(packet);
        let code = body.u8().and(body.u16()).unwrap_or_default();
        // An error in place of the greeting has no SQLSTATE.
        let message = if body.0.starts_with(b"#") { body.0.get(6..) } else { Some(body.0) };
        Self { code, message: String::from_utf8_lossy(message.unwrap_or_default()).into() }
    }

    /// The number of the server's error that caused `error`, or 0.
    pub fn code_of(error: &anyhow::Error) -> u16 {
        error.downcast_ref::<Self>().map_or(0, |error| error.code)
    }
}
