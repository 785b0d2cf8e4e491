//! Guarded fields: those that it takes a permission of their own to read or to write.

use indexmap::IndexMap;

use super::compiled::{Compiled, FieldGuards, Model};
use super::declared::{Permission, PermissionId};
use crate::model::limits::FIELD_READ_PERMISSIONS;
use crate::model::{Error, Label, PermissionName, Policy, Result, Rule, Test, did_you_mean};

/// A guard on a field of one of these names would seem to cover the part of a resource that has it, and would not.
const NOT_FIELDS: [&str; 3] = ["kind", "title", "content"];

impl FieldGuards {
    pub fn of(model: &Compiled) -> Result<Self> {
        let declared = |field: &Label, name: &PermissionName| {
            model.find(name.as_str()).ok_or_else(|| {
                Error::invalid(format!("the field `{field}` is guarded by the undeclared permission `{name}`"))
                    .with_help_if(did_you_mean(name.as_str(), model.permissions.iter().map(Permission::name)))
            })
        };
        let mut guards = Self::default();
        for (field, definition) in &model.definition.fields {
            if NOT_FIELDS.contains(&field.as_str()) {
                return Err(Error::invalid(format!("`{field}` is not a field, and cannot be guarded"))
                    .with_help("keep what is confidential in a field of another name"));
            }
            if let Some(name) = &definition.read {
                guards.read.insert(field.clone(), declared(field, name)?);
            }
            if let Some(name) = &definition.write {
                guards.write.insert(field.clone(), declared(field, name)?);
            }
        }
        guards.read_permissions = guards.read.values().copied().collect();
        guards.read_permissions.sort_unstable();
        guards.read_permissions.dedup();
        if guards.read_permissions.len() > FIELD_READ_PERMISSIONS {
            let message =
                format!("the fields have more than the limit of {FIELD_READ_PERMISSIONS} different `read` permissions");
            return Err(Error::too_large(message).with_help("let several fields share one permission"));
        }
        Ok(guards)
    }
}

fn guard_of(guards: &IndexMap<Label, PermissionId>, field: &str) -> Option<PermissionId> {
    guards.iter().find(|(name, _)| name.as_str() == field).map(|(_, permission)| *permission)
}

fn tests_field(policy: &Policy, wanted: &Label) -> bool {
    let in_rule = match &policy.rule {
        Rule::Test(Test::Field { field, .. }) => field == wanted,
        Rule::Set { policies, .. } => policies.iter().any(|part| tests_field(part, wanted)),
        Rule::Test(_) | Rule::Fixed(_) => false,
    };
    in_rule || policy.when.as_ref().is_some_and(|condition| tests_field(condition, wanted))
}

impl Model {
    /// The fields that have a `read` permission.
    pub(crate) fn read_guarded_fields(&self) -> impl Iterator<Item = &Label> {
        self.0.fields.read.keys()
    }

    pub(crate) fn field_read_permission(&self, field: &str) -> Option<PermissionId> {
        guard_of(&self.0.fields.read, field)
    }

    pub(crate) fn field_write_permission(&self, field: &str) -> Option<PermissionId> {
        guard_of(&self.0.fields.write, field)
    }

    /// Refuses an operation that tests a guarded field, since its answer would give the value away.
    pub(super) fn check_tested_fields(&self) -> Result<()> {
        for operation in self.operations() {
            if let Some(field) = self.read_guarded_fields().find(|field| tests_field(&operation.policy, field)) {
                let name = operation.name();
                return Err(Error::invalid(format!(
                    "the operation `{name}` tests the field `{field}`, which has a `read` permission"
                ))
                .with_help("its answer would show the value to those who may not read it, so test another field"));
            }
        }
        Ok(())
    }

    /// Each permission that it takes to read some field.
    pub(crate) fn field_read_permissions(&self) -> &[PermissionId] {
        &self.0.fields.read_permissions
    }
}
