//! The rules as plainly as they can be written. This shares no code with the library, and has no index or cache.

mod actors;
mod changes;
mod operations;
mod rules;
pub mod search;
mod sharing;

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sharing::Request;

pub use changes::Refusal;
pub use rules::{Asker, answers, starred};
pub use sharing::{Listed, is_link, link_of};

pub type Names = BTreeSet<String>;

/// All that a store holds at one revision.
#[derive(Clone, Debug, PartialEq)]
pub struct Naive {
    pub model: Model,
    pub resources: BTreeMap<String, Resource>,
    pub groups: BTreeMap<String, Group>,
    /// Each group with one of its members, and when that counts.
    pub members: BTreeMap<(String, String), Period>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Model {
    pub policy_depth: usize,
    pub granular: bool,
    pub time_zone: String,
    pub superuser_group: String,
    pub search_permission: String,
    pub content_permission: String,
    pub super_permission: Option<String>,
    pub delete_permission: Option<String>,
    pub item_kinds: Names,
    pub fields: BTreeMap<String, FieldGuards>,
    /// Each has some of the keys of a restriction.
    pub object_policies: BTreeMap<String, Value>,
    pub permissions: BTreeMap<String, String>,
    pub bits: BTreeMap<String, u8>,
    pub roles: BTreeMap<String, RoleType>,
    pub workflow: Option<Workflow>,
    pub policies: BTreeMap<String, Value>,
    pub operations: BTreeMap<String, Value>,
    /// Each gives one role type to one operation.
    pub operation_roles: Vec<Value>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FieldGuards {
    pub read: Option<String>,
    pub write: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Workflow {
    pub context_kind: String,
    pub submission_kind: String,
    pub author_role: String,
    pub stages: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RoleType {
    pub permissions: Names,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Resource {
    pub kind: Option<String>,
    pub title: Option<String>,
    pub fields: BTreeMap<String, Names>,
    pub content: Option<String>,
    pub governed_by: Option<String>,
    pub stops_inheritance: bool,
    pub creator_role: Option<String>,
    /// A share link is one in each scope, to the agent `share:ID`.
    pub roles: BTreeMap<Role, Period>,
    /// For the roles that have a `despite`.
    pub despite: BTreeMap<Role, Listed>,
    /// For the agent of each link that has a maker.
    pub makers: BTreeMap<String, String>,
    /// By the person who asks.
    pub requests: BTreeMap<String, Request>,
    pub restrictions: BTreeMap<String, Restriction>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Role {
    pub role_type: String,
    pub agent: String,
    pub scope: String,
    pub as_group: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Period {
    pub from: Option<Timestamp>,
    pub until: Option<Timestamp>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Restriction {
    pub on_itself: bool,
    pub beneath: bool,
    pub permissions: Option<Names>,
    /// The role types that it sets aside.
    pub roles: Names,
    pub only: Option<Names>,
    pub only_roles: Option<Names>,
    pub except: Names,
    pub period: Period,
    /// The other keys are then a copy of the policy's.
    pub object_policy: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Group {
    pub networks: Names,
    pub domains: Names,
    pub attributes: BTreeMap<String, Names>,
    pub role: Option<String>,
    pub context: Option<String>,
    pub managers: Names,
}

impl Naive {
    pub fn new(model: Model) -> Self {
        Self { model, resources: BTreeMap::new(), groups: BTreeMap::new(), members: BTreeMap::new() }
    }
}

impl Model {
    pub fn toml(&self) -> String {
        toml::to_string(self).unwrap()
    }

    /// Whether a restriction may list this.
    pub fn can_restrict(&self, name: &str) -> bool {
        self.permissions.contains_key(name) || self.operations.contains_key(name)
    }

    /// The declared spelling of a role type, or of a permission that stands in for one.
    pub fn type_named(&self, written: &str) -> Option<String> {
        let loosely = |name: &str| name.to_lowercase().replace([' ', '_', '-'], "");
        let role_type = self.roles.keys().find(|name| loosely(name) == loosely(written));
        role_type.or_else(|| self.permissions.keys().find(|name| name.eq_ignore_ascii_case(written))).cloned()
    }
}

impl Restriction {
    pub fn covers_everything(&self) -> bool {
        self.permissions.is_none() && self.roles.is_empty()
    }
}

impl Period {
    pub fn contains(self, now: Timestamp) -> bool {
        self.from.is_none_or(|from| from <= now) && self.until.is_none_or(|until| now < until)
    }
}

pub fn is_person(agent: &str) -> bool {
    agent.contains('@') || agent.starts_with("user:")
}

/// The one spelling of an agent.
pub fn agent(written: &str) -> String {
    let (name, lower) = (written.trim(), written.trim().to_ascii_lowercase());
    if name.contains('@') {
        lower.trim_start_matches("user:").to_owned()
    } else if lower == "public" || lower == "registered" {
        lower
    } else {
        name.to_owned()
    }
}

/// The texts in a JSON array, or none if it is absent.
pub fn texts(list: &Value) -> Names {
    list.as_array().into_iter().flatten().map(|text| text.as_str().unwrap().to_owned()).collect()
}
