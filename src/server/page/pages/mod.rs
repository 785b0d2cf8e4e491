//! The pages, a file for each.

mod access;
pub(super) mod agents;
pub(super) mod browse;
pub(super) mod history;
pub(super) mod home;
pub(super) mod oidc;
pub(super) mod preview;
pub(super) mod reports;
pub(super) mod requests;
pub(super) mod resource;
pub(super) mod reviews;
pub(super) mod role_types;
pub(super) mod setup;
pub(super) mod shared;
mod shares;
pub(super) mod sign_in;
pub(super) mod sparql;
pub(super) mod upload;
pub(super) mod why;
