//! Data from a system in which roles cross one policy link, checked against a store in which they cross more.

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;

use crate::import::reading::Reading;
use crate::model::{Assertion, Error, Grant, Origin, Patch, Put, ResourceId, Result, Scope};
use crate::store::Existing;

/// The system that the data comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum System {
    Duke,
    Hydra,
}

#[derive(Default)]
pub struct OneHop {
    links: IndexMap<ResourceId, ResourceId>,
    /// The policy-scoped assertions of each holder, without their dates.
    passed: HashMap<ResourceId, HashSet<Assertion>>,
    /// Where the data began, and whose it is.
    first: Option<(Origin, System)>,
}

impl OneHop {
    pub fn put(&mut self, system: System, put: Put, origin: &Origin, reading: &mut Reading<'_>) {
        if let Patch::Set(policy) = &put.governed_by {
            self.begin(system, origin);
            self.links.insert(put.resource.clone(), policy.clone());
        }
        reading.change(origin, put);
    }

    pub fn grant(&mut self, system: System, grant: Grant, origin: &Origin, reading: &mut Reading<'_>) {
        if grant.scope == Scope::Policy {
            self.begin(system, origin);
            self.passed.entry(grant.resource.clone()).or_default().insert(grant.undated());
        }
        reading.change(origin, grant);
    }

    fn begin(&mut self, system: System, origin: &Origin) {
        self.first.get_or_insert_with(|| (Origin::file(origin.file_name().unwrap_or_default()), system));
    }

    fn policy_of<'a>(&'a self, id: &ResourceId, existing: &'a Existing) -> Result<Option<&'a ResourceId>> {
        let stored = existing.access(id)?;
        let policy = self.links.get(id).or(stored.and_then(|access| access.governed_by));
        Ok(policy.filter(|policy| *policy != id && !stored.is_some_and(|access| access.stops_inheritance)))
    }

    /// The roles that a policy will have in policy scope, once the import is written.
    pub fn passed_by(&self, id: &ResourceId, reading: &Reading<'_>) -> Result<HashSet<Assertion>> {
        let mut roles = self.passed.get(id).cloned().unwrap_or_default();
        if !reading.replaces_roles_of(id) {
            let stored = reading.existing.access(id)?.into_iter().flat_map(|access| access.granted());
            roles.extend(stored.filter(|role| role.scope == Scope::Policy).cloned());
        }
        Ok(roles)
    }

    /// The policies beneath which this data makes a difference, counting those whose resources came earlier.
    fn policies(&self, existing: &Existing) -> Result<Vec<ResourceId>> {
        let mut policies: HashSet<ResourceId> = self.links.values().cloned().collect();
        let mut candidates = Vec::new();
        for (id, policy) in &self.links {
            if existing.access(id)?.is_some_and(|stored| stored.governed_by != Some(policy)) {
                candidates.push(id.clone());
            }
        }
        for (id, roles) in &self.passed {
            if existing.access(id)?.is_some_and(|stored| roles.iter().any(|role| stored.roles.get(role).is_none())) {
                candidates.extend(existing.governed(id)?);
            }
        }
        for id in candidates {
            if !policies.contains(&id) && !existing.governed(&id)?.is_empty() {
                policies.insert(id);
            }
        }
        let mut policies = Vec::from_iter(policies);
        policies.sort();
        Ok(policies)
    }

    /// Refuses each policy whose resources would gain a role from further up.
    pub fn finish(self, reading: &mut Reading<'_>) -> Result<()> {
        let existing = reading.existing;
        let depth = reading.model.definition().policy_depth;
        let Some((origin, system)) = &self.first else { return Ok(()) };
        if depth == 1 || reading.options.accept_deeper_inheritance {
            return Ok(());
        }
        let (name, preset) = if *system == System::Duke { ("Duke", "duke") } else { ("Hydra", "hyrax") };
        for policy in &self.policies(existing)? {
            let own = self.passed_by(policy, reading)?;
            let mut at = policy;
            for _ in 1..depth {
                let Some(above) = self.policy_of(at, existing)? else { break };
                if !self.passed_by(above, reading)?.is_subset(&own) {
                    // An actor may not be allowed to know what the store holds above their own resources.
                    let holder = if reading.options.write.actor.is_some() {
                        "a policy above it".to_owned()
                    } else {
                        format!("`{above}`")
                    };
                    let widened = Error::invalid(format!(
                        "what `{policy}` governs would gain the roles of {holder}, which in {name} reach only one hop"
                    ));
                    let help = format!("make the store with the preset `{preset}`, or accept the deeper inheritance");
                    reading.problem(origin, widened.with_help(help).with_option("accept_deeper_inheritance"));
                    break;
                }
                at = above;
            }
        }
        Ok(())
    }
}
