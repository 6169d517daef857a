//! Emergency database access that the customer approves, watches and can stop.
//!
//! The product's interface is its commands, settings and routes. The library offers only [`run`].

mod cli;
mod clock;
mod demo;
mod domain;
mod gateway;
mod http_client;
mod import_file;
mod keys;
#[cfg(test)]
mod layers;
mod libpq;
mod links;
mod mutex;
mod notify;
mod oauth;
mod record;
mod server;
mod settings;
mod site;
mod sso;
mod store;
mod targets;
mod tcp;
mod text_file;
mod verify;
mod web;
mod words;
mod worker;
mod workflow;

pub use crate::cli::run;
#[cfg(fuzzing)]
pub use crate::targets::fuzz;
