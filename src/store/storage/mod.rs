//! The files of an open store, and how they are kept level with one another.
//!
//! A write goes to the journal and to the index's memory, and is shown to readers once the journal is synced. The
//! index's segments and the graph follow in the background.

mod background;
mod catch_up;
mod graph;
mod loading;
mod replay;
mod state;
mod syncing;
mod write_lock;

pub(super) use background::Background;
pub(super) use catch_up::{in_memory, rebuild};
pub(super) use replay::replay_on;
pub(super) use state::Storage;
pub(crate) use state::Version;
pub(super) use write_lock::{Ending, WriteLock};
