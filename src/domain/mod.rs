//! Terms, states and the rules that join them. Nothing here does I/O or reads a clock.

mod actor;
mod effect;
mod input;
mod inventory;
#[cfg(test)]
mod properties;
mod stray;
mod terms;
mod ticket;
mod transition;
mod wording;

pub use actor::{Actor, Origin, Role, Staff};
pub use effect::{Effect, is_one_of, words};
pub use input::{Email, FieldError, Fields, Slug, hides_or_reorders_text, line, paragraph};
pub use inventory::{Comparison, Inventory};
pub use stray::{Stray, StrayKind};
pub use terms::{
    Access, AccessType, CASE_ID_LIMIT, Caveat, CaveatKind, Hours, Named, Person, REASON_LIMIT,
    Recording, TargetKind, Terms,
};
pub use ticket::{EndReason, State, Ticket};
pub use transition::{CLOCK_SKEW, Event, transition};
pub use wording::{HOW_COUNTED, exact_time, minute, time_left};

/// A moment, always in UTC.
pub type Time = chrono::DateTime<chrono::Utc>;
