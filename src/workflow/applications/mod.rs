//! The provider's own applications: registering them, and answering them when they ask.

pub mod clients;
pub mod registration;
pub mod sessions;
pub mod tenants;
