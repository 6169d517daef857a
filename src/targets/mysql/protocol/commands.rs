//! Reads a client's commands, and writes anew what the server gets. So the server sees nothing that is not recorded.

use std::collections::{BTreeMap, HashMap};

use super::errors::error_packet;
use super::response::Expect;
use super::values::{self, Type, Value};
use crate::domain::Effect;
use crate::record::statements::StatementText;
use crate::targets::charset::Charset;
use crate::targets::mysql::names::quoted;
use crate::targets::mysql::sql::effect::{Command, classify};
use crate::targets::mysql::sql::guard;
use crate::targets::mysql::wire::command::*;
use crate::targets::mysql::wire::connection::MESSAGE_LIMIT;
use crate::targets::mysql::wire::packet::{Body, put_number};
use crate::targets::refusal::{Cause, Refusal};
use crate::targets::wire::WireError;

/// For one session's prepared statements, with the long data that waits for them.
const MOST_PREPARED: usize = 10_000;
const MOST_HELD: usize = 64 << 20;
/// What it takes to remember that there is a value.
const BYTES_PER_VALUE: usize = 64;
/// MariaDB's id for the statement that was prepared last.
const LAST_PREPARED: u32 = u32::MAX;
const READ_ONLY_CURSOR: u8 = 1;
const HAS_COUNT: u8 = 8;

/// How the session's SQL is to be read. The server's answers keep it up to date.
#[derive(Clone, Copy)]
pub struct Reading {
    pub charset: Charset,
    pub has_backslash_escapes: bool,
}

#[derive(Clone)]
pub struct Sql {
    pub text: StatementText,
    pub effect: Effect,
    pub commands: Vec<Command>,
    size: usize,
}

/// Its attributes, and its SQL.
type Query<'a> = (Vec<Value>, &'a [u8]);

struct Prepared {
    sql: Sql,
    count: usize,
    types: Vec<Type>,
    long_data: BTreeMap<usize, Vec<u8>>,
    long_data_size: usize,
}

/// What to do for one command.
pub struct Request {
    /// What the server gets, if anything.
    pub body: Option<Vec<u8>>,
    /// What must be in the ledger first.
    pub sql: Option<Sql>,
    pub expect: Expect,
    /// The gateway's own answer, in place of the server's.
    pub error: Option<Vec<u8>>,
    /// The prepared statement that it is about.
    pub statement: Option<u32>,
}

impl Request {
    fn new(body: Option<Vec<u8>>, expect: Expect) -> Self {
        Self { body, sql: None, expect, error: None, statement: None }
    }

    fn failing(error: Vec<u8>) -> Self {
        Self { error: Some(error), ..Self::new(None, Expect::OnePacket) }
    }
}

pub struct Commands {
    pub reading: Reading,
    /// Whether the client sends attributes, and whether the server takes them.
    has_attributes: (bool, bool),
    has_hidden_columns: bool,
    prepared: HashMap<u32, Prepared>,
    last_prepared: Option<u32>,
    held: usize,
}

fn over_a_limit(message: String) -> Refusal {
    Refusal::new(Cause::OverALimit, message)
}

impl Commands {
    pub fn new(charset: Charset, has_attributes: (bool, bool), has_hidden_columns: bool) -> Self {
        let reading = Reading { charset, has_backslash_escapes: true };
        Self {
            reading,
            has_attributes,
            has_hidden_columns,
            prepared: HashMap::new(),
            last_prepared: None,
            held: 0,
        }
    }

