//! A set of callers, as `who`, previews and reports name it.

use std::fmt;

use schemars::JsonSchema;
use serde::Serialize;

use super::Via;
use crate::model::{Agent, Caller};

/// What sort of callers an audience is, widest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum AudienceKind {
    /// Everyone.
    Public,
    /// Everyone who is signed in.
    Registered,
    /// A group that takes in callers by network, domain or attributes.
    RuleGroup,
    /// A group that is not stored, whose members only the application knows.
    VouchedGroup,
    /// A stored group with no rule.
    Group,
    /// One person.
    Person,
    /// Whoever brings the secret of a share link.
    ShareLink,
}

/// A person, or the callers who are in a group. It is judged as a caller who has nothing else.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Audience {
    /// What sort of agent it is.
    pub kind: AudienceKind,
    /// The person or group.
    pub agent: Agent,
    /// Other groups in which the caller must be as well.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub with: Vec<Agent>,
    /// In an [`Impact`](crate::audit::Impact), the rule by which these callers come into the group or leave it. The
    /// audience is then only those callers, and `with` may hold a person.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule: Option<Via>,
    /// Who that is, in words.
    pub description: String,
}

impl Audience {
    /// The caller by whom the audience is judged.
    pub fn caller(&self) -> Caller {
        let (mut persons, groups): (Vec<_>, _) =
            [&self.agent].into_iter().chain(&self.with).cloned().partition(Agent::is_person);
        Caller { user: persons.pop(), groups, ..Caller::anonymous() }
    }

    /// Whether it takes in callers whom the store cannot list.
    pub fn is_open(&self) -> bool {
        self.kind <= AudienceKind::VouchedGroup || self.kind == AudienceKind::ShareLink
    }
}

impl fmt::Display for Audience {
    /// Writes the agents, as in `staff + campus`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.agent)?;
        self.with.iter().try_for_each(|other| write!(f, " + {other}"))
    }
}
