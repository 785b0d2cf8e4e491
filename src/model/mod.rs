//! The nouns, parsed once into types that cannot be invalid.

mod caller;
mod changes;
mod definition;
mod error;
pub mod limits;
mod names;
mod progress;
mod state;
mod time;

pub use caller::{AsOf, Caller};
pub(crate) use changes::both_scopes::changes_from_json;
pub use changes::change::{
    Change, Entry, Grant, GroupRef, Membership, PersonRef, Put, RenameAgent, Replace, ResourceRef, Restrict, Revoke,
    RoleSpec, SetGroup, SetModel, Unrestrict,
};
pub(crate) use changes::diff;
pub(crate) use changes::editing::Editing;
pub use changes::patch::Patch;
pub use changes::revision::{Edit, Revision};
pub(crate) use changes::revision::{EditPlace, JournalPosition, Stamp, Subject};
pub use changes::sharing::{MemberSpec, RequestRef, SetMembers, SetRequest, SetShare, ShareRef};
pub use changes::visibility::Visibility;
pub use definition::compiled::Model;
pub(crate) use definition::declared::{Ask, Conveyed, PermissionId};
pub use definition::declared::{Permission, RoleType};
pub(crate) use definition::flags::{CodeRow, FlagRow};
pub use definition::operation::Operation;
pub(crate) use definition::operation::{LOG_IN_AS, Policy, Rule, TARGET, Test};
pub(crate) use definition::policy::Combine;
pub use definition::policy::PolicyEffect;
pub(crate) use definition::requirement::Needed;
pub use definition::requirement::Requirement;
pub use definition::review_mode::ReviewMode;
#[cfg(feature = "server")]
pub(crate) use definition::role_types::EVERYTHING;
pub use definition::workflow::{DefaultGroup, Workflow};
pub(crate) use error::did_you_mean;
pub use error::{Error, ErrorKind, Origin, Result};
pub use names::agent::Agent;
pub(crate) use names::choice::named;
pub use names::ids::{Label, PermissionName, ResourceId, TypeName};
pub(crate) use names::spreadsheet;
pub(crate) use names::text::hash_of;
pub use progress::Progress;
pub use state::exemption::{Despite, RestrictionChoice, RestrictionRef};
pub(crate) use state::facts::Facts;
pub use state::group::{Attributes, Domain, Group, Network};
pub(crate) use state::memberships::{MembershipChange, Memberships};
pub use state::request::{AccessRequest, RequestId, RequestState};
pub(crate) use state::resource::{Access, OwnedAccess, Terms};
pub use state::resource::{Description, Fields, Resource};
pub use state::restriction::{Restriction, RestrictionScope};
pub use state::role::{Assertion, RoleSet, Scope};
pub(crate) use state::share::ShareSecret;
pub use state::share::{Share, ShareId};
pub use time::{Instant, Period, When};
