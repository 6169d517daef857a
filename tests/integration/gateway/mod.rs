//! The gateway, with the clients that operators use and with one that follows no rules.

mod clients;
mod every_protocol;
mod limits;
mod log_in;
mod recording;
