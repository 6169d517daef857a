//! What approvers do: they decide on tickets and on proposed changes, and they stop access.

pub mod ahead;
pub mod approver_keys;
pub mod approver_sessions;
pub mod decisions;
pub mod emergency_stop;
pub mod mailed_codes;
pub mod proofs;
pub mod proposal_review;
pub mod settings;
