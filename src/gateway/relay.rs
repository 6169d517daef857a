//! Passes messages both ways. The operator's wait for the ledger; the database's stream through.

use std::net::IpAddr;
use std::sync::{Mutex, OnceLock};

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::sync::Notify;
use uuid::Uuid;

use super::handshake::Client;
use super::live::{LiveTicket, locked};
use super::refusal::Refusal;
use super::tracker::Tracker;
use super::upstream::Database;
use crate::keys::Keys;
use crate::ledger::Fact;
use crate::wire::frame::{Body, Frame, HEADER, WireError, announced_size, fill};
use crate::workflow::Error;
use crate::workflow::sessions::Record;

const MESSAGE_LIMIT: usize = 16 << 20;
const CHUNK: usize = 64 << 10;
/// Bounds one commit, since a short Bind can stand for a long statement.
const RECORDED_AT_ONCE: usize = 1 << 20;

pub struct Session<'a> {
    pub id: Uuid,
    pub source: IpAddr,
    pub keys: &'a Keys,
    pub live: &'a LiveTicket,
}

struct Relay<'a> {
    session: Session<'a>,
    tracker: Mutex<Tracker>,
    database_answered: Notify,
    cancel_key: OnceLock<Vec<u8>>,
}

impl Session<'_> {
    pub async fn relay(self, client: &mut Client, database: Database) -> Result<(), Refusal> {
        let relay = Relay {
            session: self,
            tracker: Mutex::new(Tracker::new()),
            database_answered: Notify::new(),
            cancel_key: OnceLock::new(),
        };
        let (from_operator, to_operator) = tokio::io::split(&mut client.stream);
        let (from_database, to_database) = tokio::io::split(database.stream);
        tokio::select! {
            outcome = relay.towards_database(from_operator, &mut client.inbox, to_database) => outcome,
            outcome = relay.towards_operator(from_database, database.inbox, to_operator, &mut client.is_mid_message) => outcome,
        }
    }
}

impl Relay<'_> {
    async fn towards_database(
        &self,
        mut operator: impl AsyncRead + Unpin,
        inbox: &mut BytesMut,
        mut database: impl AsyncWrite + Unpin,
    ) -> Result<(), Refusal> {
        loop {
            while locked(&self.tracker).is_waiting() {
                tokio::select! {
                    () = self.database_answered.notified() => {}
                    // Reading on is how a hang-up is noticed during a long statement.
                    filled = fill(&mut operator, inbox), if inbox.len() < CHUNK => filled?,
                }
            }
            let (bytes, records) = self.take_messages(inbox)?;
            if bytes.is_empty() {
                fill(&mut operator, inbox).await?;
                continue;
            }
            if !records.is_empty() {
                self.session.live.record(records).await?;
            }
            database.write_all(&bytes).await?;
            database.flush().await?;
            if bytes.len() > CHUNK {
                // Gives back the memory of a large message.
                *inbox = BytesMut::from(&inbox[..]);
            }
        }
    }

    /// The whole messages that may go on together, and what must be recorded before they do.
    fn take_messages(&self, inbox: &mut BytesMut) -> Result<(Vec<u8>, Vec<Record>), Refusal> {
        let Session { id, source, keys, .. } = self.session;
        let mut tracker = locked(&self.tracker);
        let (mut bytes, mut records, mut recorded) = (vec![], vec![], 0);
        while !tracker.is_waiting()
            && recorded < RECORDED_AT_ONCE
            && let Some(frame) = Frame::take(inbox, MESSAGE_LIMIT)?
        {
            if let Some(statement) = tracker.sent(&frame)? {
                let (text_hash, sealed) = statement.seal(keys).map_err(Error::from)?;
                let fact = match statement.prepared_as {
                    Some(_) => Fact::StatementPrepared { session: id, text_hash },
                    None => Fact::StatementExecuted { session: id, text_hash },
                };
                recorded += sealed.len();
                records.push(Record { fact, sealed_text: Some(sealed), source });
            }
            bytes.extend_from_slice(frame.bytes());
        }
        Ok((bytes, records))
    }

    async fn towards_operator(
        &self,
        mut database: impl AsyncRead + Unpin,
        mut inbox: BytesMut,
        mut operator: impl AsyncWrite + Unpin,
        is_mid_message: &mut bool,
    ) -> Result<(), Refusal> {
        let mut rest_of_message = 0;
        loop {
            let ready = self.scan(&inbox, &mut rest_of_message)?;
            if ready > 0 {
                *is_mid_message = true;
                operator.write_all(&inbox[..ready]).await?;
                operator.flush().await?;
                *is_mid_message = rest_of_message > 0;
                inbox.advance(ready);
            }
            inbox.reserve(CHUNK);
            match fill(&mut database, &mut inbox).await {
                Err(WireError::Closed) => return Ok(()),
                filled => filled?,
            }
        }
    }

    /// Returns how many of `bytes` can be passed on. Rows are skipped over, however large.
    fn scan(&self, bytes: &[u8], rest_of_message: &mut usize) -> Result<usize, Refusal> {
        let mut tracker = locked(&self.tracker);
        let mut unread = bytes;
        loop {
            let skipped = unread.len().min(*rest_of_message);
            *rest_of_message -= skipped;
            unread = &unread[skipped..];
            let Some(size) = announced_size(unread)? else { break };
            let tag = unread[0];
            if tag == b'K' || Tracker::follows(tag) {
                let Some(body) = unread.get(HEADER..size) else { break };
                if tag == b'K' && self.cancel_key.set(body.to_vec()).is_ok() {
                    locked(&self.session.live.cancel_keys).insert(body.to_vec());
                }
                tracker.received(tag, Body(body))?;
                self.database_answered.notify_one();
            }
            *rest_of_message = size;
        }
        Ok(bytes.len() - unread.len())
    }
}

impl Drop for Relay<'_> {
    fn drop(&mut self) {
        if let Some(key) = self.cancel_key.get() {
            locked(&self.session.live.cancel_keys).remove(key);
        }
    }
}
