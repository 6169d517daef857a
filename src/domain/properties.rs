//! Seeded random histories, checked against the promises after every step.

use std::collections::HashSet;
use std::sync::LazyLock;

use chrono::{DateTime, TimeDelta};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use strum::VariantArray;
use uuid::Uuid;

use super::*;

fn address(name: &str) -> Email {
    Email::parse(&format!("{name}@example.com")).unwrap()
}

fn any_access(rng: &mut StdRng) -> Access {
    let mut some_of = |names: [&str; 2]| -> Vec<String> {
        names.into_iter().filter(|_| rng.random_bool(0.3)).map(String::from).collect()
    };
    Access {
        tables: Some(some_of(["a", "b"])).filter(|tables| !tables.is_empty()),
        reveal: some_of(["a.x", "b.y"]),
        access_type: AccessType::VARIANTS[rng.random_range(0..3)],
        duration_hours: Hours::try_from(rng.random_range(1..=24)).unwrap(),
    }
}

fn new_ticket(rng: &mut StdRng) -> Ticket {
    let named = |name: &str| Named { id: Uuid::nil(), name: name.into() };
    let terms = Terms {
        customer: named("Customer"),
        customer_slug: "customer".into(),
        database: named("orders"),
        target: TargetKind::Postgres,
        target_identity: "1/2".into(),
        operator: Person { id: Uuid::nil(), email: address("operator"), name: "Operator".into() },
        access: any_access(rng),
        reason: "An incident".into(),
        case_id: None,
        secret_version_number: None,
        approvals: rng.random_range(1..=2),
        start_within_hours: rng.random_bool(0.3).then(|| any_access(rng).duration_hours),
        follows: None,
        recording: Recording::Gateway,
        caveats: vec![],
        further_caveats: vec![],
        sees_sessions: true,
        part: None,
        application: None,
        hidden: vec!["a.x".into(), "b.y".into()],
    };
    Ticket::new(
        Uuid::nil(),
        terms,
        DateTime::from_timestamp(1_800_000_000, 0).unwrap(),
        TimeDelta::hours(24),
    )
}

fn any_event(rng: &mut StdRng, ticket: &Ticket, now: Time) -> Event {
    let by = address(["scott", "second", "operator"][rng.random_range(0..3)]);
    let approvers = vec![by.clone(), address("scott"), address("second")];
    match rng.random_range(0..27) {
        0..=2 => Event::Approve { by, access: ticket.terms.access.clone(), key: None, approvers },
        3..=4 => Event::Approve { by, access: any_access(rng), key: None, approvers },
        5..=8 => Event::Enable,
        9..=12 => Event::Opened { at: now + TimeDelta::minutes(rng.random_range(-2..90)) },
        13 => Event::Deny { by, reason: "No".into() },
        14 => Event::Withdraw,
        15 => Event::Lapse,
        16 => Event::GiveUp { cause: "Unreachable".into() },
        17 => Event::Revoke { by, asked_at: None },
        18 => Event::GiveBack { by },
        19 => Event::Expire,
        20 => Event::Distrust,
        21 => Event::Interrupt(EndReason::Bypassed),
        22 => Event::Stop(EndReason::OperatorDisabled),
        23..=24 => Event::Ready,
        25 => Event::Abandon { reason: "Gone".into() },
        _ => Event::Closed,
    }
}

/// One accepted transition.
#[derive(Debug)]
struct Step {
    before: Ticket,
    event: Event,
    now: Time,
    after: Ticket,
}

fn history(seed: u64) -> Vec<Step> {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut ticket = new_ticket(&mut rng);
    let mut now = ticket.requested_at;
    let mut steps = vec![];
    for _ in 0..80 {
        now += match rng.random_range(0..20) {
            0 => TimeDelta::hours(rng.random_range(1..30)),
            1 => TimeDelta::minutes(-rng.random_range(1..90)),
            _ => TimeDelta::seconds(rng.random_range(0..600)),
        };
        let event = any_event(&mut rng, &ticket, now);
        if let Ok(after) = transition(&ticket, &event, now) {
            steps.push(Step { before: ticket, event, now, after: after.clone() });
            ticket = after;
        }
    }
    steps
}

static HISTORIES: LazyLock<Vec<Vec<Step>>> = LazyLock::new(|| (0..4000).map(history).collect());

