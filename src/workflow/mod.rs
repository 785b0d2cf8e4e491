//! PKP's operations and editorial workflow.
//!
//! [`RoleStore::authorize`](crate::RoleStore::authorize) decides an operation. [`RoleStore::create_context`](crate::RoleStore::create_context), [`RoleStore::submit`](crate::RoleStore::submit),
//! [`RoleStore::assign`](crate::RoleStore::assign) and [`RoleStore::promote`](crate::RoleStore::promote) are the steps of the workflow.

mod editorial;
mod questions;
mod steps;

pub use crate::decide::{Authorization, AuthorizedContext, OpenStage};
pub use crate::model::{DefaultGroup, Operation, ReviewMode, Workflow};
pub use editorial::Assignment;
