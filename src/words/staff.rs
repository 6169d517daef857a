//! Short ways to the staff's words, which are English with times in UTC.

use std::fmt;

use super::Words;
use crate::domain::{AccessType, Actor, Caveat, Hours, State, TextFault, Ticket, Time};

pub fn minute(time: &Time) -> String {
    Words::default().minute(time)
}

pub fn exact_time(time: &Time) -> String {
    Words::default().second(time)
}

/// These units read the same in every language that Glassgate has.
pub fn time_left(end: &Time, now: &Time) -> String {
    match (*end - *now).num_minutes() {
        ..1 => "< 1 min".into(),
        minutes @ 1..60 => format!("{minutes} min"),
        minutes => format!("{} h {} min", minutes / 60, minutes % 60),
    }
}

impl fmt::Display for Hours {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Words::default().hours(self))
    }
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Words::default().actor(self))
    }
}

impl fmt::Display for Caveat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Words::default().caveat(self))
    }
}

impl fmt::Display for TextFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Words::default().fault(self))
    }
}

impl AccessType {
    pub fn label(self) -> String {
        Words::default().access_type(&self)
    }
}

impl State {
    pub fn label(self) -> String {
        Words::default().state(&self)
    }
}

impl Ticket {
    pub fn outcome(&self) -> Option<String> {
        Words::default().outcome(self)
    }
}
