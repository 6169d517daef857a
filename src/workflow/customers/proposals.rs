//! Changes that affect who approves what. They wait until an approver confirms or the notice period is over.

use chrono::TimeDelta;
use uuid::Uuid;

use super::proposal_notices::Logged;
use super::{address_changes, databases, enrolment};
use crate::clock;
use crate::domain::{NOTICE_PERIOD, Origin, Proposal, Proposed, Standing, Time, by_id_start};
use crate::record::{Fact, Leaf};
use crate::site::Site;
use crate::store::consent::approvers::Roster;
use crate::store::consent::arrangements::Arrangements;
use crate::store::consent::proposals::StoredProposal;
use crate::store::consent::{approvers, proposals};
use crate::store::customers::databases::Database;
use crate::store::record::configuration_log;
use crate::store::{Store, Tx, customers};
use crate::workflow::notifications::changes::announce;
use crate::workflow::{App, Error, Result};

/// How soon a change that is due, and cannot yet be made, is tried again.
const PATIENCE: TimeDelta = TimeDelta::seconds(5);

pub struct Waiting {
    pub proposal: Proposal,
    pub customer_slug: String,
    /// `None` if it takes a signature.
    pub takes_effect_at: Option<Time>,
    /// Whether the proposal waits longer because the mail server refused every notice.
    pub is_unreachable: bool,
}

/// `tx` must come from [`enrolment::begin`].
pub(in crate::workflow) async fn propose(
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
        needed_a_signature: configuration_log::policy(tx, customer_id)
            .await?
            .is_some_and(|policy| policy.require_signature),
    };
    let (database, replaces) = database.unzip();
    let stored = StoredProposal { proposal, database, replaces: replaces.flatten() };
    proposals::save(tx, &stored, now).await?;
    let notify = Some(Roster::of(tx, customer_id).await?.owed_notice_at(now));
    announce(
        tx,
        customer_id,
        Leaf::new(Fact::Proposed { proposal: id, change, notify }, origin, now),
    )
    .await?;
    Ok(stored.proposal)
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
        let logged = Logged::of(store, &proposal).await?;
        waiting.push(Waiting {
            customer_slug: customers::get(store, proposal.customer_id).await?.slug,
            takes_effect_at: logged.takes_effect_at(&proposal, clock::now()),
            is_unreachable: logged.notices.is_unreachable(),
            proposal,
        });
    }
    Ok(waiting)
}

pub(in crate::workflow) async fn call_off(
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
    let tx = enrolment::begin(store).await?;
    let waiting =
        proposals::open(&tx, None).await?.into_iter().filter(|stored| stored.proposal.is_open());
    let stored = by_id_start(typed_id, "a waiting proposal", waiting, |stored| stored.proposal.id)
        .map_err(Error::in_field("proposal"))?;
    call_off(&tx, origin, stored, Standing::Withdrawn).await?;
    Ok(tx.commit().await?)
}

/// Makes the change if its time has come. The worker calls it.
pub async fn advance(app: &App, id: Uuid) -> Result<()> {
    let tx = enrolment::begin(&app.store).await?;
    if let Some(stored) = proposals::get(&tx, id).await?.filter(|stored| stored.proposal.is_open())
    {
        apply_if_due(&tx, &app.site, stored).await?;
    }
    app.commit(tx).await
}

pub(in crate::workflow) async fn apply_if_due(
    tx: &Tx,
    site: &Site,
    mut stored: StoredProposal,
) -> Result<()> {
    let (Proposal { id, customer_id, change, .. }, now) = (stored.proposal.clone(), clock::now());
    let logged = Logged::of(tx, &stored.proposal).await?;
    if logged.is_settled() {
        tracing::error!(proposal = %id, "ignoring a settled change that was put back outside Glassgate");
        stored.proposal.standing = Standing::Withdrawn;
        return Ok(proposals::save(tx, &stored, now).await?);
    }

    let takes_effect_at = logged.takes_effect_at(&stored.proposal, now);
    // One that is not signed lapses with its link, and at once if only a code has confirmed it.
    let due_at = takes_effect_at.unwrap_or_else(|| match stored.proposal.standing {
        Standing::Waiting => logged.notices.slow_end(),
        _ => now,
    });
    if now < due_at {
        logged.send_what_is_due(tx, site, &stored.proposal, now).await?;
        let reminder = logged.notices.next_reminder().map(|time| time.max(now + NOTICE_PERIOD));
        return Ok(
            proposals::postpone(tx, id, reminder.map_or(due_at, |time| time.min(due_at))).await?
        );
    }

    if takes_effect_at.is_none() {
        return call_off(tx, &Origin::SYSTEM, stored, Standing::Withdrawn).await;
    }

    customers::lock(tx, customer_id).await?;
    let record = |fact| announce(tx, customer_id, Leaf::new(fact, &Origin::SYSTEM, now));
    match (change, &stored.database) {
        (Proposed::Approver { email }, _) => {
            approvers::repair_row(tx, &Roster::of(tx, customer_id).await?, &email).await?;
            approvers::insert(tx, customer_id, &email, now).await?;
            record(Fact::ApproverAdded { email, proposal: id }).await?;
        }
        (Proposed::Key { email, key }, _) => {
            let is_present = Roster::of(tx, customer_id).await?.present_as(&email).is_some();
            if !is_present || !Arrangements::of(tx, customer_id).await?.keyring.is_new(&key) {
                return call_off(tx, &Origin::SYSTEM, stored, Standing::Withdrawn).await;
            }
            record(Fact::ApproverKeyAdded { email, key, proposal: Some(id) }).await?;
        }
        (change @ (Proposed::Policy { .. } | Proposed::Recovery), _) => {
            let mut customer =
                customers::get(tx, customer_id).await?.with_policy(logged.policy.clone());
            customer.policy = customer.policy.loosened(&change.rules().unwrap_or_default());
            customers::save_policy(tx, &customer).await?;
            if logged.requires_signature() && !customer.policy.require_signature {
                call_off_others(tx, customer_id, id).await?;
            }
            let policy = customer.policy;
            record(Fact::PolicyChanged { policy, proposal: Some(id), consent: None }).await?;
        }
        (Proposed::Unhide { name, target_identity, columns }, _) => {
            record(Fact::ColumnsUnhidden { name, target_identity, columns, proposal: id }).await?
        }
        (change @ Proposed::Database { is_new_address, .. }, database) => {
            let outcome = match database {
                Some(database) if is_new_address => address_changes::carry_out(tx, database).await,
                _ => databases::carry_out(tx, database.as_ref(), stored.replaces, id).await,
            };
            let went_elsewhere = stored.replaces.is_none()
                && database.as_ref().is_some_and(|new| new.customer_id != customer_id);
            match outcome {
                // No other entry in this customer's log would name the proposal.
                Ok(()) if is_new_address || went_elsewhere => {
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

/// The approvers were told that these need a signature, so they must not now take effect by silence.
async fn call_off_others(tx: &Tx, customer_id: Uuid, except: Uuid) -> Result<()> {
    for other in proposals::open(tx, Some(customer_id)).await? {
        if other.proposal.id != except && other.proposal.is_open() {
            call_off(tx, &Origin::SYSTEM, other, Standing::Withdrawn).await?;
        }
    }
    Ok(())
}
