//! Every kind of write that the page makes, each one call of the library.

use std::io::Cursor;

use axum::body::Bytes;

use crate::audit::Selection;
use crate::import::{self, DateOrder, ImportOptions, Source};
use crate::model::{Change, Entry, Origin, RequestId, ResourceId, Result};
use crate::sharing::{Approval, NewShare};
use crate::store::{Outcome, RoleStore, WriteOptions};
use crate::workflow::Assignment;

/// About what a batch takes in memory, apart from its changes, ids or file.
const OWN_BYTES: usize = 4096;
const ID_BYTES: usize = 100;

pub(crate) enum Batch {
    Changes(Vec<Change>),
    /// These changes, on each of these resources.
    Bulk(Vec<ResourceId>, Vec<Change>),
    Undo(u64),
    Assign(Assignment),
    Unassign(Assignment),
    File {
        name: String,
        bytes: Bytes,
        date_order: Option<DateOrder>,
        spreadsheets_only: bool,
    },
    Link(NewShare),
    Ask {
        resource: String,
        role_type: String,
        message: Option<String>,
    },
    Approve(RequestId, Approval),
    Deny(RequestId),
    Withdraw(RequestId),
}

pub(crate) struct Written {
    pub outcome: Outcome,
    /// That of a new share link.
    pub secret: Option<String>,
}

impl Batch {
    pub fn write(&self, store: &RoleStore, options: &WriteOptions) -> Result<Written> {
        let mut secret = None;
        let outcome = match self {
            // A curator did not write the changes, so a message does not number them.
            Self::Changes(changes) => {
                let entry = |change: &Change| Ok(Entry { origin: Origin::default(), change: change.clone() });
                store.write(changes.iter().map(entry), options)?
            }
            Self::Bulk(ids, templates) => store.bulk(&Selection::Ids(ids.clone()), templates, options)?,
            Self::Undo(revision) => store.undo(*revision, options)?,
            Self::Assign(assignment) => store.assign(assignment, options)?,
            Self::Unassign(assignment) => store.unassign(assignment, options)?,
            Self::File { name, bytes, date_order, spreadsheets_only } => {
                let options = ImportOptions {
                    write: options.clone(),
                    date_order: *date_order,
                    spreadsheets_only: *spreadsheets_only,
                    ..ImportOptions::default()
                };
                import::import(store, vec![Source::new(name, Cursor::new(bytes.clone()))], &options)?
            }
            Self::Link(link) => {
                let created = store.create_share(link, options)?;
                secret = created.secret;
                created.outcome
            }
            Self::Ask { resource, role_type, message } => {
                store.request_access(resource, role_type, message.as_deref(), options)?.outcome
            }
            Self::Approve(request, approval) => store.approve_request(*request, approval, options)?,
            Self::Deny(request) => store.deny_request(*request, options)?,
            Self::Withdraw(request) => store.withdraw_request(*request, options)?,
        };
        Ok(Written { outcome, secret })
    }

    pub(super) fn bytes(&self) -> usize {
        OWN_BYTES
            + match self {
                Self::File { bytes, .. } => bytes.len(),
                Self::Changes(changes) => size_of_val(&changes[..]),
                Self::Bulk(ids, _) => ids.len() * ID_BYTES,
                _ => 0,
            }
    }
}
