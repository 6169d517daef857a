//! MySQL and MariaDB.

mod access;
mod clients;
mod enrolment;
mod pages;
mod scope;
mod watch;
