//! The table `[oidc]` of the configuration.

use std::path::PathBuf;

use serde::Deserialize;

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    /// Exactly as the provider spells it.
    pub(super) issuer: String,
    pub(super) client_id: String,
    /// With none, the client is a public one.
    pub(super) client_secret_file: Option<PathBuf>,
    /// What the button calls the provider.
    pub(super) name: Option<String>,
    /// Asked for besides `openid`.
    #[serde(default = "usual_scopes")]
    pub(super) scopes: Vec<String>,
    /// The claim that lists a person's groups. A dot leads into an object, as in `realm_access.roles`.
    pub(super) groups_claim: Option<String>,
    /// Whether a group from that claim can lead into the superuser group.
    #[serde(default)]
    pub(super) may_make_superusers: bool,
    /// PEM certificates to trust, in place of the usual authorities.
    pub(super) ca_cert_file: Option<PathBuf>,
}

fn usual_scopes() -> Vec<String> {
    vec!["email".to_owned()]
}
