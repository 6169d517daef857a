//! Finds faults and risks in the ledger's set-up, and says how to fix each.

use std::collections::BTreeSet;

use chrono::TimeDelta;

use crate::clock;
use crate::domain::{ApproverKey, Email};
use crate::site::Site;
use crate::store::Store;
use crate::store::consent::arrangements::{self, Arrangements};
use crate::store::queues::outbox;
use crate::store::schema::{installation, privileges};
use crate::store::staff::users;
use crate::store::tickets::ticket_list;
use crate::store::watch::alarms;
use crate::workflow::Result;
use crate::workflow::tickets::overdue::USUAL_DELAY;

const CLOCKS_APART: TimeDelta = TimeDelta::seconds(30);
const MAIL_WAITS: TimeDelta = TimeDelta::minutes(5);

pub enum Finding {
    Fine(String),
    /// It works, but is not fit for production.
    Unwise(String),
    Broken(String),
}

pub async fn first_admin(store: &Store) -> Result<Option<Email>> {
    Ok(users::admins(store).await?.into_iter().next().map(|admin| admin.email))
}

pub async fn of_ledger(store: &Store) -> Result<Vec<Finding>> {
    use Finding::{Broken, Fine, Unwise};
    let (host, now) = (installation::host(store).await?, clock::now());
    let apart = (now - host.time).abs();
    let overdue: i64 =
        ticket_list::tally(store, now - USUAL_DELAY).await?.iter().map(|row| row.overdue).sum();
    let (alarms, mail) = (alarms::list(store).await?.len(), outbox::health(store, now).await?);
    let unwritable = store.try_a_write().await.err();
    let findings = [
        (unwritable.is_none(), Fine(format!("PostgreSQL {}, up to date, under the key {}", host.version, store.keys.id()))),
        (
            privileges::can_alter_the_ledger(store).await?,
            Unwise("the role in GLASSGATE_DATABASE_URL can alter the ledger: let another role own it, and give that role to `glassgate migrate` in GLASSGATE_MIGRATION_URL".into()),
        ),
        (host.guards_off > 0, Broken(format!("triggers that keep it append-only are switched off ({}): find out who did that, run `glassgate ledger check`, and enable them again", host.guards_off))),
        (
            !matches!(host.encoding.as_str(), "UTF8" | "SQL_ASCII"),
            Unwise(format!("its encoding is {}, so names and reasons in other scripts cannot be stored: move it to a database with the encoding UTF8", host.encoding)),
        ),
        (!host.is_durable, Unwise("fsync is off, so a crash can lose decisions and statements: turn it on".into())),
        (apart > CLOCKS_APART, Unwise(format!("its clock is {} seconds from this machine's: run NTP on both", apart.num_seconds()))),
        (first_admin(store).await?.is_none(), Unwise("there is no admin, so nobody gets alerts: use `glassgate user add --role admin`".into())),
        (overdue > 0, Broken(format!("closings are overdue ({overdue}): check that a server is running, and look under Stuck on the Overview page"))),
        (mail.refused > 0, Unwise(format!("mail was permanently refused in the last day ({}): look under Undelivered on the Overview page", mail.refused))),
        (alarms > 0, Broken(format!("unapproved access is not confirmed closed ({alarms}): look under Alarms on the Overview page"))),
        (
            mail.oldest_waiting.is_some_and(|oldest| now - oldest > MAIL_WAITS),
            Broken(format!("mail has waited for over {} minutes: check that a server is running, and look under Undelivered on the Overview page", MAIL_WAITS.num_minutes())),
        ),
    ];
    let unwritable = unwritable.map(|cause| {
 Broken(format!("it cannot be written ({cause}): check its disk and its synchronous standbys, and run `glassgate migrate` to grant the rights again"))
});
    let pooler = store.require_session_mode().await.err().map(|cause| Broken(format!("{cause:#}")));
    Ok(unwritable
        .into_iter()
        .chain(pooler)
        .chain(findings.into_iter().filter_map(|(holds, finding)| holds.then_some(finding)))
        .collect())
}

/// Passkeys work only under the host name for which they were made.
pub async fn of_passkeys(store: &Store, site: &Site) -> Result<Option<Finding>> {
    let (host, mut orphans, mut earlier_hosts) = (site.passkey_host(), 0, BTreeSet::new());
    for customer_id in arrangements::customers_with(store, "approver_key.added").await? {
        for held in Arrangements::of(store, customer_id).await?.keyring.all() {
            if let ApproverKey::Passkey { rp_id, .. } = &held.key
                && !held.key.works_at(host.as_deref())
            {
                orphans += 1;
                earlier_hosts.insert(rp_id.clone());
            }
        }
    }
    let earlier_hosts = earlier_hosts.into_iter().collect::<Vec<_>>().join(", ");
    Ok(match (orphans, host) {
        (0, Some(_)) => None,
        (0, None) => Some(Finding::Unwise(
            "none are offered, because GLASSGATE_PUBLIC_URL is not https with a host name".into(),
        )),
        _ => Some(Finding::Unwise(format!(
            "{orphans} were made for {earlier_hosts}, and do not work under the host name in GLASSGATE_PUBLIC_URL: go back to that name, or have the approvers add new ones"
        ))),
    })
}
