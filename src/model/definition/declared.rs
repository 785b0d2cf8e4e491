//! The permissions and role types that a model declares.

use crate::model::TypeName;

/// A declared permission, by its place in the model.
pub(crate) type PermissionId = usize;

/// What a check asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Ask {
    One(PermissionId),
    /// `module:*`: the module, or any one of its codes.
    AnyOf(PermissionId),
}

/// What the type of an assertion stands for in the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Conveyed {
    Role(usize),
    Permission(PermissionId),
}

/// A permission that the model declares.
#[derive(Debug)]
pub struct Permission {
    pub(super) name: TypeName,
    pub(super) description: String,
    pub(crate) module: Option<PermissionId>,
    pub(crate) codes: Vec<PermissionId>,
}

impl Permission {
    /// Its name, as the model spells it.
    pub fn name(&self) -> &str {
        self.name.as_str()
    }

    /// Its name, standing in place of a role type.
    pub(crate) fn as_type(&self) -> &TypeName {
        &self.name
    }

    /// What it allows.
    pub fn description(&self) -> &str {
        &self.description
    }
}

/// A named set of permissions.
#[derive(Debug)]
pub struct RoleType {
    pub(super) name: TypeName,
    pub(super) description: String,
    /// Whether it lists `*`, or the model's `super_permission`.
    pub(crate) everything: bool,
    /// The permissions that it lists, sorted.
    pub(crate) listed: Vec<PermissionId>,
}

impl RoleType {
    /// Its name, as the model spells it.
    pub fn name(&self) -> &TypeName {
        &self.name
    }

    /// What it is for.
    pub fn description(&self) -> &str {
        &self.description
    }
}
