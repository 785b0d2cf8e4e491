//! Every test, as one program, so that RocksDB is linked once.

#![expect(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "a test fails by panicking")]

mod audit;
mod basics;
mod cases;
mod differential;
#[cfg(feature = "server")]
mod disclosure;
#[cfg(feature = "engines")]
mod engines;
#[cfg(feature = "server")]
mod faults;
mod intent;
#[cfg(feature = "server")]
mod page;
#[cfg(feature = "engines")]
#[rustfmt::skip]
mod released_api;
mod reliability;
mod sandbox;
#[cfg(feature = "server")]
mod service;
mod sharing;
mod systems;
mod transfer;
mod workflow;
