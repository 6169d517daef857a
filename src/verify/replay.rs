//! Goes through a log's entries in order, and checks each against the rules.

use std::collections::{HashMap, HashSet};

use anyhow::{Context, Result, bail, ensure};
use chrono::{Datelike, TimeDelta};
use uuid::Uuid;

use super::anchors::Anchors;
use super::bad_entry;
use super::consent::Consent;
use super::story::{Names, Story};
use crate::domain::{Proposed, Terms, Time};
use crate::keys::sha256;
use crate::record::statements::SALT_LENGTH;
use crate::record::{FORMAT_VERSION, Fact, Leaf};
use crate::words::{Words, exact_time};

/// A target can take most of a minute to close an account.
pub(super) const LATE_AFTER: TimeDelta = TimeDelta::seconds(60);
/// Far more than servers' clocks differ. An earlier date could bring a lapsed consent back to life.
const BACKDATED_AFTER: TimeDelta = TimeDelta::hours(1);
const GRANTS_NAMED: usize = 20;

#[derive(Default)]
pub struct Replay {
    /// Set for a receipt, which shows nothing of who the approvers were.
    pub only: Option<Uuid>,
    /// A receipt's terms.
    pub terms: Option<Terms>,
    pub consent: Consent,
    pub stories: Vec<Story>,
    places: HashMap<Uuid, usize>,
    names: Names,
    /// Things that break no rule, but that the customer should still look at.
    pub findings: Vec<String>,
    /// What was done to the approvers, the policy and the databases.
    pub changes: Vec<String>,
    pub unknown_entries: u64,
    pub latest: Time,
    pub last_restore: Option<u64>,
    pub anchors: Option<Anchors>,
    /// Each log that a signed text names, with the first such entry.
    signed_for: HashMap<String, u64>,
    /// The tickets whose approval does not go back to the customer's keys, with each entry that rests on it.
    untraced: Vec<(u64, Uuid, String)>,
    /// The first entry that adds, or is signed by, a key that the customer kept.
    first_own_key: Option<u64>,
}

impl Replay {
    pub fn new(only: Option<Uuid>, anchors: Option<Anchors>) -> Self {
        Self { only, anchors, ..Self::default() }
    }

    /// `salted` is a statement's salt and text.
    pub fn take(&mut self, index: u64, leaf: &str, salted: Option<[&str; 2]>) -> Result<()> {
        let mut check = || {
            let leaf: Leaf = serde_json::from_str(leaf)
                .context("its leaf cannot be read: it is damaged, or needs a newer Glassgate")?;
            ensure!(
                (1..=FORMAT_VERSION).contains(&leaf.version),
                "its format is version {}: check it with a newer Glassgate",
                leaf.version
            );
            ensure!((0..=9999).contains(&leaf.time.year()), "its time is impossible");
            ensure!(
                self.only.is_none_or(|id| leaf.ticket == Some(id)),
                "it belongs to another ticket"
            );
            self.latest = self.latest.max(leaf.time);
            if self.only.is_none() {
                let story = leaf
                    .ticket
                    .and_then(|id| self.places.get(&id))
                    .map(|place| &self.stories[*place]);
                self.consent.allows(&leaf, story)?;
            }
            self.follow(index, &leaf)?;
            self.trace(index, &leaf)?;
            self.check_text(index, &leaf, salted)
        };
        check().map_err(|cause| bad_entry(index, format!("{cause:#}")))
    }

    fn story(&mut self, leaf: &Leaf) -> Result<(&mut Story, &mut Names)> {
        let place = leaf
            .ticket
            .and_then(|id| self.places.get(&id))
            .context("it belongs to no ticket that was asked for")?;
        Ok((&mut self.stories[*place], &mut self.names))
    }

