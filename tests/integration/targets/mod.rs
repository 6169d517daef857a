//! Each kind of target.

mod application;
mod oracle;
mod postgres;
