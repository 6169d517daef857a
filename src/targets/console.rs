//! What the ticket page's SQL console shows, and its limits.

pub const ROWS_SHOWN: usize = 200;
const CELL_CHARACTERS: usize = 1000;
const BYTES_SHOWN: usize = 2 << 20;
pub const RESULTS_SHOWN: usize = 100;

#[derive(Default)]
pub struct Answer {
    pub results: Vec<ResultSet>,
    /// Errors and notices.
    pub messages: Vec<String>,
    pub has_failed: bool,
    bytes_shown: usize,
}

#[derive(Default)]
pub struct ResultSet {
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Option<String>>>,
    pub rows_left_out: usize,
    pub command: String,
}

impl Answer {
    pub const LEFT_OPEN: &str = "The transaction was left open, and so was rolled back. End it with COMMIT in the same run.";

    /// Past the limits, the row is only counted.
    pub fn add_row(&mut self, result: &mut ResultSet, cells: Vec<Option<&[u8]>>) {
        if result.rows.len() >= ROWS_SHOWN || self.bytes_shown >= BYTES_SHOWN {
            result.rows_left_out += 1;
            return;
        }
        let row: Vec<Option<String>> = cells.into_iter().map(|cell| cell.map(shortened)).collect();
        self.bytes_shown +=
            row.iter().map(|cell| 16 + cell.as_ref().map_or(0, String::len)).sum::<usize>();
        result.rows.push(row);
    }

    pub fn add_result(&mut self, result: ResultSet) {
        self.results.push(result);
        self.results.truncate(RESULTS_SHOWN);
    }
}

pub fn shortened(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(bytes);
    text.char_indices()
        .nth(CELL_CHARACTERS)
        .map_or_else(|| text.to_string(), |(end, _)| format!("{}…", &text[..end]))
}
