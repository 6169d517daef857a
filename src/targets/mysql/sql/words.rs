//! Splits MySQL's SQL into bare words, without strings, quoted names and comments.

/// Stands for a comment that some servers run and others skip, and whose text could then be read in two ways.
pub const AMBIGUOUS: &str = "?";
/// Every supported server runs a comment with a version below this.
const OLD_VERSIONS: u32 = 50700;

const UNCLOSED: &str = "'";
/// The quotes within which a backslash escapes: by default, under `ANSI_QUOTES`, and under `NO_BACKSLASH_ESCAPES`.
const MODES: [&str; 3] = ["'\"", "'", ""];

/// Yields words, `;`, `(`, `@`, `,` and marks such as [`AMBIGUOUS`].
#[derive(Clone)]
pub struct Words<'a> {
    rest: &'a str,
    escaped_in: &'static str,
}

fn is_in_a_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_' || c == '$' || !c.is_ascii()
}

impl<'a> Words<'a> {
    pub fn of(sql: &'a str, has_backslash_escapes: bool) -> Self {
        Self { rest: sql, escaped_in: MODES[if has_backslash_escapes { 0 } else { 2 }] }
    }

    /// The different ways in which another `sql_mode` would read the text. A session can change that in the middle of it.
    pub fn other_readings(&self) -> impl Iterator<Item = Self> {
        let could_run = |other: &Self| {
            other.clone().all(|word| word != UNCLOSED) || other.clone().any(|word| word == ";")
        };
        let others = MODES
            .into_iter()
            .filter(|_| self.rest.contains('\\'))
            .map(|escaped_in| Self { escaped_in, ..*self });
        others.filter(move |other| could_run(other) && !other.clone().eq(self.clone()))
    }

    fn skip_past(&mut self, end: &str) {
        self.rest = self.rest.split_once(end).map_or("", |(_, rest)| rest);
    }

    /// Returns whether the quote is closed.
    fn skip_quoted(&mut self, quote: char) -> bool {
        let (mut characters, has_escapes) =
            (self.rest[1..].chars(), self.escaped_in.contains(quote));
        let is_closed = loop {
            match characters.next() {
                Some('\\') if has_escapes => drop(characters.next()),
                Some(character) if character != quote => {}
                end => break end.is_some(),
            }
        };
        self.rest = characters.as_str();
        is_closed
    }

    /// Steps into a comment that holds SQL, and returns whether that is ambiguous.
    fn enter_comment(&mut self) -> bool {
        let is_for_mariadb = self.rest.starts_with("/*M");
        self.skip_past("!");
        let sql = self.rest.trim_start_matches(|c: char| c.is_ascii_digit());
        let version = self.rest[..self.rest.len() - sql.len()].parse().unwrap_or(0);
        self.rest = sql;
        let inside = sql.split(['*', '/']).next().unwrap_or_default();
        (is_for_mariadb || version >= OLD_VERSIONS)
            && (inside.contains(['\'', '"', '`', '#'])
                || inside.contains("--")
                || !sql[inside.len()..].starts_with("*/"))
    }
}

impl<'a> Iterator for Words<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        loop {
            let first = self.rest.chars().next()?;
            let length = match self.rest.as_bytes() {
                [b'#', ..] | [b'-', b'-'] | [b'-', b'-', ..=b' ', ..] => {
                    self.skip_past("\n");
                    continue;
                }
                [b'/', b'*', b'!', ..] | [b'/', b'*', b'M', b'!', ..] => match self.enter_comment()
                {
                    true => return Some(AMBIGUOUS),
                    false => continue,
                },
                [b'/', b'*', ..] => {
                    self.rest = &self.rest[2..];
                    self.skip_past("*/");
                    continue;
                }
                [b'\'' | b'"' | b'`', ..] => match self.skip_quoted(first) {
                    true => continue,
                    false => return Some(UNCLOSED),
                },
                [b';' | b'(' | b'@' | b',', ..] => 1,
                _ if is_in_a_word(first) => {
                    self.rest.find(|c| !is_in_a_word(c)).unwrap_or(self.rest.len())
                }
                // The end of a comment that holds SQL must not be taken for the start of another.
                other => {
                    self.rest = &self.rest[if other.starts_with(b"*/") { 2 } else { 1 }..];
                    continue;
                }
            };
            let word;
            (word, self.rest) = self.rest.split_at(length);
            return Some(word);
        }
    }
}

/// The session that `sql` ends or interrupts, if it is one `KILL` and nothing else.
pub fn kill_target(sql: &[u8]) -> Option<u32> {
    let rest = str::from_utf8(sql.get(..100).map_or(sql, |_| b"")).ok()?;
    let words: Vec<&str> = Words::of(rest, true).filter(|word| *word != ";").collect();
    let ([kill, id] | [kill, _, id]) = words[..] else { return None };
    id.parse().ok().filter(|_| kill.eq_ignore_ascii_case("kill"))
}
