//! Recomputes a log, and compares the tables with it.

use std::collections::{BTreeSet, HashMap};

use anyhow::{Result, ensure};
use uuid::Uuid;

use crate::domain::Ticket;
use crate::record::Frontier;
use crate::record::statements::salt_and_text;
use crate::store::consent::approvers::Roster;
use crate::store::customers::databases;
use crate::store::record::logs::{PROVIDER_LOG, Tail};
use crate::store::record::scan::Scan;
use crate::store::record::{checkpoints, configuration_log, logs};
use crate::store::staff::users;
use crate::store::tickets::ticket_list;
use crate::store::tickets::ticket_list::Filter;
use crate::store::{Store, Tx, customers};
use crate::verify::replay::Replay;
use crate::verify::story::{Story, fingerprint};

/// Each log's id and owner, and the total number of entries.
pub async fn all_logs(store: &Store) -> Result<(Vec<(Uuid, String)>, u64)> {
    let mut all = vec![(PROVIDER_LOG, "the provider".to_owned())];
    let customers = customers::search(store, "", None).await?;
    all.extend(customers.into_iter().map(|customer| (customer.id, customer.slug)));
    Ok((all, logs::size_of_all(store).await?))
}

/// Returns the faults found. `progress` is called with the number of entries read since its last call.
pub async fn check_log(
    store: &Store,
    log_id: Uuid,
    progress: &mut impl FnMut(u64),
) -> Result<Vec<String>> {
    // Servers may be writing meanwhile.
    let tx = store.begin_snapshot().await?;
    let replay = match recompute(&tx, log_id, progress).await {
        Ok(replay) => replay,
        Err(fault) => return Ok(vec![format!("{fault:#}")]),
    };
    let mut faults = match log_id {
        PROVIDER_LOG => users::unlike_the_log(&tx)
            .await?
            .iter()
            .map(|email| format!("the log and the table differ on the user {email}"))
            .collect(),
        _ => compare(&tx, log_id, &replay).await?,
    };
    faults.extend(
        configuration_log::unvouched(&tx, log_id)
            .await?
            .iter()
            .map(|index| format!("entry {index} was not written by Glassgate")),
    );
    Ok(faults)
}

async fn recompute(tx: &Tx, log_id: Uuid, progress: &mut impl FnMut(u64)) -> Result<Replay> {
    let (mut tree, mut replay, mut scan) =
        (Frontier::default(), Replay::default(), Scan::log(log_id));
    let mut signed = checkpoints::recorded(tx, log_id, i64::MAX, None)
        .await?
        .into_iter()
        .filter(|tree| tree.size() > 0)
        .peekable();
    while let Some(runs) = scan.next(tx, 1000).await? {
        let before = tree.size();
        for run in runs {
            let mut stored_hashes = &run.hashes[..];
            for entry in run.entries(&tx.keys)? {
                let index = tree.size();
                ensure!(entry.index.cast_unsigned() == index, "entry {index} is missing");
                let rest = stored_hashes.strip_prefix(&tree.push(entry.leaf.as_bytes())[..]);
                stored_hashes = rest.ok_or_else(|| {
                    anyhow::anyhow!("entry {index} does not fit its hashes, so it was changed")
                })?;
                replay.take(
                    index,
                    entry.leaf,
                    entry.salted.as_deref().map(|salted| salt_and_text(salted).into()),
                )?;
                while let Some(checkpoint) =
                    signed.next_if(|checkpoint| checkpoint.size() == tree.size())
                {
                    ensure!(
                        checkpoint.root() == tree.root(),
                        "the entries up to {index} are not those that were signed"
                    );
                }
            }
        }
        progress(tree.size() - before);
    }
    let size = tree.size();
    ensure!(signed.peek().is_none(), "entry {size} is missing, though it was signed");
    ensure!(
        Tail::read(tx, log_id).await?.tree() == (size, tree.root()),
        "the log's own size and root do not fit its {size} entries"
    );
    replay.finish()?;
    Ok(replay)
}

async fn compare(tx: &Tx, customer_id: Uuid, replay: &Replay) -> Result<Vec<String>> {
    let (customer, consent, mut faults) =
        (customers::get(tx, customer_id).await?, &replay.consent, vec![]);
    if !customer.intact || customer.policy != consent.policy {
        faults.push("the customer's name or policy differs from the log".into());
    }
    let roster = Roster::of(tx, customer_id).await?;
    let present: BTreeSet<_> = roster
        .present()
        .iter()
        .chain(roster.revived())
        .map(|approver| approver.email.clone())
        .collect();
    faults.extend(
        present
            .symmetric_difference(&consent.approvers)
            .map(|email| format!("the log and the table differ on whether {email} is an approver")),
    );

    match databases::of_customer(tx, customer_id).await {
        Ok(enrolled) => {
            let enrolled: BTreeSet<_> =
                enrolled.into_iter().map(|database| (database.name, database.identity)).collect();
            faults.extend(
                enrolled.symmetric_difference(&consent.databases).map(|(name, _)| {
                    format!("the log and the table differ on the database {name}")
                }),
            );
        }
        Err(cause) => faults.push(format!("a database cannot be read: {cause}")),
    }

    let mut stories: HashMap<Uuid, &Story> =
        replay.stories.iter().map(|story| (story.id, story)).collect();
    let mut filter = Filter { customer_id: Some(customer_id), ..Filter::default() };
    loop {
        let page = ticket_list::newest(tx, &filter, 1000).await?;
        let Some(last) = page.last() else { break };
        filter.after = Some(last.ticket.id);
        for stored in page {
            let fault = match stories.remove(&stored.ticket.id) {
                None => Some("is not in the log".into()),
                Some(story) => difference(&stored.ticket, story)?
                    .map(|part| format!("differs from the log in its {part}")),
            };
            let fault = fault.or((!stored.intact).then(|| "was changed outside Glassgate".into()));
            faults.extend(fault.map(|fault| format!("ticket {} {fault}", stored.ticket.id)));
        }
    }
    faults
        .extend(stories.keys().map(|id| format!("ticket {id} is in the log, and its row is gone")));
    Ok(faults)
}

fn difference(ticket: &Ticket, story: &Story) -> Result<Option<&'static str>> {
    let parts = [
        ("terms", fingerprint(&ticket.terms)? == story.fingerprint),
        ("state", ticket.state == story.state),
        ("approval", ticket.granted.as_ref() == story.is_approved.then_some(&story.access)),
        ("window", ticket.started_at.zip(ticket.planned_end) == story.window),
        ("end", story.actual_end.is_none_or(|end| ticket.actual_end == Some(end))),
    ];
    Ok(parts.into_iter().find(|(_, agrees)| !agrees).map(|(part, _)| part))
}
