//! Follows one session's messages, to know the SQL behind each execution.
//!
//! An execution is recorded at Bind and not at Execute, because binding already runs code and a
//! bound portal can be run from SQL. For the same reason a named statement is recorded at Parse.

use std::collections::{HashMap, VecDeque};

use super::refusal::Refusal;
use crate::ledger::statements::{BindValue, StatementText};
use crate::wire::frame::{Body, Frame, WireError};

/// The server ignores the rest of a longer name.
const NAME_LENGTH: usize = 63;

/// A Parse or a Close that the server has not yet confirmed. `None` removes the statement.
type Unconfirmed = Option<(Vec<u8>, Option<String>)>;

pub struct Tracker {
    prepared: HashMap<Vec<u8>, String>,
    unconfirmed: VecDeque<Unconfirmed>,
    is_waiting: bool,
    speaks_utf8: bool,
}

impl Tracker {
    pub fn new() -> Self {
        Self {
            prepared: HashMap::new(),
            unconfirmed: VecDeque::new(),
            is_waiting: true,
            speaks_utf8: true,
        }
    }

    /// Whether the next message must wait for ReadyForQuery. A Parse can fail and leave an older
    /// statement under its name, so what follows a Sync cannot be read until its fate is known.
    pub fn is_waiting(&self) -> bool {
        self.is_waiting
    }

    /// Returns what must be in the ledger before `frame` is passed on.
    pub fn sent(&mut self, frame: &Frame) -> Result<Option<StatementText>, Refusal> {
        let mut body = frame.body();
        match frame.tag() {
            b'Q' => {
                self.is_waiting = true;
                let sql = self.text(body.string()?)?;
                body.finish()?;
                Ok(Some(StatementText { sql, parameters: vec![], prepared_as: None }))
            }
            b'P' => {
                let (name, sql) = (name(&mut body)?, self.text(body.string()?)?);
                let prepared_as =
                    (!name.is_empty()).then(|| String::from_utf8_lossy(&name).into_owned());
                self.unconfirmed.push_back(Some((name, Some(sql.clone()))));
                Ok(prepared_as.is_some().then(|| StatementText {
                    sql,
                    parameters: vec![],
                    prepared_as,
                }))
            }
            b'B' => self.bind(body).map(Some),
            b'C' => {
                let is_statement = body.u8()? == b'S';
                let name = name(&mut body)?;
                self.unconfirmed.push_back(is_statement.then_some((name, None)));
                Ok(None)
            }
            b'S' => {
                self.is_waiting = true;
                Ok(None)
            }
            b'D' | b'E' | b'H' | b'X' => Ok(None),
            b'F' => Err(Refusal::unsupported(
                "fast-path function calls are not recorded, and so not allowed",
            )),
            _ => Err(WireError::Malformed("its type is not known").into()),
        }
    }

    pub fn follows(tag: u8) -> bool {
        matches!(tag, b'1' | b'3' | b'Z' | b'S' | b'G' | b'W')
    }

    pub fn received(&mut self, tag: u8, mut body: Body<'_>) -> Result<(), Refusal> {
        match tag {
            b'1' | b'3' => match self.unconfirmed.pop_front().flatten() {
                Some((name, Some(sql))) => drop(self.prepared.insert(name, sql)),
                Some((name, None)) => drop(self.prepared.remove(&name)),
                None => {}
            },
            b'Z' => {
                // After an error the server skipped the rest.
                self.unconfirmed.clear();
                self.is_waiting = false;
            }
            b'S' if body.string()? == b"client_encoding" => {
                self.speaks_utf8 = matches!(body.string()?, b"UTF8" | b"UNICODE" | b"SQL_ASCII");
            }
            b'G' | b'W' => {
                return Err(Refusal::unsupported(
                    "COPY FROM STDIN is not recorded, and so not allowed",
                ));
            }
            _ => {}
        }
        Ok(())
    }

    fn bind(&self, mut body: Body<'_>) -> Result<StatementText, Refusal> {
        let (_portal, name) = (body.string()?, name(&mut body)?);
        let formats = (0..body.u16()?).map(|_| body.u16()).collect::<Result<Vec<_>, _>>()?;
        let mut parameters = vec![];
        for place in 0..usize::from(body.u16()?) {
            let is_binary =
                formats.get(place).or(formats.first()).is_some_and(|format| *format != 0);
            parameters.push(match body.value()? {
                None => None,
                Some(bytes) if is_binary => Some(BindValue::Binary { binary: hex::encode(bytes) }),
                Some(bytes) => Some(BindValue::Text(self.text(bytes)?)),
            });
        }
        let latest = self.unconfirmed.iter().rev().flatten().find(|(changed, _)| *changed == name);
        let sql = match latest.map_or(self.prepared.get(&name), |(_, sql)| sql.as_ref()) {
            Some(sql) => sql.clone(),
            // It was made by a PREPARE in SQL, which is in the ledger, or it does not exist.
            None => format!("EXECUTE \"{}\"", String::from_utf8_lossy(&name)),
        };
        Ok(StatementText { sql, parameters, prepared_as: None })
    }

    fn text(&self, bytes: &[u8]) -> Result<String, Refusal> {
        match std::str::from_utf8(bytes) {
            Ok(text) if self.speaks_utf8 || text.is_ascii() => Ok(text.into()),
            _ => Err(Refusal::new(
                "22021",
                "only text in UTF-8 is recorded: set client_encoding to UTF8",
            )),
        }
    }
}

fn name(body: &mut Body<'_>) -> Result<Vec<u8>, WireError> {
    Ok(body.string()?.iter().take(NAME_LENGTH).copied().collect())
}
