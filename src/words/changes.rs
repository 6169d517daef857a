//! A customer's approvers, policy and databases, and the changes to them, in words.

use super::Words;
use crate::domain::{Loosening, Policy, Proposed, Time};
use crate::record::{Fact, Leaf};

impl Words {
    /// One line for each rule that is set.
    pub fn rules(&self, rules: &Loosening) -> Vec<String> {
        let types = rules
            .access_types
            .as_ref()
            .map(|types| types.iter().map(|access| self.access_type(access)).collect::<Vec<_>>());
        let lines = [
            rules.approvals.map(|approvals| self.counting(approvals).say("rule-approvals")),
            types.map(|types| {
                self.counting(types.len()).with("types", types.join(", ")).say("rule-types")
            }),
            rules
                .max_hours
                .map(|hours| self.with("hours", self.hours(&hours)).say("rule-duration")),
            rules.decide_hours.map(|hours| {
                self.with("hours", self.counting(hours).say("hours")).say("rule-decide")
            }),
            rules.require_case_id.map(|is_required| {
                if is_required { self.say("rule-case") } else { self.say("rule-no-case") }
            }),
            rules.require_tables.map(|is_required| {
                if is_required { self.say("rule-tables") } else { self.say("rule-no-tables") }
            }),
            rules.require_signature.map(|is_required| {
                if is_required { self.say("rule-signature") } else { self.say("rule-no-signature") }
            }),
        ];
        lines.into_iter().flatten().collect()
    }

    pub fn policy(&self, policy: &Policy) -> Vec<String> {
        self.changed_policy(policy, None)
    }

    /// Each rule, with what it was before. A rule that only some policies show is there if either has it.
    pub fn changed_policy(&self, policy: &Policy, before: Option<&Policy>) -> Vec<String> {
        let either = |has: fn(&Policy) -> bool| has(policy) || before.is_some_and(has);
        let (tables, signature) =
            (either(|it| it.require_tables), either(|it| it.require_signature));
        let lines = |policy: &Policy| {
            let rules = Loosening {
                require_tables: tables.then_some(policy.require_tables),
                require_signature: signature.then_some(policy.require_signature),
                ..policy.rules()
            };
            let locale = self.with("language", policy.language).with("zone", policy.time_zone.0);
            [self.rules(&rules), vec![locale.say("rule-locale")]].concat()
        };
        self.with_old_values(lines(policy), before.map(lines))
    }

    /// When a proposal takes effect by itself, if it does.
    pub fn deadline(&self, takes_effect_at: &Option<Time>) -> String {
        match takes_effect_at {
            Some(time) => self.at(time).say("proposal-deadline"),
            None => self.say("proposal-needs-signature"),
        }
    }

    /// Adds to each rule what it was before, if that differs. Both lists have the same rules in the same order.
    fn with_old_values(&self, new: Vec<String>, old: Option<Vec<String>>) -> Vec<String> {
        let mut old = old.into_iter().flatten();
        let line = |new: String| match old.next() {
            Some(old) if old != new => self.with("new", new).with("old", old).say("rule-changed"),
            _ => new,
        };
        new.into_iter().map(line).collect()
    }

    /// The rules in which `policy` differs from the default.
    pub fn own_rules(&self, policy: &Policy) -> String {
        let usual = self.rules(&Policy::default().rules());
        self.rules(&policy.rules())
            .into_iter()
            .filter(|rule| !usual.contains(rule))
            .collect::<Vec<_>>()
            .join(" ")
    }

    fn about_change(&self, change: &Proposed) -> Self {
        match change {
            Proposed::Database { target_identity, .. } => self.about_target(target_identity),
            _ => self.clone(),
        }
    }

    /// The same words, about the database or the tenant that an entry concerns.
    pub fn about_entry(&self, leaf: &Leaf) -> Self {
        match &leaf.fact {
            Fact::DatabaseAdded { target_identity, .. }
            | Fact::DatabaseRemoved { target_identity, .. }
            | Fact::ApplicationMoved { target_identity, .. } => self.about_target(target_identity),
            _ => self.clone(),
        }
    }

    pub fn proposed(&self, change: &Proposed) -> String {
        let w = self.about_change(change);
        match change {
            Proposed::Approver { email } => self.with("person", email).say("proposed-approver"),
            Proposed::Policy { .. } => self.say("proposed-policy"),
            Proposed::Key { email, .. } => self.with("person", email).say("proposed-key"),
            Proposed::Recovery => self.say("proposed-recovery"),
            Proposed::Unhide { name, columns, .. } => self
                .with("database", name)
                .with("columns", columns.join(", "))
                .say("proposed-unhide"),
            Proposed::Database { name, is_new_address: true, .. } => {
                self.with("database", name).say("proposed-address")
            }
            Proposed::Database { name, to: Some(to), .. } => {
                w.with("database", name).with("other", &to.name).say("proposed-move")
            }
            Proposed::Database { name, to: None, .. } => {
                w.with("database", name).say("proposed-database")
            }
        }
    }

