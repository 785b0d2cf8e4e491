//! The journal: every revision's edits, in one checksummed file that is only ever added to.
//!
//! A write is durable once it is here. The index and the graph are both built from it.

mod appender;
mod file;
mod frame;
mod note;

pub(crate) use appender::Appender;
pub(crate) use file::JournalFile;
pub(crate) use frame::{EDITS_PER_FRAME, Frame, Head, Lineage, Receipt, Remark};
pub(crate) use note::{Note, NoteFile};