    /// `None` for another command.
    pub fn query_in<'a>(&self, message: &'a [u8]) -> Result<Option<Query<'a>>, WireError> {
        let Some(mut body) = message.strip_prefix(&[QUERY]).map(Body) else { return Ok(None) };
        let mut attributes = vec![];
        if self.has_attributes.0 {
            let (count, _sets) = (body.number()?, body.number()?);
            attributes = values::read(&mut body, count as usize, true, &[], |_| None)?;
        }
        Ok(Some((attributes, body.0)))
    }

    pub fn request(&mut self, message: &[u8]) -> Result<Request, Refusal> {
        if let Some((attributes, sql)) = self.query_in(message)? {
            return Ok(self.query(&attributes, sql));
        }
        let mut body = Body(message);
        let plain = |expect| Request::new(Some(message.into()), expect);
        let described = |expect, sql: &str, verb, effect| {
            let (text, commands) = (
                StatementText { sql: sql.into(), ..StatementText::default() },
                vec![Command { verb: Some(verb), effect }],
            );
            Request { sql: Some(Sql { text, effect, commands, size: 0 }), ..plain(expect) }
        };
        let name = |bytes| quoted(&self.reading.charset.readable(bytes));
        Ok(match (body.u8()?, body.0) {
            (PING, []) => plain(Expect::OnePacket),
            (INIT_DB, database) => described(
                Expect::OnePacket,
                &format!("USE {}", name(database)),
                "use",
                Effect::Control,
            ),
            (FIELD_LIST, _) => {
                let (table, pattern) =
                    (name(body.terminated()), self.reading.charset.readable(body.0));
                let like = if pattern.is_empty() {
                    pattern
                } else {
                    format!(" LIKE '{}'", pattern.replace('\'', "''"))
                };
                described(
                    Expect::Columns,
                    &format!("SHOW COLUMNS FROM {table}{like}"),
                    "show",
                    Effect::Read,
                )
            }
            (STATISTICS, []) => described(
                Expect::Text,
                "-- Show the server's uptime and counters",
                "option",
                Effect::Control,
            ),
            (SET_OPTION, [0, 0]) => described(
                Expect::OnePacket,
                "-- Allow several statements in one query",
                "option",
                Effect::Control,
            ),
            (SET_OPTION, [1, 0]) => described(
                Expect::OnePacket,
                "-- Allow only one statement in a query",
                "option",
                Effect::Control,
            ),
            (RESET_CONNECTION, []) => {
                (self.prepared, self.last_prepared, self.held) = Default::default();
                described(
                    Expect::OnePacket,
                    "-- Reset the session, and roll back its transaction",
                    "reset",
                    Effect::Control,
                )
            }
            (PREPARE, sql) => {
                self.last_prepared = None;
                self.require_room(sql.len(), 1)?;
                let mut request = self.guarded(sql, plain(Expect::Prepared));
                request.sql.iter_mut().for_each(|sql| sql.text.prepared_as = Some(String::new()));
                request
            }
            (code @ (EXECUTE | LONG_DATA | CLOSE | RESET | FETCH), _) => {
                self.about_a_statement(code, body)?
            }
            (CHANGE_USER, _) => {
                return Err(Refusal::unsupported(
                    "a session cannot change its user: connect again, or reset the connection",
                ));
            }
            (code, _) => {
                return Err(Refusal::unsupported(format!(
                    "the command 0x{code:02x} is not supported in this form"
                )));
            }
        })
    }

    pub fn query(&self, attributes: &[Value], sql: &[u8]) -> Request {
        let mut body = vec![QUERY];
        if self.has_attributes.1 {
            put_number(&mut body, attributes.len() as u64);
            body.push(1);
            values::write(&mut body, attributes, true);
        }
        body.extend(sql);
        let mut request = self
            .guarded(sql, Request::new(Some(body), Expect::Results { may_open_a_cursor: false }));
        let shown = attributes.iter().map(|value| value.shown(self.reading.charset));
        if let Some(sql) = &mut request.sql {
            sql.text.parameters = shown.collect();
        }
        request
    }

    /// A statement that the gateway refuses is recorded too, so that the customer sees the attempt.
    fn guarded(&self, bytes: &[u8], request: Request) -> Request {
        let text = self.reading.charset.statement(bytes);
        let (effect, commands) = classify(&text.sql, self.reading.has_backslash_escapes);
        let refusal = match guard::sets_a_password(&text.sql) {
            true => Some("a ticket cannot set its account's password".into()),
            false => self.has_hidden_columns.then(|| guard::refusal(bytes)).flatten(),
        };
        let request = refusal
            .map_or(request, |refusal| Request::failing(error_packet(1227, "42000", &refusal)));
        Request { sql: Some(Sql { text, effect, commands, size: bytes.len() }), ..request }
    }

    fn require_room(&self, bytes: usize, statements: usize) -> Result<(), Refusal> {
        match self.held + bytes > MOST_HELD || self.prepared.len() + statements > MOST_PREPARED {
            true => Err(over_a_limit(format!(
                "a session may have {MOST_PREPARED} prepared statements, with {} MiB of SQL and long data",
                MOST_HELD >> 20
            ))),
            false => Ok(()),
        }
    }

    /// Notes the id and the number of parameters that the server has given a statement.
    pub fn prepared(&mut self, mut sql: Sql, id: u32, count: u16) {
        sql.text.prepared_as = None;
        self.held += sql.size;
        self.prepared.insert(
            id,
            Prepared {
                sql,
                count: count.into(),
                types: vec![],
                long_data: BTreeMap::new(),
                long_data_size: 0,
            },
        );
        self.last_prepared = Some(id);
    }

    fn about_a_statement(&mut self, code: u8, mut body: Body<'_>) -> Result<Request, Refusal> {
        let id = match body.u32()? {
            LAST_PREPARED => self.last_prepared.unwrap_or(LAST_PREPARED),
            id => id,
        };
        if matches!(code, LONG_DATA | EXECUTE) {
            self.require_room(0, 0)?;
        }
        let Some(prepared) = self.prepared.get_mut(&id) else {
            return Ok(match code {
                LONG_DATA | CLOSE => Request::new(None, Expect::Nothing),
                _ => Request::failing(error_packet(
                    1243,
                    "HY000",
                    "no statement is prepared under this id",
                )),
            });
        };
        let mut sent = [&[code][..], &id.to_le_bytes()].concat();
        let mut long_data = BTreeMap::new();
        if matches!(code, EXECUTE | RESET | CLOSE) {
            long_data = std::mem::take(&mut prepared.long_data);
            self.held -= std::mem::take(&mut prepared.long_data_size);
        }
        let (expect, sql) = match code {
            // It waits here, to be recorded and sent with the execution.
            LONG_DATA => {
                let place = Some(usize::from(body.u16()?)).filter(|place| *place < prepared.count);
                let place =
                    place.ok_or(WireError::Malformed("its long data is for no parameter"))?;
                let size = body.0.len()
                    + if prepared.long_data.contains_key(&place) { 0 } else { BYTES_PER_VALUE };
                prepared.long_data.entry(place).or_default().extend(body.0);
                (prepared.long_data_size, self.held) =
                    (prepared.long_data_size + size, self.held + size);
                return Ok(Request::new(None, Expect::Nothing));
            }
            CLOSE => {
                self.held -= self.prepared.remove(&id).map_or(0, |prepared| prepared.size());
                (Expect::Nothing, None)
            }
            RESET => (Expect::OnePacket, None),
            FETCH => {
                sent.extend(body.bytes(4)?);
                (Expect::Rows, None)
            }
            _ => {
                let before = prepared.size();
                let (cursor, values) = prepared.bind(body, long_data, self.has_attributes.0)?;
                self.held = self.held - before + prepared.size();
                let (has_names, mut sql) = (self.has_attributes.1, prepared.sql.clone());
                let for_the_server =
                    if has_names { &values[..] } else { &values[..prepared.count] };
                let has_count = has_names && !values.is_empty();
                sent.extend([cursor | if has_count { HAS_COUNT } else { 0 }, 1, 0, 0, 0]);
                if has_count {
                    put_number(&mut sent, values.len() as u64);
                }
                values::write(&mut sent, for_the_server, has_names);
                sql.text.parameters =
                    values.iter().map(|value| value.shown(self.reading.charset)).collect();
                (Expect::Results { may_open_a_cursor: cursor != 0 }, Some(sql))
            }
        };
        Ok(Request { sql, statement: Some(id), ..Request::new(Some(sent), expect) })
    }
}

