//! The models that are compiled in.

use crate::model::{Error, Model, Origin, Result, did_you_mean};

const PRESETS: &[(&str, &str)] = &[
    ("default", include_str!("../../../data/presets/default.toml")),
    ("escidoc", include_str!("../../../data/presets/escidoc.toml")),
    ("duke", include_str!("../../../data/presets/duke.toml")),
    ("hyrax", include_str!("../../../data/presets/hyrax.toml")),
    ("dspace", include_str!("../../../data/presets/dspace.toml")),
    ("webac", include_str!("../../../data/presets/webac.toml")),
    ("koha", include_str!("../../../data/presets/koha.toml")),
    ("ojs", include_str!("../../../data/presets/ojs.toml")),
    ("omp", include_str!("../../../data/presets/omp.toml")),
    ("ops", include_str!("../../../data/presets/ops.toml")),
];

impl Model {
    /// A model that is compiled in. [`Model::preset_names`] lists them.
    pub fn preset(name: &str) -> Result<Self> {
        let (_, toml) = PRESETS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).ok_or_else(|| {
            let all = || format!("the presets are {}", Self::preset_names().collect::<Vec<_>>().join(", "));
            Error::invalid(format!("unknown preset `{name}`"))
                .with_help(did_you_mean(name, Self::preset_names()).unwrap_or_else(all))
        })?;
        Self::from_toml(toml, &Origin::file(name))
    }

    /// The names of the presets.
    pub fn preset_names() -> impl Iterator<Item = &'static str> {
        PRESETS.iter().map(|(name, _)| *name)
    }
}
