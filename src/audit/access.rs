//! Everything that one caller can reach.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::Serialize;

use super::viewer::Viewer;
use crate::decide::{Chain, EffectiveAccess, Held};
use crate::index::AccessClass;
use crate::model::{Assertion, Caller, Error, ResourceId, Result, TypeName};
use crate::store::{Asking, View};

/// What to show of a caller's access.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct AccessQuery {
    /// Only resources on which they hold this.
    pub permission: Option<String>,
    /// The most ids to list in each [`Reach`]. `None` lists all.
    pub limit: Option<usize>,
    /// Only resources on which this caller holds `audit`.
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
        if caller.as_of.is_some() {
            return Err(Error::invalid("access cannot read the past, because the index holds only the present")
                .with_help("`who` can, for one resource"));
        }
        let (snapshot, viewer) = (self.snapshot(), Viewer::new(self, query.viewer.as_ref())?);
        let ask = query.permission.as_deref().map(|name| self.model().ask(name)).transpose()?;
        self.ask(caller, |Asking { agents, now, .. }| {
            let mut found: BTreeMap<_, (Reach, Vec<AccessClass<'_>>)> = BTreeMap::new();
            for class in snapshot.all_classes(&[])? {
                let chain = Chain::with(snapshot, ResourceId::nameless(), class.access)?;
                let effective = EffectiveAccess::of(&chain, agents, *now);
                let permissions = effective.permissions();
                if permissions.is_empty() || ask.is_some_and(|ask| !effective.allows(ask)) || !viewer.audits(&chain) {
                    continue;
                }
                let policy = class.access.governed_by.cloned();
                let (reach, classes) = found.entry((policy.clone(), permissions.clone())).or_insert_with(|| {
                    let (count, resources, inherited, direct) = Default::default();
                    (Reach { policy, permissions, count, resources, inherited, direct }, Vec::new())
                });
                reach.count += class.count;
                classes.push(class);
                for &(holder, role) in &effective.roles {
                    if holder == ResourceId::nameless() {
                        reach.direct.insert(role.role_type.clone());
                    } else if !reach.inherited.iter().any(|known| (&known.resource, &known.item) == (holder, role)) {
                        reach.inherited.push(Held::on(holder, role));
                    }
                }
            }
            let (mut policies, classes): (Vec<Reach>, Vec<_>) = found.into_values().unzip();
            for (reach, ids) in policies.iter_mut().zip(snapshot.ids_in(&classes, query.limit)?) {
                reach.resources = ids;
                reach.inherited.sort_by(|a, b| (&a.resource, a.item.key()).cmp(&(&b.resource, b.item.key())));
            }
            let total = policies.iter().map(|reach| reach.count).sum();
            Ok(AgentAccess { superuser: agents.is_superuser(), total, policies })
        })
    }
}
