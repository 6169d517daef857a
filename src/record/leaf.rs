//! What an entry says. Its JSON is hashed and given to customers: see docs/ledger.md.

use std::collections::BTreeMap;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::consents_ahead::Given;
use super::outcome::{Finished, Outcome};
use super::signing::SignedConsent;
use crate::domain::application::Application;
use crate::domain::{
    Access, Actor, ApproverKey, Caveat, Comparison, Delivery, Effect, Email, EndReason,
    HiddenColumn, Notices, Origin, Policy, Proposed, Role, State, TargetKind, Terms, Time,
    UnapprovedAccess, UnapprovedKind,
};

/// The newest version of a leaf. Each leaf has the oldest one whose verifier would check all of it.
pub const FORMAT_VERSION: u32 = 2;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Leaf {
    pub version: u32,
    #[serde(flatten)]
    pub fact: Fact,
    pub time: Time,
    pub actor: Actor,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<IpAddr>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ticket: Option<Uuid>,
    /// The ticket's new state, if the entry is a transition.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<State>,
}

impl Leaf {
    pub fn new(fact: Fact, origin: &Origin, time: Time) -> Self {
        let Origin { actor, source } = origin.clone();
        Self { version: fact.version(), fact, time, actor, source, ticket: None, state: None }
    }

    pub fn about(self, ticket_id: Uuid) -> Self {
        Self { ticket: Some(ticket_id), ..self }
    }

    /// The notices that must be sent, if this entry proposes a change.
    pub fn notices_owed(&self) -> Option<Notices> {
        let Fact::Proposed { notify: Some(owed), change, .. } = &self.fact else { return None };
        let notices = Notices::new(self.time, owed);
        Some(if *change == Proposed::Recovery { notices.slow() } else { notices })
    }

    /// Updates `notices`, if this entry records the delivery result of one.
    pub fn add_to(&self, notices: &mut Notices) {
        match &self.fact {
            Fact::NoticeDelivered { email, .. } => {
                notices.record(email, Delivery::Accepted, self.time)
            }
            Fact::NoticeRefused { email, .. } => {
                notices.record(email, Delivery::Refused, self.time)
            }
            _ => {}
        }
    }

    pub fn entering(self, state: State) -> Self {
        Self { state: Some(state), ..self }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(tag = "event")]
pub enum Fact {
    #[serde(rename = "ticket.requested")]
    Requested { terms: Box<Terms>, decide_by: Time },
    #[serde(rename = "ticket.request_resent")]
    RequestResent,
    #[serde(rename = "ticket.codes_locked")]
    CodesLocked { until: Time },
    #[serde(rename = "ticket.asked")]
    Asked { question: String },
    #[serde(rename = "ticket.answered")]
    Answered { answer: String },
    /// An approval, while more are still needed.
    #[serde(rename = "ticket.consented")]
    Consented {
        terms: Box<Terms>,
        granted: Access,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        consent: Option<Box<SignedConsent>>,
    },
    #[serde(rename = "ticket.ready")]
    Ready,
    #[serde(rename = "ticket.approved")]
    Approved {
        terms: Box<Terms>,
        granted: Access,
        start_by: Option<Time>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        consent: Option<Box<SignedConsent>>,
        /// The consents that approved it, if they were given ahead.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        ahead: Vec<Given>,
    },
    #[serde(rename = "ticket.denied")]
    Denied { reason: String },
    #[serde(rename = "ticket.withdrawn")]
    Withdrawn,
    #[serde(rename = "ticket.lapsed")]
    Lapsed,
    #[serde(rename = "ticket.enabling")]
    Enabling,
    #[serde(rename = "ticket.opened")]
    Opened { granted: Access, started_at: Option<Time>, planned_end: Option<Time> },
    #[serde(rename = "ticket.gave_up")]
    GaveUp { cause: String },
    #[serde(rename = "ticket.revoked")]
    Revoked {
        /// When the approver asked, if the ledger could not be written then.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        asked_at: Option<Time>,
    },
    #[serde(rename = "ticket.given_back")]
    GivenBack,
    #[serde(rename = "ticket.expired")]
    Expired { planned_end: Option<Time> },
    #[serde(rename = "ticket.interrupted")]
    Interrupted { end_reason: EndReason },
    #[serde(rename = "ticket.distrusted")]
    Distrusted,
    #[serde(rename = "ticket.closed")]
    Closed {
        actual_end: Option<Time>,
        end_reason: Option<EndReason>,
        /// Why the closing was not confirmed at once.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        delay: Option<String>,
        /// Set if the account opened although the ticket never became active.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        was_open_since: Option<Time>,
    },

