//! The database's messages. Rows are counted and never looked at.

use super::{Phase, Step, Tracker};
use crate::targets::postgres::protocol::text::charset_named;
use crate::targets::postgres::wire::frame::{Body, HEADER};
use crate::targets::refusal::{Cause, Refusal};

/// Enough for a command tag, a setting's name, or an error's first fields.
const PREFIX: usize = 256;

fn out_of_step() -> Refusal {
    Refusal::new(
        Cause::ProtocolViolation,
        "the database's reply does not fit the request, so the session cannot be recorded accurately",
    )
}

impl Tracker {
    /// How much of a message of `size` bytes must have arrived before it is given to `received`.
    pub fn needs(tag: u8, size: usize) -> usize {
        match tag {
            b't' => size,
            b'C' | b'E' | b'S' | b'Z' => size.min(PREFIX),
            _ => HEADER,
        }
    }

    pub fn received(&mut self, tag: u8, size: usize, mut body: Body<'_>) -> Result<(), Refusal> {
        match tag {
            b'D' => self.traffic.rows += 1,
            b'd' => self.traffic.copied_bytes += (size - HEADER) as i64,
            b'1' | b'2' | b'3' | b't' => self.confirmed(tag, body)?,
            b'C' => self.completed(Some(&String::from_utf8_lossy(body.string()?)))?,
            b'I' => self.completed(Some("EMPTY"))?,
            b'V' => self.completed(Some("FUNCTION CALL"))?,
            b's' => self.completed(None)?,
            b'G' => self.copy_in_began()?,
            b'E' => self.failed(body.error_field(b'C').unwrap_or_default()),
            b'Z' => self.ready(body.u8()? == b'I')?,
            b'S' => self.setting_changed(
                body.string().unwrap_or_default(),
                &String::from_utf8_lossy(body.string().unwrap_or_default()),
            ),
            b'W' => return Err(out_of_step()),
            _ => {}
        }
        Ok(())
    }

    fn setting_changed(&mut self, name: &[u8], value: &str) {
        match name {
            b"server_encoding" => self.server_charset = charset_named(value),
            b"client_encoding" => {
                self.client_charset = (value != "SQL_ASCII").then(|| charset_named(value))
            }
            _ => {}
        }
    }

    fn confirmed(&mut self, tag: u8, mut body: Body<'_>) -> Result<(), Refusal> {
        match (tag, self.steps.pop_front()) {
            (b'1', Some(Step::Parse(name, prepared))) => {
                self.unconfirmed_bytes -= prepared.weight();
                self.prepared.insert(name, prepared);
            }
            (b't', Some(Step::DescribeStatement(name))) => {
                if let Some(mut prepared) = self.prepared.remove(&name) {
                    prepared.parameter_types = (0..body.u16()?)
                        .map(|_| body.i32().map(i32::cast_unsigned))
                        .collect::<Result<_, _>>()?;
                    self.prepared.insert(name, prepared);
                }
            }
            (b'3', Some(Step::CloseStatement(name))) => drop(self.prepared.remove(&name)),
            (b'2', Some(Step::Bind(portal, execution))) => {
                let replaced = self.portals.insert(portal, execution);
                self.finish(replaced);
            }
            (b'3', Some(Step::ClosePortal(portal))) => {
                let closed = self.portals.remove(&portal);
                self.finish(closed);
            }
            _ => return Err(out_of_step()),
        }
        Ok(())
    }

    /// With no `tag`, a portal was suspended and has more rows.
    fn completed(&mut self, tag: Option<&str>) -> Result<(), Refusal> {
        let traffic = std::mem::take(&mut self.traffic);
        match (self.running(), tag) {
            (Some(execution), Some(tag)) => execution.complete(tag, &traffic),
            (Some(execution), None) => execution.count(&traffic),
            (None, _) => {}
        }
        match self.steps.front() {
            Some(Step::Run(_)) => return Ok(()),
            Some(Step::Execute(portal)) => {
                if let Some(complete) = tag.and_then(|_| self.portals.remove(portal)) {
                    let earlier = self.latest.replace(complete);
                    self.finish(earlier);
                }
            }
            _ => return Err(out_of_step()),
        }
        self.steps.pop_front();
        Ok(())
    }

    fn copy_in_began(&mut self) -> Result<(), Refusal> {
        let is_extended = matches!(self.steps.front(), Some(Step::Execute(_)));
        // The database ignores the Sync that a client sends before it knows that this is a COPY.
        self.steps.pop_back_if(|last| matches!(last, Step::Sync));
        if self.steps.len() != 1 {
            return Err(out_of_step());
        }
        self.traffic.is_copy_in = true;
        self.phase = Phase::CopyIn { is_extended };
        Ok(())
    }

    fn failed(&mut self, sqlstate: String) {
        self.has_failed = true;
        if let Phase::CopyIn { is_extended } = self.phase {
            self.phase = if is_extended { Phase::AfterCopy } else { Phase::Waiting };
        }
        let traffic = std::mem::take(&mut self.traffic);
        if let Some(running) = self.running() {
            running.count(&traffic);
            return running.fail(sqlstate);
        }
        // When a Parse fails, the execution that follows it fails too.
        let next = self.steps.iter_mut().find_map(|step| match step {
            Step::Bind(_, execution) | Step::Run(execution) => Some(execution),
            _ => None,
        });
        if let Some(execution) = next {
            execution.fail(sqlstate);
        } else if let (Some(Step::Sync), Some(latest)) = (self.steps.front(), &mut self.latest) {
            latest.fail(sqlstate);
        }
    }

    fn ready(&mut self, is_idle: bool) -> Result<(), Refusal> {
        // A COPY that fails before it reads anything lets the database see that Sync after all.
        if self.phase == Phase::AfterCopy || self.steps.is_empty() {
            return Ok(());
        }
        let is_answered = match self.steps.front() {
            Some(Step::Run(execution)) => execution.has_an_end(),
            front => matches!(front, Some(Step::Sync)),
        };
        if self.phase != Phase::Waiting || !(is_answered || self.has_failed) {
            return Err(out_of_step());
        }
        self.end_steps();
        let failed: Vec<_> =
            self.portals.extract_if(|_, execution| is_idle || execution.has_an_end()).collect();
        failed.into_iter().for_each(|(_, execution)| self.finish(Some(execution)));
        (self.phase, self.has_failed) = (Phase::Open, false);
        Ok(())
    }
}
