//! What approvers decide, and that nobody can decide in their place.

mod ahead;
mod decisions;
mod forgery;
mod old_rows;
mod passkeys;
mod proposal_notices;
mod proposals;
mod required_signatures;
mod ssh_keys;
