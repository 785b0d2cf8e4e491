//! The store as it was. Each thing is replayed from its own history when it is first asked for.

use std::collections::BTreeSet;
use std::hash::Hash;
use std::sync::OnceLock;

use elsa::sync::FrozenMap;

use crate::model::{
    Access, Agent, Change, Description, Edit, EditPlace, Error, Facts, Group, Memberships, Model, Resource, ResourceId,
    Result, Subject,
};
use crate::store::history::History;
use crate::store::storage::replay_on;

pub(crate) struct Past {
    history: History,
    pub revision: u64,
    model: Model,
    resources: FrozenMap<ResourceId, Box<Option<Resource>>>,
    groups: FrozenMap<Agent, Box<Option<Group>>>,

    memberships: FrozenMap<Agent, Box<Memberships>>,
    rule_groups: OnceLock<Vec<(Agent, Group)>>,
}

/// The changes of a story up to a revision.
fn up_to(revision: u64, story: Vec<(EditPlace, Edit)>) -> impl DoubleEndedIterator<Item = Change> {
    story.into_iter().filter(move |(place, _)| place.0 <= revision).map(|(_, edit)| edit.change)
}

/// A resource just after a revision. `model` says whether it is an item.
pub(crate) fn resource_at(
    history: &History,
    id: &ResourceId,
    revision: u64,
    model: &Model,
) -> Result<Option<Resource>> {
    let mut state = None;
    for change in up_to(revision, history.story_of(&Subject::Resource(id.clone()))?) {
        replay_on(&mut state, change, model)?;
    }
    let mut resource = state.map(Resource::from);
    resource.iter_mut().for_each(|resource| resource.note_kind(model));
    Ok(resource)
}

fn remembered<'a, K: Clone + Eq + Hash, V>(
    map: &'a FrozenMap<K, Box<V>>,
    key: &K,
    replay: impl FnOnce() -> Result<V>,
) -> Result<&'a V> {
    map.get(key).map_or_else(|| Ok(map.insert(key.clone(), Box::new(replay()?))), Ok)
}

impl Past {
    pub fn new(history: History, revision: u64) -> Result<Self> {
        let last = up_to(revision, history.story_of(&Subject::Model)?).next_back();
        let Some(Change::Model(keys)) = last else { return Err(Error::damaged("the history holds no model")) };
        let (resources, groups, memberships) = (FrozenMap::new(), FrozenMap::new(), FrozenMap::new());
        Ok(Self { history, revision, model: keys.model, resources, groups, memberships, rule_groups: OnceLock::new() })
    }

    pub fn resource(&self, id: &ResourceId) -> Result<Option<&Resource>> {
        Ok(remembered(&self.resources, id, || resource_at(&self.history, id, self.revision, &self.model))?.as_ref())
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
            for change in up_to(self.revision, self.history.story_of(&Subject::Group(name.clone()))?) {
                match change {
                    Change::Group(keys) => state.get_or_insert_default().update(keys)?,
                    Change::DeleteGroup(_) => state = None,
                    _ => {}
                }
            }
            Ok(state)
        };
        Ok(remembered(&self.groups, name, replay)?.as_ref())
    }

    fn memberships(&self, member: &Agent) -> Result<&Memberships> {
        remembered(&self.memberships, member, || {
            let mut memberships = Memberships::default();
            for change in up_to(self.revision, self.history.story_of_member(member)?) {
                match change {
                    Change::AddMember(keys) => drop(memberships.add(keys, &self.model)?),
                    Change::RemoveMember(keys) => drop(memberships.remove(&keys.group)),
                    _ => {}
                }
            }
            Ok(memberships)
        })
    }

    fn members(&self, group: &Agent) -> Result<Vec<Agent>> {
        let mut members = BTreeSet::new();
        for change in up_to(self.revision, self.history.story_of(&Subject::Group(group.clone()))?) {
            match change {
                Change::AddMember(keys) => members.insert(keys.member),
                Change::RemoveMember(keys) => members.remove(&keys.member),
                _ => continue,
            };
        }
        Ok(members.into_iter().collect())
    }

    fn rule_groups(&self) -> Result<&[(Agent, Group)]> {
        if let Some(groups) = self.rule_groups.get() {
            return Ok(groups);
        }
        let mut names = BTreeSet::new();
        for change in up_to(self.revision, self.history.story_of_rules()?) {
            if let Change::Group(keys) = change {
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
