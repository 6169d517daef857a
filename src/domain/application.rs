//! The provider's own application, in which an operator acts inside one customer's tenant.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{AccessType, Language};

pub const TENANT_LIMIT: usize = 200;
pub const USER_LIMIT: usize = 320;
pub const WORDING_LIMIT: usize = 300;
/// In characters. It is above the longest URL that nginx passes on.
pub const ACTION_LIMIT: usize = 10_000;

const IDENTITY_START: &str = "application:";

/// What each access type allows, in the provider's words, as phrases that follow "can".
pub type Wording = BTreeMap<AccessType, String>;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Application {
    pub name: String,
    pub entry_url: String,
    /// By language.
    pub wording: BTreeMap<String, Wording>,
    /// The SHA-256 of each secret that works, oldest first. There are two during a rotation.
    pub secret_hashes: Vec<String>,
}

impl Application {
    /// English stands in for a phrase that the language lacks.
    pub fn wording_in(&self, language: Language) -> Wording {
        let languages = [Language::En, language].map(|language| language.to_string());
        languages
            .iter()
            .filter_map(|name| self.wording.get(name))
            .flatten()
            .map(|(access, text)| (*access, text.clone()))
            .collect()
    }
}

/// The part of the terms that only a ticket for an application has.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ApplicationTerms {
    pub tenant: String,
    /// The customer's user as whom the operator acts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub as_user: Option<String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub wording: Wording,
}

/// What the provider's log says an entry about the application is about.
pub fn identity(name: &str) -> String {
    format!("{IDENTITY_START}{name}")
}

/// A `#` would mark a part of a database.
pub fn tenant_identity(name: &str, tenant: &str) -> String {
    format!("{}:{}", identity(name), tenant.replace('%', "%25").replace('#', "%23"))
}

/// `None` for a database's identity.
pub fn tenant_in(identity: &str) -> Option<String> {
    let (_, tenant) = identity.strip_prefix(IDENTITY_START)?.split_once(':')?;
    Some(tenant.replace("%23", "#").replace("%25", "%"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::Identity;

    #[test]
    fn every_tenant_is_a_whole_of_its_own() {
        for tenant in ["7", "7#[\"rows\",[]]", "%23", "a:b"] {
            let identity = tenant_identity("shop", tenant);
            assert_eq!(Identity::of(&identity).whole, identity);
            assert_eq!(tenant_in(&identity).unwrap(), tenant);
        }
    }
}
