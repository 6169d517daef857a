//! What an approver does with a proposed change, through its mailed link.

use std::net::IpAddr;

use super::decisions::require_present;
use super::mailed_codes::{CodeSending, MailedCode, Purpose};
use super::proofs::{Means, Proof, ToSign};
use crate::domain::{Origin, Policy, Proposal, Standing, Time};
use crate::links::{Audience, Shown};
use crate::record::{Fact, Leaf};
use crate::store::consent::approvers::{Approver, Roster};
use crate::store::consent::arrangements::Arrangements;
use crate::store::consent::proposals;
use crate::store::consent::proposals::StoredProposal;
use crate::store::customers::databases;
use crate::store::record::logs;
use crate::store::{Store, Tx, customers};
use crate::words::Words;
use crate::workflow::customers::enrolment;
use crate::workflow::customers::proposal_notices::Logged;
use crate::workflow::customers::proposals::{apply_if_due, call_off};
use crate::workflow::{App, Error, Result};
use crate::{clock, links};

pub struct Review {
    pub proposal: Proposal,
    pub approver: Approver,
    /// `None` if it takes a signature.
    pub takes_effect_at: Option<Time>,
    pub means: Means,
    /// The customer's current policy. It is only set while the proposal is waiting.
    pub policy_in_force: Option<Policy>,
    pub w: Words,
    source: Option<IpAddr>,
}

/// Changes nothing. Everyone who was notified of a change can veto it for as long as it waits.
pub async fn visit(app: &App, token: &str, source: Option<IpAddr>) -> Result<Review> {
    let (store, now) = (&app.store, clock::now());
    let shown @ Shown { link, expires_at, .. } =
        links::decode(&store.keys, Audience::Proposal, token).ok_or_else(Error::broken_link)?;
    let proposal = proposals::get(store, link.subject_id)
        .await?
        .map(|stored| stored.proposal)
        .filter(|proposal| shown.can_be_of_a_subject_from(proposal.proposed_at))
        .ok_or_else(Error::broken_link)?;
    let customer = customers::get(store, proposal.customer_id).await?;
    let roster = Roster::of(store, customer.id).await?;
    let approver = roster.find(link.approver_id).ok_or_else(Error::broken_link)?;
    let is_told = roster.told_of_changes_at(now).iter().any(|told| told.email == approver.email);
    if now >= expires_at || !(proposal.is_open() || is_told) {
        return Err(Error::Expired(customer.policy.locale()));
    }
    let w = Words::new(customer.policy.locale(), &app.site.provider)
        .with("customer", customer.name)
        .with("approver", &approver.email);
    let arrangements = Arrangements::of(store, customer.id).await?;
    Ok(Review {
        takes_effect_at: Logged::of(store, &proposal).await?.takes_effect_at(&proposal, now),
        means: Means::of(&app.site, &approver, &arrangements),
        policy_in_force: arrangements.policy.filter(|_| proposal.is_open()),
        proposal,
        approver,
        w,
        source,
    })
}

impl Review {
    fn code<'a>(&'a self, app: &'a App) -> MailedCode<'a> {
        MailedCode {
            app,
            purpose: Purpose::Proposal(self.proposal.id),
            holder: &self.approver.email,
            w: &self.w,
        }
    }

    fn origin(&self) -> Origin {
        Origin::approver(&self.approver.email, self.source)
    }

    async fn if_open(&self, tx: &Tx) -> Result<StoredProposal> {
        let stored = proposals::get(tx, self.proposal.id).await?;
        let is_settled = Logged::of(tx, &self.proposal).await?.is_settled();
        stored
            .filter(|stored| stored.proposal.is_open() && !is_settled)
            .ok_or_else(|| Error::Conflict(self.w.say("proposal-settled")))
    }

    pub async fn has_valid_code(&self, app: &App) -> Result<bool> {
        self.code(app).is_waiting().await
    }

    pub async fn send_code(&self, app: &App) -> Result<CodeSending> {
        let (tx, now) = (app.store.begin().await?, clock::now());
        self.if_open(&tx).await?;
        require_present(&tx, &self.approver, &self.w).await?;
        self.code(app).send(tx, now).await
    }

    pub async fn confirmation_text(&self, store: &Store) -> Result<ToSign> {
        let now = Arrangements::of(store, self.proposal.customer_id).await?;
        ToSign::new(store, &self.approver, &now, &self.w, |signer| {
            signer.confirmation(self.proposal.id, &self.proposal.change)
        })
        .await
    }

    pub async fn confirm(&self, app: &App, proof: Proof<'_>) -> Result<()> {
        let (mut tx, now) = (enrolment::begin(&app.store).await?, clock::now());
        let mut stored = self.if_open(&tx).await?;
        require_present(&tx, &self.approver, &self.w).await?;
        if let Some(database_id) = stored.replaces {
            // A new address needs this lock, which must be taken before the log's.
            databases::lock(&tx, database_id).await?;
        }
        if matches!(stored.proposal.standing, Standing::Confirmed { .. }) {
            return Err(Error::Conflict(self.w.say("proposal-settled")));
        }
        let consent = match proof {
            Proof::Code(code) if !Logged::of(&tx, &self.proposal).await?.requires_signature() => {
                tx = self.code(app).check(tx, code, now).await?;
                None
            }
            _ => Some(self.confirmation_text(&tx).await?.check(app, &tx, proof, now).await?),
        };
        stored.proposal.standing = Standing::Confirmed { by: self.approver.email.clone() };
        proposals::save(&tx, &stored, now).await?;
        let fact = Fact::ProposalConfirmed {
            proposal: self.proposal.id,
            change: self.proposal.change.clone(),
            consent,
        };
        logs::append(&tx, self.proposal.customer_id, Leaf::new(fact, &self.origin(), now)).await?;
        apply_if_due(&tx, &app.site, stored).await?;
        app.commit(tx).await
    }

    pub async fn veto(&self, app: &App, is_ticked: bool) -> Result<()> {
        if !is_ticked {
            return Err(Error::field("confirm", self.w.say("fault-unticked")));
        }
        let tx = enrolment::begin(&app.store).await?;
        call_off(
            &tx,
            &self.origin(),
            self.if_open(&tx).await?,
            Standing::Vetoed { by: self.approver.email.clone() },
        )
        .await?;
        app.commit(tx).await
    }
}
