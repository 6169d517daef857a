//! The one place that reads the wall clock.

use chrono::{SubsecRound, Utc};

use crate::domain::Time;

/// The present time in whole microseconds, so that it survives PostgreSQL unchanged.
#[allow(clippy::disallowed_methods)]
pub fn now() -> Time {
    Utc::now().trunc_subsecs(6)
}
