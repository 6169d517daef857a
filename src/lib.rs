//! Emergency database access that the customer approves, watches and can stop.
//!
//! The product's interface is its commands, settings and routes. The library offers only [`run`].

mod cli;
mod clock;
mod demo;
mod domain;
mod gateway;
mod keys;
mod ledger;
mod links;
mod notify;
mod outbound;
mod server;
mod settings;
mod sheet;
mod site;
mod sso;
mod store;
mod target;
mod text_file;
mod verify;
mod web;
mod wire;
mod words;
mod worker;
mod workflow;

pub use cli::run;
