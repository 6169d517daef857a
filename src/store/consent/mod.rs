//! Approvers, their approvals and codes, and the changes that wait for them.

pub mod approvals;
pub mod approvers;
pub mod arrangements;
pub mod codes;
pub mod proposals;
