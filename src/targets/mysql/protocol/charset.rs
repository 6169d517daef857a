//! MySQL's names and numbers for character sets.

use mysql_common::collations::{Collation, CollationId};

use crate::targets::charset::Charset;
use crate::targets::mysql::flavour::Flavour;
use crate::targets::mysql::wire::UTF8;

/// `utf8mb4_0900_ai_ci`, the default of MySQL 8 and its clients.
pub const MYSQLS_UTF8: u8 = 255;

pub fn of_collation(collation: u8) -> String {
    Collation::from(CollationId::from(u16::from(collation))).charset().into()
}

/// MariaDB 10.11 would answer MySQL's default with its own character set, which may be another.
pub fn known_to(flavour: Flavour, collation: u8) -> u8 {
    if flavour == Flavour::Mariadb && collation == MYSQLS_UTF8 { UTF8 } else { collation }
}

pub fn named(name: &str) -> Charset {
    Charset::labelled(match name {
        "utf8mb3" | "utf8mb4" | "binary" | "ascii" => "utf-8",
        "latin7" => "iso-8859-13",
        "koi8r" => "koi8-r",
        "koi8u" => "koi8-u",
        "cp932" => "sjis",
        "ujis" | "eucjpms" => "euc-jp",
        "euckr" => "euc-kr",
        "tis620" => "tis-620",
        "macroman" => "macintosh",
        same => same,
    })
}
