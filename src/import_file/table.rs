//! Finds a file's encoding, its separator and its header.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::CellError;
use crate::targets::location::{all_fields, kinds};

const OWN_COLUMNS: [&str; 8] =
    ["customer", "name", "approvers", "database", "application", "tenant", "language", "time_zone"];
const REQUIRED: [&str; 3] = ["customer", "name", "approvers"];
/// How far down the header may be.
const TITLE_ROWS: usize = 50;
const MOST_ROWS: usize = 100_000;
/// A spreadsheet's own limit.
const MOST_COLUMNS: usize = 16_384;

pub struct Row {
    pub number: usize,
    cells: HashMap<&'static str, String>,
}

impl Row {
    pub fn cell(&self, column: &str) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }
}

pub struct Table {
    pub rows: Vec<Row>,
    pub ignored_columns: BTreeSet<String>,
    pub errors: Vec<CellError>,
}

fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err("it is a workbook: save it as CSV".into());
    }
    let encoding = match (Encoding::for_bom(bytes), bytes) {
        (Some((marked, _)), _) => marked,
        (None, [1..=255, 0, ..]) => UTF_16LE,
        (None, [0, 1..=255, ..]) => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    let (text, _, is_damaged) = encoding.decode(bytes);
    // These characters are UTF-8 read byte by byte, so the file mixes two encodings.
    let is_mixed = encoding == WINDOWS_1252
        && bytes.windows(2).any(|pair| matches!(pair, [0xc3, 0x80..=0xbf]));
    // Western words have few accented letters in a row. Other scripts, read as Windows-1252, have
    // nothing else.
    let is_foreign = encoding == WINDOWS_1252
        && bytes.windows(4).any(|run| run.iter().all(|byte| !byte.is_ascii()));
    if is_damaged || is_mixed || is_foreign || text.contains('\0') {
        return Err(
            "it is not all in one of UTF-8, UTF-16 and Windows-1252: save it as CSV in UTF-8"
                .into(),
        );
    }
    Ok(text)
}

fn known_columns() -> impl Iterator<Item = &'static str> {
    OWN_COLUMNS.into_iter().chain(all_fields().filter_map(|field| field.column))
}

/// The usual column names, for help and error messages.
pub fn usual_columns() -> String {
    let locations: Vec<&str> = kinds().filter_map(|kind| kind.fields()[0].column).collect();
    format!("customer, name, approvers, database, and {}", locations.join(" or "))
}

fn column_of(heading: &str) -> Option<&'static str> {
    let letters = |text: &str| {
        text.chars()
            .filter(|c| c.is_alphanumeric())
            .flat_map(char::to_lowercase)
            .collect::<String>()
    };
    let heading = letters(heading);
    known_columns()
        .find(|column| [letters(column), letters(column.trim_end_matches('s'))].contains(&heading))
}

/// Each record with its row number. An empty line counts as a row; a line break inside a cell does not.
fn records(text: &str, separator: u8) -> impl Iterator<Item = (usize, Vec<String>)> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes());
    let mut number = 0;
    reader.into_records().map_while(Result::ok).map(move |record| {
        let start = record.position().map_or(0, |position| position.byte() as usize);
        number += 1 + text.as_bytes()[start..].iter().take_while(|byte| **byte == b'\n').count();
        (number, record.iter().take(MOST_COLUMNS).map(|cell| cell.trim().to_owned()).collect())
    })
}

impl Table {
    pub fn read(bytes: &[u8], has_applications: bool) -> Result<Self, String> {
        let text = decode(bytes)?.replace("\r\n", "\n").replace('\r', "\n");
        let text = text.trim_end_matches('\u{1a}');
        let candidates = b",;\t|".iter().flat_map(|&separator| {
            records(text, separator).take(TITLE_ROWS).map(move |record| (separator, record))
        });
        let known = |cells: &[String]| {
            cells.iter().filter_map(|cell| column_of(cell)).collect::<BTreeSet<_>>().len()
        };
        let best = candidates
            .min_by_key(|(_, (_, cells))| std::cmp::Reverse(known(cells)))
            .filter(|(_, (_, cells))| known(cells) > 0);
        let (separator, (header_row, headings)) =
            best.ok_or_else(|| format!("it has no header: name the columns {}", usual_columns()))?;

        let mut columns: Vec<Option<&str>> =
            headings.iter().map(|heading| column_of(heading)).collect();
        // Alone, or where no application is registered, these are columns of the sheet's own.
        let pair = [Some("application"), Some("tenant")];
        if !has_applications || !pair.iter().all(|column| columns.contains(column)) {
            columns
                .iter_mut()
                .filter(|column| pair.contains(column))
                .for_each(|column| *column = None);
        }
        for column in known_columns() {
            match columns.iter().filter(|found| **found == Some(column)).count() {
                0 if REQUIRED.contains(&column) => {
                    return Err(format!("row {header_row}, column {column}: the header lacks it"));
                }
                2.. => {
                    return Err(format!(
                        "row {header_row}, column {column}: the header has it twice"
                    ));
                }
                _ => {}
            }
        }
        let ignored = headings
            .iter()
            .zip(&columns)
            .filter(|(heading, column)| !heading.is_empty() && column.is_none());
        let mut table = Self {
            rows: vec![],
            ignored_columns: ignored.map(|(heading, _)| heading.clone()).collect(),
            errors: vec![],
        };
        for (number, cells) in
            records(text, separator).skip_while(|(number, _)| *number <= header_row)
        {
            if table.rows.len() + table.errors.len() >= MOST_ROWS
                && cells.iter().any(|cell| !cell.is_empty())
            {
                return Err(format!("it is over the limit of {MOST_ROWS} rows: split it"));
            }
            let has_no_heading =
                |(place, cell): &(usize, &String)| !cell.is_empty() && *place >= headings.len();
            // An open quote takes the rest of the file into its cell.
            let swallows_the_rest = |cell: &String| {
                cell.contains('\n')
                    && text
                        .trim_end()
                        .strip_suffix(cell.as_str())
                        .is_some_and(|before| before.trim_end().ends_with('"'))
            };
            if let Some(place) = cells.iter().position(swallows_the_rest) {
                let column = columns
                    .get(place)
                    .copied()
                    .flatten()
                    .map_or_else(|| (place + 1).to_string(), String::from);
                table.errors.push(CellError::new(
                    number,
                    &column,
                    "starts a quote that is never closed",
                ));
            } else if let Some((place, _)) = cells.iter().enumerate().find(has_no_heading) {
                let message = "has no heading: put quotes round a cell that holds the separator";
                table.errors.push(CellError::new(number, &(place + 1).to_string(), message));
            } else if cells != headings && cells.iter().any(|cell| !cell.is_empty()) {
                let cells =
                    columns.iter().zip(cells).filter_map(|(column, cell)| Some(((*column)?, cell)));
                table.rows.push(Row { number, cells: cells.collect() });
            }
        }
        Ok(table)
    }
}
