//! Who a request comes from: tokens, sign-in links, and what a trusted proxy says.

pub(super) mod cors;
pub(super) mod credentials;
mod header_values;
pub(super) mod oidc;
pub(super) mod proxy;
pub(crate) mod tokens;