    /// It has no `state`, so that the first release's verifier still reads the log.
    #[serde(rename = "ticket.abandoned")]
    Abandoned { reason: String },
    #[serde(rename = "ticket.compared")]
    Compared { comparison: Comparison },
    /// Exceptions that have arisen while the ticket is open.
    #[serde(rename = "ticket.exceptions_found")]
    ExceptionsFound { caveats: Vec<Caveat> },
    #[serde(rename = "ticket.noted")]
    Noted { note: String },
    #[serde(rename = "ticket.wallet_requested")]
    WalletRequested,
    #[serde(rename = "ticket.erased")]
    Erased,
    #[serde(rename = "ticket.audit_complete")]
    AuditComplete { collected_until: Time },

    /// The target's audit trail began after the access did, or does not say when it began.
    #[serde(rename = "ticket.audit_gap")]
    AuditGap { collected_from: Option<Time> },
    #[serde(rename = "watch.found")]
    UnapprovedFound {
        alarm: Uuid,
        database: String,
        #[serde(rename = "stray")]
        found: UnapprovedAccess,
    },
    #[serde(rename = "watch.closed")]
    UnapprovedClosed {
        alarm: Uuid,
        database: String,
        #[serde(rename = "stray")]
        found: UnapprovedAccess,
    },

    #[serde(rename = "session.opened")]
    SessionOpened { session: Uuid, settings: BTreeMap<String, String> },
    #[serde(rename = "session.closed")]
    SessionClosed { session: Uuid },
    #[serde(rename = "statements.finished")]
    StatementsFinished { outcomes: Vec<Finished> },
    #[serde(rename = "statement.executed")]
    StatementExecuted {
        session: Uuid,
        effect: Effect,
        text_hash: String,
        /// For an application's action: whether it was allowed.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        outcome: Option<Outcome>,
    },
    #[serde(rename = "statement.prepared")]
    StatementPrepared { session: Uuid, text_hash: String },
    #[serde(rename = "statement.imported")]
    StatementImported {
        effect: Effect,
        text_hash: String,
        ran_at: Time,
        /// It ran after the revocation or the planned end.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        after_end: bool,
        audit_event: String,
        outcome: Outcome,
    },

    #[serde(rename = "customer.added")]
    CustomerAdded { slug: String, name: String, approvers: Vec<Email>, policy: Policy },
    #[serde(rename = "database.added")]
    DatabaseAdded {
        name: String,
        target: TargetKind,
        target_identity: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        address_hash: Option<String>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        proposal: Option<Uuid>,
    },
    #[serde(rename = "database.removed")]
    DatabaseRemoved {
        name: String,
        target_identity: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        proposal: Option<Uuid>,
        /// Unapproved access that was found there, and never confirmed closed.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        abandoned_alarms: Vec<Uuid>,
    },
    #[serde(rename = "database.connection_changed")]
    ConnectionChanged {
        name: String,
        target_identity: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        address_hash: Option<String>,
    },
    /// In the log of each customer who has a tenant there.
    #[serde(rename = "application.entry_url_changed")]
    ApplicationMoved { name: String, target_identity: String, entry_url: String },
    #[serde(rename = "columns.hidden")]
    ColumnsHidden { name: String, target_identity: String, columns: Vec<HiddenColumn> },
    #[serde(rename = "columns.unhidden")]
    ColumnsUnhidden { name: String, target_identity: String, columns: Vec<String>, proposal: Uuid },
    #[serde(rename = "approver.added")]
    ApproverAdded { email: Email, proposal: Uuid },
    #[serde(rename = "approver.removed")]
    ApproverRemoved { email: Email },
    #[serde(rename = "policy.changed")]
    PolicyChanged {
        policy: Policy,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        proposal: Option<Uuid>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        consent: Option<Box<SignedConsent>>,
    },
    #[serde(rename = "approver_key.added")]
    ApproverKeyAdded {
        email: Email,
        key: ApproverKey,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        proposal: Option<Uuid>,
    },
    #[serde(rename = "approver_key.removed")]
    ApproverKeyRemoved { email: Email, fingerprint: String },
    #[serde(rename = "consent_ahead.given")]
    AheadGiven(Given),
    /// `email` is the approver who had given it.
    #[serde(rename = "consent_ahead.withdrawn")]
    AheadWithdrawn { id: Uuid, email: Email },
    #[serde(rename = "proposal.made")]
    Proposed {
        proposal: Uuid,
        change: Proposed,
        /// Who must be notified. The first release did not record this.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        notify: Option<Vec<Email>>,
    },
    #[serde(rename = "proposal.delivered")]
    NoticeDelivered { proposal: Uuid, email: Email },
    #[serde(rename = "proposal.undelivered")]
    NoticeRefused { proposal: Uuid, email: Email },
    #[serde(rename = "proposal.confirmed")]
    ProposalConfirmed {
        proposal: Uuid,
        change: Proposed,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        consent: Option<Box<SignedConsent>>,
    },
    #[serde(rename = "proposal.applied")]
    ProposalApplied { proposal: Uuid, change: Proposed },
    #[serde(rename = "proposal.vetoed")]
    ProposalVetoed { proposal: Uuid, change: Proposed },
    #[serde(rename = "proposal.withdrawn")]
    ProposalWithdrawn { proposal: Uuid, change: Proposed },
    #[serde(rename = "ledger.restored")]
    Restored,

