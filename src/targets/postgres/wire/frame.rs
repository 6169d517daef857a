//! Splits a byte stream into protocol messages, and reads and writes their fields.

use bytes::{BufMut, Bytes, BytesMut};
use tokio::io::AsyncRead;

use crate::libpq::Rejected;
pub use crate::targets::wire::{WireError, fill};

pub const HEADER: usize = 5;

/// One whole message: a tag, a length and a body.
#[derive(Debug, Clone)]
pub struct Frame(Bytes);

impl Frame {
    pub fn new(tag: u8, parts: &[&[u8]]) -> Self {
        let length = 4 + parts.iter().map(|part| part.len()).sum::<usize>();
        let mut bytes = BytesMut::with_capacity(1 + length);
        bytes.put_u8(tag);
        bytes.put_u32(u32::try_from(length).unwrap_or(u32::MAX));
        parts.iter().for_each(|part| bytes.put_slice(part));
        Self(bytes.freeze())
    }

    /// Takes the first message out of `buffer`, if it has arrived whole.
    pub fn take(buffer: &mut BytesMut, limit: usize) -> Result<Option<Self>, WireError> {
        match announced_size(buffer)? {
            Some(size) if size > limit => Err(WireError::TooLarge { size, limit }),
            Some(size) if size <= buffer.len() => Ok(Some(Self(buffer.split_to(size).freeze()))),
            _ => Ok(None),
        }
    }

    pub async fn read(
        from: &mut (impl AsyncRead + Unpin),
        buffer: &mut BytesMut,
        limit: usize,
    ) -> Result<Self, WireError> {
        loop {
            if let Some(frame) = Self::take(buffer, limit)? {
                return Ok(frame);
            }
            fill(from, buffer).await?;
        }
    }

    pub fn tag(&self) -> u8 {
        self.0[0]
    }

    pub fn body(&self) -> Body<'_> {
        Body(&self.0[HEADER..])
    }

    /// Reads an ErrorResponse.
    pub fn rejection(&self) -> Rejected {
        let field = |field| self.body().error_field(field).unwrap_or_default();
        Rejected { sqlstate: field(b'C'), message: field(b'M'), routine: field(b'R') }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}

/// The whole size of the message at the start of `bytes`, once its header has arrived.
pub fn announced_size(bytes: &[u8]) -> Result<Option<usize>, WireError> {
    let Some([_, length @ ..]) = bytes.first_chunk::<HEADER>() else { return Ok(None) };
    match usize::try_from(i32::from_be_bytes(*length)) {
        Ok(length @ 4..) => Ok(Some(length + 1)),
        _ => Err(WireError::Malformed("its length is impossible")),
    }
}

/// The unread rest of a message.
pub struct Body<'a>(pub &'a [u8]);

impl<'a> Body<'a> {
    pub fn bytes(&mut self, count: usize) -> Result<&'a [u8], WireError> {
        self.0.split_off(..count).ok_or(WireError::Malformed("it ends too early"))
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], WireError> {
        self.bytes(N)?.try_into().map_err(|_| WireError::Malformed("it ends too early"))
    }

    pub fn u8(&mut self) -> Result<u8, WireError> {
        self.array().map(u8::from_be_bytes)
    }

    pub fn u16(&mut self) -> Result<u16, WireError> {
        self.array().map(u16::from_be_bytes)
    }

    pub fn i32(&mut self) -> Result<i32, WireError> {
        self.array().map(i32::from_be_bytes)
    }

    /// The bytes up to the next NUL.
    pub fn string(&mut self) -> Result<&'a [u8], WireError> {
        let end = self
            .0
            .iter()
            .position(|&byte| byte == 0)
            .ok_or(WireError::Malformed("a string has no end"))?;
        Ok(&self.bytes(end + 1)?[..end])
    }

    /// A value with its length in front, or `None` for NULL.
    pub fn value(&mut self) -> Result<Option<&'a [u8]>, WireError> {
        match self.i32()? {
            -1 => Ok(None),
            length => {
                let length = length
                    .try_into()
                    .map_err(|_| WireError::Malformed("a value's length is impossible"))?;
                self.bytes(length).map(Some)
            }
        }
    }

    pub fn finish(self) -> Result<(), WireError> {
        if self.0.is_empty() { Ok(()) } else { Err(WireError::Malformed("it has bytes left over")) }
    }

    /// One field of an ErrorResponse, such as `C` for the SQLSTATE.
    pub fn error_field(mut self, wanted: u8) -> Option<String> {
        loop {
            let (field, value) = (self.u8().ok()?, self.string().ok()?);
            if field == wanted {
                return Some(String::from_utf8_lossy(value).into_owned());
            }
        }
    }
}

/// A client's first message. Its values need not be UTF-8.
pub fn startup_packet<'a>(parameters: impl IntoIterator<Item = (&'a str, &'a [u8])>) -> BytesMut {
    let mut body = (3_u32 << 16).to_be_bytes().to_vec();
    for (name, value) in parameters {
        body.extend([name.as_bytes(), b"\0", value, b"\0"].concat());
    }
    Frame::new(0, &[&body, b"\0"]).bytes()[1..].into()
}
