//! Warnings on the names of fields and kinds that the model would guard, but for their letter case.

use std::collections::BTreeSet;

use super::batch::{Batch, Transition};
use crate::model::{Facts, Label, Model, Result};

/// The one of `guarded` that `name` would be in another letter case, unless it is one of them as it stands.
fn look_alike<'m>(name: &Label, guarded: &BTreeSet<&'m Label>) -> Option<&'m Label> {
    if guarded.contains(name) {
        return None;
    }
    guarded.iter().copied().find(|guarded| guarded.as_str().eq_ignore_ascii_case(name.as_str()))
}

/// A name as people often write it: in lower case, with a capital, and in capitals.
fn usual_spellings(name: &Label) -> BTreeSet<Label> {
    let lower = name.as_str().to_ascii_lowercase();
    let capitalised = lower.chars().take(1).map(|first| first.to_ascii_uppercase()).chain(lower.chars().skip(1));
    let spellings = [capitalised.collect(), lower.to_ascii_uppercase(), lower];
    spellings.iter().filter_map(|spelling| spelling.parse().ok()).collect()
}

struct Guarded<'m> {
    fields: BTreeSet<&'m Label>,
    kinds: BTreeSet<&'m Label>,
}

impl<'m> Guarded<'m> {
    fn by(model: &'m Model) -> Self {
        Self { fields: model.read_guarded_fields().collect(), kinds: model.item_kinds().iter().collect() }
    }

    fn warning_on_field(&self, name: &Label) -> Option<String> {
        let guarded = look_alike(name, &self.fields)?;
        Some(format!("the field `{name}` is open to every reader; the model guards `{guarded}`, in that letter case"))
    }

    fn warning_on_kind(&self, name: &Label) -> Option<String> {
        let item = look_alike(name, &self.kinds)?;
        Some(format!("the kind `{name}` closes nothing beneath it; the model's kind of item is `{item}`"))
    }
}

impl Batch<'_> {
    /// Warns of each such name that the batch brings to a resource, or that its model misses in the store.
    pub(super) fn unguarded_look_alikes(&self) -> Result<BTreeSet<String>> {
        let guarded = Guarded::by(self.model());
        let mut warnings = BTreeSet::new();
        if guarded.fields.is_empty() && guarded.kinds.is_empty() {
            return Ok(warnings);
        }
        for Transition { old, new, .. } in self.resources.values() {
            let Some(new) = new.as_ref().map(|new| new.description()) else { continue };
            let old = old.as_ref().map(|old| old.description());
            let new_fields = new.fields.keys().filter(|name| old.is_none_or(|old| !old.fields.contains_key(*name)));
            warnings.extend(new_fields.filter_map(|name| guarded.warning_on_field(name)));
            if old.is_none_or(|old| old.kind != new.kind) {
                warnings.extend(new.kind.as_ref().and_then(|kind| guarded.warning_on_kind(kind)));
            }
        }
        if self.model.is_none() {
            return Ok(warnings);
        }
        let earlier = Guarded::by(self.base.model());
        for spelling in guarded.fields.difference(&earlier.fields).flat_map(|name| usual_spellings(name)) {
            if let Some(warning) = guarded.warning_on_field(&spelling)
                && self.base.has_field(&spelling)?
            {
                warnings.insert(warning);
            }
        }
        for spelling in guarded.kinds.difference(&earlier.kinds).flat_map(|name| usual_spellings(name)) {
            if let Some(warning) = guarded.warning_on_kind(&spelling)
                && !self.base.resources_of_kind(&spelling)?.is_empty()
            {
                warnings.insert(warning);
            }
        }
        Ok(warnings)
    }
}