    fn follow(&mut self, index: u64, leaf: &Leaf) -> Result<()> {
        let time = || exact_time(&leaf.time);
        match &leaf.fact {
            Fact::Unknown => self.unknown_entries += 1,
            Fact::Requested { terms, decide_by } => {
                let id = leaf.ticket.context("the request names no ticket")?;
                ensure!(
                    self.places.insert(id, self.stories.len()).is_none(),
                    "the ticket is asked for a second time"
                );
                self.stories.push(Story::new(id, terms, leaf.time, *decide_by, &mut self.names)?);
                self.terms = self.only.map(|_| Terms::clone(terms));
            }
            Fact::UnapprovedFound { database, found, .. } => {
                let what = if found.ticket.is_some() {
                    "outside its ticket's terms"
                } else {
                    "with no ticket"
                };
                self.findings.push(format!(
                    "Entry {index}: access {what} was found on {database} as {}, at {}.",
                    found.account,
                    time()
                ));
            }
            Fact::UnapprovedClosed { .. } => {}
            Fact::Restored => {
                self.last_restore = Some(index);
                self.findings.push(format!("Entry {index}: the ledger was restored from a backup at {}, so entries may be lost.", time()));
            }
            fact if leaf.ticket.is_none() => {
                ensure!(
                    leaf.state.is_none()
                        && fact.text_hash().is_none()
                        && !matches!(
                            fact,
                            Fact::Consented { .. }
                                | Fact::Approved { .. }
                                | Fact::Opened { .. }
                                | Fact::SessionOpened { .. }
                        ),
                    "it records access, but names no ticket"
                );
                self.consent.take(leaf)?;
                let w = Words::default();
                let rules = w.rules_in(leaf).map(|rules| format!(". {rules}")).unwrap_or_default();
                self.changes
                    .extend(w.moment(leaf).map(|change| format!("{}: {change}{rules}", time())));
                let concern = match fact {
                    Fact::ApproverRemoved { .. } => Some("the last approver was removed"),
                    Fact::Proposed { .. } => {
                        Some("a change was proposed while there was no approver")
                    }
                    _ => None,
                };
                let unheard = self.consent.concern.take();
                let unconfirmed = matches!(fact, Fact::DatabaseRemoved { abandoned_alarms, .. } if !abandoned_alarms.is_empty())
    .then_some("a database was removed, and the unapproved access there was never confirmed closed");
                let concern = concern
                    .filter(|_| self.consent.approvers.is_empty())
                    .or(unheard)
                    .or(unconfirmed);
                self.findings.extend(
                    concern.map(|concern| format!("Entry {index}: {concern}, at {}.", time())),
                );
            }
            _ => {
                ensure!(
                    leaf.fact.signed_consent().is_none()
                        || matches!(leaf.fact, Fact::Approved { .. } | Fact::Consented { .. }),
                    "it is a signed change, but names a ticket"
                );
                let (story, names) = self.story(leaf)?;
                story.take(leaf, names)?;
                let finding = finding(story, leaf)
                    .map(|finding| format!("Entry {index}: ticket {} {finding}.", story.id));
                self.findings.extend(finding);
            }
        }
        Ok(())
    }

    /// Follows the entry's signatures, which are already checked, back to the customer's own keys.
    fn trace(&mut self, index: u64, leaf: &Leaf) -> Result<()> {
        let ahead = if let Fact::Approved { ahead, .. } = &leaf.fact { &ahead[..] } else { &[] };
        let signed = leaf.fact.signed_consent();
        let mut keys = vec![];
        for consent in ahead.iter().filter_map(|given| given.consent.as_deref()).chain(signed) {
            self.signed_for.entry(consent.log.clone()).or_insert(index);
            keys.push(&consent.key);
        }
        let is_a_grant = matches!(leaf.fact, Fact::Approved { .. } | Fact::Opened { .. });
        let backdating = (is_a_grant && leaf.time + BACKDATED_AFTER < self.latest).then(|| {
            format!(
                "it is dated {}, but follows an entry of {}",
                exact_time(&leaf.time),
                exact_time(&self.latest)
            )
        });
        self.findings.extend(
            backdating
                .iter()
                .map(|cause| format!("Entry {index}: access is granted, and {cause}.")),
        );
        let Some(anchors) = &mut self.anchors else { return Ok(()) };
        if let Fact::ApproverKeyAdded { key, .. } = &leaf.fact {
            keys.push(key);
        }
        if keys.iter().any(|key| anchors.trusts(&key.fingerprint())) {
            self.first_own_key.get_or_insert(index);
        }
        let signer = signed.map(|consent| consent.key.fingerprint()).unwrap_or_default();
        match &leaf.fact {
            _ if is_a_grant => {
                let place = leaf.ticket.and_then(|id| self.places.get(&id));
                let story = &self.stories[*place.context("it names no ticket")?];
                if let Some(doubt) = anchors.doubt_about(story).or(backdating) {
                    self.untraced.push((index, story.id, doubt));
                }
            }
            Fact::ProposalConfirmed { change: Proposed::Key { key, .. }, .. } => {
                anchors.extend(&signer, [key.fingerprint()])
            }
            Fact::PolicyChanged { .. } => {
                let keys = self.consent.keyring.all().iter();
                anchors.extend(&signer, keys.map(|held| held.fingerprint.clone()))
            }
            _ => {}
        }
        Ok(())
    }

