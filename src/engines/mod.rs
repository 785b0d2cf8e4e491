//! The same answers elsewhere: filters for Solr and OpenSearch, the sync that keeps those engines up to date,
//! and replicas.
//!
//! ```
//! use rolestore::engines::{Engine, FilterRequest, Filters};
//! # use rolestore::*;
//! # let folder = tempfile::tempdir()?;
//! # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
//! let filters = Filters::default();
//! let made = filters.filter(&store.view()?, &FilterRequest::new(Engine::Solr), &Caller::anonymous())?;
//! // No index has been synced, so this filter matches nothing.
//! assert_eq!(made.searchable, None);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod allowed;
mod backlog;
mod catalogue;
mod connect;
mod document;
mod excerpt;
mod filing;
mod filter;
mod host;
mod in_place;
mod keys;
mod opensearch;
mod pass;
mod phases;
mod query;
mod remote;
mod replay;
mod replica;
mod solr;
mod sync;
mod sync_state;
mod target;
mod touch;
mod unsent;

pub use connect::{in_place_schema, schema};
pub use filter::{FieldFilter, Filter, FilterRequest, Filters, GuardedField};
pub use host::Host;
pub use in_place::document_fields;
pub use pass::SyncReport;
pub use remote::Remote;
pub use replica::Replica;
pub use sync::{IndexSync, SyncOptions};
pub use sync_state::{Engine, SyncedIndex, SyncedIndexes};
