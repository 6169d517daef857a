//! The pages for operators, admins and auditors.

pub mod accounts;
pub mod customers;
mod forms;
pub mod list;
pub mod overview;
pub mod request;
pub mod sign_in;
pub mod sso;
pub mod ticket;
pub mod webhooks;
