//! Adds a hint to PostgreSQL's denials.

use crate::targets::hint::Hint;
use crate::targets::postgres::wire::frame::{Body, Frame, HEADER};

/// A longer error is passed on as it is.
pub const LONGEST_ERROR: usize = 8 << 10;
const NO_PRIVILEGE: &str = "42501";
const NO_SUCH_COLUMN: &str = "42703";
const NO_SUCH_TABLE: &str = "42P01";

/// The error with the hint, if it is a denial.
pub fn explained(error: &[u8], hint: &Hint, is_utf8: bool) -> Option<Frame> {
    let body = &error[HEADER..];
    let (code, message) = (Body(body).error_field(b'C')?, Body(body).error_field(b'M')?);
    if code != NO_PRIVILEGE
        && !(hint.is_by_rows && [NO_SUCH_COLUMN, NO_SUCH_TABLE].contains(&code.as_str()))
    {
        return None;
    }
    // The message is in the server's language, but always ends with the table's name or quotes it.
    let names = |table: &str| {
        message.ends_with(&format!(" {table}")) || message.contains(&format!("\"{table}\""))
    };
    let (mut fields, mut kept, mut hints) = (Body(body), vec![], vec![]);
    while let Some((kind, value)) =
        fields.u8().ok().filter(|kind| *kind != 0).zip(fields.string().ok())
    {
        match kind {
            b'H' => hints.extend([value, b" "].concat()),
            _ => kept.extend([&[kind], value, b"\0"].concat()),
        }
    }
    Some(Frame::new(b'E', &[&kept, b"H", &hints, hint.text(names, is_utf8).as_bytes(), b"\0\0"]))
}
