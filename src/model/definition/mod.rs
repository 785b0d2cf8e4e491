//! The model: permissions, role types, operations and settings.

mod compile;
mod compile_operations;
pub(crate) mod compiled;
pub(crate) mod declared;
mod duties;
mod fields;
mod file;
pub(crate) mod flags;
pub(crate) mod object_policies;
pub(crate) mod operation;
pub(crate) mod policy;
mod presets;
pub(crate) mod requirement;
pub(crate) mod review_mode;
#[cfg(feature = "server")]
pub(super) mod role_types;
mod standard_codes;
pub(crate) mod workflow;
