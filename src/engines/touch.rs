//! Which documents an edit bears on.

use crate::model::{Change, Edit, Facts, Label, Patch, Put, ResourceId, Result, Scope};
use crate::store::View;

/// What an edit does to one resource.
#[derive(Clone)]
pub(super) struct Touch {
    pub id: ResourceId,
    pub creates: bool,
    /// It changes the keys of the resource's own document.
    pub access: bool,
    pub text: bool,
    /// It changes what the resource passes down, of which documents beneath it may hold a copy.
    pub passes_down: bool,
    /// It creates or moves the resource.
    pub places: bool,
    /// The policy from beneath which it takes the resource.
    pub leaves: Option<ResourceId>,
}

impl Touch {
    /// `None` for an edit of which no document holds anything.
    pub fn of(edit: &Edit, view: &View<'_>) -> Result<Option<Self>> {
        let Some(id) = edit.change.resource() else { return Ok(None) };
        let before = if let Some(Change::Put(keys)) = &edit.undo { Some(keys) } else { None };
        let mut touch = Self {
            id: id.clone(),
            creates: false,
            access: true,
            text: false,
            passes_down: true,
            places: false,
            leaves: before.and_then(|keys| set_by(&keys.governed_by)).cloned(),
        };
        match &edit.change {
            Change::Put(_) if edit.creates_resource() => {
                touch.creates = true;
                touch.places = true;
                touch.passes_down = false;
            }
            Change::Put(keys) => {
                let names_item = |keys: &Put| set_by(&keys.kind).is_some_and(|kind| is_item_kind(view, kind));
                touch.places = !keys.governed_by.is_keep();
                touch.access = touch.places || !keys.inherit.is_keep();
                touch.text = true;
                touch.passes_down = touch.access || names_item(keys) || before.is_some_and(names_item);
            }
            Change::Delete(_) => touch.passes_down = false,
            Change::Grant(keys) => touch.keep_to(keys.scope, view)?,
            Change::Revoke(keys) => touch.keep_to(keys.scope, view)?,
            Change::Share(_) | Change::Unshare(_) | Change::Request(_) | Change::RemoveRequest(_) => return Ok(None),
            _ => {}
        }
        Ok(Some(touch))
    }

    /// If the resource has become an item since the edit, or has ceased to be one, that passes down by itself.
    fn keep_to(&mut self, scope: Scope, view: &View<'_>) -> Result<()> {
        match scope {
            Scope::Policy => self.access = false,
            Scope::Resource => {
                self.passes_down = view.snapshot().access(&self.id)?.is_some_and(|access| access.is_item);
            }
        }
        Ok(())
    }
}

fn set_by<T>(patch: &Patch<T>) -> Option<&T> {
    if let Patch::Set(value) = patch { Some(value) } else { None }
}

fn is_item_kind(view: &View<'_>, kind: &Label) -> bool {
    view.model().item_kinds().contains(kind)
}

impl View<'_> {
    /// The resources that have a policy in their chain, unless it is large. One that governs itself is among them.
    /// Those that are `left_out` do not count, and nor does what is beneath them.
    pub(super) fn governed_by_small(
        &self,
        policy: &ResourceId,
        copy_limit: usize,
        left_out: &dyn Fn(&ResourceId) -> bool,
    ) -> Result<Option<Vec<ResourceId>>> {
        let Some(mut ids) = self.snapshot().few_beneath(policy, copy_limit, left_out)? else { return Ok(None) };
        if self.snapshot().access(policy)?.is_some_and(|access| access.governed_by == Some(policy)) {
            ids.push(policy.clone());
        }
        Ok(Some(ids))
    }
}
