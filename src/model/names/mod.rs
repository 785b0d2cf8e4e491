//! Ids and names, and the rules for comparing text.

pub(crate) mod agent;
pub(crate) mod choice;
pub(crate) mod ids;
mod likeness;
pub(crate) mod spreadsheet;
pub(crate) mod text;
