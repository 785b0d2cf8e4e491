//! Who can, who could, who did it, and what a change would do.
//!
//! | question | call |
//! |---|---|
//! | Who holds this permission here? | [`View::who`](crate::View::who) |
//! | What can this person reach? | [`View::access`](crate::View::access) |
//! | Who changed it, and why? | [`View::log`](crate::View::log), [`View::diff`](crate::View::diff), and to reverse it [`RoleStore::undo`](crate::RoleStore::undo) |
//! | What was the answer then? | any question, with [`Caller::as_of`](crate::Caller::as_of) |
//! | What would this change do? | [`WriteOptions::dry_run`](crate::WriteOptions::dry_run), and then [`Outcome::impact`](crate::Outcome::impact) |
//! | What needs reviewing? | [`View::report`](crate::View::report), [`SparqlQuery::saved`](crate::SparqlQuery::saved) |
//! | Do our own rules hold? | [`RoleStore::test`](crate::RoleStore::test) |

mod access;
mod bulk;
mod calls;
mod diff;
mod expectations;
mod log;
mod lookups;
mod reports;
mod sentences;
mod shown_edits;
mod undo;
#[cfg(feature = "server")]
pub(crate) mod viewer;
mod who;

pub use crate::decide::{Audience, AudienceKind};
pub use crate::model::{Edit, Revision};
// Released under this name.
pub use crate::sparql::{Parameter, ParameterKind, SavedQuery};
pub use crate::store::{Effect, Impact};
pub use access::{AccessQuery, AgentAccess, Reach};
pub use bulk::Selection;
pub use diff::Diff;
pub use expectations::{Expectation, Verdict};
pub use log::{Log, LogEntry, LogQuery};
pub use reports::{Report, ReportQuery, ReportTable};
pub use who::{Holder, Holders, Stopped, WhoQuery};
