//! What an actor may do to guarded fields.

use super::{Delegation, EffectiveAccess};
use crate::model::{Fields, Label, Resource, ResourceId, Result, Scope};

impl<'a> Delegation<'a> {
    /// The guarded fields that the actor may not read on a resource.
    pub fn unreadable_fields(&self, id: &ResourceId) -> Result<Vec<&'a Label>> {
        let mut guarded = Vec::from_iter(self.before.model().read_guarded_fields());
        if !guarded.is_empty()
            && let Some(held) = self.effective_access(id, Scope::Resource)?
        {
            guarded.retain(|field| !held.may_read_field(field));
        }
        Ok(guarded)
    }

    /// Refuses a field that the actor may not read, whatever its values, or the answer would confirm a guess at them.
    pub fn admit_fields(&self, id: &ResourceId, fields: &Fields) -> Result<()> {
        match self.unreadable_fields(id)?.into_iter().find(|field| fields.contains_key(*field)) {
            Some(field) => Err(self
                .refusal(format_args!("set the field `{field}` of `{id}`"), "they may not read it there")
                .with_help("leave it out, and it is kept as it is")),
            None => Ok(()),
        }
    }

    pub(super) fn allow_writing_fields(&self, old: &Resource, new: &Resource) -> Result<()> {
        if old.description.fields == new.description.fields {
            return Ok(());
        }
        let held = self.effective_access(new.id(), Scope::Resource)?;
        self.allow_fields_to_holder(&old.description.fields, new, held.as_ref())
    }

    /// Refuses a change to a field whose `write` permission is not among what the actor holds there.
    pub fn allow_fields_to_holder(
        &self,
        old: &Fields,
        new: &Resource,
        held: Option<&EffectiveAccess<'_>>,
    ) -> Result<()> {
        let model = self.before.model();
        let fields = &new.description.fields;
        for field in old.keys().chain(fields.keys()).filter(|field| old.get(*field) != fields.get(*field)) {
            if let Some(guard) = model.field_write_permission(field.as_str())
                && !held.is_some_and(|held| held.holds(guard))
            {
                let doing = format!("change the field `{field}` of `{}`", new.id());
                return Err(self.refusal(doing, format_args!("that needs {} on it", model.permissions()[guard].name())));
            }
        }
        Ok(())
    }
}
