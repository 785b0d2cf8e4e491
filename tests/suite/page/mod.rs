//! The curator's page: over plain HTTP, and in a real browser.

mod browser;
mod changing;
mod oidc;
mod removal;
mod seeing;
mod signing_in;
mod tasks;
pub mod visitor;
