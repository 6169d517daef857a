//! The mail about one ticket.

use super::letter::Letter;
use crate::domain::data_use::DataUse;
use crate::domain::{Actor, Caveat, Comparison, State, Ticket, Time};
use crate::record::outcome::Tally;
use crate::record::timeline::Note;
use crate::record::{Fact, Leaf, timeline};
use crate::words::Words;

const DIFFERENCES_MAILED: usize = 20;
/// A longer scope is only among the details, so that the button stays on the first screen.
const SCOPE_BEFORE_THE_BUTTON: usize = 200;

#[derive(Clone, Copy, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Notice<'a> {
    Request,
    /// The requester's copy of the request.
    Filed,
    Code {
        code: &'a str,
        expires_at: Time,
        /// Otherwise it only unlocks the statements.
        approves: bool,
    },
    CodesLocked {
        until: Time,
    },
    Reminder,
    Asked {
        question: &'a str,
        by: &'a Actor,
    },
    Answered {
        answer: &'a str,
    },
    EndsSoon,
    Approved,
    Denied,
    Withdrawn,
    Lapsed,
    Opened,
    Ended(&'a Summary),
    Noted {
        note: &'a str,
    },
    /// Exceptions that widen the access have arisen while it is open.
    Exceptions(&'a [Caveat]),
    Failed,
    Abandoned(&'a Summary),
    /// The audit trail shows that the account was used after the end.
    #[strum(serialize = "alarm")]
    LateUse {
        since: Time,
    },
}

/// The closing mail's summary of what was done.
#[derive(Default)]
pub struct Summary {
    tally: Tally,
    data: Option<DataUse>,
    comparison: Option<Comparison>,
    notes: Vec<Note>,
    why_abandoned: Option<String>,
}

impl Summary {
    /// `fact` is the entry that is about to end the ticket.
    pub fn new(tally: Tally, data: Option<DataUse>, timeline: &[Leaf], fact: &Fact) -> Self {
        Self {
            tally,
            data,
            comparison: timeline::comparison(timeline),
            notes: timeline::notes(timeline),
            why_abandoned: if let Fact::Abandoned { reason } = fact {
                Some(reason.clone())
            } else {
                None
            },
        }
    }
}

impl<'a> Notice<'a> {
    /// What both sides are told when a ticket enters `state`.
    pub fn of(state: State, summary: &'a Summary) -> Option<Self> {
        Some(match state {
            State::Approved => Self::Approved,
            State::Denied => Self::Denied,
            State::Withdrawn => Self::Withdrawn,
            State::Lapsed => Self::Lapsed,
            State::Active => Self::Opened,
            State::Ended => Self::Ended(summary),
            State::Failed => Self::Failed,
            State::Abandoned => Self::Abandoned(summary),
            State::Pending | State::Enabling | State::Ending => return None,
        })
    }

    pub fn kind(self) -> &'static str {
        self.into()
    }

    pub fn carries_a_checkpoint(self) -> bool {
        matches!(
            self,
            Self::Request | Self::Opened | Self::Ended(_) | Self::Failed | Self::Abandoned(_)
        )
    }

    /// The mail's content, without its link.
    pub fn letter(self, w: &Words, ticket: &Ticket, is_for_staff: bool) -> Letter {
        let w = &w.about(ticket);
        let until_the_end = || w.at(&ticket.planned_end.unwrap_or_default());
        let letter = match self {
            Self::Code { code, expires_at, approves } => {
                let letter = if approves {
                    w.letter("mail-code-approve")
                } else {
                    w.letter("mail-code-read")
                };
                // It leaves out the operator's own words, which could hold a link.
                return letter.code(code, expires_at).facts(facts(w, ticket, None));
            }
            Self::Request => request(w.letter("mail-request"), ticket),
            Self::Reminder => request(w.letter("mail-reminder"), ticket),
            Self::Asked { question, by } => {
                w.with("actor", by).letter("mail-asked").quotes(w.say("quote-question"), [question])
            }
            Self::Answered { answer } => {
                w.letter("mail-answered").quotes(w.say("quote-answer"), [answer])
            }
            Self::EndsSoon => until_the_end().letter("mail-ends-soon"),
            Self::Filed => w.at(&ticket.decide_by).letter("mail-filed"),
            Self::CodesLocked { until } => {
                w.at(&until).letter("mail-codes-locked").and([w.say("codes-locked-advice")])
            }
            // No request was mailed, so this one says all that a request would.
            Self::Approved if ticket.is_approved_ahead() && !is_for_staff => with_terms(
                w.with("approvers", ticket.approvers().unwrap_or_default()).letter("mail-ahead"),
                ticket,
            ),
            Self::Approved => w
                .with("approvers", ticket.approvers().unwrap_or_default())
                .letter("mail-approved")
                .and((is_for_staff && ticket.waits_for_operator()).then(|| w.say("press-start"))),
            Self::Denied => w.letter("mail-denied"),
            Self::Withdrawn => w.letter("mail-withdrawn"),
            Self::Lapsed => w.letter("mail-lapsed").and(is_for_staff.then(|| w.say("file-again"))),
            Self::Opened if is_for_staff => {
                let watched = if ticket.is_recorded_first() {
                    w.say("watched-by-customer")
                } else {
                    w.say("watched-by-target")
                };
                until_the_end().with("watched", watched).letter("mail-connect")
            }
            Self::Opened => until_the_end().letter("mail-opened"),
            Self::Ended(_) => w
                .with("closing", closing(w, ticket))
                .letter("mail-ended")
                .and(w.gap_in_record(ticket)),
            Self::Noted { note } => w.letter("mail-noted").quotes(w.say("quote-note"), [note]),
            Self::Exceptions(caveats) => w
                .letter("mail-exceptions")
                .quotes(w.say("label-exception"), caveats.iter().map(|caveat| w.caveat(caveat))),
            Self::Failed => w.letter("mail-failed"),
            Self::LateUse { since } => w
                .with("time", w.second(&since))
                .letter("mail-late-use")
                .and([w.say("late-use-advice")]),
            Self::Abandoned(summary) => w
                .letter("mail-abandoned")
                .and([w.unconfirmed(ticket)])
                .quotes(w.say("quote-abandoned"), &summary.why_abandoned),
        };
        let trouble = if ticket.state == State::Denied {
            w.say("quote-denial")
        } else {
            w.say("quote-failure")
        };
        let has_reason = letter.has_lead();
        let letter = letter
            .facts(facts(w, ticket, ticket.terms.case_id.clone()))
            .quotes(trouble, &ticket.explanation)
            .quotes(w.say("quote-reason"), (!has_reason).then_some(&ticket.terms.reason));
        match self {
            Self::Ended(summary) | Self::Abandoned(summary) if ticket.started_at.is_some() => {
                report(letter, w, ticket, summary)
            }
            _ => letter,
        }
    }
}

fn request(letter: Letter, ticket: &Ticket) -> Letter {
    let w = letter.w.at(&ticket.decide_by);
    with_terms(letter, ticket).details([format!(
        "{} {}",
        w.say("decide-deadline"),
        w.say("request-keep")
    )])
}

fn with_terms(letter: Letter, ticket: &Ticket) -> Letter {
    let w = letter.w.clone();
    let pair = |first, second| w.with("first", first).with("second", second);
    let rights = w
        .rights(ticket)
        .into_iter()
        .reduce(|first, second| pair(first, second).say("both"))
        .unwrap_or_default();
    let limits = w
        .limits(ticket)
        .into_iter()
        .reduce(|first, second| pair(first, second).say("either"))
        .unwrap_or_default();
    let exception = |caveat| format!("{}: {}", w.say("label-exception"), w.caveat(caveat));
    letter
        .and(w.scope(ticket).filter(|scope| scope.len() <= SCOPE_BEFORE_THE_BUTTON))
        .and((!ticket.terms.exceptions().is_empty()).then(|| w.say("request-has-exceptions")))
        .lead_with(w.say("quote-reason"), &ticket.terms.reason)
        .details([w.with("rights", rights).with("limits", limits).say("request-rights")])
        .details(
            w.sessions_right(ticket).map(|right| w.with("right", right).say("request-sessions")),
        )
        .details([w.visibility(ticket)])
        .details(ticket.terms.exceptions().into_iter().map(exception))
}

fn closing(w: &Words, ticket: &Ticket) -> String {
    match ticket.started_at {
        None => w.say("closing-unused"),
        Some(_) => w.with("recording", w.visibility(ticket)).target_says(ticket, "closed"),
    }
}

fn facts(w: &Words, ticket: &Ticket, case: Option<String>) -> [(String, Option<String>); 14] {
    let (terms, minute) = (&ticket.terms, |time: Option<Time>| time.map(|time| w.minute(&time)));
    [
        (w.say("label-operator"), Some(terms.operator.actor().to_string())),
        (
            w.say("label-database"),
            Some(format!("{} ({})", terms.database.name, terms.customer.name)),
        ),
        (w.say("label-as-user"), terms.application.as_ref().and_then(|its| its.as_user.clone())),
        (w.say("label-access"), Some(w.say("access-for-hours"))),
        (w.say("label-data"), w.scope(ticket).filter(|_| ticket.state != State::Pending)),
        (w.say("label-asked"), w.asked(ticket)),
        (w.say("label-start"), w.start(ticket).filter(|_| ticket.started_at.is_none())),
        (w.say("label-approvals"), w.approvals(ticket)),
        (w.say("label-case"), case),
        (w.say("label-approved-by"), w.approved_by(ticket)),
        (w.say("label-started"), minute(ticket.started_at)),
        (w.say("label-planned-end"), minute(ticket.planned_end)),
        (w.say("label-actual-end"), minute(ticket.started_at.and(ticket.actual_end))),
        (w.say("label-ticket"), Some(ticket.reference())),
    ]
}

fn report(letter: Letter, w: &Words, ticket: &Ticket, summary: &Summary) -> Letter {
    // A mailbox is no place for names that the code protects.
    let mut lines =
        summary.data.as_ref().map(|data| w.data_summary(ticket, data, false)).unwrap_or_default();
    if lines.is_empty() && w.gap_in_record(ticket).is_none() {
        lines.push(w.say("data-nothing"));
    }
    let statements =
        (w.say("statements"), Some((summary.tally.reads + summary.tally.writes).to_string()));
    let letter =
        if ticket.is_recorded_first() { letter.summary(lines).facts([statements]) } else { letter };
    letter.quotes(w.say("quote-note"), summary.notes.iter().map(|note| &note.text)).quotes(
        w.say("comparison"),
        summary.comparison.as_ref().map(|comparison| differences(w, comparison)),
    )
}

fn differences(w: &Words, comparison: &Comparison) -> String {
    let listed = comparison.differences.iter().take(DIFFERENCES_MAILED);
    let remarks = [
        (comparison.count == 0 && comparison.was_made).then(|| w.say("comparison-same")),
        (comparison.count > DIFFERENCES_MAILED)
            .then(|| w.with("total", comparison.count).say("comparison-first-of")),
        comparison.was_made.then(|| w.say("comparison-scope")),
        w.gap_in(comparison),
    ];
    listed
        .map(|difference| w.difference(difference))
        .chain(remarks.into_iter().flatten())
        .collect::<Vec<_>>()
        .join("\n")
}
