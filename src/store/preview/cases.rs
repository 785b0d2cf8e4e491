//! Questions about a batch that has not been written.

use foldhash::HashMap;

use super::{Case, Comparison, Example, Impact};
use crate::decide::{Agents, Chain, EffectiveAccess};
use crate::model::{Caller, Facts, Instant, ResourceId, Result};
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
        let (mut all, mut passing, mut example) = (0, 0, None);
        self.each_affected(self, &self.all_classes()?, |Affected { which, after, .. }| {
            let Some(chain) = after.filter(|it| it.links.iter().skip(1).any(|link| link.id == policy)) else {
                return Ok(());
            };
            let count = if let Which::AccessClass(class) = which { class.count } else { 1 };
            all += count;
            if test(&chain) {
                passing += count;
                let id = match which {
                    Which::Named(id) => id.clone(),
                    Which::AccessClass(class) => self.base.example_of(class)?,
                };
                example = example.take().into_iter().chain([id]).min();
            }
            Ok(())
        })?;
        Ok((all, passing, example))
    }

    /// An actor is told of others' access only where they hold grant or audit.
    pub fn impact(&self, actor: Option<&Caller>, now: Instant) -> Result<Impact> {
        let actor = actor.map(|actor| Agents::of(actor, self.base)).transpose()?;
        let regrouped = self.regrouped()?;
        let classes = if regrouped.contains(self.model().superuser_group()) {
            self.all_classes()?
        } else if self.regroups() {
            self.reached_classes()?
        } else {
            self.classes_that_differ(actor.as_ref(), now)?
        };
        let (mut cases, mut alike) = (Vec::<Case<'_>>::new(), HashMap::default());
        let mut withheld = false;
        self.each_affected(self.base, &classes, |Affected { which, before, after }| {
            if let Some((actor, chain)) = actor.as_ref().zip(before.as_ref().or(after.as_ref())) {
                let effective = EffectiveAccess::of(chain, actor, now);
                if !effective.oversees() {
                    // Even to say that something is left out would give away a resource that is hidden.
                    withheld |= match which {
                        Which::Named(_) => {
                            before.as_ref().zip(after.as_ref()).is_none_or(|(old, new)| !old.bears_as(new))
                        }
                        Which::AccessClass(_) => effective.passes(self.base.model().guards().search),
                    };
                    return Ok(());
                }
            }
            let chains = [before, after];
            match which {
                Which::AccessClass(class) => {
                    cases.push(Case { chains, count: class.count, example: Example::AccessClass(self.base, class) });
                }
                Which::Named(id) => {
                    let key = chains.each_ref().map(|chain| Some(chain.as_ref()?.links[0].access));
                    let number = *alike.entry(key).or_insert(cases.len());
                    if number == cases.len() {
                        cases.push(Case { chains, count: 0, example: Example::Named(Vec::new()) });
                    }
                    cases[number].count += 1;
                    if let Example::Named(ids) = &mut cases[number].example {
                        ids.push(id);
                    }
                }
            }
            Ok(())
        })?;
        let moved = self.members.keys().collect();
        let comparison = Comparison { states: [self.base, self], regrouped, moved, now, in_full: false };
        Ok(Impact { withheld, ..comparison.impact(&cases)? })
    }
}