    /// `origin` is the log's name in its checkpoint, which an export has last.
    pub fn finish_signatures(&self, origin: &str) -> Result<()> {
        let foreign = self.signed_for.iter().filter(|(log, _)| *log != origin);
        if let Some(index) = foreign.map(|(_, index)| *index).min() {
            return Err(bad_entry(index, "it was signed for another log"));
        }
        let Some(anchors) = &self.anchors else { return Ok(()) };
        let failing = self.untraced.iter().filter(|(index, ..)| *index >= anchors.signed_from);
        let none_is_known = "none of the keys that you gave is in this file";
        let Some((first, ticket, doubt)) = failing.clone().next() else {
            return self.first_own_key.map(drop).context(none_is_known);
        };
        // An index past the first key could hide a forgery, so none is ever suggested.
        let advice = match self.first_own_key {
            None => format!("Also, {none_is_known}."),
            Some(index) if index > *first => format!(
                "Your first key appears at entry {index}. If you know each grant before it, add --signed-from {index}"
            ),
            Some(_) => "They all come after your first key. Ask who approved each.".into(),
        };
        Err(bad_entry(
            *first,
            format!(
                "the grant of ticket {ticket} does not go back to a key that you gave: {doubt}.\n{}{advice}",
                self.listed(failing)
            ),
        ))
    }

    /// The grants that do not go back to the customer's keys, if there are any.
    pub fn untraced_grants(&self) -> Option<String> {
        (!self.untraced.is_empty()).then(|| self.listed(self.untraced.iter()))
    }

    /// The latest ones, because the earliest are usually those from before the first key.
    fn listed<'a>(&self, untraced: impl Iterator<Item = &'a (u64, Uuid, String)>) -> String {
        let mut tickets = HashSet::new();
        let grants: Vec<_> = untraced.filter(|(_, ticket, _)| tickets.insert(ticket)).collect();
        let left_out = grants.len().saturating_sub(GRANTS_NAMED);
        let lines = grants[left_out..].iter().map(|(index, id, _)| {
            let story = &self.stories[self.places[id]];
            format!(
                "  Entry {index}: ticket {id}, {}, for {}\n",
                exact_time(&story.since),
                story.operator
            )
        });
        let rest = if left_out > 0 {
            format!(", of which the last {GRANTS_NAMED} are")
        } else {
            String::new()
        };
        format!("Grants that do not: {}{rest}\n{}", grants.len(), lines.collect::<String>())
    }

    fn check_text(&mut self, index: u64, leaf: &Leaf, salted: Option<[&str; 2]>) -> Result<()> {
        match (leaf.fact.text_hash(), salted) {
            (Some(hash), Some([salt, text])) => {
                let is_right = salt.len() == SALT_LENGTH
                    && hex::encode(sha256(&[salt.as_bytes(), text.as_bytes()])) == hash;
                ensure!(is_right, "the statement's text was changed");
            }
            (Some(_), None) => drop(self.story(leaf)?.0.missing_text.get_or_insert(index)),
            (None, Some(_)) if matches!(leaf.fact, Fact::Unknown) => {}
            (None, Some(_)) => bail!("it has a text, but is not a statement"),
            (None, None) => {}
        }
        Ok(())
    }

    /// An erasure comes after the statements that it covers, so missing text can only be reported at the end.
    pub fn finish(&self) -> Result<()> {
        match self.stories.iter().filter_map(|story| story.missing_text).min() {
            Some(index) => {
                Err(bad_entry(index, "the statement's text is missing, and no erasure covers it"))
            }
            None => Ok(()),
        }
    }
}

fn finding(story: &Story, leaf: &Leaf) -> Option<String> {
    match &leaf.fact {
        Fact::Abandoned { reason } => Some(format!(
            "was given up without a confirmation that its account is closed ({reason})"
        )),
        Fact::AuditGap { .. } => Some(
            "has a gap in its record: the audit trail is not known to reach back to its start"
                .into(),
        ),
        Fact::Distrusted => Some("was changed outside Glassgate, and stopped".into()),
        Fact::Closed { was_open_since: Some(since), .. } => Some(format!(
            "never became active, but its account was enabled from {} until {}",
            exact_time(since),
            exact_time(&leaf.time)
        )),
        Fact::Closed { delay, .. } => {
            let (lateness, cause) = (leaf.time - story.due_end?, delay.as_deref());
            (lateness > LATE_AFTER || cause.is_some()).then(|| {
                let cause = cause.map(|cause| format!(" ({cause})")).unwrap_or_default();
                format!(
                    "was confirmed closed late, {} seconds after its end{cause}",
                    lateness.num_seconds().max(0)
                )
            })
        }
        _ => None,
    }
}
