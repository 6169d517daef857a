//! What an `admin` could leave behind, and how it differs afterwards.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Far above what an emergency changes. The rest is counted.
const DIFFERENCES_LISTED: usize = 1000;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Inventory {
    /// Each thing in words, with a fingerprint of what else there is to it.
    pub things: BTreeMap<String, String>,
    pub has_passwords: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Comparison {
    /// False if nothing at all could be compared.
    pub was_made: bool,
    /// Such as "Added: grant of SELECT on table public.orders to PUBLIC".
    pub differences: Vec<String>,
    pub count: usize,
    /// What could not be compared, and why.
    pub gap: Option<String>,
}

impl Inventory {
    pub fn compared_with(&self, after: &Self) -> Comparison {
        let new_or_changed =
            after.things.iter().filter_map(|(thing, print)| match self.things.get(thing) {
                None => Some(format!("Added: {thing}")),
                Some(before) => (before != print).then(|| format!("Changed: {thing}")),
            });
        let removed = self
            .things
            .keys()
            .filter(|thing| !after.things.contains_key(*thing))
            .map(|thing| format!("Removed: {thing}"));
        let mut differences: Vec<String> = new_or_changed.chain(removed).collect();
        let count = differences.len();
        // Grants come in thousands, and must not push a changed password off the list.
        differences.sort_by_key(|difference| difference.contains(": grant of "));
        differences.truncate(DIFFERENCES_LISTED);
        let gap = (!self.has_passwords).then(|| {
            "Role passwords were not compared, because the managing role may not read them.".into()
        });
        Comparison { was_made: true, differences, count, gap }
    }
}
