//! The pages, a file for each, with the handlers of their forms.

pub(super) mod agents;
pub(super) mod browse;
pub(super) mod forms;
pub(super) mod history;
pub(super) mod oidc;
pub(super) mod preview;
pub(super) mod reports;
pub(super) mod resource;
mod shares;
pub(super) mod sign_in;
pub(super) mod sparql;
pub(super) mod stages;
pub(super) mod tree;
pub(super) mod upload;
pub(super) mod why;
