//! A model with one role type more, fewer or different.

use super::compiled::Model;
use super::file::RoleDefinition;
use crate::model::{Result, TypeName};

/// In a role type's list, every permission, those declared later too.
pub(crate) const EVERYTHING: &str = "*";

impl Model {
    /// The place of a role type in the definition, however its name is spelled there.
    fn place_of_role_type(&self, name: &TypeName) -> Option<usize> {
        self.definition().roles.keys().position(|key| key.parse::<TypeName>().is_ok_and(|key| key == *name))
    }

    /// What a role type lists, each permission as the model spells it. `None` if there is no such type.
    pub(crate) fn listed_by(&self, name: &TypeName) -> Option<Vec<&str>> {
        let written = &self.definition().roles[self.place_of_role_type(name)?].permissions;
        let spelled = written.iter().map(|it| self.id_of(it).map_or(it.trim(), |id| self.permissions()[id].name()));
        Some(spelled.collect())
    }

    /// Adds a role type, or replaces the one of that name.
    pub(crate) fn with_role_type(&self, name: &TypeName, description: &str, permissions: Vec<String>) -> Result<Self> {
        let mut definition = self.definition().clone();
        let role = RoleDefinition { description: description.to_owned(), permissions };
        match self.place_of_role_type(name) {
            Some(place) => definition.roles[place] = role,
            None => drop(definition.roles.insert(name.to_string(), role)),
        }
        Self::from_definition(definition)
    }

    pub(crate) fn without_role_type(&self, name: &TypeName) -> Result<Self> {
        let mut definition = self.definition().clone();
        if let Some(place) = self.place_of_role_type(name) {
            definition.roles.shift_remove_index(place);
        }
        Self::from_definition(definition)
    }
}
