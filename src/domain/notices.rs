//! When a proposed change may take effect without a confirmation, given who has been notified.

use std::collections::BTreeMap;

use chrono::TimeDelta;

use super::{Email, NOTICE_PERIOD, Time, VACANCY_PERIOD};

/// How soon a customer whom nobody could reach is tried again.
const REMINDER_PERIOD: TimeDelta = TimeDelta::days(7);

#[derive(Debug, Clone)]
pub struct Notices {
    proposed_at: Time,
    /// Everyone who must be notified, with the result of their first notice and when that became known.
    first: BTreeMap<Email, Option<(Delivery, Time)>>,
    last_try: Time,
    last_delivery: Option<Time>,
    is_slow: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Delivery {
    /// The mail server took it. A later bounce is not seen.
    Accepted,
    Refused,
}

impl Notices {
    pub fn new(proposed_at: Time, owed: &[Email]) -> Self {
        let first = owed.iter().map(|email| (email.clone(), None)).collect();
        Self { proposed_at, first, last_try: proposed_at, last_delivery: None, is_slow: false }
    }

    /// For a change that waits until [`Self::slow_end`] in any case, with a reminder each week.
    pub fn slow(self) -> Self {
        Self { is_slow: true, ..self }
    }

    pub fn record(&mut self, to: &Email, delivery: Delivery, time: Time) {
        let Some(first) = self.first.get_mut(to) else { return };
        first.get_or_insert((delivery, time));
        self.last_try = self.last_try.max(time);
        if delivery == Delivery::Accepted {
            self.last_delivery = self.last_delivery.max(Some(time));
        }
    }

    fn is_awaited(&self) -> bool {
        self.first.values().any(Option::is_none)
    }

    /// Every first notice was refused. A later one that arrives does not shorten the wait.
    pub fn is_unreachable(&self) -> bool {
        !self.first.is_empty()
            && self.first.values().all(|first| matches!(first, Some((Delivery::Refused, _))))
    }

    /// The end of the usual notice period, if it has begun. It begins once every notice has a delivery
    /// result.
    pub fn usual_end(&self) -> Option<Time> {
        let times = self.first.values().flatten().map(|(_, time)| *time);
        let end = times.fold(self.proposed_at, Time::max) + NOTICE_PERIOD;
        (!self.is_awaited() && !self.is_unreachable())
            .then(|| if self.is_slow { end.max(self.slow_end()) } else { end })
    }

    /// The same wait as for a customer with no approver.
    pub fn slow_end(&self) -> Time {
        self.proposed_at + VACANCY_PERIOD
    }

    /// While a notice is still being sent, this is an estimate that moves with `now`.
    pub fn takes_effect_at(&self, now: Time) -> Time {
        self.usual_end().unwrap_or_else(|| {
            let end = match self.is_unreachable() || self.is_slow {
                true => self.slow_end(),
                false => self.slow_end().min(now + NOTICE_PERIOD),
            };
            end.max(self.last_delivery.unwrap_or(self.proposed_at) + NOTICE_PERIOD)
        })
    }

    pub fn next_reminder(&self) -> Option<Time> {
        (self.is_slow || self.is_unreachable() && self.last_delivery.is_none())
            .then(|| self.last_try + REMINDER_PERIOD)
    }

    /// The approvers who should be sent a notice now.
    pub fn due(&self, now: Time) -> Vec<Email> {
        let is_reminding = self.next_reminder().is_some_and(|time| time <= now);
        let due = self.first.iter().filter(|(_, first)| first.is_none() || is_reminding);
        due.map(|(email, _)| email.clone()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::Delivery::*;
    use super::*;

    #[test]
    fn the_day_begins_when_every_notice_is_settled_and_one_has_arrived() {
        let day = |days| Time::default() + TimeDelta::days(days);
        let people = ["a@x.example", "b@x.example"].map(|email| Email::parse(email).unwrap());
        for (outcomes, now, end) in [
            (&[(0, Accepted, 0), (1, Accepted, 2)][..], 2, 3),
            (&[(0, Accepted, 0), (1, Refused, 0)], 0, 1),
            (&[(0, Accepted, 0)], 5, 6),
            (&[], 40, 30),
            (&[(0, Refused, 0), (1, Refused, 0)], 1, 30),
            (&[(0, Refused, 0), (1, Refused, 0), (0, Accepted, 7)], 8, 30),
            (&[(0, Refused, 0), (1, Refused, 0), (0, Accepted, 30)], 30, 31),
        ] {
            let mut notices = Notices::new(day(0), &people);
            for (person, delivery, time) in outcomes {
                notices.record(&people[*person], *delivery, day(*time));
            }
            assert_eq!(notices.takes_effect_at(day(now)), day(end), "{outcomes:?}");
        }
        assert_eq!(Notices::new(day(0), &[]).takes_effect_at(day(0)), day(1));
    }
}
