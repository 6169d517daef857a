//! The rules for signed consent and for consent given ahead that need only the entry itself.

use std::collections::HashSet;

use anyhow::{Result, ensure};

use crate::domain::consent_ahead::are_enough;
use crate::domain::{Email, Terms, Time};
use crate::record::consents_ahead::Given;
use crate::record::signing::SignedConsent;
use crate::record::signing::text::Signer;

/// `expected` builds the text from what the log says was decided.
pub fn check(
    consent: &SignedConsent,
    approver: &Email,
    expected: impl FnOnce(Signer<'_>) -> String,
) -> Result<()> {
    ensure!(
        consent.text == expected(Signer { log: &consent.log, approver }),
        "the approver signed another text than this entry stands for"
    );
    ensure!(consent.is_valid(), "the approver's signature is wrong");
    Ok(())
}

pub fn check_given(Given { limits, consent }: &Given) -> Result<()> {
    ensure!(limits.is_within_the_limit(), "consent is given too far ahead");
    consent
        .as_ref()
        .map_or(Ok(()), |consent| check(consent, &limits.by, |signer| signer.consent_ahead(limits)))
}

/// Checks that `ahead` approves a request at `time`.
pub fn check_use(ahead: &[Given], terms: &Terms, time: Time) -> Result<()> {
    let mut approvers = HashSet::new();
    for given in ahead {
        check_given(given)?;
        if let Err(beyond) = given.limits.covers(terms, time) {
            anyhow::bail!("the consent given ahead does not cover the request: {beyond}");
        }
        ensure!(approvers.insert(given.limits.by.as_str()), "one person approves twice");
    }
    ensure!(
        are_enough(ahead.iter().map(|given| &given.limits), terms),
        "too few approvers have given their consent ahead"
    );
    Ok(())
}
