//! Log lines on standard error.

use std::io::IsTerminal;

use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// Libraries stay silent, and no setting changes that: their lines can quote paths, SQL and mail.
pub fn start(is_server: bool) {
    let ours =
        Targets::new().with_target("glassgate", if is_server { Level::INFO } else { Level::WARN });
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
    let lines = if is_server && !std::io::stderr().is_terminal() {
        lines.json().flatten_event(true).with_span_list(false).boxed()
    } else {
        lines.with_ansi(std::io::stderr().is_terminal()).boxed()
    };
    tracing_subscriber::registry().with(lines).with(ours).try_init().ok();
}
