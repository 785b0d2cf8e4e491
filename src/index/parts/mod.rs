//! The parts of the index: tantivy's segments on disk, and the recent changes in memory.

pub mod column;
pub mod part;
mod postings;
pub mod recent;
pub mod segment;
mod tables;