    #[serde(rename = "key.added")]
    KeyAdded { key: String },
    #[serde(rename = "master_key.replaced")]
    Rekeyed { key_id: String },
    #[serde(rename = "user.added")]
    UserAdded {
        email: Email,
        name: String,
        role: Role,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        sign_on: Option<String>,
    },
    #[serde(rename = "user.changed")]
    UserChanged {
        email: Email,
        name: String,
        role: Role,
        /// The sign-on provider, and its id for the person.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        sign_on: Option<String>,
    },
    /// An admin has linked the user to an identity at the sign-on provider.
    #[serde(rename = "user.linked")]
    UserLinked { email: Email },
    #[serde(rename = "user.readdressed")]
    UserReaddressed { email: Email, new_email: Email },
    #[serde(rename = "user.disabled")]
    UserDisabled { email: Email },
    #[serde(rename = "token.created")]
    TokenCreated { email: Email, token: Uuid, expires_at: Time },
    #[serde(rename = "token.revoked")]
    TokenRevoked { email: Email, token: Uuid },
    #[serde(rename = "token.signed_out")]
    SignedOut { email: Email, token: Uuid },
    #[serde(rename = "webhook.added")]
    WebhookAdded { webhook: Uuid, origin: String },
    #[serde(rename = "webhook.removed")]
    WebhookRemoved { webhook: Uuid, origin: String },
    #[serde(rename = "webhook.disabled")]
    WebhookDisabled { webhook: Uuid, origin: String },
    #[serde(rename = "webhook.enabled")]
    WebhookEnabled { webhook: Uuid, origin: String },
    /// The application's whole state from now on.
    #[serde(rename = "application.saved")]
    ApplicationSaved { target_identity: String, application: Application },
    #[serde(rename = "application.removed")]
    ApplicationRemoved { target_identity: String, name: String },
    #[serde(rename = "import.finished")]
    ImportFinished { changes: usize },

    /// An event written by a later version of Glassgate.
    #[serde(other, skip_serializing)]
    Unknown,
}

impl Fact {
    /// A verifier of version 1 would ignore a scope, a signature or the rule that requires one, and so pass
    /// what it has not checked.
    fn version(&self) -> u32 {
        let is_newer = match self {
            Self::Approved { ahead, .. } if !ahead.is_empty() => true,
            Self::Requested { terms, .. }
            | Self::Consented { terms, .. }
            | Self::Approved { terms, .. } => {
                terms.has_a_scope() || !terms.target.capabilities().is_known_to_every_verifier
            }
            Self::DatabaseAdded { target, .. } => !target.capabilities().is_known_to_every_verifier,
            Self::UnapprovedFound { found, .. } | Self::UnapprovedClosed { found, .. } => {
                found.kind == UnapprovedKind::ChangedPassword
            }
            Self::StatementExecuted { outcome, .. } => outcome.is_some(),
            Self::PolicyChanged { policy, .. } => policy.require_signature,
            Self::ApproverKeyAdded { .. }
            | Self::ApproverKeyRemoved { .. }
            | Self::AheadGiven(_)
            | Self::AheadWithdrawn { .. } => true,
            _ => false,
        };
        if is_newer || self.signed_consent().is_some() { 2 } else { 1 }
    }

    /// The signature of the entry's actor.
    pub fn signed_consent(&self) -> Option<&SignedConsent> {
        match self {
            Self::Consented { consent, .. }
            | Self::Approved { consent, .. }
            | Self::PolicyChanged { consent, .. }
            | Self::ProposalConfirmed { consent, .. }
            | Self::AheadGiven(Given { consent, .. }) => consent.as_deref(),
            _ => None,
        }
    }

    /// When the approver pressed Stop, if that could not be stored at once.
    pub fn asked_at(&self) -> Option<Time> {
        match self {
            Self::Revoked { asked_at } => *asked_at,
            _ => None,
        }
    }

    pub fn text_hash(&self) -> Option<&str> {
        match self {
            Self::StatementExecuted { text_hash, .. }
            | Self::StatementPrepared { text_hash, .. }
            | Self::StatementImported { text_hash, .. } => Some(text_hash),
            _ => None,
        }
    }
}
