//! A readable summary of a file that has verified.

use std::io::{Result, Write};

use tlog_tiles::Checkpoint;

use super::Kept;
use super::replay::{LATE_AFTER, Replay};
use super::story::{Story, Vote};
use crate::domain::{State, hides_or_reorders_text};
use crate::words::{Words, exact_time};

/// The file's text must not steer the reader's terminal, or pass for a line of the summary.
fn line(output: &mut impl Write, indent: usize, text: &str) -> Result<()> {
    let plain = |c: char| if hides_or_reorders_text(c) || c == '\n' { ' ' } else { c };
    writeln!(output, "{:indent$}{}", "", text.chars().map(plain).collect::<String>())
}

fn section(
    output: &mut impl Write,
    heading: &str,
    lines: impl IntoIterator<Item = String>,
) -> Result<()> {
    for (place, text) in lines.into_iter().enumerate() {
        if place == 0 {
            writeln!(output, "\n{heading}")?;
        }
        line(output, 2, &text)?;
    }
    Ok(())
}

pub fn write(
    output: &mut impl Write,
    checkpoint: &Checkpoint,
    replay: &Replay,
    kept: &[Kept],
) -> Result<()> {
    let (origin, size, stories) = (checkpoint.origin(), checkpoint.size(), &replay.stories);
    match (&replay.terms, &replay.consent.customer) {
        (Some(terms), _) => line(
            output,
            0,
            &format!(
                "A receipt for {}, from the log {origin} of {size} entries.",
                terms.customer.name
            ),
        )?,
        (_, Some(customer)) => {
            line(output, 0, &format!("The log of {customer}: {origin}, {size} entries."))?
        }
        _ => line(output, 0, &format!("The log {origin}, {size} entries."))?,
    }
    let grants = || stories.iter().filter(|story| story.is_approved);
    writeln!(
        output,
        "Requests: {}. Approved: {}. Last entry: {}.",
        stories.len(),
        grants().count(),
        exact_time(&replay.latest)
    )?;
    section(output, "Grants", grants().flat_map(grant))?;
    let terms = replay.terms.iter().flat_map(|terms| {
        [
            Some(format!("Reason: {}", terms.reason)),
            terms.case_id.as_ref().map(|case| format!("Case: {case}")),
        ]
    });
    section(output, "The request", terms.flatten())?;
    section(output, "Changes to the set-up", replay.changes.iter().cloned())?;

    let overdue = stories.iter().filter(|story| {
        !story.state.is_final() && story.due_end.is_some_and(|end| replay.latest - end > LATE_AFTER)
    });
    let overdue = overdue.map(|story| {
        format!("Ticket {} is late: it is past its end, and not confirmed closed.", story.id)
    });
    let unknown = (replay.unknown_entries > 0).then(|| {
        format!(
            "{} entries are of a kind that only a newer Glassgate can check.",
            replay.unknown_entries
        )
    });
    let late_use = stories.iter().filter(|story| story.after_end > 0).map(|story| {
        format!(
            "Ticket {} has statements that ran after its revocation or its end: {}.",
            story.id, story.after_end
        )
    });
    let keys = replay.consent.keyring.all().iter();
    let is_foreign =
        |key: &str| replay.anchors.as_ref().is_some_and(|anchors| !anchors.trusts(key));
    let foreign_keys = keys.filter(|held| is_foreign(&held.fingerprint)).map(|held| {
        format!("The key {} of {} does not go back to one of yours.", held.fingerprint, held.email)
    });
    let findings = replay.findings.iter().cloned().chain(late_use).chain(overdue);
    let findings: Vec<String> = findings.chain(foreign_keys).chain(unknown).collect();
    let attention = if findings.is_empty() { "" } else { " See \"Look at these\" above." };
    section(output, "Look at these", findings)?;

    writeln!(
        output,
        "\nVerified: the signature, the hashes, the statement texts and the rules all hold.{attention}"
    )?;
    let has_signatures =
        stories.iter().flat_map(|story| &story.votes).any(|vote| vote.key.is_some());
    match (&replay.anchors, replay.untraced_grants()) {
        (Some(_), None) => writeln!(output, "Every grant goes back to a key that you kept.")?,
        (Some(anchors), Some(earlier)) => write!(
            output,
            "As you asked, only the grants from entry {} on had to go back to a key that you kept.\n{earlier}",
            anchors.signed_from
        )?,
        (None, _) if has_signatures => writeln!(
            output,
            "No key of yours was given. Add it with --approver-key, to show that the signatures are your approvers'."
        )?,
        (None, _) => {}
    }
    match kept.len() {
        0 => writeln!(
            output,
            "No checkpoint was given. Add those from your mail with --checkpoint, to show that the log was not rewritten."
        ),
        1 => writeln!(output, "The log extends the checkpoint that you kept."),
        count => writeln!(output, "The log extends each of the {count} checkpoints that you kept."),
    }
}

fn grant(story: &Story) -> Vec<String> {
    let Story { id, operator, database, access, statements, writes, .. } = story;
    let terms = Words::default().granting(access).say("access-for-hours");
    let approvers: Vec<&str> = story.votes.iter().map(|vote| &*vote.by).collect();
    let is_ahead = story.votes.iter().any(|vote| vote.ahead.is_some());
    let ahead = if is_ahead { ", through consent given ahead," } else { "" };
    let mut lines = vec![
        format!("{id}: {operator} on {database}, {terms}"),
        format!("  approved by {}{ahead} at {}", approvers.join(" and "), exact_time(&story.since)),
    ];
    let signed = |vote: &Vote| Some(format!("  signed by {} with {}", vote.by, vote.key.as_ref()?));
    lines.extend(story.votes.iter().filter_map(signed));
    lines.extend(
        access.tables.as_ref().map(|tables| format!("  only the tables: {}", tables.join(", "))),
    );
    lines.extend(
        (!access.reveal.is_empty())
            .then(|| format!("  with the hidden columns: {}", access.reveal.join(", "))),
    );
    lines.extend(story.tenant.as_ref().map(|tenant| format!("  in the account {tenant}")));
    lines.extend(story.as_user.as_ref().map(|user| format!("  as the user {user}")));
    let reason = story
        .end_reason
        .map(|reason| format!(" ({})", reason.to_string().replace('_', " ")))
        .unwrap_or_default();
    lines.push(match (story.window, story.actual_end) {
        (Some((start, _)), Some(end)) => {
            format!("  open from {} to {}{reason}", exact_time(&start), exact_time(&end))
        }
        (Some((start, end)), None) => format!(
            "  open from {}, and planned to end at {}",
            exact_time(&start),
            exact_time(&end)
        ),
        (None, _) if matches!(story.state, State::Approved | State::Enabling) => {
            "  not yet opened".into()
        }
        (None, _) => format!("  never opened{reason}"),
    });
    let tally = match (&story.tenant, story.refused) {
        (Some(_), refused) => {
            format!(
                "actions: {statements}, of which allowed writes: {}, refused: {refused}",
                writes.saturating_sub(refused)
            )
        }
        (None, _) => format!("statements: {statements}, of which writes: {writes}"),
    };
    let erased = if story.is_erased { "; their text was erased" } else { "" };
    lines.extend((story.window.is_some() || *statements > 0).then(|| format!("  {tally}{erased}")));
    lines
}
