//! The model: permissions, role types, operations and settings.

mod compile;
mod compile_operations;
pub(crate) mod compiled;
pub(crate) mod declared;
mod fields;
mod file;
pub(crate) mod flags;
pub(crate) mod operation;
pub(crate) mod policy;
mod presets;
pub(crate) mod requirement;
mod standard_codes;
pub(crate) mod workflow;
