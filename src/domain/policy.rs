//! A customer's rules for requests, and which changes to them are looser.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use strum::VariantArray;

use super::{AccessType, FieldError, Fields, Hours, Language, Locale, Terms, Zone, whole_number};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Policy {
    pub approvals: u8,
    pub access_types: BTreeSet<AccessType>,
    pub max_hours: Hours,
    pub decide_hours: u8,
    pub require_case_id: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub require_tables: bool,
    /// A mailed code approves and confirms nothing, and no proposal takes effect by silence.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub require_signature: bool,
    pub language: Language,
    pub time_zone: Zone,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            approvals: 1,
            access_types: AccessType::VARIANTS.iter().copied().collect(),
            max_hours: Hours::MOST,
            decide_hours: 24,
            require_case_id: false,
            require_tables: false,
            require_signature: false,
            language: Language::default(),
            time_zone: Zone::default(),
        }
    }
}

/// New values for some of the rules that protect the customer.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Loosening {
    pub approvals: Option<u8>,
    pub access_types: Option<BTreeSet<AccessType>>,
    pub max_hours: Option<Hours>,
    pub decide_hours: Option<u8>,
    pub require_case_id: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub require_tables: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub require_signature: Option<bool>,
}

/// A policy as it was typed. A field that is left out keeps its value.
#[derive(Debug, Clone, Default)]
pub struct TypedPolicy {
    pub approvals: Option<String>,
    pub access_types: Option<String>,
    pub max_hours: Option<String>,
    pub decide_hours: Option<String>,
    pub require_case_id: Option<String>,
    pub require_tables: Option<String>,
    pub require_signature: Option<String>,
    pub language: Option<String>,
    pub time_zone: Option<String>,
}

impl TypedPolicy {
    pub fn over(&self, present: &Policy) -> Result<Policy, Fields> {
        fn set<T>(
            fields: &mut Fields,
            name: &str,
            slot: &mut T,
            typed: &Option<String>,
            parse: impl FnOnce(&str) -> Result<T, String>,
        ) {
            if let Some(value) = typed.as_ref().and_then(|typed| fields.take(name, parse(typed))) {
                *slot = value;
            }
        }
        let up_to = |most: u8| move |typed: &str| whole_number(typed, 1..=most);
        let types = |typed: &str| typed.split(',').map(AccessType::parse).collect();
        let yes_or_no =
            |typed: &str| typed.trim().parse().map_err(|_| "must be true or false".into());
        let (mut policy, mut mistakes) = (present.clone(), Fields::default());
        let fields = &mut mistakes;
        set(fields, "approvals", &mut policy.approvals, &self.approvals, up_to(10));
        set(fields, "access_types", &mut policy.access_types, &self.access_types, types);
        set(fields, "max_hours", &mut policy.max_hours, &self.max_hours, Hours::parse);
        set(fields, "decide_hours", &mut policy.decide_hours, &self.decide_hours, up_to(168));
        set(
            fields,
            "require_case_id",
            &mut policy.require_case_id,
            &self.require_case_id,
            yes_or_no,
        );
        set(fields, "require_tables", &mut policy.require_tables, &self.require_tables, yes_or_no);
        set(
            fields,
            "require_signature",
            &mut policy.require_signature,
            &self.require_signature,
            yes_or_no,
        );
        set(fields, "language", &mut policy.language, &self.language, Language::parse);
        set(fields, "time_zone", &mut policy.time_zone, &self.time_zone, Zone::parse);
        if mistakes.0.is_empty() { Ok(policy) } else { Err(mistakes) }
    }
}

impl Policy {
    pub fn locale(&self) -> Locale {
        Locale { language: self.language, zone: self.time_zone }
    }

    /// The fields of a request that break this policy.
    pub fn objections(&self, terms: &Terms) -> Vec<FieldError> {
        let allowed: Vec<String> = self.access_types.iter().map(ToString::to_string).collect();
        let objections = [
            (
                !self.access_types.contains(&terms.access.access_type),
                "access_type",
                format!("is not allowed by this customer, who allows: {}", allowed.join(", ")),
            ),
            (
                terms.access.duration_hours > self.max_hours,
                "duration_hours",
                format!("must be at most {} for this customer", self.max_hours.number()),
            ),
            (
                self.require_case_id && terms.case_id.is_none(),
                "case_id",
                "is required by this customer".into(),
            ),
            (
                self.require_tables && terms.access.tables.is_none() && terms.application.is_none(),
                "tables",
                "must be named for this customer".into(),
            ),
        ];
        objections
            .into_iter()
            .filter(|(applies, ..)| *applies)
            .map(|(_, field, message)| FieldError::new(field, message))
            .collect()
    }

