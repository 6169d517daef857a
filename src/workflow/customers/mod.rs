//! Enrols customers and their databases, and changes them.

pub mod address_changes;
pub mod check_alerts;
pub mod copies;
pub mod database_checks;
pub mod databases;
pub mod enrolment;
pub(in crate::workflow) mod former_customers;
pub mod hidden_columns;
pub mod import;
pub mod pending_checks;
pub mod proposal_notices;
pub mod proposals;
pub mod removal;
pub mod search;
