//! The people who decide for a customer, and those who did.

use anyhow::Result;
use sea_orm::FromQueryResult;
use serde::Serialize;
use uuid::Uuid;

use super::{Store, Tx};
use crate::domain::{Email, NOTICE_PERIOD, Time, VACANCY_PERIOD};

#[derive(Debug, Clone)]
pub struct Approver {
    pub id: Uuid,
    pub customer_id: Uuid,
    pub email: Email,
    pub removed_at: Option<Time>,
}

impl Approver {
    fn facts(&self) -> impl Serialize {
        ("approver", self.id, self.customer_id, &self.email, self.removed_at)
    }

    pub fn is_present(&self) -> bool {
        self.removed_at.is_none()
    }

    /// Someone who was removed goes on hearing for a while, so that removing everyone hides nothing.
    pub fn told_until(&self) -> Option<Time> {
        self.removed_at.map(|removed| removed + NOTICE_PERIOD)
    }

    pub fn is_told_at(&self, now: Time) -> bool {
        self.told_until().is_none_or(|until| now < until)
    }
}

/// Everyone who is or was an approver of one customer.
pub struct Roster(Vec<Approver>);

impl Roster {
    pub async fn of(store: &Store, customer_id: Uuid) -> Result<Self> {
        #[derive(FromQueryResult)]
        struct Row {
            id: Uuid,
            email: String,
            removed_at: Option<Time>,
            mac: Vec<u8>,
        }
        let sql = "SELECT id, email, removed_at, mac FROM approvers WHERE customer_id = $1 ORDER BY email, removed_at DESC";
        let mut approvers = vec![];
        for Row { id, email, removed_at, mac } in store.rows(sql, [customer_id.into()]).await? {
            let approver = Approver { id, customer_id, email: Email::stored(email), removed_at };
            if store.keys.vouches_for(&approver.facts(), &mac) {
                approvers.push(approver);
            } else {
                tracing::error!(approver = %id, "ignoring an approver that was changed outside Glassgate");
            }
        }
        Ok(Self(approvers))
    }

    pub fn find(&self, id: Uuid) -> Option<Approver> {
        self.0.iter().find(|approver| approver.id == id).cloned()
    }

    pub fn present(&self) -> Vec<Approver> {
        self.0.iter().filter(|approver| approver.is_present()).cloned().collect()
    }

    pub fn present_as(&self, email: &Email) -> Option<Approver> {
        self.present().into_iter().find(|approver| approver.email == *email)
    }

    pub fn has_had(&self, email: &Email) -> bool {
        self.0.iter().any(|approver| approver.email == *email)
    }

    /// While nobody is left, the last approvers go on hearing of changes, or waiting a day would hide them.
    pub fn told_of_changes_at(&self, now: Time) -> Vec<Approver> {
        let last_removal = self.0.iter().filter_map(|approver| approver.removed_at).max();
        let vacant_since =
            last_removal.filter(|last| self.present().is_empty() && now < *last + VACANCY_PERIOD);
        self.told_at(vacant_since.unwrap_or(now))
    }

    /// Each address once.
    pub fn told_at(&self, now: Time) -> Vec<Approver> {
        let mut told: Vec<_> =
            self.0.iter().filter(|approver| approver.is_told_at(now)).cloned().collect();
        told.dedup_by(|a, b| a.email == b.email);
        told
    }
}

pub async fn insert(tx: &Tx, customer_id: Uuid, email: &Email, now: Time) -> Result<()> {
    let approver =
        Approver { id: Uuid::new_v4(), customer_id, email: email.clone(), removed_at: None };
    let mac = tx.keys.tag(&approver.facts())?;
    let sql = "INSERT INTO approvers (id, customer_id, email, created_at, mac) VALUES ($1, $2, $3, $4, $5)";
    tx.run(
        sql,
        [approver.id.into(), customer_id.into(), email.as_str().into(), now.into(), mac.into()],
    )
    .await
    .map(drop)
}

pub async fn remove(tx: &Tx, approver: &Approver, now: Time) -> Result<()> {
    let mac = tx.keys.tag(&Approver { removed_at: Some(now), ..approver.clone() }.facts())?;
    let sql = "UPDATE approvers SET removed_at = $2, mac = $3 WHERE id = $1";
    tx.run(sql, [approver.id.into(), now.into(), mac.into()]).await.map(drop)
}

/// For any customer, also while being added or leaving, and also under a `+tag`. It needs no MAC,
/// because the answer is used to refuse.
pub async fn has_a_say(store: &Store, email: &Email, now: Time) -> Result<bool> {
    let sql = r"SELECT EXISTS (
                    SELECT FROM (SELECT email FROM approvers WHERE coalesce(removed_at > $3, true)
                                 UNION ALL SELECT substring(subject FROM '^approver (.*)') FROM proposals WHERE due_at IS NOT NULL) named
                    WHERE email IN ($1, $2) OR regexp_replace(email, '\+.*@', '@') = $1)";
    store
        .value(
            sql,
            [email.as_str().into(), email.without_tag().into(), (now - NOTICE_PERIOD).into()],
        )
        .await
}
