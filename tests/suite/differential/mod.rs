//! Random histories, and a naive reading of the rules to which every way of asking is held.
//!
//! `ROLESTORE_SEEDS` sets how many histories each test runs, and `ROLESTORE_FIRST_SEED` where they begin.
//! `ROLESTORE_EFFORT` multiplies the callers who are asked about each state.

mod agreement;
mod catalogue;
mod corners;
mod escalation;
mod guards;
pub mod history;
#[cfg(feature = "server")]
mod http;
mod models;
pub mod naive;
mod presses;
mod questions;
mod sparql;

use std::ops::Range;

/// The seeds to run: `usual` of them, unless the environment says otherwise.
pub fn seeds(usual: u64) -> Range<u64> {
    let number = |name| std::env::var(name).ok().map(|text| text.parse().unwrap());
    let first = number("ROLESTORE_FIRST_SEED").unwrap_or(0);
    first..first + number("ROLESTORE_SEEDS").unwrap_or(usual)
}

/// How many times to try something: `usual` times `ROLESTORE_EFFORT`.
pub fn tries(usual: usize) -> usize {
    usual * std::env::var("ROLESTORE_EFFORT").map_or(1, |effort| effort.parse().unwrap())
}
