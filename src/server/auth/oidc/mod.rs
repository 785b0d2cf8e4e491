//! Signing in with OpenID Connect: the code flow, with PKCE.

mod claims;
mod provider;
mod settings;
mod transport;

pub(crate) use provider::{Attempt, Provider};
pub(crate) use settings::Settings;