    /// Splits `wanted` into what can apply at once, and the looser rules, which must be proposed.
    pub fn towards(&self, wanted: &Self) -> (Self, Option<Loosening>) {
        fn if_other<T: PartialEq + Clone>(wanted: &T, at_once: &T) -> Option<T> {
            (wanted != at_once).then(|| wanted.clone())
        }
        let at_once = Self {
            approvals: self.approvals.max(wanted.approvals),
            access_types: &self.access_types & &wanted.access_types,
            max_hours: self.max_hours.min(wanted.max_hours),
            decide_hours: self.decide_hours.min(wanted.decide_hours),
            require_case_id: self.require_case_id || wanted.require_case_id,
            require_tables: self.require_tables || wanted.require_tables,
            require_signature: self.require_signature || wanted.require_signature,
            ..wanted.clone()
        };
        let rest = Loosening {
            approvals: if_other(&wanted.approvals, &at_once.approvals),
            access_types: if_other(&wanted.access_types, &at_once.access_types),
            max_hours: if_other(&wanted.max_hours, &at_once.max_hours),
            decide_hours: if_other(&wanted.decide_hours, &at_once.decide_hours),
            require_case_id: if_other(&wanted.require_case_id, &at_once.require_case_id),
            require_tables: if_other(&wanted.require_tables, &at_once.require_tables),
            require_signature: if_other(&wanted.require_signature, &at_once.require_signature),
        };
        (at_once, Some(rest).filter(|rest| *rest != Loosening::default()))
    }

    pub fn loosened(&self, by: &Loosening) -> Self {
        Self {
            approvals: by.approvals.unwrap_or(self.approvals),
            access_types: by.access_types.clone().unwrap_or_else(|| self.access_types.clone()),
            max_hours: by.max_hours.unwrap_or(self.max_hours),
            decide_hours: by.decide_hours.unwrap_or(self.decide_hours),
            require_case_id: by.require_case_id.unwrap_or(self.require_case_id),
            require_tables: by.require_tables.unwrap_or(self.require_tables),
            require_signature: by.require_signature.unwrap_or(self.require_signature),
            ..self.clone()
        }
    }

    /// This policy's values for the rules that `change` sets.
    pub fn rules_changed_by(&self, change: &Loosening) -> Loosening {
        let own = self.rules();
        Loosening {
            approvals: change.approvals.and(own.approvals),
            access_types: change.access_types.as_ref().and(own.access_types),
            max_hours: change.max_hours.and(own.max_hours),
            decide_hours: change.decide_hours.and(own.decide_hours),
            require_case_id: change.require_case_id.and(own.require_case_id),
            require_tables: change.require_tables.and(Some(self.require_tables)),
            require_signature: change.require_signature.and(Some(self.require_signature)),
        }
    }

    /// All of its rules, in the form of a change.
    pub fn rules(&self) -> Loosening {
        Loosening {
            approvals: Some(self.approvals),
            access_types: Some(self.access_types.clone()),
            max_hours: Some(self.max_hours),
            decide_hours: Some(self.decide_hours),
            require_case_id: Some(self.require_case_id),
            // Customers who do not use these rules are not shown them.
            require_tables: self.require_tables.then_some(true),
            require_signature: self.require_signature.then_some(true),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_step_away_from_a_strict_policy_waits_and_every_step_towards_it_does_not() {
        let strict = Policy {
            approvals: 2,
            access_types: [AccessType::ReadOnly].into(),
            max_hours: Hours::ONE,
            decide_hours: 4,
            require_case_id: true,
            ..Policy::default()
        };
        let loose = Policy::default();
        assert_eq!(loose.towards(&strict), (strict.clone(), None));
        assert_eq!(strict.towards(&loose), (strict.clone(), Some(loose.rules())));
        assert_eq!(strict.loosened(&loose.rules()), loose);

        let mixed =
            Policy { approvals: 3, decide_hours: 5, language: Language::De, ..strict.clone() };
        let rest = Loosening { decide_hours: Some(5), ..Loosening::default() };
        assert_eq!(strict.towards(&mixed), (Policy { decide_hours: 4, ..mixed }, Some(rest)));
    }
}
