//! Results as text for people to read.

pub(super) mod outcome;
pub(super) mod progress_bar;
pub(super) mod table;
