//! Each kind of target.

mod application;
mod mysql;
mod oracle;
mod postgres;
mod servers;
