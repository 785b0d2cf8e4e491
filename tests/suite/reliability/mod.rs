//! No wrong allow and no lost write, whatever happens to the process, the disk or the files.

mod backup;
mod clocks;
mod compatibility;
mod concurrency;
mod crashes;
mod damage;
mod disk;
pub mod erasure;
mod faults;
mod hidden;
mod import_limits;
#[cfg(feature = "server")]
mod interruptions;
mod limits;
mod migration;
mod pruning;
mod restoring;
mod scene;
#[cfg(feature = "server")]
mod serving;
mod spilling;
mod upkeep_commands;

use crate::differential::tries;
