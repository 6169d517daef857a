//! The values that come with a prepared statement, and the attributes of a query.

use bytes::Buf;

use crate::record::statements::BindValue;
use crate::targets::charset::Charset;
use crate::targets::mysql::wire::packet::{Body, put_counted};
use crate::targets::wire::WireError;

const TINY: u8 = 1;
const SHORT: u8 = 2;
const LONG: u8 = 3;
const FLOAT: u8 = 4;
const DOUBLE: u8 = 5;
const NULL: u8 = 6;
const TIMESTAMP: u8 = 7;
const LONGLONG: u8 = 8;
const INT24: u8 = 9;
const DATE: u8 = 10;
const TIME: u8 = 11;
const DATETIME: u8 = 12;
const YEAR: u8 = 13;
const UNSIGNED: u8 = 0x80;

#[derive(Debug, Clone, PartialEq)]
pub struct Type {
    code: u8,
    flags: u8,
    /// An attribute's name.
    name: Vec<u8>,
}

#[derive(Debug, PartialEq)]
pub struct Value {
    pub kind: Type,
    bytes: Option<Vec<u8>>,
}

impl Type {
    fn read(body: &mut Body<'_>, has_name: bool) -> Result<Self, WireError> {
        // Some servers would take these two for strings, and so read other values than were recorded.
        let code = match body.u8()? {
            YEAR => SHORT,
            INT24 => LONG,
            known @ (..=DATETIME | 15 | 16 | 242 | 245..) => known,
            _ => return Err(WireError::Malformed("a value's type is not known")),
        };
        Ok(Self {
            code,
            flags: body.u8()? & UNSIGNED,
            name: if has_name { body.counted()?.into() } else { vec![] },
        })
    }

    /// What is kept for the next execution. Names may be long, and are not counted against the session's limit.
    pub fn without_name(&self) -> Self {
        Self { name: vec![], ..*self }
    }

    /// `None` for a type whose values follow their length.
    fn width(&self) -> Option<usize> {
        match self.code {
            TINY => Some(1),
            SHORT => Some(2),
            LONG | FLOAT => Some(4),
            LONGLONG | DOUBLE => Some(8),
            _ => None,
        }
    }

    fn is_a_time(&self) -> bool {
        matches!(self.code, TIMESTAMP | DATE | TIME | DATETIME)
    }
}

/// Reads `count` values. A client may leave out types that it has sent `before`. `long_data` gives a value that came ahead.
pub fn read(
    body: &mut Body<'_>,
    count: usize,
    has_names: bool,
    before: &[Type],
    mut long_data: impl FnMut(usize) -> Option<Vec<u8>>,
) -> Result<Vec<Value>, WireError> {
    if count == 0 {
        return Ok(vec![]);
    }
    if count > usize::from(u16::MAX) {
        return Err(WireError::Malformed("it has too many values"));
    }
    let nulls = body.bytes(count.div_ceil(8))?;
    let types = match body.u8()? {
        0 => before.get(..count).ok_or(WireError::Malformed("its values have no types"))?.to_vec(),
        _ => (0..count).map(|_| Type::read(body, has_names)).collect::<Result<_, _>>()?,
    };
    let value =
        |(place, kind): (usize, Type)| {
            let bytes = match (long_data(place), kind.width()) {
                (Some(data), None) if !kind.is_a_time() && kind.code != NULL => Some(data),
                (Some(_), _) => return Err(WireError::Malformed("long data must be a string")),
                _ if nulls[place / 8] >> (place % 8) & 1 == 1 || kind.code == NULL => None,
                (None, Some(width)) => Some(body.bytes(width)?.into()),
                (None, None) => Some(body.counted()?.into()),
            };
            let value = Value { kind, bytes };
            match value.bytes.as_ref().is_some_and(|bytes| {
                value.kind.is_a_time() && time(value.kind.code, bytes).is_none()
            }) {
                true => Err(WireError::Malformed("a date or a time has an impossible length")),
                false => Ok(value),
            }
        };
    types.into_iter().enumerate().map(value).collect()
}