    /// What the change would mean for the customer.
    pub fn consequences(&self, change: &Proposed, in_force: Option<&Policy>) -> Vec<String> {
        match change {
            Proposed::Approver { .. } => vec![self.say("consequence-approver")],
            Proposed::Unhide { .. } => vec![self.say("consequence-unhide")],
            Proposed::Key { email, key } => {
                vec![
                    self.with("person", email)
                        .with("fingerprint", key.fingerprint())
                        .say("consequence-key"),
                ]
            }
            Proposed::Recovery => vec![self.say("consequence-recovery")],
            Proposed::Policy { rules } => {
                let old = in_force.map(|policy| self.rules(&policy.rules_changed_by(rules)));
                [vec![self.say("consequence-policy")], self.with_old_values(self.rules(rules), old)]
                    .concat()
            }
            Proposed::Database { is_new_address: true, .. } => {
                vec![self.say("consequence-address")]
            }
            Proposed::Database { to: Some(_), .. } => vec![self.say("consequence-move")],
            Proposed::Database { to: None, .. } => {
                vec![self.about_change(change).say("consequence-database")]
            }
        }
    }

    /// The rules, limits or key that an entry sets or proposes.
    pub fn rules_in(&self, leaf: &Leaf) -> Option<String> {
        match &leaf.fact {
            Fact::PolicyChanged { policy, .. } => Some(self.policy(policy).join(" ")),
            Fact::Proposed { change: Proposed::Policy { rules }, .. } => {
                Some(self.rules(rules).join(" "))
            }
            Fact::ApproverKeyAdded { key, .. }
            | Fact::Proposed { change: Proposed::Key { key, .. }, .. } => Some(key.fingerprint()),
            Fact::ApproverKeyRemoved { fingerprint, .. } => Some(fingerprint.clone()),
            Fact::ApplicationMoved { entry_url, .. } => Some(entry_url.clone()),
            Fact::AheadGiven(given) => Some(self.limits_ahead(&given.limits).join(" ")),
            _ => None,
        }
    }

    pub(super) fn change(&self, leaf: &Leaf) -> Option<String> {
        let about = |change| {
            self.with("actor", self.actor(&leaf.actor)).with("change", self.proposed(change))
        };
        Some(match &leaf.fact {
            Fact::CustomerAdded { approvers, .. } => self
                .with(
                    "person",
                    approvers.iter().map(ToString::to_string).collect::<Vec<_>>().join(", "),
                )
                .say("change-enrolled"),
            Fact::ApproverAdded { email, .. } => {
                self.with("person", email).say("change-approver-added")
            }
            Fact::ApproverRemoved { email } => {
                self.with("person", email).say("change-approver-removed")
            }
            Fact::PolicyChanged { .. } => self.say("change-policy"),
            Fact::ApproverKeyAdded { email, key, .. } => {
                let w = self.with("person", email);
                if key.is_passkey() {
                    w.say("change-passkey-added")
                } else {
                    w.say("change-ssh-key-added")
                }
            }
            Fact::ApproverKeyRemoved { email, .. } => {
                self.with("person", email).say("change-key-removed")
            }
            Fact::AheadGiven(given) => {
                self.with("person", &given.limits.by).say("change-ahead-given")
            }
            Fact::AheadWithdrawn { email, .. } => {
                self.with("person", email).say("change-ahead-withdrawn")
            }
            Fact::DatabaseAdded { name, .. } => {
                self.about_entry(leaf).with("database", name).say("change-database-added")
            }
            Fact::DatabaseRemoved { name, .. } => {
                self.about_entry(leaf).with("database", name).say("change-database-removed")
            }
            Fact::ApplicationMoved { name, .. } => {
                self.with("database", name).say("change-application-moved")
            }
            Fact::ConnectionChanged { name, .. } => {
                self.with("database", name).say("change-database-repointed")
            }
            Fact::ColumnsHidden { name, columns, .. } => {
                let names: Vec<&str> = columns.iter().map(|column| column.name.as_str()).collect();
                self.with("database", name).with("columns", names.join(", ")).say("change-hidden")
            }
            Fact::ColumnsUnhidden { name, columns, .. } => self
                .with("database", name)
                .with("columns", columns.join(", "))
                .say("change-unhidden"),
            Fact::Proposed { change, .. } => about(change).say("change-proposed"),
            Fact::NoticeRefused { email, .. } => {
                self.with("person", email).say("change-undelivered")
            }
            Fact::ProposalConfirmed { change, .. } => about(change).say("change-confirmed"),
            Fact::ProposalApplied { change, .. } => about(change).say("change-applied"),
            Fact::ProposalVetoed { change, .. } => about(change).say("change-vetoed"),
            Fact::ProposalWithdrawn { change, .. } => about(change).say("change-withdrawn"),
            Fact::UnapprovedFound { database, found, .. } => self
                .with("database", database)
                .with("account", &found.account)
                .say("change-unapproved"),
            Fact::Restored => self.say("change-restored"),
            _ => return None,
        })
    }
}
