//! Customers, their approvers and their policies.

use std::collections::BTreeSet;

use uuid::Uuid;

use super::proposals::{call_off, propose};
use crate::clock;
use crate::domain::{
    Email, Fields, NAME_LIMIT, Origin, Policy, Proposal, Proposed, Slug, Standing, TypedPolicy,
    addresses, line,
};
use crate::record::signing::SignedConsent;
use crate::record::{Fact, Leaf};
use crate::store::consent::approvers::Roster;
use crate::store::consent::arrangements::Arrangements;
use crate::store::consent::{approvers, proposals};
pub use crate::store::customers::Customer;
use crate::store::record::logs;
use crate::store::staff::users;
use crate::store::{Store, Tx, customers};
use crate::workflow::notifications::changes::announce;
use crate::workflow::staff::accounts;
use crate::workflow::{Error, Result};

/// Changes to approvers, policies and databases share one lock, so that each sees all the earlier ones.
pub(in crate::workflow) async fn begin(store: &Store) -> Result<Tx> {
    let tx = begin_long(store).await?;
    accounts::lock_staff(&tx).await?;
    Ok(tx)
}

/// Like [`begin`], but without the staff lock. Before committing, the caller must take that lock and
/// check that no new approver is a member of staff.
pub(in crate::workflow) async fn begin_long(store: &Store) -> Result<Tx> {
    let tx = store.begin().await?;
    tx.advisory_lock("enrolment").await?;
    Ok(tx)
}

pub async fn find_customer(store: &Store, typed_slug: &str) -> Result<Customer> {
    let slug = Slug::parse(typed_slug).map_err(Error::in_field("customer"))?;
    customers::by_slug(store, &slug)
        .await?
        .ok_or_else(|| Error::field("customer", format!("{:?} is not enrolled", slug.as_str())))
}

async fn require_not_staff(tx: &Tx, email: &Email) -> Result<()> {
    if users::reads_mail_of(tx, email).await? {
        return Err(Error::field(
            "approver",
            format!("{email} is staff, and so cannot approve for a customer"),
        ));
    }
    Ok(())
}

fn require_reachable(policy: &Policy, approvers: usize) -> Result<()> {
    if usize::from(policy.approvals) > approvers {
        return Err(Error::field(
            "approvals",
            format!("cannot be more than the customer's number of approvers, which is {approvers}"),
        ));
    }
    Ok(())
}

fn require_keys(policy: &Policy, holders: usize) -> Result<()> {
    if policy.require_signature && holders < usize::from(policy.approvals) {
        return Err(Error::field(
            "require_signature",
            format!(
                "signatures are required only if as many approvers have a key as approvals are needed. Needed: {}. So far: {holders}. Approvers add keys in their settings, which their mailed links lead to",
                policy.approvals
            ),
        ));
    }
    Ok(())
}

pub async fn add_customer(
    store: &Store,
    origin: &Origin,
    slug: &str,
    name: &str,
    approvers: &[String],
    policy: &TypedPolicy,
) -> Result<Customer> {
    let mut fields = Fields::default();
    let slug = fields.take("slug", Slug::parse(slug));
    let name = fields.take("name", line(name, NAME_LIMIT));
    let approvers = approvers
        .iter()
        .filter_map(|typed| fields.take("approver", addresses::parse(typed)))
        .flatten()
        .collect();
    let (Some(slug), Some(name), true) = (slug, name, fields.0.is_empty()) else {
        return Err(fields.into());
    };
    let tx = begin(store).await?;
    let customer =
        insert_customer(&tx, origin, &slug, name, approvers, policy.over(&Policy::default())?)
            .await?;
    tx.commit().await?;
    Ok(customer)
}

pub(in crate::workflow) async fn insert_customer(
    tx: &Tx,
    origin: &Origin,
    slug: &Slug,
    name: String,
    approvers: BTreeSet<Email>,
    policy: Policy,
) -> Result<Customer> {
    if approvers.is_empty() {
        return Err(Error::field("approver", "at least one is needed"));
    }
    require_reachable(&policy, approvers.len())?;
    require_keys(&policy, 0)?;
    let now = clock::now();
    let customer =
        Customer { id: Uuid::new_v4(), slug: slug.as_str().into(), name, policy, intact: true };
    if !customers::insert(tx, &customer, now).await? {
        return Err(Error::field("slug", format!("the customer {} already exists", customer.slug)));
    }
    for email in &approvers {
        require_not_staff(tx, email).await?;
        approvers::insert(tx, customer.id, email, now).await?;
    }
    logs::create_log(tx, customer.id).await?;
    let fact = Fact::CustomerAdded {
        slug: customer.slug.clone(),
        name: customer.name.clone(),
        approvers: approvers.into_iter().collect(),
        policy: customer.policy.clone(),
    };
    logs::append(tx, customer.id, Leaf::new(fact, origin, now)).await?;
    Ok(customer)
}

pub async fn add_approver(
    store: &Store,
    origin: &Origin,
    customer: &str,
    email: &str,
) -> Result<Proposal> {
    let email = addresses::parse_one(email).map_err(Error::in_field("approver"))?;
    let tx = begin(store).await?;
    let proposal =
        propose_approver(&tx, origin, &find_customer(&tx, customer).await?, email).await?;
    tx.commit().await?;
    Ok(proposal)
}