/// Always with their types, so that the server reads them as they were recorded.
pub fn write(to: &mut Vec<u8>, values: &[Value], has_names: bool) {
    if values.is_empty() {
        return;
    }
    let nulls = |eight: &[Value]| {
        eight.iter().rev().fold(0, |bits, value| bits << 1 | u8::from(value.bytes.is_none()))
    };
    to.extend(values.chunks(8).map(nulls).chain([1]));
    for Value { kind, .. } in values {
        to.extend([kind.code, kind.flags]);
        if has_names {
            put_counted(to, &kind.name);
        }
    }
    for value in values {
        match (&value.bytes, value.kind.width()) {
            (None, _) => {}
            (Some(bytes), Some(_)) => to.extend(bytes),
            (Some(bytes), None) => put_counted(to, bytes),
        }
    }
}

fn time(code: u8, bytes: &[u8]) -> Option<String> {
    let lengths: &[usize] = if code == TIME { &[0, 8, 12] } else { &[0, 4, 7, 11, 13] };
    let mut padded = [0; 13];
    padded
        .get_mut(..*lengths.iter().find(|length| **length == bytes.len())?)?
        .copy_from_slice(bytes);
    let mut fields = &padded[..];
    let start = match code {
        TIME => format!(
            "{}{:02}",
            if fields.get_u8() == 0 { "" } else { "-" },
            u64::from(fields.get_u32_le()) * 24 + u64::from(fields.get_u8())
        ),
        _ => format!(
            "{:04}-{:02}-{:02} {:02}",
            fields.get_u16_le(),
            fields.get_u8(),
            fields.get_u8(),
            fields.get_u8()
        ),
    };
    let mut text = format!("{start}:{:02}:{:02}", fields.get_u8(), fields.get_u8());
    text.extend(
        Some(fields.get_u32_le())
            .filter(|micros| *micros > 0)
            .map(|micros| format!(".{micros:06}")),
    );
    if bytes.len() == 13 {
        let minutes = i32::from(fields.get_i16_le());
        text += &format!(
            "{}{:02}:{:02}",
            if minutes < 0 { '-' } else { '+' },
            minutes.abs() / 60,
            minutes.abs() % 60
        );
    }
    Some(text.strip_suffix(" 00:00:00").filter(|_| code == DATE).unwrap_or(&text).into())
}

impl Value {
    pub fn size(&self) -> usize {
        self.kind.name.len() + self.bytes.as_ref().map_or(0, Vec::len)
    }

    /// An attribute is shown after its name.
    pub fn shown(&self, charset: Charset) -> Option<BindValue> {
        let value =
            self.bytes.as_deref().map(|mut bytes| match (self.kind.code, self.kind.width()) {
                (FLOAT, _) => BindValue::Text(bytes.get_f32_le().to_string()),
                (DOUBLE, _) => BindValue::Text(bytes.get_f64_le().to_string()),
                (_, Some(width)) if self.kind.flags == UNSIGNED => {
                    BindValue::Text(bytes.get_uint_le(width).to_string())
                }
                (_, Some(width)) => BindValue::Text(bytes.get_int_le(width).to_string()),
                (code, None) if self.kind.is_a_time() => {
                    BindValue::Text(time(code, bytes).unwrap_or_default())
                }
                // A blob is in no character set.
                (249..=252, None) => Charset::UTF8.value(bytes),
                _ => charset.value(bytes),
            });
        if self.kind.name.is_empty() {
            return value;
        }
        let text = match value {
            None => "NULL".into(),
            Some(BindValue::Text(text)) => text,
            Some(BindValue::Binary { binary }) => format!("0x{binary}"),
        };
        Some(BindValue::Text(format!("{} = {text}", charset.readable(&self.kind.name))))
    }
}
