//! Runs the statements of an opening and a closing, and rolls them back. No other session sees the roles.

use anyhow::Result;
use chrono::TimeDelta;

use super::catalog::Catalog;
use super::open::{NewAccount, Step};
use super::session::{Session, lost_a_race, timed_out_on_a_lock};
use super::{ROLE_PREFIX, close, rights, verifier};
use crate::clock;
use crate::domain::AccessType;
use crate::targets::Account;

pub async fn rehearse(session: &Session, catalog: &Catalog, most: AccessType) -> Result<()> {
    let mut tries = 0;
    loop {
        tries += 1;
        match try_rehearsal(session, catalog, most).await {
            // A real opening also tries again, and leaves a locked table for later.
            Err(error) if lost_a_race(&error) && tries < 5 => {}
            Err(error) if timed_out_on_a_lock(&error) => return Ok(()),
            outcome => return outcome,
        }
    }
}

async fn try_rehearsal(session: &Session, catalog: &Catalog, most: AccessType) -> Result<()> {
    for access_type in AccessType::ReadWrite.and_lower() {
        let role = &rights::role_for(catalog, access_type);
        if rights::exists_and_is_plain(session, catalog, role).await?
            && rights::has_excess(session, role, access_type).await?
        {
            session.run("BEGIN").await?;
            let revoked = rights::revoke_excess(session, role, access_type).await;
            session.run("ROLLBACK").await.and(revoked)?;
        }
    }

    let role = &format!("{ROLE_PREFIX}probe_{}", hex::encode(rand::random::<[u8; 8]>()));
    let standing_role = &format!("{role}_rights");
    let begin = format!("SET LOCAL lock_timeout = '50ms'; CREATE ROLE {standing_role} NOLOGIN;");
    let valid_until = clock::now() + TimeDelta::hours(1);
    let account = NewAccount {
        role,
        standing_role,
        access_type: most,
        verifier: &verifier::of(&Account::generate().target_password)?,
        valid_until,
        step: Step::Rehearse,
    };
    let (opening, lock_out) =
        (account.statements(session, catalog).await?, close::lock_out_statement(role));
    let removal = match most {
        AccessType::Admin => close::removal_statements(catalog, role, Some(&catalog.owner.sql())),
        _ => format!("DROP ROLE {role}"),
    };
    session
        .rehearse(&format!(
            "{begin} {opening} REVOKE {standing_role} FROM {role}; {lock_out}; {removal}"
        ))
        .await?;

    // One object of each kind is enough to fire the database's event triggers.
    for (privilege, objects) in rights::missing(session, "public", AccessType::ReadWrite).await? {
        for object in objects.iter().take(3) {
            match session
                .rehearse(&format!("{begin} GRANT {privilege} {} TO {standing_role}", object.sql()))
                .await
            {
                Err(error) if timed_out_on_a_lock(&error) => {}
                Err(error) => return Err(error),
                Ok(()) => break,
            }
        }
    }
    Ok(())
}
