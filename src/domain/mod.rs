//! Terms, states and the rules that join them. Nothing here does I/O or reads a clock.

mod actor;
pub mod addresses;
pub mod application;
mod approver_key;
mod caveat;
pub mod consent_ahead;
pub mod data_use;
mod effect;
mod input;
mod inventory;
mod locale;
mod notices;
mod policy;
#[cfg(test)]
mod properties;
mod proposal;
pub mod scope;
pub mod target;
mod terms;
mod ticket;
mod transition;
pub mod unapproved_access;

pub use self::actor::{Actor, Origin, Role, Staff};
pub use self::approver_key::{ApproverKey, KEYS_LIMIT};
pub use self::caveat::{Caveat, CaveatKind};
pub use self::consent_ahead::ConsentAhead;
pub use self::effect::{Effect, is_one_of, words};
pub use self::input::{
    Email, FieldError, Fields, Slug, TextFault, by_id_start, checked_paragraph,
    hides_or_reorders_text, line, optional, paragraph, whole_number,
};
pub use self::inventory::{Comparison, Difference, Gap, Inventory};
pub use self::locale::{Language, Locale, Zone};
pub use self::notices::{Delivery, Notices};
pub use self::policy::{Loosening, Policy, TypedPolicy};
pub use self::proposal::{NOTICE_PERIOD, Proposal, Proposed, Standing, VACANCY_PERIOD};
pub use self::scope::{HiddenColumn, Identity, Part};
pub use self::target::{Recording, TargetKind};
pub use self::terms::{
    Access, AccessType, CASE_ID_LIMIT, Follows, Hours, NAME_LIMIT, Named, Person, REASON_LIMIT,
    Terms,
};
pub use self::ticket::{Consent, EndReason, SHORTEST_RETENTION, State, Ticket, reference};
pub use self::transition::{CLOCK_SKEW, Event, transition};
pub use self::unapproved_access::{UnapprovedAccess, UnapprovedKind};

/// A moment, always in UTC.
pub type Time = chrono::DateTime<chrono::Utc>;
