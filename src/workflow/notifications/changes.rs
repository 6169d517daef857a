//! Tells a customer's approvers of changes to their approvers, policy and databases.

use anyhow::Result;
use uuid::Uuid;

use super::admin_mail::tell_admins;
use crate::domain::{Delivery, Email, Locale, NOTICE_PERIOD, Notices, Origin, Time};
use crate::links::{Audience, Link};
use crate::notify::change_notices::ChangeNotice;
use crate::notify::letter::Mail;
use crate::notify::{Outgoing, change_notices};
use crate::record::{Fact, Leaf};
use crate::site::Site;
use crate::store::consent::approvers::{Approver, Roster};
use crate::store::consent::arrangements::Arrangements;
use crate::store::queues::outbox;
use crate::store::record::{configuration_log, logs, signing_keys};
use crate::store::{Store, Tx, customers};
use crate::words::Words;
use crate::workflow::consent::settings;
use crate::{clock, links};

/// Writes `leaf` to the customer's log, and tells their approvers.
pub async fn announce(tx: &Tx, customer_id: Uuid, leaf: Leaf) -> Result<()> {
    // Append first, because a new approver is on the roster only once the log has them.
    logs::append(tx, customer_id, leaf.clone()).await?;
    for approver in Roster::of(tx, customer_id).await?.told_of_changes_at(leaf.time) {
        tell_of_entry(tx, approver, &leaf, leaf.time).await?;
    }
    Ok(())
}

pub async fn tell_of_entry(tx: &Tx, approver: Approver, leaf: &Leaf, now: Time) -> Result<()> {
    let (about, kind) = match &leaf.fact {
        Fact::Proposed { proposal, .. } => (Some(*proposal), "proposal"),
        _ => (leaf.ticket, "bulletin"),
    };
    let Approver { id: approver_id, customer_id, email: to, .. } = approver;
    let notice = ChangeNotice { customer_id, approver_id, to, leaf: leaf.clone() };
    outbox::enqueue(tx, about, kind, &Outgoing::ChangeNotice(Box::new(notice)), now).await
}

/// Records the delivery result of a proposal's notice, and tells the admins if nobody can be reached.
pub async fn record_notice(
    tx: &Tx,
    site: &Site,
    customer_id: Uuid,
    proposed: &Leaf,
    to: &Email,
    delivery: Delivery,
) -> Result<()> {
    let Fact::Proposed { proposal, change, .. } = &proposed.fact else { return Ok(()) };
    let (proposal, email, now) = (*proposal, to.clone(), clock::now());
    let fact = match delivery {
        Delivery::Accepted => Fact::NoticeDelivered { proposal, email },
        Delivery::Refused => Fact::NoticeRefused { proposal, email },
    };
    logs::append(tx, customer_id, Leaf::new(fact, &Origin::SYSTEM, now)).await?;

    let entries = configuration_log::of_proposal(tx, customer_id, proposal).await?;
    let is_unreachable =
        |entries| configuration_log::notices(entries).filter(Notices::is_unreachable);
    if let (None, Some(notices)) =
        (is_unreachable(&entries[..entries.len().saturating_sub(1)]), is_unreachable(&entries))
    {
        tracing::error!(%proposal, "no approver could be told of a proposed change");
        let (customer, w) =
            (customers::get(tx, customer_id).await?, Words::new(Locale::default(), &site.provider));
        let w = w
            .with("customer", &customer.name)
            .with("change", w.proposed(change))
            .at(&notices.slow_end());
        let letter = || {
            w.letter("mail-unreachable")
                .and([w.say("unreachable-advice")])
                .link(site.url(&format!("/customers/{}", customer.slug)))
        };
        tell_admins(tx, site, "unreachable", letter, now).await?;
    }
    Ok(())
}

/// What holds now that a key or a consent is gone.
async fn aftermath(
    store: &Store,
    site: &Site,
    w: &Words,
    notice: &ChangeNotice,
    now: Time,
) -> Result<Vec<String>> {
    let arrangements = Arrangements::of(store, notice.customer_id).await?;
    Ok(match notice.leaf.fact {
        Fact::AheadWithdrawn { .. } => {
            let left = arrangements
                .ahead
                .in_force(now)
                .map(|given| w.limits_ahead(&given.limits).join(" "));
            match left.collect::<Vec<_>>() {
                left if left.is_empty() => vec![w.say("notice-none-ahead")],
                left => [vec![w.say("notice-still-ahead")], left].concat(),
            }
        }
        Fact::ApproverKeyRemoved { .. } => {
            let holders = arrangements.key_holders(site);
            let policy = arrangements.policy.filter(|policy| policy.require_signature);
            let is_blocked = policy.is_some_and(|policy| holders < usize::from(policy.approvals));
            is_blocked.then(|| w.say("blocked-by-keys")).into_iter().collect()
        }
        _ => vec![],
    })
}

/// The mail is composed when it is sent, so that a proposal's deadline counts from then.
pub async fn mail(store: &Store, site: &Site, notice: &ChangeNotice, now: Time) -> Result<Mail> {
    let ChangeNotice { customer_id, approver_id, leaf, .. } = notice;
    let customer = customers::get(store, *customer_id).await?;
    let w = Words::new(customer.policy.locale(), &site.provider).with("customer", &customer.name);
    let before = configuration_log::policy_before(store, *customer_id, leaf).await?;
    let mut checkpoint = None;
    let letter = match &leaf.fact {
        Fact::Proposed { proposal, change, .. } => {
            let entries = configuration_log::of_proposal(store, *customer_id, *proposal).await?;
            let deadline = configuration_log::notices(&entries)
                .map_or(now, |notices| notices.takes_effect_at(now))
                .max(now + NOTICE_PERIOD);
            let link = Link { subject_id: *proposal, approver_id: *approver_id };
            let expires_at = (now + links::LOOKING_BACK).max(deadline + NOTICE_PERIOD);
            let token = links::sign(&store.keys, Audience::Proposal, link, expires_at)?;
            change_notices::proposal(&w, leaf, change, before.as_ref(), deadline)
                .link(site.url(&format!("/c/{token}")))
        }
        Fact::ApproverKeyAdded { .. }
        | Fact::ApproverKeyRemoved { .. }
        | Fact::AheadGiven(_)
        | Fact::AheadWithdrawn { .. } => {
            // With it, the customer can later prove that a removal or a withdrawal was logged.
            checkpoint = Some((*customer_id, Uuid::nil()));
            let key = signing_keys::verifiers(store).await?.into_iter().next();
            let path = settings::path(
                &store.keys,
                *customer_id,
                *approver_id,
                now + settings::LINK_LIFETIME,
            )?;
            change_notices::done(&w, leaf, before.as_ref(), true)
                .and(aftermath(store, site, &w, notice, now).await?)
                .labelled_link(w.say("settings-open"), site.url(&path))
                .small_print(key.map(|key| w.with("key", key).say("mail-checkpoint")))
        }
        _ => {
            let has_approvers = !Roster::of(store, *customer_id).await?.present().is_empty();
            change_notices::done(&w, leaf, before.as_ref(), has_approvers)
                .link(site.url("/history"))
        }
    };
    Ok(Mail { checkpoint, ..notice.addressed(letter, site)? })
}
