//! Questions about a batch that has not been written.

use foldhash::HashMap;

use super::{Case, Comparison, Example, Impact};
use crate::decide::{Chain, Chains, Disclosure, VisibleParts};
use crate::index::Snapshot;
use crate::model::{Access, Caller, Change, Facts, Instant, ResourceId, Restrict, Result, Unrestrict};
use crate::store::WriteOptions;
use crate::store::write::affected::{Affected, Which};
use crate::store::write::batch::Batch;

impl Batch<'_> {
    /// How many resources there would be beneath a policy, how many of them pass `test`, and the least id
    /// among a few of those.
    pub fn count_beneath(
        &self,
        policy: &ResourceId,
        test: impl Fn(&Chain<'_>) -> bool,
    ) -> Result<(u64, u64, Option<ResourceId>)> {
        let chains = Chains::keeping(self, policy);
        let mut affected = Vec::from_iter(self.resources.keys().map(Which::Named));
        affected.extend(self.all_classes()?.into_iter().map(Which::AccessClass));
        let mut all = 0;
        let mut passing = 0;
        let mut example = None;
        for which in affected {
            let chain = match which {
                Which::Named(id) => chains.of(id)?,
                Which::AccessClass(class) => Some(class.chain(&chains)?),
            };
            let Some(chain) = chain.filter(|it| it.links.iter().skip(1).any(|link| link.id == policy)) else {
                continue;
            };
            let count = if let Which::AccessClass(class) = which { class.count } else { 1 };
            all += count;
            if test(&chain) {
                passing += count;
                let id = match which {
                    Which::Named(id) => id.clone(),
                    Which::AccessClass(class) => self.base.example_of(class)?,
                };
                example = example.into_iter().chain([id]).min();
            }
        }
        Ok((all, passing, example))
    }

    /// The exact changes, as their author may see them.
    pub fn shown_changes(&self, options: &WriteOptions, now: Instant) -> Result<Vec<Change>> {
        let disclosure = Disclosure::to(options.actor.as_ref(), self.base, now)?;
        let mut changes = Vec::new();
        for mut edit in self.edits() {
            // An assignment narrows someone's roles on the whole submission, of which the actor may oversee only a part.
            if let Change::Restrict(Restrict { resource, .. }) | Change::Unrestrict(Unrestrict { resource, .. }) =
                &edit.change
                && options.narrows.is_some()
                && !disclosure.rights(resource)?.own.oversees()
            {
                continue;
            }
            if disclosure.hides_side_effect(&edit)? {
                continue;
            }
            disclosure.redact_listed(&mut edit.change)?;
            // The text of a new resource is the author's own, unless an undo takes it from the history.
            if options.exact || !edit.creates_resource() {
                disclosure.redact_text(&mut edit)?;
            }
            changes.push(edit.change);
        }
        Ok(changes)
    }

    /// An actor is told of others' access only where they oversee.
    pub fn impact(&self, actor: Option<&Caller>, now: Instant) -> Result<Impact> {
        let disclosure = Disclosure::to(actor, self.base, now)?;
        let regrouped = self.regrouped()?;
        let classes = if regrouped.contains(self.model().superuser_group()) {
            self.base.in_stable_order(self.all_classes()?, &disclosure)?
        } else if self.regroups() {
            self.base.in_stable_order(self.reached_classes()?, &disclosure)?
        } else {
            self.classes_that_differ(&disclosure, now)?
        };
        let mut cases = Cases::default();
        let mut withheld = false;
        self.each_affected(self.base, &classes, |affected| {
            let Some(chain) = affected.before.as_ref().or(affected.after.as_ref()) else { return Ok(()) };
            if disclosure.oversight(chain).oversees() {
                cases.add(self.base, affected);
                return Ok(());
            }
            withheld |= match (&affected.which, &affected.before, &affected.after) {
                // Lifting a restriction also changes the exemptions from it, on resources that may be hidden.
                (Which::Named(id), Some(before), Some(after)) => {
                    !before.has_same_terms_as(after) && disclosure.knows(id)?
                }
                (Which::Named(_), ..) => true,
                // Even to say that something is left out would give away a resource that is hidden.
                (Which::AccessClass(_), ..) => disclosure.visible_parts(chain) >= VisibleParts::Description,
            };
            Ok(())
        })?;
        let moved = self.members.keys().collect();
        let comparison = Comparison { states: [self.base, self], regrouped, moved, now, in_full: false };
        Ok(Impact { withheld, ..comparison.impact(&cases.all)? })
    }
}

/// The affected resources, gathered into those that fare alike.
#[derive(Default)]
struct Cases<'a> {
    all: Vec<Case<'a>>,
    /// The place in `all` of the named resources that have this access before and after. One whose own restriction
    /// an exemption lists is there with its id.
    named: HashMap<([Option<Access<'a>>; 2], Option<&'a ResourceId>), usize>,
}

impl<'a> Cases<'a> {
    fn add(&mut self, base: &'a Snapshot, Affected { which, before, after }: Affected<'a>) {
        let chains = [before, after];
        match which {
            Which::AccessClass(class) => {
                self.all.push(Case { chains, count: class.count, example: Example::AccessClass(base, class) });
            }
            Which::Named(id) => {
                let access = chains.each_ref().map(|chain| chain.as_ref().map(Chain::own_access));
                let is_listed = chains.iter().flatten().any(Chain::lists_own_restriction);
                let place = *self.named.entry((access, is_listed.then_some(id))).or_insert(self.all.len());
                if place == self.all.len() {
                    self.all.push(Case { chains, count: 0, example: Example::Named(Vec::new()) });
                }
                let case = &mut self.all[place];
                case.count += 1;
                if let Example::Named(ids) = &mut case.example {
                    ids.push(id);
                }
            }
        }
    }
}
