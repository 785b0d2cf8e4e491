//! Which keys a caller may see.
//!
//! A role never takes anything away. So where a base (a policy, `inherit` and own restrictions) is allowed,
//! its one key stands for all its resources, whatever roles of their own they have. Where it is not, only
//! those whose own roles name one of the caller's agents need deciding.

use std::collections::BTreeMap;

use foldhash::HashMap;
use indexmap::IndexMap;

use super::copies::Position;
use super::keys::{Key, base_key, full_key, id_key, own_part};
use crate::decide::{Chain, EffectiveAccess, VisibleParts};
use crate::model::{Access, Agent, Ask, Caller, Facts, OwnedAccess, ResourceId, Result, Stamp};
use crate::store::{Asking, View};

/// After this many resources have changed, the classes are listed afresh, which drops those no longer in use.
const MOST_CHANGED: usize = 5000;

/// Every distinct access that a resource has, and some that one had lately.
///
/// Each is judged by the view that is asked, so one too many admits no document that it should not, and one too
/// few only hides.
#[derive(Default)]
pub(crate) struct Classes {
    stamp: Option<Stamp>,
    /// How many resources have changed since the classes were listed.
    changed: usize,
    bases: BTreeMap<Key, OwnedAccess>,
    /// Each access with roles, by its full key, with its base key.
    with_roles: IndexMap<Key, (Key, OwnedAccess), foldhash::fast::RandomState>,
    /// For each agent, the places in `with_roles` where it holds a role.
    by_agent: HashMap<Agent, Vec<usize>>,
}

/// The keys under which a search may find a resource, match its description, and match its content.
#[derive(Default)]
pub(crate) struct Allowed {
    pub found: Vec<Key>,
    pub described: Vec<Key>,
    pub content: Vec<Key>,
}

impl Allowed {
    /// Lists a key for each part that is visible under it and that `covered` does not already give.
    fn add(&mut self, key: &Key, covered: VisibleParts, visible: VisibleParts) {
        let lists = [
            (VisibleParts::Id, &mut self.found),
            (VisibleParts::Description, &mut self.described),
            (VisibleParts::Content, &mut self.content),
        ];
        for (needed, list) in lists {
            if covered < needed && needed <= visible {
                list.push(key.clone());
            }
        }
    }
}

impl Classes {
    fn add(&mut self, access: Access<'_>) {
        let own = own_part(access);
        let base = base_key(own.get());
        self.bases.entry(base.clone()).or_insert_with(|| own.get().without_roles().into_owned());
        if let Some(full) = full_key(&base, own.get()).filter(|full| !self.with_roles.contains_key(full)) {
            for role in &own.terms.roles {
                self.by_agent.entry(role.agent.clone()).or_default().push(self.with_roles.len());
            }
            self.with_roles.insert(full, (base, own));
        }
    }

    /// The revision that these are of, if the view's store made it.
    fn revision(&self, view: &View<'_>) -> Result<Option<u64>> {
        let Some(Stamp { revision, time }) = self.stamp else { return Ok(None) };
        Ok(view.has_made(revision, time)?.then_some(revision))
    }

    /// Whether these are of the view's revision, or of a later one.
    pub fn cover(&self, view: &View<'_>) -> Result<bool> {
        Ok(self.revision(view)? >= Some(view.revision()))
    }

    pub fn catch_up(&mut self, view: &View<'_>) -> Result<()> {
        if self.cover(view)? {
            return Ok(());
        }
        let room = MOST_CHANGED.saturating_sub(self.changed);
        let since = self.revision(view)?.map(|revision| view.touched(Position { revision, edits: 0 }, false, room));
        match since.transpose()? {
            Some((ids, reached)) if reached.revision == view.revision() => {
                self.changed += ids.len();
                for id in &ids {
                    view.snapshot().access(id)?.into_iter().for_each(|access| self.add(access));
                }
            }
            _ => {
                *self = Self::default();
                view.snapshot().all_classes(&[])?.into_iter().for_each(|class| self.add(class.access));
            }
        }
        self.stamp = Some(view.snapshot().stamp);
        Ok(())
    }

    pub fn allowed(&self, view: &View<'_>, ask: Ask, caller: &Caller) -> Result<Allowed> {
        view.ask(caller, |Asking { agents, now, .. }| {
            let visible_by = |chain: &Chain<'_>| {
                let effective = EffectiveAccess::of(chain, agents, *now);
                effective.visible_parts(effective.allows(ask))
            };
            let judge = |access: Access<'_>| -> Result<VisibleParts> {
                if let Some(policy) = &access.governed_by
                    && view.snapshot().access(policy)?.is_none()
                {
                    return Ok(VisibleParts::Hidden);
                }
                Ok(visible_by(&Chain::with(view.snapshot(), ResourceId::nameless(), access)?))
            };
            let (mut allowed, mut visible_by_base) = (Allowed::default(), HashMap::default());
            for (key, access) in &self.bases {
                let visible = judge(access.get())?;
                allowed.add(key, VisibleParts::Hidden, visible);
                visible_by_base.insert(key, visible);
            }
            // In the order of their keys, so that equal filters are equal text to an engine's cache.
            let places = agents.iter().filter_map(|agent| self.by_agent.get(agent)).flatten();
            let named: BTreeMap<_, _> = places.filter_map(|place| self.with_roles.get_index(*place)).collect();
            for (full, (base, access)) in named {
                let covered = visible_by_base.get(base).copied().unwrap_or(VisibleParts::Hidden);
                if covered < VisibleParts::Content {
                    allowed.add(full, covered, judge(access.get())?);
                }
            }
            // Those chains have no id, so by them nobody is exempt from a resource's own restrictions.
            for holder in view.snapshot().holders_listed_for(agents.iter())? {
                if let Some(chain) = Chain::of(view.snapshot(), holder)?.filter(Chain::lists_own_restriction) {
                    allowed.add(&id_key(holder.as_str()), VisibleParts::Hidden, visible_by(&chain));
                }
            }
            Ok(allowed)
        })
    }
}
