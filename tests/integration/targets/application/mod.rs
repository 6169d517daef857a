//! The provider's own application.

mod actions;
mod enrolment;
mod examples;
mod forward_auth;
