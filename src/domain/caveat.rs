//! The ways in which a database departs from what an access type promises.

use serde::{Deserialize, Serialize};

use super::AccessType;

const NAMES_KEPT: usize = 20;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Caveat {
    pub kind: CaveatKind,
    /// The first few objects concerned, of `count` in all.
    pub objects: Vec<String>,
    pub count: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CaveatKind {
    /// Functions that anyone may run with their owner's rights.
    PrivilegedFunctions,
    /// Tables and sequences that anyone may change.
    PublicWrites,
    /// Places where anyone may create objects.
    PublicCreate,
    RowSecurity,
    /// Tables on which the managing role cannot grant.
    OutOfReach,
    /// The check failed, so the other caveats are from an earlier one. `objects` holds the causes.
    Unchecked,
    /// Functions that a view or a table calls, and that cannot safely be granted.
    DeniedFunctions,
    /// Large objects that are too many to grant, or that the managing role cannot grant.
    LargeObjects,
    /// Tables that `admin` does not own, because the database's owner does not.
    OtherOwner,
    /// Objects that could not be granted yet, because a transaction has locked them.
    Locked,
    /// New objects cannot be granted. `objects` holds the causes.
    RightsNotUpdated,
    /// The audit trail from which statements are imported is not running. `objects` holds its status.
    AuditTrailStopped,
}

impl CaveatKind {
    pub fn is_known_to_every_verifier(self) -> bool {
        self.widens_access()
            || matches!(self, Self::RowSecurity | Self::OutOfReach | Self::Unchecked)
    }

    /// Whether the approver must be told of it before they approve.
    pub fn is_an_exception(self) -> bool {
        self.widens_access() || self == Self::AuditTrailStopped
    }

    /// Whether the caveat gives more access than was requested, which the approver must know. The
    /// others give less.
    pub fn widens_access(self) -> bool {
        matches!(self, Self::PrivilegedFunctions | Self::PublicWrites | Self::PublicCreate)
    }
}

impl Caveat {
    /// `None` if there are no objects.
    pub fn naming(kind: CaveatKind, mut objects: Vec<String>) -> Option<Self> {
        let count = objects.len();
        objects.truncate(NAMES_KEPT);
        (count > 0).then_some(Self { kind, objects, count })
    }

    pub fn concerns(&self, access_type: AccessType) -> bool {
        self.kind != CaveatKind::OtherOwner || access_type == AccessType::Admin
    }

    /// The part of this caveat that none of the `known` ones has told.
    pub fn beyond(&self, known: &[&Self]) -> Option<Self> {
        let known = || known.iter().filter(|known| known.kind == self.kind);
        let is_new = |object: &&String| !known().any(|known| known.objects.contains(object));
        // Where names were left out, only a higher count is sure to be news.
        if self.count > self.objects.len() || known().any(|known| known.count > known.objects.len())
        {
            return known().all(|known| known.count < self.count).then(|| self.clone());
        }
        Self::naming(self.kind, self.objects.iter().filter(is_new).cloned().collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tables(numbers: std::ops::Range<usize>) -> Caveat {
        Caveat::naming(
            CaveatKind::RowSecurity,
            numbers.map(|number| format!("t{number}")).collect(),
        )
        .unwrap()
    }

    #[test]
    fn only_news_is_told_again() {
        assert_eq!(tables(0..3).beyond(&[&tables(0..1), &tables(1..2)]), Some(tables(2..3)));
        assert_eq!(tables(0..2).beyond(&[&tables(0..3)]), None);
        assert_eq!(tables(0..31).beyond(&[&tables(0..30)]), Some(tables(0..31)));
        assert_eq!(tables(1..30).beyond(&[&tables(0..30)]), None);
    }
}
