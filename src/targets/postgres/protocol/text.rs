//! PostgreSQL's names for encodings, and its binary values as text.

use chrono::{DateTime, NaiveDate, TimeDelta};
use uuid::Uuid;

use crate::record::statements::BindValue;
use crate::targets::charset::Charset;

pub fn charset_named(name: &str) -> Charset {
    let label = match name {
        "UNICODE" | "SQL_ASCII" => "utf-8".into(),
        "LATIN7" => "iso-8859-13".into(),
        "LATIN8" => "iso-8859-14".into(),
        "LATIN9" => "iso-8859-15".into(),
        "LATIN10" => "iso-8859-16".into(),
        "WIN866" => "ibm866".into(),
        "KOI8R" => "koi8-r".into(),
        "KOI8U" => "koi8-u".into(),
        "EUC_CN" => "gbk".into(),
        "UHC" => "euc-kr".into(),
        _ => name.replace("WIN", "windows-").replace('_', "-"),
    };
    Charset::labelled(&label)
}

/// `type_oid` is 0 if the client has neither declared it nor asked for it.
pub fn bind_value(charset: Charset, bytes: &[u8], is_binary: bool, type_oid: u32) -> BindValue {
    if !is_binary || matches!(type_oid, 19 | 25 | 114 | 1042 | 1043) {
        return charset.value(bytes);
    }
    common_binary_value(bytes, type_oid).map_or_else(|| BindValue::binary(bytes), BindValue::Text)
}

fn common_binary_value(bytes: &[u8], type_oid: u32) -> Option<String> {
    let epoch = NaiveDate::from_ymd_opt(2000, 1, 1)?;
    let moment = || {
        epoch
            .and_hms_opt(0, 0, 0)?
            .checked_add_signed(TimeDelta::microseconds(i64::from_be_bytes(bytes.try_into().ok()?)))
    };
    Some(match type_oid {
        16 => (u8::from_be_bytes(bytes.try_into().ok()?) != 0).to_string(),
        21 => i16::from_be_bytes(bytes.try_into().ok()?).to_string(),
        23 => i32::from_be_bytes(bytes.try_into().ok()?).to_string(),
        20 => i64::from_be_bytes(bytes.try_into().ok()?).to_string(),
        26 => u32::from_be_bytes(bytes.try_into().ok()?).to_string(),
        700 => f32::from_be_bytes(bytes.try_into().ok()?).to_string(),
        701 => f64::from_be_bytes(bytes.try_into().ok()?).to_string(),
        1082 => epoch
            .checked_add_signed(TimeDelta::days(i32::from_be_bytes(bytes.try_into().ok()?).into()))?
            .to_string(),
        1114 => moment()?.to_string(),
        1184 => DateTime::to_rfc3339(&moment()?.and_utc()),
        1700 => numeric(bytes)?,
        2950 => Uuid::from_slice(bytes).ok()?.to_string(),
        _ => return None,
    })
}

/// The format: digit count, weight of the first digit, sign and display scale, then digits in base 10,000.
fn numeric(bytes: &[u8]) -> Option<String> {
    let (words, []) = bytes.as_chunks() else { return None };
    let words: Vec<i16> = words.iter().copied().map(i16::from_be_bytes).collect();
    // The bounds keep a few bytes from becoming a very long text.
    let [count, first @ -16..=16, sign @ (0 | 0x4000), scale @ 0..=64, digits @ ..] = &words[..]
    else {
        return None;
    };
    if digits.len() != usize::try_from(*count).ok()?
        || digits.iter().any(|digit| !(0..10_000).contains(digit))
    {
        return None;
    }
    let group = |power: i16| {
        let digit = usize::try_from(first - power).ok().and_then(|place| digits.get(place));
        format!("{:04}", digit.unwrap_or(&0))
    };
    let whole: String = (0..=*first).rev().map(group).collect();
    let decimals: String = (1..=16).map(|place| group(-place)).collect();
    let (sign, point) = (if *sign == 0 { "" } else { "-" }, if *scale == 0 { "" } else { "." });
    Some(format!(
        "{sign}{:0>1}{point}{}",
        whole.trim_start_matches('0'),
        &decimals[..*scale as usize]
    ))
}

#[cfg(test)]
mod tests {
    use super::numeric;

    /// The bytes are what `numeric_send` gives.
    #[test]
    fn a_binary_numeric_is_shown_as_postgresql_prints_it() {
        for (bytes, text) in [
            ("000200000000000200011388", Some("1.50")),
            ("0000000000000000", Some("0")),
            ("0001fffe4000000604b0", Some("-0.000012")),
            ("0002000200000000000107d0", Some("120000000")),
            ("0004000140000006000109291a850064", Some("-12345.678901")),
            ("00000000c0000000", None),
            ("00010032000000000001", None),
        ] {
            assert_eq!(numeric(&hex::decode(bytes).unwrap()).as_deref(), text, "{bytes}");
        }
    }
}
