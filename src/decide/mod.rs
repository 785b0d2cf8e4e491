//! The rules of access, written once. Nothing here reads a file or a clock: a state of the store
//! arrives as [`Facts`](crate::model::Facts), and the time as an argument.

mod agents;
mod audience;
mod authorization;
pub(crate) mod chain;
mod chains;
mod confinement;
mod creators;
mod delegation;
mod disclosure;
mod effective_access;
mod escalation;
mod evaluated;
mod exemptions;
mod explain;
mod explain_operation;
mod fields;
mod flags;
mod granters;
pub(crate) mod holders;
mod managers;
pub(crate) mod membership_rule;
mod narrowing;
mod nesting;
mod openness;
mod operation;
mod policy_shortcut;
mod profile;
#[cfg_attr(not(feature = "server"), expect(dead_code, reason = "some answers go to a person only over HTTP"))]
mod redact;
mod requests;
mod sentences;
#[cfg(feature = "server")]
mod sign_on;
mod times;
mod user_groups;

pub(crate) use agents::Agents;
pub use agents::{AgentPath, Via};
pub use audience::{Audience, AudienceKind};
pub use authorization::{Authorization, AuthorizedContext, OpenStage};
pub use chain::Held;
pub(crate) use chain::{Chain, Link};
pub(crate) use chains::Chains;
pub(crate) use confinement::Confinement;
pub(crate) use delegation::{Delegation, Place, Step};
pub(crate) use disclosure::{Disclosure, VisibleParts};
pub(crate) use effective_access::EffectiveAccess;
pub use effective_access::Failure;
pub use evaluated::Evaluated;
pub(crate) use exemptions::Afterwards;
pub use explain::{Explanation, Miss, NearMiss, Reason, Stop};
pub use explain_operation::OperationExplanation;
pub(crate) use granters::Granters;
pub(crate) use managers::BeyondManager;
pub(crate) use narrowing::{Narrowing, is_in_no_stage};
pub(crate) use nesting::NestingAllowance;
pub(crate) use openness::{Onlookers, Openness};
pub(crate) use operation::{Object, Request};
pub(crate) use profile::Profile;
pub(crate) use requests::RequestStep;
#[cfg(feature = "server")]
pub(crate) use {
    chain::scope_at,
    disclosure::{Oversight, Rights},
    sign_on::SignOn,
};
