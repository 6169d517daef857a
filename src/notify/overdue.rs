//! The mail about closings that are overdue.

use anyhow::Result;

use super::{Outgoing, queue};
use crate::domain::{Locale, TargetKind, Time};
use crate::site::Site;
use crate::store::tickets::Stored;
use crate::store::{Tx, users};
use crate::target::{oracle, postgres};
use crate::words::Words;

/// `named` are some of the `count` tickets.
pub async fn tell_of_overdue(
    tx: &Tx,
    site: &Site,
    named: &[Stored],
    count: usize,
    now: Time,
) -> Result<()> {
    let w = Words::new(Locale::default(), &site.provider).counting(count);
    for admin in users::admins(tx).await? {
        let mut letter =
            w.letter("mail-overdue").and([w.say("overdue-advice")]).link(site.url("/"));
        for Stored { ticket, last_error, ending_since, .. } in named {
            let since = ticket.planned_end.into_iter().chain(*ending_since).min().unwrap_or(now);
            let cause = last_error.clone().unwrap_or_else(|| w.say("overdue-no-failure"));
            let account = match ticket.terms.target {
                TargetKind::Postgres => postgres::account_name(ticket.id),
                TargetKind::Oracle => oracle::USER.into(),
            };
            let w = w.about(ticket).with("since", w.second(&since)).with("account", account);
            letter = letter.quotes(w.say("overdue-ticket"), [cause]);
        }
        queue(tx, None, "overdue", &Outgoing::Mail(letter.addressed(site, &admin.email)?), now)
            .await?;
    }
    Ok(())
}
