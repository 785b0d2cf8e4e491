//! What the page keeps between requests.

pub(super) mod batch;
pub(super) mod cookies;
pub(super) mod drafts;
pub(super) mod sessions;
pub(super) mod setup_key;
pub(super) mod site;