impl Prepared {
    /// Without its long data.
    fn size(&self) -> usize {
        self.sql.size + self.types.len() * BYTES_PER_VALUE
    }

    /// Returns the flag for a cursor, and the parameters followed by any attributes.
    fn bind(
        &mut self,
        mut body: Body<'_>,
        mut long_data: BTreeMap<usize, Vec<u8>>,
        has_attributes: bool,
    ) -> Result<(u8, Vec<Value>), WireError> {
        let (flags, _iterations) = (body.u8()?, body.u32()?);
        let has_count =
            has_attributes && (self.count > 0 || flags & HAS_COUNT != 0 && !body.0.is_empty());
        let count = if has_count { body.number()? as usize } else { self.count };
        let values = values::read(&mut body, count, has_attributes, &self.types, |place| {
            long_data.remove(&place)
        })?;
        if count < self.count || count > 0 && !body.0.is_empty() {
            return Err(WireError::Malformed("its values do not fit the prepared statement"));
        }
        let size = self.sql.size + values.iter().map(Value::size).sum::<usize>();
        if size > MESSAGE_LIMIT {
            return Err(WireError::TooLarge { size, limit: MESSAGE_LIMIT });
        }
        self.types = values.iter().map(|value| value.kind.without_name()).collect();
        Ok((flags & READ_ONLY_CURSOR, values))
    }
}
