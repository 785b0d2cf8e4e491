//! The store as it was. Each thing is replayed from its own history when it is first asked for.

use std::collections::BTreeSet;
use std::hash::Hash;
use std::sync::OnceLock;

use elsa::sync::FrozenMap;

use crate::graph::Graph;
use crate::model::{
    Access, Agent, AsOf, Change, Description, Editing, Error, Facts, Group, Instant, Model, Resource, ResourceId,
    Result, Subject,
};

pub(crate) struct Past {
    graph: Graph,
    pub revision: u64,
    model: Model,
    resources: FrozenMap<ResourceId, Box<Option<Resource>>>,
    groups: FrozenMap<Agent, Box<Option<Group>>>,
    #[expect(clippy::box_collection, reason = "`remembered` lends every value out of a box")]
    memberships: FrozenMap<Agent, Box<Vec<Agent>>>,
    rule_groups: OnceLock<Vec<(Agent, Group)>>,
}

fn changes(graph: &Graph, places: Vec<(u64, u64)>, revision: u64) -> impl DoubleEndedIterator<Item = Result<Change>> {
    places.into_iter().filter(move |place| place.0 <= revision).map(|place| Ok(graph.edit(place)?.change))
}

/// The revision up to `latest` that `as_of` names, and the time at which to read it. `model` gives the time zone.
pub(crate) fn moment(graph: &Graph, latest: u64, model: &Model, as_of: AsOf) -> Result<(u64, Instant)> {
    match as_of {
        AsOf::Revision(number) if number > latest => {
            Err(Error::not_found(format!("there is no revision {number}")).with_help(format!("the latest is {latest}")))
        }
        AsOf::Revision(number) => Ok((number, graph.revision(number)?.time)),
        AsOf::Time(when) => {
            let time = model.instant(when);
            Ok((graph.revision_at(time, latest)?, time))
        }
    }
}

/// A resource just after a revision. Recorded times are exact, so any `model` will do.
pub(crate) fn resource_at(graph: &Graph, id: &ResourceId, revision: u64, model: &Model) -> Result<Option<Resource>> {
    let mut state: Option<Editing> = None;
    for change in changes(graph, graph.edits_about(&Subject::Resource(id.clone()))?, revision) {
        match (change?, &mut state) {
            (Change::Put(put), state) => state.get_or_insert_with(|| Editing::blank(id.clone())).put(put)?,
            (Change::Delete(_), state) => *state = None,
            (Change::Grant(grant), Some(resource)) => drop(resource.grant(grant, model)?),
            (Change::Revoke(revoke), Some(resource)) => resource.revoke(&revoke),
            (Change::Restrict(keys), Some(resource)) => drop(resource.restrict(keys, model)?),
            (Change::Unrestrict(keys), Some(resource)) => drop(resource.restrictions.remove(&keys.name)),
            (other, _) => return Err(Error::damaged(format!("the history of `{id}` holds a stray `{}`", other.op()))),
        }
    }
    Ok(state.map(Resource::from))
}

fn remembered<'a, K: Clone + Eq + Hash, V>(
    map: &'a FrozenMap<K, Box<V>>,
    key: &K,
    replay: impl FnOnce() -> Result<V>,
) -> Result<&'a V> {
    map.get(key).map_or_else(|| Ok(map.insert(key.clone(), Box::new(replay()?))), Ok)
}

impl Past {
    pub fn new(graph: Graph, revision: u64) -> Result<Self> {
        let last = changes(&graph, graph.edits_about(&Subject::Model)?, revision).next_back().transpose()?;
        let Some(Change::Model(keys)) = last else { return Err(Error::damaged("the history holds no model")) };
        let (resources, groups, memberships) = (FrozenMap::new(), FrozenMap::new(), FrozenMap::new());
        Ok(Self { graph, revision, model: keys.model, resources, groups, memberships, rule_groups: OnceLock::new() })
    }

    pub fn resource(&self, id: &ResourceId) -> Result<Option<&Resource>> {
        Ok(remembered(&self.resources, id, || resource_at(&self.graph, id, self.revision, &self.model))?.as_ref())
    }

    /// The other side of each membership that these edits leave standing.
    fn memberships_after(
        &self,
        places: Vec<(u64, u64)>,
        other: fn(crate::model::Membership) -> Agent,
    ) -> Result<Vec<Agent>> {
        let mut agents = BTreeSet::new();
        for change in changes(&self.graph, places, self.revision) {
            match change? {
                Change::AddMember(keys) => agents.insert(other(keys)),
                Change::RemoveMember(keys) => agents.remove(&other(keys)),
                _ => continue,
            };
        }
        Ok(agents.into_iter().collect())
    }
}

impl Facts for Past {
    fn model(&self) -> &Model {
        &self.model
    }

    fn access(&self, id: &ResourceId) -> Result<Option<Access<'_>>> {
        Ok(self.resource(id)?.map(|resource| resource.access()))
    }

    fn description(&self, id: &ResourceId) -> Result<Option<Description>> {
        Ok(self.resource(id)?.map(|resource| resource.description.clone()))
    }

    fn group(&self, name: &Agent) -> Result<Option<&Group>> {
        let replay = || {
            let mut state: Option<Group> = None;
            for change in changes(&self.graph, self.graph.edits_about(&Subject::Group(name.clone()))?, self.revision) {
                match change? {
                    Change::Group(keys) => state.get_or_insert_default().update(keys)?,
                    Change::DeleteGroup(_) => state = None,
                    _ => {}
                }
            }
            Ok(state)
        };
        Ok(remembered(&self.groups, name, replay)?.as_ref())
    }

    fn groups_of(&self, member: &Agent) -> Result<&[Agent]> {
        Ok(remembered(&self.memberships, member, || {
            self.memberships_after(self.graph.edits_of_member(member)?, |keys| keys.group)
        })?)
    }

    fn members(&self, group: &Agent) -> Result<Vec<Agent>> {
        self.memberships_after(self.graph.edits_about(&Subject::Group(group.clone()))?, |keys| keys.member)
    }

    fn rule_groups(&self) -> Result<&[(Agent, Group)]> {
        if let Some(groups) = self.rule_groups.get() {
            return Ok(groups);
        }
        let mut names = BTreeSet::new();
        for change in changes(&self.graph, self.graph.edits_of_rules()?, self.revision) {
            if let Change::Group(keys) = change? {
                names.insert(keys.group);
            }
        }
        let mut groups = Vec::new();
        for name in names {
            groups.extend(
                self.group(&name)?.filter(|group| group.has_rules()).map(|group| (name.clone(), group.clone())),
            );
        }
        Ok(self.rule_groups.get_or_init(|| groups))
    }
}
