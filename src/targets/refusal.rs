//! Why the gateway ends a connection. Each protocol turns this into an error that its clients print.

#[derive(Debug, Clone)]
pub struct Refusal {
    pub cause: Cause,
    pub message: String,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Cause {
    Denied,
    WrongPassword,
    Unsupported,
    ProtocolViolation,
    /// The client is probably in the middle of sending something large.
    OverALimit,
    TooManyConnections,
    /// The access is over, or the gateway is stopping.
    Ended,
    Unrecorded,
    DatabaseUnreachable,
    /// The database has refused, with this code of its own.
    Database(String),
    HangUp,
}

impl Refusal {
    pub fn new(cause: Cause, message: impl Into<String>) -> Self {
        Self { cause, message: message.into() }
    }

    pub fn denied(message: impl Into<String>) -> Self {
        Self::new(Cause::Denied, message)
    }

    pub fn unsupported(message: impl Into<String>) -> Self {
        Self::new(Cause::Unsupported, message)
    }

    pub fn no_such_user() -> Self {
        Self::denied("this user belongs to no ticket: copy the command from your ticket's page")
    }

    pub fn another_database(own: &str) -> Self {
        Self::denied(format!("this ticket is for the database {own:?} and no other"))
    }

    pub fn unrecorded() -> Self {
        Self::new(
            Cause::Unrecorded,
            "the ledger cannot be reached, and nothing runs without being recorded",
        )
    }
}

impl From<std::io::Error> for Refusal {
    fn from(_: std::io::Error) -> Self {
        Self::new(Cause::HangUp, "the connection was closed")
    }
}
