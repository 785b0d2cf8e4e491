//! Operations: named policy sets, with every name in them resolved.

use std::sync::Arc;

use crate::model::limits::{OPERATION_NESTING, OPERATION_POLICIES};
use crate::model::{Agent, Ask, Combine, Error, Label, PermissionName, PolicyEffect, Result, TypeName};

/// The operation that lets one person act as another. It always ends in [`Test::Outranks`].
pub(crate) const LOG_IN_AS: &str = "log_in_as";
/// The request attribute that names whom the caller would log in as.
pub(crate) const TARGET: &str = "target";

/// A named policy set of the model.
#[derive(Debug)]
pub struct Operation {
    pub(crate) name: PermissionName,
    pub(super) description: String,
    pub(crate) policy: Arc<Policy>,
}

impl Operation {
    /// Its name, in lower case.
    pub fn name(&self) -> &str {
        self.name.as_str()
    }

    /// What it is for.
    pub fn description(&self) -> &str {
        &self.description
    }
}

#[derive(Debug)]
pub(crate) struct Policy {
    pub name: Option<PermissionName>,
    /// Left when it denies.
    pub message: Option<String>,
    /// It applies only when one of these is the operation asked for.
    pub for_operations: Option<Vec<PermissionName>>,
    /// It applies only when this permits.
    pub when: Option<Arc<Policy>>,
    pub rule: Rule,
    /// How many policies it holds and how deep they go, itself included.
    pub(super) size: usize,
    pub(super) depth: usize,
}

#[derive(Debug)]
pub(crate) enum Rule {
    Set { combine: Combine, default: PolicyEffect, policies: Vec<Arc<Policy>> },
    Test(Test),
    Fixed(PolicyEffect),
}

/// Permits if it holds, and denies if not. Any one entry of a list will do, unless it says otherwise.
#[derive(Debug)]
pub(crate) enum Test {
    /// With the permission as it was written.
    Permission(Ask, String),
    AnyRole(Vec<TypeName>),
    AllRoles(Vec<TypeName>),
    NoRole(Vec<TypeName>),
    Group(Vec<Agent>),
    SignedIn(bool),
    Kind(Vec<Label>),
    Within(Label),
    Field {
        within: Option<Label>,
        field: Label,
        values: Vec<String>,
    },
    Attribute {
        name: Label,
        values: Vec<String>,
    },
    Stage(Vec<Label>),
    HasOpenStage(bool),
    /// The target of "log in as" is no superuser, and holds nothing that the caller lacks.
    Outranks,
}

impl Policy {
    pub(super) fn bare(rule: Rule, message: Option<String>) -> Self {
        Self { name: None, message, for_operations: None, when: None, rule, size: 1, depth: 1 }
    }

    fn parts(&self) -> impl Iterator<Item = &Arc<Policy>> {
        let policies: &[Arc<Policy>] = if let Rule::Set { policies, .. } = &self.rule { policies } else { &[] };
        policies.iter().chain(&self.when)
    }

    pub(super) fn measured(mut self) -> Result<Self> {
        self.size = self.parts().fold(1, |size, part| size.saturating_add(part.size));
        self.depth = 1 + self.parts().map(|part| part.depth).max().unwrap_or(0);
        if self.size > OPERATION_POLICIES {
            return Err(Error::too_large(format!("it holds more than the limit of {OPERATION_POLICIES} policies")));
        }
        if self.depth > OPERATION_NESTING { Err(too_deep()) } else { Ok(self) }
    }

    /// The values that it compares an attribute of the caller with.
    #[cfg(feature = "server")]
    pub(super) fn values_tested(&self, attribute: &Label) -> Vec<&String> {
        let mut tested = Vec::from_iter(self.parts().flat_map(|part| part.values_tested(attribute)));
        if let Rule::Test(Test::Attribute { name, values }) = &self.rule
            && name == attribute
        {
            tested.extend(values);
        }
        tested
    }

    /// Every test in it, at any depth.
    pub(crate) fn tests(&self) -> Vec<&Test> {
        let mut tests = Vec::from_iter(self.parts().flat_map(|part| part.tests()));
        if let Rule::Test(test) = &self.rule {
            tests.push(test);
        }
        tests
    }

    pub(super) fn names_group(&self, group: &Agent) -> bool {
        matches!(&self.rule, Rule::Test(Test::Group(groups)) if groups.contains(group))
            || self.parts().any(|part| part.names_group(group))
    }

    /// Whether some `when` tests the group, which is how being in one can lead to a denial.
    pub(super) fn has_condition_on(&self, group: &Agent) -> bool {
        self.when.as_ref().is_some_and(|condition| condition.names_group(group))
            || self.parts().any(|part| part.has_condition_on(group))
    }
}

pub(super) fn too_deep() -> Error {
    Error::too_large(format!("policies nest deeper than the limit of {OPERATION_NESTING}"))
}
