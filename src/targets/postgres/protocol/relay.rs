//! Relays messages both ways. The operator's messages wait for the ledger; the database's stream through.

use std::sync::Mutex;

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::sync::Notify;

use super::handshake::Client;
use super::hint::{LONGEST_ERROR, explained};
use super::tracker::{Batch, Tracker};
use super::upstream::Database;
use crate::mutex::locked;
use crate::record::outcome::Finished;
use crate::targets::hint::Hint;
use crate::targets::postgres::wire::frame::{Body, Frame, HEADER, WireError, announced_size, fill};
use crate::targets::protocol::Recorder;
use crate::targets::refusal::Refusal;

pub const MESSAGE_LIMIT: usize = 16 << 20;
const CHUNK: usize = 256 << 10;

pub struct Relay {
    tracker: Mutex<Tracker>,
    database_answered: Notify,
    pub hint: Option<Hint>,
}

impl Relay {
    pub fn new() -> Self {
        Self { tracker: Mutex::new(Tracker::new()), database_answered: Notify::new(), hint: None }
    }

    pub async fn run(
        &self,
        recorder: &dyn Recorder,
        client: &mut Client,
        database: &mut Database,
    ) -> Result<(), Refusal> {
        let (from_operator, to_operator) = tokio::io::split(&mut client.stream);
        let (from_database, to_database) = tokio::io::split(&mut database.stream);
        let greeting = std::mem::take(&mut database.inbox);
        tokio::select! {
            outcome = self.towards_database(recorder, from_operator, &mut client.inbox, to_database) => outcome,
            outcome = self.towards_operator(recorder, from_database, greeting, to_operator, &mut client.is_mid_message) => outcome,
        }
    }

    /// Returns the outcomes of unfinished statements, and whether the database may still be running one.
    pub fn abandon(&self) -> (Vec<Finished>, bool) {
        let mut tracker = locked(&self.tracker);
        let was_busy = tracker.is_busy();
        tracker.abandon();
        (tracker.take_finished(), was_busy)
    }

    async fn towards_database(
        &self,
        recorder: &dyn Recorder,
        mut operator: impl AsyncRead + Unpin,
        inbox: &mut BytesMut,
        mut database: impl AsyncWrite + Unpin,
    ) -> Result<(), Refusal> {
        let mut pending = Batch::default();
        loop {
            let is_waiting = self.take_messages(inbox, &mut pending)?;
            if pending.bytes.is_empty() || pending.awaits_bind() {
                tokio::select! {
                    () = self.database_answered.notified(), if is_waiting && !inbox.is_empty() => {}
                    // Reading on while waiting is how a hang-up is noticed during a long statement.
                    filled = fill(&mut operator, inbox), if !is_waiting || inbox.len() < CHUNK => filled?,
                }
                continue;
            }
            let batch = std::mem::take(&mut pending);
            if !batch.statements.is_empty() {
                let first_index = recorder.record(&batch.statements).await?;
                locked(&self.tracker).recorded_at(first_index);
            }
            database.write_all(&batch.bytes).await?;
            database.flush().await?;
            if batch.bytes.len() > CHUNK {
                // Gives back the memory of a large message.
                *inbox = BytesMut::from(&inbox[..]);
            }
        }
    }

    /// Returns whether the next message must wait for a reply.
    fn take_messages(&self, inbox: &mut BytesMut, batch: &mut Batch) -> Result<bool, Refusal> {
        let mut tracker = locked(&self.tracker);
        while !tracker.is_waiting()
            && !batch.is_full()
            && let Some(frame) = Frame::take(inbox, MESSAGE_LIMIT)?
        {
            tracker.sent(&frame, batch)?;
        }
        Ok(tracker.is_waiting())
    }

    async fn towards_operator(
        &self,
        recorder: &dyn Recorder,
        mut database: impl AsyncRead + Unpin,
        mut inbox: BytesMut,
        mut operator: impl AsyncWrite + Unpin,
        is_mid_message: &mut bool,
    ) -> Result<(), Refusal> {
        let mut rest_of_message = 0;
        loop {
            let (ready, error) = self.scan(recorder, &inbox, &mut rest_of_message)?;
            if let Some((hint, size)) = self.hint.as_ref().zip(error) {
                let (before, error) = inbox[..ready].split_at(ready - size);
                let explained = explained(error, hint, locked(&self.tracker).speaks_utf8());
                *is_mid_message = true;
                operator
                    .write_all(&[before, explained.as_ref().map_or(error, Frame::bytes)].concat())
                    .await?;
                operator.flush().await?;
                *is_mid_message = false;
                inbox.advance(ready);
                continue;
            }
            if ready > 0 {
                *is_mid_message = true;
                operator.write_all(&inbox[..ready]).await?;
                operator.flush().await?;
                *is_mid_message = rest_of_message > 0;
                inbox.advance(ready);
            }
            // The buffer grows only for a session whose results fill it.
            inbox.reserve((4 * ready).min(CHUNK));
            match fill(&mut database, &mut inbox).await {
                Err(WireError::Closed) => return Ok(()),
                filled => filled?,
            }
        }
    }

    /// Returns how many of `bytes` can be passed on. Rows are skipped over, however large.
    /// With a hint to add, it stops after an error, and returns that one's size too.
    fn scan(
        &self,
        recorder: &dyn Recorder,
        bytes: &[u8],
        rest_of_message: &mut usize,
    ) -> Result<(usize, Option<usize>), Refusal> {
        let mut tracker = locked(&self.tracker);
        let (mut unread, was_waiting, mut error) = (bytes, tracker.is_waiting(), None);
        loop {
            let skipped = unread.len().min(*rest_of_message);
            *rest_of_message -= skipped;
            unread = &unread[skipped..];
            let Some(size) = announced_size(unread)?.filter(|_| error.is_none()) else { break };
            let may_get_a_hint = unread[0] == b'E' && self.hint.is_some() && size <= LONGEST_ERROR;
            let needed = if may_get_a_hint { size } else { Tracker::needs(unread[0], size) };
            let Some(body) = unread.get(HEADER..needed) else { break };
            error = may_get_a_hint.then_some(size);
            tracker.received(unread[0], size, Body(body))?;
            *rest_of_message = size;
        }
        if was_waiting && !tracker.is_waiting() {
            self.database_answered.notify_one();
        }
        recorder.report(tracker.take_finished());
        Ok((bytes.len() - unread.len(), error))
    }
}
