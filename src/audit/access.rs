//! Everything that one caller can reach.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::Serialize;

use crate::decide::{Chain, Chains, Disclosure, EffectiveAccess, Held};
use crate::index::AccessClass;
use crate::model::{Assertion, Caller, Error, ResourceId, Result, Scope, TypeName};
use crate::store::{Asking, View};

/// What to show of a caller's access.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct AccessQuery {
    /// Only resources on which they hold this.
    pub permission: Option<String>,
    /// The most ids to list in each [`Reach`]. `None` lists all.
    pub limit: Option<usize>,
    /// Only resources on which this caller holds `audit`. A policy that they may not know of is `(a hidden policy)`.
    pub viewer: Option<Caller>,
}

/// Everything that a caller can reach.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct AgentAccess {
    /// Whether they are a superuser, who needs no role.
    pub superuser: bool,
    /// How many resources they reach in all.
    pub total: u64,
    /// Those resources, by policy and by what is held on them.
    pub policies: Vec<Reach>,
}

/// The resources directly beneath one policy on which a caller holds the same permissions.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Reach {
    /// The policy. `None` for resources that have none.
    pub policy: Option<ResourceId>,
    /// Every permission held, sorted.
    pub permissions: Vec<String>,
    /// How many resources there are.
    pub count: u64,
    /// Their ids, sorted, up to the limit.
    pub resources: Vec<ResourceId>,
    /// The caller's roles that some of them inherit.
    pub inherited: Vec<Held<Assertion>>,
    /// The types of the caller's roles that sit on some of the resources themselves.
    pub direct: BTreeSet<TypeName>,
}

impl Reach {
    fn new(policy: Option<ResourceId>, permissions: Vec<String>) -> Self {
        Self { policy, permissions, count: 0, resources: Vec::new(), inherited: Vec::new(), direct: BTreeSet::new() }
    }

    fn add_roles(
        &mut self,
        chain: &Chain<'_>,
        effective: &EffectiveAccess<'_>,
        disclosure: &Disclosure<'_>,
    ) -> Result<()> {
        for &(holder, role) in &effective.roles {
            if holder == chain.id() && role.scope == Scope::Resource {
                self.direct.insert(role.role_type.clone());
                continue;
            }
            let mut held = Held::on(holder, role);
            disclosure.redact_assertion(&mut held)?;
            if !self.inherited.contains(&held) {
                self.inherited.push(held);
            }
        }
        Ok(())
    }
}

impl View<'_> {
    /// Everything on which a caller holds a permission, grouped by policy. For a person or a group,
    /// give [`Caller::of`].
    ///
    /// ```
    /// # use rolestore::{*, audit::*};
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.into(), Grant::new("item:1", "Viewer", "staff")?.into()])?;
    /// let staff = Caller::of(&"staff".parse()?);
    /// let found = store.read(|view| view.access(&staff, &AccessQuery::default()))?;
    /// assert_eq!((found.total, found.policies[0].permissions.join(",")), (1, "read".to_owned()));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn access(&self, caller: &Caller, query: &AccessQuery) -> Result<AgentAccess> {
        self.access_shown(caller, query, &self.disclosure_to(query.viewer.as_ref())?)
    }

    pub(super) fn access_shown(
        &self,
        caller: &Caller,
        query: &AccessQuery,
        disclosure: &Disclosure<'_>,
    ) -> Result<AgentAccess> {
        if caller.as_of.is_some() {
            return Err(Error::invalid("access cannot read the past, because the index holds only the present")
                .with_help("`who` can, for one resource"));
        }
        let snapshot = self.snapshot();
        let ask = query.permission.as_deref().map(|name| self.model().ask(name)).transpose()?;
        self.ask(caller, |Asking { agents, now, .. }| {
            let mut found: BTreeMap<_, (Reach, Vec<AccessClass<'_>>)> = BTreeMap::new();
            let chains = Chains::new(snapshot);
            for class in snapshot.all_classes(&[])? {
                let chain = class.chain(&chains)?;
                let effective = EffectiveAccess::of(&chain, agents, *now);
                let permissions = effective.permissions();
                if permissions.is_empty() || ask.is_some_and(|ask| !effective.allows(ask)) {
                    continue;
                }
                if !disclosure.oversight(&chain).audits {
                    continue;
                }
                // Grouped and sorted by the id that is shown, so that neither tells hidden policies from each other.
                let policy = class.access.governed_by.map(|policy| disclosure.name_of(policy)).transpose()?;
                let (reach, classes) = found
                    .entry((policy, permissions.clone()))
                    .or_insert_with(|| (Reach::new(policy.cloned(), permissions), Vec::new()));
                reach.count += class.count;
                reach.add_roles(&chain, &effective, disclosure)?;
                classes.push(class);
            }
            let (mut policies, classes): (Vec<Reach>, Vec<_>) = found.into_values().unzip();
            for (reach, ids) in policies.iter_mut().zip(snapshot.ids_in(&classes, query.limit)?) {
                reach.resources = ids;
                let order = |held: &Held<Assertion>| (held.item.from, held.item.until);
                reach
                    .inherited
                    .sort_by(|a, b| (&a.resource, a.item.key(), order(a)).cmp(&(&b.resource, b.item.key(), order(b))));
            }
            let total = policies.iter().map(|reach| reach.count).sum();
            Ok(AgentAccess { superuser: agents.is_superuser(), total, policies })
        })
    }
}
