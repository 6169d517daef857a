//! Changes that could reroute consent. They wait until an approver confirms or the notice period is over.

use chrono::TimeDelta;
use uuid::Uuid;

use super::{App, Error, Result, databases, enrolment};
use crate::clock;
use crate::domain::{NOTICE_PERIOD, Origin, Proposal, Proposed, Standing, Time};
use crate::ledger::{self, Fact, Leaf};
use crate::notify::announce;
use crate::store::databases::Database;
use crate::store::proposals::{self, StoredProposal};
use crate::store::{Store, Tx, approvers, customers, outbox};

/// How soon a change that is due, and cannot yet be made, is tried again.
const PATIENCE: TimeDelta = TimeDelta::seconds(5);

pub struct Waiting {
    pub proposal: Proposal,
    pub customer_slug: String,
    pub takes_effect_at: Time,
}

/// `tx` must come from [`enrolment::begin`].
pub(super) async fn propose(
    tx: &Tx,
    origin: &Origin,
    customer_id: Uuid,
    change: Proposed,
    database: Option<(Database, Option<Uuid>)>,
) -> Result<Proposal> {
    let earlier = proposals::with_subject(tx, customer_id, &change.subject()).await?;
    if let Some(open) = earlier.iter().find(|earlier| earlier.proposal.is_open()) {
        return Err(Error::Conflict(format!(
            "Such a change already waits for the customer, as {}. Withdraw it to propose another.",
            open.proposal.id
        )));
    }
    let (id, now) = (Uuid::new_v4(), clock::now());
    let proposal = Proposal {
        id,
        customer_id,
        change: change.clone(),
        proposed_by: origin.actor.clone(),
        proposed_at: now,
        standing: Standing::Waiting,
    };
    let (database, replaces) = database.unzip();
    let stored = StoredProposal { proposal, database, replaces: replaces.flatten() };
    proposals::save(tx, &stored, now).await?;
    announce(tx, customer_id, Leaf::new(Fact::Proposed { proposal: id, change }, origin, now))
        .await?;
    Ok(stored.proposal)
}

/// The period runs from when the last mail about it has left, so that stopping the mail gains nothing.
pub(super) async fn takes_effect_at(store: &Store, proposal: &Proposal, now: Time) -> Result<Time> {
    let told_at = outbox::finished_at(store, proposal.id, now).await?;
    Ok(match proposal.standing {
        Standing::Waiting => proposal.proposed_at.max(told_at.unwrap_or_default()) + NOTICE_PERIOD,
        _ => now,
    })
}

pub async fn waiting(
    store: &Store,
    customer_id: Option<Uuid>,
    limit: usize,
) -> Result<Vec<Waiting>> {
    let mut waiting = vec![];
    for StoredProposal { proposal, .. } in
        proposals::open(store, customer_id).await?.into_iter().take(limit)
    {
        let takes_effect_at = takes_effect_at(store, &proposal, clock::now()).await?;
        waiting.push(Waiting {
            customer_slug: customers::get(store, proposal.customer_id).await?.slug,
            proposal,
            takes_effect_at,
        });
    }
    Ok(waiting)
}

pub(super) async fn call_off(
    tx: &Tx,
    origin: &Origin,
    mut stored: StoredProposal,
    standing: Standing,
) -> Result<()> {
    let (proposal, change, now) =
        (stored.proposal.id, stored.proposal.change.clone(), clock::now());
    let fact = match standing {
        Standing::Vetoed { .. } => Fact::ProposalVetoed { proposal, change },
        _ => Fact::ProposalWithdrawn { proposal, change },
    };
    (stored.proposal.standing, stored.database) = (standing, None);
    proposals::save(tx, &stored, now).await?;
    Ok(announce(tx, stored.proposal.customer_id, Leaf::new(fact, origin, now)).await?)
}

pub async fn withdraw(store: &Store, origin: &Origin, typed_id: &str) -> Result<()> {
    let unknown = || Error::field("proposal", "is not the id of a change that waits");
    let tx = enrolment::begin(store).await?;
    let stored = proposals::get(&tx, typed_id.trim().parse().map_err(|_| unknown())?).await?;
    call_off(
        &tx,
        origin,
        stored.filter(|stored| stored.proposal.is_open()).ok_or_else(unknown)?,
        Standing::Withdrawn,
    )
    .await?;
    Ok(tx.commit().await?)
}

/// Makes the change if its time has come. The worker calls it.
pub async fn advance(app: &App, id: Uuid) -> Result<()> {
    let tx = enrolment::begin(&app.store).await?;
    if let Some(stored) = proposals::get(&tx, id).await?.filter(|stored| stored.proposal.is_open())
    {
        apply_if_due(&tx, stored).await?;
    }
    app.commit(tx).await
}

pub(super) async fn apply_if_due(tx: &Tx, mut stored: StoredProposal) -> Result<()> {
    let (Proposal { id, customer_id, change, .. }, now) = (stored.proposal.clone(), clock::now());
    let due_at = takes_effect_at(tx, &stored.proposal, now).await?;
    if now < due_at {
        return Ok(proposals::postpone(tx, id, due_at).await?);
    }
    // An old copy of the row still unseals. Only the ledger shows that the matter is settled.
    let entries = ledger::entries_naming(tx, customer_id, id).await?;
    if entries
        .iter()
        .any(|leaf| !matches!(leaf.fact, Fact::Proposed { .. } | Fact::ProposalConfirmed { .. }))
    {
        tracing::error!(proposal = %id, "ignoring a settled change that was put back outside Glassgate");
        stored.proposal.standing = Standing::Withdrawn;
        return Ok(proposals::save(tx, &stored, now).await?);
    }

    customers::take_turn(tx, customer_id).await?;
    let record = |fact| announce(tx, customer_id, Leaf::new(fact, &Origin::SYSTEM, now));
    match (change, &stored.database) {
        (Proposed::Approver { email }, _) => {
            approvers::insert(tx, customer_id, &email, now).await?;
            record(Fact::ApproverAdded { email, proposal: id }).await?;
        }
        (Proposed::Policy { rules }, _) => {
            let mut customer = customers::get(tx, customer_id).await?;
            customer.policy = customer.policy.loosened(&rules);
            customers::save_policy(tx, &customer).await?;
            record(Fact::PolicyChanged { policy: customer.policy, proposal: Some(id) }).await?;
        }
        (change @ Proposed::Database { .. }, database) => {
            match databases::carry_out(tx, database.as_ref(), stored.replaces, id).await {
                // The database went to another customer, and this one's log would not say so.
                Ok(())
                    if stored.replaces.is_none()
                        && database.as_ref().is_some_and(|new| new.customer_id != customer_id) =>
                {
                    record(Fact::ProposalApplied { proposal: id, change }).await?
                }
                Ok(()) => {}
                Err(Error::Conflict(_)) => {
                    return Ok(proposals::postpone(tx, id, now + PATIENCE).await?);
                }
                Err(Error::Invalid(_)) => {
                    return call_off(tx, &Origin::SYSTEM, stored, Standing::Withdrawn).await;
                }
                Err(error) => return Err(error),
            }
        }
    }
    (stored.proposal.standing, stored.database) = (Standing::Applied, None);
    Ok(proposals::save(tx, &stored, now).await?)
}
