//! The record's leaves, trees and file formats. Nothing here uses a database.

pub mod checkpoint;
pub mod consents_ahead;
pub mod format;
pub mod grant;
pub mod hidden_columns;
pub mod keyring;
mod leaf;
pub mod outcome;
pub mod signing;
pub mod statements;
pub mod timeline;
mod tree;

pub use self::leaf::{FORMAT_VERSION, Fact, Leaf};
pub use self::tree::Frontier;
