//! Reads text as editors and shells save it.

use std::io;
use std::path::Path;

pub fn read(path: &Path) -> io::Result<String> {
    decode(&std::fs::read(path)?)
}

/// UTF-8, or UTF-16 with a byte order mark. Line ends become `\n`.
pub fn decode(bytes: &[u8]) -> io::Result<String> {
    let (text, _, is_damaged) = encoding_rs::UTF_8.decode(bytes);
    if is_damaged || text.contains('\0') {
        return Err(io::Error::new(
            io::ErrorKind::InvalidData,
            "it is not text in UTF-8: save it in that encoding",
        ));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