pub(in crate::workflow) async fn propose_approver(
    tx: &Tx,
    origin: &Origin,
    customer: &Customer,
    email: Email,
) -> Result<Proposal> {
    require_not_staff(tx, &email).await?;
    if Roster::of(tx, customer.id).await?.present_as(&email).is_some() {
        return Err(Error::field(
            "approver",
            format!("{email} already approves for {}", customer.slug),
        ));
    }
    propose(tx, origin, customer.id, Proposed::Approver { email }, None).await
}

/// Returns what to tell the admin.
pub async fn remove_approver(
    store: &Store,
    origin: &Origin,
    customer: &str,
    email: &str,
) -> Result<String> {
    let email = addresses::parse_one(email).map_err(Error::in_field("approver"))?;
    let tx = begin(store).await?;
    let customer = find_customer(&tx, customer).await?;
    customers::lock(&tx, customer.id).await?;
    let (roster, now) = (Roster::of(&tx, customer.id).await?, clock::now());
    if approvers::repair_row(&tx, &roster, &email).await? {
        tx.commit().await?;
        return Ok(
            "They had already been removed, but their row had been put back. It is now corrected."
                .into(),
        );
    }
    let unknown =
        || Error::field("approver", format!("{email} does not approve for {}", customer.slug));
    let approver = roster.present_as(&email).ok_or_else(unknown)?;
    approvers::remove(&tx, &approver, now).await?;
    // The log keeps one spelling of an address, because other verifiers compare it as text.
    let email = approver.email.clone();
    announce(&tx, customer.id, Leaf::new(Fact::ApproverRemoved { email }, origin, now)).await?;
    tx.commit().await?;
    let (left, needed) = (roster.present().len() - 1, usize::from(customer.policy.approvals));
    let warning = format!(
        " The policy needs {needed}, so no access can be approved until a new approver is added."
    );
    Ok(format!("Removed. Approvers left: {left}.{}", if left < needed { &warning } else { "" }))
}

/// Stricter rules apply at once, and looser rules are proposed. Returns the policy in force.
pub async fn set_policy(
    store: &Store,
    origin: &Origin,
    customer: &str,
    typed: &TypedPolicy,
) -> Result<(Policy, Option<Proposal>)> {
    let tx = begin(store).await?;
    let row = find_customer(&tx, customer).await?;
    customers::lock(&tx, row.id).await?;
    let mut customer = row.clone().in_force(&tx).await?;
    if customer.intact && customer.policy != row.policy {
        customers::save_policy(&tx, &customer).await?;
    }
    let wanted = typed.over(&customer.policy)?;
    if wanted.approvals > customer.policy.approvals {
        require_reachable(&wanted, Roster::of(&tx, customer.id).await?.present().len())?;
    }
    let (at_once, looser) = customer.policy.towards(&wanted);
    if (at_once.require_signature, at_once.approvals)
        != (customer.policy.require_signature, customer.policy.approvals)
    {
        require_keys(
            &at_once,
            Arrangements::of(&tx, customer.id).await?.keyring.holders(|_| true),
        )?;
    }
    tighten(&tx, origin, &mut customer, at_once, None).await?;
    let proposal = match looser {
        Some(rules) => {
            Some(propose(&tx, origin, customer.id, Proposed::Policy { rules }, None).await?)
        }
        None => None,
    };
    tx.commit().await?;
    Ok((customer.policy, proposal))
}

/// Puts a policy in force that is no looser than the customer's. `tx` holds the customer's lock.
pub(in crate::workflow) async fn tighten(
    tx: &Tx,
    origin: &Origin,
    customer: &mut Customer,
    policy: Policy,
    consent: Option<Box<SignedConsent>>,
) -> Result<()> {
    // A waiting proposal to loosen a rule would otherwise undo the stricter rule a day later.
    if policy.rules() != customer.policy.rules() {
        let earlier = proposals::with_subject(tx, customer.id, "policy").await?.into_iter();
        for earlier in earlier.filter(|earlier| earlier.proposal.is_open()) {
            call_off(tx, origin, earlier, Standing::Withdrawn).await?;
        }
    }
    if policy != customer.policy {
        customer.policy = policy.clone();
        customers::save_policy(tx, customer).await?;
        let fact = Fact::PolicyChanged { policy, proposal: None, consent };
        announce(tx, customer.id, Leaf::new(fact, origin, clock::now())).await?;
    }
    Ok(())
}

/// Starts the slow way back to codes, for a customer none of whose approvers can do that.
pub async fn recover(store: &Store, origin: &Origin, customer: &str) -> Result<Proposal> {
    let tx = begin(store).await?;
    let customer = find_customer(&tx, customer).await?.in_force(&tx).await?;
    if !customer.policy.require_signature {
        return Err(Error::field(
            "customer",
            "does not require signatures, so there is nothing to recover",
        ));
    }
    let proposal = propose(&tx, origin, customer.id, Proposed::Recovery, None).await?;
    tx.commit().await?;
    Ok(proposal)
}

pub async fn list(store: &Store) -> Result<Vec<Customer>> {
    Ok(customers::search(store, "", None).await?)
}

pub async fn present_approvers(store: &Store, customer: &str) -> Result<Vec<Email>> {
    let roster = Roster::of(store, find_customer(store, customer).await?.id).await?;
    Ok(roster.present().into_iter().map(|approver| approver.email).collect())
}
