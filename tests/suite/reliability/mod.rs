//! No wrong allow and no lost write, whatever happens to the process, the disk or the files.

mod backup;
mod compatibility;
mod concurrency;
mod crashes;
mod damage;
mod disk;
mod faults;
mod hidden;
mod import_limits;
mod limits;
mod migration;
mod scene;
#[cfg(feature = "server")]
mod serving;

use crate::differential::tries;
