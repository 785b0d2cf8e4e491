//! A change of one term of a restriction keeps the others. See `model::changes::keeping`.

use super::draft::Draft;
use crate::model::{Change, Label, ResourceId, Restrict, Restriction, Result};

impl Draft<'_> {
    /// The change as it must be for what is there now.
    pub fn keep_what_is_not_given(&mut self, change: Change) -> Result<Change> {
        match change {
            Change::Restrict(keys) if keys.shorthand.is_some() => self.keep_terms(keys).map(Change::from),
            Change::Unrestrict(keys) if keys.keeps_bar => {
                let old = self.restriction(&keys.resource, &keys.name)?;
                if old.is_some_and(|old| !old.except.is_empty() && !old.period().is_over(self.now)) {
                    return Ok(Restrict::admitting_all(keys.resource, keys.name).into());
                }
                Ok(Change::Unrestrict(keys))
            }
            change => Ok(change),
        }
    }

    /// A resource's own restriction, as it stands so far in the batch.
    pub fn restriction(&mut self, id: &ResourceId, name: &Label) -> Result<Option<Restriction>> {
        Ok(self.resource(id)?.new.restrictions.get(name).cloned())
    }

    fn keep_terms(&mut self, mut keys: Restrict) -> Result<Restrict> {
        let id = keys.resource.clone();
        let Some(mut old) = self.restriction(&id, &keys.name)? else { return Ok(keys) };
        // An attached object policy takes no terms of its own, so its terms are copied for the change to build on.
        if let Some(policy) = &old.object_policy
            && keys.builds_on_terms()
        {
            let warning =
                format!("the restriction `{}` on `{id}` no longer follows the object policy `{policy}`", old.name);
            self.warnings.add(&self.origin, format!("{warning}, and keeps a copy of its terms"));
            old = Restriction { object_policy: None, ..self.model.in_full(&old).clone() };
            self.apply(Restrict::exactly(id.clone(), old.clone()).into())?;
        }
        let now = self.now;
        let restrictions = &self.resource(&id)?.new.restrictions;
        if let Some(bar) = keys.keeping_bar_of(&old, now, |name| restrictions.get(name)) {
            self.apply(bar.into())?;
        }
        keys.keep_terms_of(&old, now);
        Ok(keys)
    }
}
