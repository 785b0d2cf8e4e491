//! A role assertion store for digital repositories, libraries and publishers.
//!
//! Curators grant roles on resources. A resource's effective roles merge its own with those of the
//! policies above it, and map to permissions. The store answers checks, filters search by the same
//! rules, says why, and keeps its state and history as RDF for auditors to query.
//!
//! ```
//! use rolestore::{Caller, Grant, Model, Put, RoleStore, Scope, Search};
//!
//! # let folder = tempfile::tempdir()?;
//! let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
//! store.apply([
//!     Put::new("coll:1")?.into(),
//!     Put::new("item:1")?.under("coll:1")?.titled("Harbour map").into(),
//!     Grant::new("coll:1", "Downloader", "staff")?.in_scope(Scope::Policy).into(),
//! ])?;
//!
//! let ada = Caller::user("ada@example.edu")?.with_group("staff")?;
//! assert!(store.check("item:1", "download", &ada)?);
//! assert_eq!(store.search(&Search::new("harbour"), &ada)?.total, 1);
//! assert_eq!(store.search(&Search::new("harbour"), &Caller::anonymous())?.total, 0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Where to look
//!
//! | to | use |
//! |---|---|
//! | make or open a store | [`RoleStore::create`] with a [`Model`], [`RoleStore::open`] |
//! | change it | [`RoleStore::apply`] with [`Change`] values; [`WriteOptions`] for an actor or a dry run |
//! | ask as a [`Caller`] | [`RoleStore::check`], [`RoleStore::permissions`], [`RoleStore::search`] |
//! | make many checks for one caller | [`RoleStore::prepare`] |
//! | ask anything else, of one revision | [`RoleStore::read`], which lends a [`View`] |
//! | share by a link, or answer a request for access | [`sharing`] |
//! | say why | [`View::explain`], and [`explain`] |
//! | say who can, who could and who did it | [`audit`], and [`RoleStore::sparql`] |
//! | decide PKP's operations | [`RoleStore::authorize`], and [`workflow`] |
//!
//! A program that embeds the store can turn off the default features, `server` and `engines`.

pub mod audit;
mod cli;
mod decide;
#[cfg(feature = "engines")]
pub mod engines;
pub mod export;
mod graph;
pub mod import;
mod index;
mod journal;
mod model;
#[cfg(feature = "server")]
mod server;
pub mod sharing;
mod sparql;
mod store;
pub mod workflow;

#[doc(hidden)]
pub use cli::main as run_command_line;
pub use decide::Held;

pub use model::{
    Agent, AsOf, Assertion, Attributes, Caller, Change, Description, Despite, Domain, Entry, Error, ErrorKind, Fields,
    Grant, Group, Instant, Label, Model, Network, Origin, Patch, Period, Permission, PermissionName, Progress, Put,
    Requirement, Resource, ResourceId, Restrict, Restriction, RestrictionChoice, RestrictionRef, RestrictionScope,
    Result, Revoke, RoleSet, RoleType, Scope, SetGroup, TypeName, Visibility, When, limits,
};
// For the test that holds every page to the rule of disclosure.
#[cfg(feature = "server")]
#[doc(hidden)]
pub use server::page_routes;
pub use sparql::{SparqlAnswer, SparqlFormat, SparqlQuery};
pub use store::{
    BoundRoles, Erasure, GroupDetails, Hit, IdempotencyKey, Matching, Mention, OpenOptions, Outcome, PreparedCaller,
    Pruned, Restored, RoleStore, Search, SearchResults, SnippetPiece, Sort, Verification, View, WriteOptions,
};

/// The keys of those changes that [`Change`] itself builds, for a program that matches on a change.
pub mod change {
    pub use crate::model::{
        GroupRef, MemberSpec, Membership, PersonRef, RenameAgent, Replace, RequestRef, ResourceRef, RoleSpec,
        SetMembers, SetModel, SetRequest, SetShare, ShareRef, Unrestrict,
    };
}

/// Why a caller is allowed or denied: the answers of [`View::explain`], [`View::explain_operation`] and
/// [`View::agents`].
pub mod explain {
    pub use crate::decide::{
        AgentPath, Evaluated, Explanation, Failure, Miss, NearMiss, OperationExplanation, Reason, Stop, Via,
    };
    pub use crate::model::PolicyEffect;
}
