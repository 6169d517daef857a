//! What the watch does for a database that has no ticket: it repeats the check, or lets a serverless one sleep.

use std::ops::Range;

use chrono::TimeDelta;

use crate::clock;
use crate::domain::Time;
use crate::store::customers::checks;
use crate::store::customers::databases::Database;
use crate::store::tickets::ticket_list;
use crate::workflow::customers::database_checks;
use crate::workflow::{App, Error, Result};

/// In watch intervals.
const CHECK_EVERY: i32 = 60;
const CHECK_A_FAILING_ONE_EVERY: i32 = 10;
const WAKE_EVERY: TimeDelta = TimeDelta::days(1);
/// Long enough to repeat a closing that a fail-over has lost.
const AWAKE_AFTER_A_TICKET: TimeDelta = TimeDelta::minutes(5);

/// A database that passed its check within these times needs no new one yet.
pub fn recent_checks(app: &App) -> Range<Time> {
    let (now, every) = (clock::now(), app.watch_interval * CHECK_EVERY);
    now - every..now + every
}

/// Checks the database if that is due. Returns whether it is to be left asleep.
pub async fn check_or_let_sleep(app: &App, database: &Database) -> Result<bool> {
    let (last, pauses) =
        (checks::last(&app.store, database.id).await?, database.connection.pauses_when_idle());
    let every = match last.failed_checks {
        _ if last.needs_confirming() => app.watch_interval,
        _ if pauses => WAKE_EVERY,
        0 => app.watch_interval * CHECK_EVERY,
        _ => app.watch_interval * CHECK_A_FAILING_ONE_EVERY,
    };
    if (clock::now() - last.checked_at).abs() >= every && !last.is_check_suspended {
        // Any other error is the check's result, and has been saved.
        return match database_checks::recheck(&app.store, &app.targets, database).await {
            Err(error @ Error::Internal(_)) => Err(error),
            _ => Ok(false),
        };
    }
    Ok(pauses
        && !last.is_check_suspended
        && !ticket_list::any_ended_on_since(
            &app.store,
            database.id,
            clock::now() - AWAKE_AFTER_A_TICKET,
        )
        .await?)
}
