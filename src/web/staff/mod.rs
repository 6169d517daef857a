//! The pages for operators, admins and auditors.

pub mod applications;
pub mod customer;
pub mod customers;
mod forms;
pub mod list;
pub mod overview;
pub mod request;
pub mod sign_in;
pub mod sso;
pub mod suggestions;
pub mod ticket;
pub mod tokens;
pub mod users;
pub mod webhooks;
