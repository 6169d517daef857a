//! What the gateway reads from a statement's text before it runs.

pub mod effect;
pub mod guard;
mod words;

pub use self::words::{Words, kill_target};