fn for_every_step(check: impl Fn(&[Step], &Step) -> bool) {
    for (seed, steps) in HISTORIES.iter().enumerate() {
        for (index, step) in steps.iter().enumerate() {
            assert!(check(&steps[..index], step), "seed {seed}, step {index}: {step:#?}");
        }
    }
}

#[test]
fn the_histories_take_every_arrow_of_the_diagram_and_no_other() {
    use State::*;
    let taken: HashSet<_> =
        HISTORIES.iter().flatten().map(|step| (step.before.state, step.after.state)).collect();
    let drawn = HashSet::from([
        (Pending, Pending),
        (Pending, Approved),
        (Approved, Approved),
        (Pending, Denied),
        (Pending, Withdrawn),
        (Pending, Lapsed),
        (Pending, Ending),
        (Approved, Enabling),
        (Approved, Lapsed),
        (Approved, Ended),
        (Approved, Ending),
        (Enabling, Active),
        (Enabling, Ending),
        (Active, Ending),
        (Ending, Ended),
        (Ending, Failed),
        (Ending, Abandoned),
        (Abandoned, Ended),
        (Abandoned, Failed),
    ]);
    assert_eq!(taken, drawn);
}

#[test]
fn nothing_opens_without_enough_timely_approvals_by_others_each_of_which_covers_it() {
    for_every_step(|earlier, step| {
        let approver = |earlier: &Step| match &earlier.event {
            Event::Approve { by, access, .. } if earlier.now < earlier.before.decide_by => {
                Some((by.clone(), step.after.access().is_within(access)))
            }
            _ => None,
        };
        let approvals: HashSet<_> = earlier.iter().filter_map(approver).collect();
        let was_started = step.after.terms.start_within_hours.is_none()
            || earlier.iter().any(|earlier| earlier.event == Event::Ready);
        !matches!(step.after.state, State::Enabling | State::Active)
            || (approvals.len() == usize::from(step.after.terms.approvals)
                && was_started
                && approvals.iter().all(|(by, covers)| *covers && *by != address("operator")))
    });
}

#[test]
fn the_terms_never_change_and_a_grant_never_exceeds_them() {
    for_every_step(|_, Step { before, after, .. }| {
        after.terms == before.terms
            && after.decide_by == before.decide_by
            && (before.granted.is_none() || after.granted == before.granted)
            && after.access().access_type <= after.terms.access.access_type
            && after.access().duration_hours <= after.terms.access.duration_hours
            && after.access().reveal.iter().all(|name| after.terms.access.reveal.contains(name))
            && after.terms.access.tables.as_ref().is_none_or(|asked| {
                let granted = after.access().tables.unwrap_or_default();
                !granted.is_empty() && granted.iter().all(|name| asked.contains(name))
            })
    });
}

#[test]
fn a_final_state_is_never_left_but_for_a_late_confirmation() {
    for_every_step(|_, step| {
        !step.before.state.is_final()
            || (step.before.state == State::Abandoned && step.event == Event::Closed)
    });
}

#[test]
fn access_lasts_the_granted_time_from_a_start_that_has_come() {
    for_every_step(|_, Step { before, after, now, .. }| {
        match (before.planned_end, after.started_at) {
            (Some(planned), _) => after.planned_end == Some(planned),
            (None, Some(start)) => {
                start <= *now + CLOCK_SKEW
                    && Some(start) < after.start_by
                    && after.planned_end == Some(start + after.access().duration_hours.duration())
            }
            (None, None) => after.planned_end.is_none(),
        }
    });
}

#[test]
fn an_account_that_may_exist_is_confirmed_closed_or_said_not_to_be() {
    for_every_step(|earlier, step| {
        let enabled = earlier.iter().any(|earlier| earlier.event == Event::Enable);
        !(enabled && step.after.state.is_final())
            || step.event == Event::Closed
            || step.after.state == State::Abandoned
    });
}

#[test]
fn an_ended_ticket_says_when_and_by_whom() {
    for_every_step(|_, Step { after, .. }| match (after.state, after.end_reason) {
        (State::Ended, Some(EndReason::Expired)) => {
            after.actual_end == after.planned_end && after.revoked_by.is_none()
        }
        (State::Ended, Some(EndReason::Revoked | EndReason::GivenBack)) => {
            after.revoked_by.is_some() && after.actual_end.is_some()
        }
        (State::Ended | State::Failed, reason) => reason.is_some() && after.actual_end.is_some(),
        _ => after.actual_end.is_none(),
    });
}
