//! The pages for operators, admins and auditors.

pub mod request;
pub mod sign_in;
pub mod tickets;
