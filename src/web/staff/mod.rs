//! The pages for operators, admins and auditors.

pub mod customers;
pub mod list;
pub mod request;
pub mod sign_in;
pub mod ticket;
