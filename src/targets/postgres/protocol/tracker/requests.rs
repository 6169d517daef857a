//! The operator's messages.

use super::{Batch, Phase, Step, Tracker};
use crate::domain::Effect;
use crate::record::statements::{BindValue, StatementText};
use crate::targets::postgres::protocol::execution::Execution;
use crate::targets::postgres::protocol::prepared::{Prepared, name};
use crate::targets::postgres::protocol::text::bind_value;
use crate::targets::postgres::wire::frame::{Body, Frame, WireError};
use crate::targets::refusal::{Cause, Refusal};

const OPEN_PORTALS: usize = 10_000;

/// The functions that clients call by the fast path, by OID.
const LARGE_OBJECT_FUNCTIONS: [(i32, &str, Effect); 13] = [
    (952, "lo_open", Effect::Control),
    (953, "lo_close", Effect::Control),
    (954, "loread", Effect::Read),
    (955, "lowrite", Effect::Write),
    (956, "lo_lseek", Effect::Control),
    (957, "lo_creat", Effect::Write),
    (958, "lo_tell", Effect::Control),
    (715, "lo_create", Effect::Write),
    (964, "lo_unlink", Effect::Write),
    (1004, "lo_truncate", Effect::Write),
    (3170, "lo_lseek64", Effect::Control),
    (3171, "lo_tell64", Effect::Control),
    (3172, "lo_truncate64", Effect::Write),
];

impl Tracker {
    /// Adds `frame` to `batch`, unless the database would ignore it. Must not be called while waiting.
    pub fn sent(&mut self, frame: &Frame, batch: &mut Batch) -> Result<(), Refusal> {
        let passes = match (self.phase, frame.tag()) {
            (_, b'X') => true,
            (Phase::CopyIn { .. }, b'd') => {
                self.traffic.copied_bytes += frame.body().0.len() as i64;
                true
            }
            (Phase::CopyIn { is_extended }, b'c' | b'f') => {
                self.phase = if is_extended { Phase::AfterCopy } else { Phase::Waiting };
                true
            }
            (Phase::CopyIn { .. }, b'H' | b'S') => false,
            (_, b'S') => self.expect(Step::Sync),
            (Phase::Open, b'd' | b'c' | b'f') if self.is_busy() && !self.has_failed => {
                return Err(WireError::Malformed(
                    "COPY data came before the database asked for it",
                )
                .into());
            }
            // The rest of a COPY that has failed.
            (_, b'd' | b'c' | b'f') | (Phase::AfterCopy, b'H') => false,
            (Phase::Open, b'Q' | b'F' | b'P' | b'B' | b'D' | b'E' | b'C' | b'H') => {
                !self.has_failed && self.request(frame, batch)?
            }
            (Phase::Open, _) => return Err(WireError::Malformed("its type is not known").into()),
            _ => return Err(WireError::Malformed("a COPY must be finished first").into()),
        };
        if passes {
            batch.push_message(frame);
        }
        if self.phase == Phase::Open && self.is_waiting() {
            batch.push_message(&Frame::new(b'H', &[]));
        }
        Ok(())
    }

    fn expect(&mut self, step: Step) -> bool {
        match &step {
            Step::Run(_) | Step::Sync => (self.phase, self.has_executed) = (Phase::Waiting, false),
            Step::Parse(_, prepared) => self.unconfirmed_bytes += prepared.weight(),
            _ => {}
        }
        self.steps.push_back(step);
        true
    }

    fn request(&mut self, frame: &Frame, batch: &mut Batch) -> Result<bool, Refusal> {
        let mut body = frame.body();
        let step = match frame.tag() {
            b'Q' => {
                let text = self.charset().statement(body.string()?);
                body.finish()?;
                let effect = Effect::of(&text.sql);
                Step::Run(self.execution(text, effect, false, batch))
            }
            b'F' => {
                let oid = body.i32()?;
                let known = LARGE_OBJECT_FUNCTIONS.iter().find(|(known, ..)| *known == oid);
                let (function, effect) = known
                    .map_or(("a function", Effect::Write), |(_, name, effect)| (name, *effect));
                let sql = format!("-- fast-path call of {function} (OID {oid})");
                let text = StatementText {
                    sql,
                    parameters: self.values(&mut body, &[])?,
                    ..StatementText::default()
                };
                Step::Run(self.execution(text, effect, false, batch))
            }
            b'P' => {
                let (name, text) = (name(&mut body)?, self.charset().statement(body.string()?));
                let types = (0..body.u16()?)
                    .map(|_| body.i32().map(i32::cast_unsigned))
                    .collect::<Result<_, _>>()?;
                let prepared_as =
                    (!name.is_empty()).then(|| String::from_utf8_lossy(&name).into_owned());
                batch.push_statement(StatementText { prepared_as, ..text.clone() }, None, false);
                Step::Parse(name, Prepared::new(text, types))
            }
            b'B' => self.bind(body, batch)?,
            b'E' => Step::Execute(name(&mut body)?),
            b'D' | b'C' => match (frame.tag(), body.u8()?, name(&mut body)?) {
                (b'D', b'S', name) => Step::DescribeStatement(name),
                (b'C', b'S', name) => Step::CloseStatement(name),
                (b'C', _, name) => Step::ClosePortal(name),
                _ => return Ok(true),
            },
            _ => return Ok(true),
        };
        Ok(self.expect(step))
    }

    fn bind(&mut self, mut body: Body<'_>, batch: &mut Batch) -> Result<Step, Refusal> {
        if self.portals.len() >= OPEN_PORTALS {
            return Err(Refusal::new(
                Cause::OverALimit,
                format!("a session may have at most {OPEN_PORTALS} open portals"),
            ));
        }
        let (portal, name) = (name(&mut body)?, name(&mut body)?);
        // Earlier steps can be assumed to succeed: if one fails, the database skips this step too.
        let unconfirmed = self.steps.iter().rev().find_map(|step| match step {
            Step::Parse(changed, prepared) if *changed == name => Some(Some(prepared)),
            Step::CloseStatement(changed) if *changed == name => Some(None),
            _ => None,
        });
        let unknown;
        let prepared = match unconfirmed.unwrap_or_else(|| self.prepared.get(&name)) {
            Some(prepared) => prepared,
            None => {
                unknown = Prepared::unknown(&name);
                &unknown
            }
        };
        let (parameters, effect) =
            (self.values(&mut body, &prepared.parameter_types)?, prepared.effect);
        let text = StatementText { parameters, ..prepared.text.clone() };
        Ok(Step::Bind(portal, self.execution(text, effect, name.is_empty(), batch)))
    }

    fn values(
        &self,
        body: &mut Body<'_>,
        types: &[u32],
    ) -> Result<Vec<Option<BindValue>>, WireError> {
        let formats = (0..body.u16()?).map(|_| body.u16()).collect::<Result<Vec<_>, _>>()?;
        let places = 0..usize::from(body.u16()?);
        let value = |place: usize| {
            let is_binary =
                formats.get(place).or(formats.first()).is_some_and(|format| *format != 0);
            Ok(body.value()?.map(|bytes| {
                bind_value(self.charset(), bytes, is_binary, types.get(place).copied().unwrap_or(0))
            }))
        };
        places.map(value).collect()
    }

    fn execution(
        &mut self,
        text: StatementText,
        effect: Effect,
        is_bind_of_unnamed: bool,
        batch: &mut Batch,
    ) -> Execution {
        self.prepared.forget_what_is_dropped_by(&text.sql);
        let place = batch.push_statement(text, Some(effect), is_bind_of_unnamed);
        Execution::new(place, effect, std::mem::replace(&mut self.has_executed, true))
    }
}
