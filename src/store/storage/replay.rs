//! Applying recorded edits to an earlier state, which is how the index and the graph follow the journal.

use indexmap::IndexMap;
use indexmap::map::Entry;

use crate::model::{
    Agent, Change, Edit, Editing, Error, Group, Label, Memberships, Model, Resource, ResourceId, Result, TypeName,
};

type Map<K, V> = IndexMap<K, V, foldhash::fast::RandomState>;

/// The state to which edits are applied.
pub(super) trait Earlier {
    /// `None` before the first revision.
    fn model(&mut self) -> Result<Option<Model>>;
    fn resource(&mut self, id: &ResourceId) -> Result<Option<Resource>>;
    fn group(&mut self, name: &Agent) -> Result<Option<Group>>;
    fn memberships(&mut self, member: &Agent) -> Result<Memberships>;
    /// The resources whose terms would depend on whether this is a kind of item.
    fn of_kind(&mut self, kind: &Label) -> Result<Vec<ResourceId>>;
    /// The resources and groups that may name a role type.
    fn using(&mut self, name: &TypeName) -> Result<(Vec<ResourceId>, Vec<Agent>)>;
}

/// One thing before the edits and after them.
pub(super) struct Pair<Old, New = Old> {
    pub old: Old,
    pub new: New,
}

/// All that some edits touched.
pub(super) struct Replayed {
    pub model: Option<Pair<Option<Model>, Model>>,
    pub resources: Vec<(ResourceId, Pair<Option<Box<Resource>>>)>,
    pub groups: Map<Agent, Pair<Option<Group>>>,
    pub members: Map<Agent, Pair<Memberships>>,
}

#[derive(Default)]
pub(super) struct Replay {
    /// The model in force, once it has been needed.
    model: Option<Model>,
    /// The model before the edits, if they change it.
    old_model: Option<Option<Model>>,
    resources: Map<ResourceId, Pair<Option<Box<Resource>>, Option<Editing>>>,
    groups: Map<Agent, Pair<Option<Group>>>,
    members: Map<Agent, Pair<Memberships>>,
    /// The last resource of the edits before these, whose own may go on here.
    carried: Option<Box<Resource>>,
}

fn stray(change: &Change) -> Error {
    let about = change.resource().map(|id| format!(" of `{id}`")).unwrap_or_default();
    Error::damaged(format!("the history{about} holds a stray `{}`", change.op()))
}

/// Applies one recorded change to the resource that it names. Recorded times are exact, so any `model` will do.
pub(in crate::store) fn replay_on(state: &mut Option<Editing>, change: Change, model: &Model) -> Result<()> {
    match (change, state) {
        (Change::Put(put), state) => state.get_or_insert_with(|| Editing::blank(put.resource.clone())).put(put)?,
        (Change::Delete(_), state) => *state = None,
        (Change::Grant(grant), Some(resource)) => drop(resource.grant(grant, model)?),
        (Change::Revoke(revoke), Some(resource)) => resource.revoke(&revoke),
        (Change::Restrict(keys), Some(resource)) => drop(resource.restrict(keys, model)?),
        (Change::Unrestrict(keys), Some(resource)) => drop(resource.restrictions.remove(&keys.name)),
        (Change::Share(keys), Some(resource)) => resource.share(keys, model)?,
        (Change::Unshare(keys), Some(resource)) => drop(resource.shares.remove(&keys.share)),
        (Change::Request(keys), Some(resource)) => resource.request(keys, model)?,
        (Change::RemoveRequest(keys), Some(resource)) => drop(resource.requests.remove(&keys.request)),
        (other, _) => return Err(stray(&other)),
    }
    Ok(())
}

impl Replay {
    /// How many things have been touched.
    pub fn size(&self) -> usize {
        self.resources.len() + self.groups.len() + self.members.len()
    }

    pub fn apply(&mut self, edit: Edit, earlier: &mut dyn Earlier) -> Result<()> {
        if self.model.is_none() {
            self.model = earlier.model()?;
        }
        if let Some(id) = edit.change.resource() {
            let model = self.model.clone().ok_or_else(|| stray(&edit.change))?;
            let state = self.resource(id, edit.creates_resource(), earlier)?;
            return replay_on(state, edit.change, &model);
        }
        match edit.change {
            Change::Model(keys) => self.set_model(keys.model, earlier)?,
            Change::Group(keys) => self.group(&keys.group, earlier)?.get_or_insert_default().update(keys)?,
            Change::DeleteGroup(keys) => *self.group(&keys.group, earlier)? = None,
            Change::AddMember(keys) => {
                let model = self.model.clone().ok_or_else(|| Error::damaged("the history holds no model"))?;
                self.member(&keys.member, earlier)?.add(keys, &model)?;
            }
            Change::RemoveMember(keys) => drop(self.member(&keys.member, earlier)?.remove(&keys.group)),
            other => return Err(stray(&other)),
        }
        Ok(())
    }

    /// A new spelling of a type is written wherever the type is used, and leaves no edit there. Nor does a new kind
    /// of item.
    fn set_model(&mut self, model: Model, earlier: &mut dyn Earlier) -> Result<()> {
        let stored = self.old_model.get_or_insert_with(|| self.model.clone()).clone();
        for name in stored.iter().flat_map(|stored| stored.types_respelled_in(&model)) {
            let (resources, groups) = earlier.using(name)?;
            resources.iter().try_for_each(|id| self.resource(id, false, earlier).map(drop))?;
            groups.iter().try_for_each(|name| self.group(name, earlier).map(drop))?;
        }
        for kind in stored.iter().flat_map(|stored| stored.item_kinds().symmetric_difference(model.item_kinds())) {
            earlier.of_kind(kind)?.iter().try_for_each(|id| self.resource(id, false, earlier).map(drop))?;
        }
        self.model = Some(model);
        Ok(())
    }

    fn resource(&mut self, id: &ResourceId, is_new: bool, earlier: &mut dyn Earlier) -> Result<&mut Option<Editing>> {
        let unknown = match self.resources.entry(id.clone()) {
            Entry::Occupied(known) => return Ok(&mut known.into_mut().new),
            Entry::Vacant(unknown) => unknown,
        };
        let old = match self.carried.take_if(|carried| carried.id() == id) {
            Some(carried) => Some(carried),
            None if is_new => None,
            None => earlier.resource(id)?.map(Box::new),
        };
        let new = old.as_deref().cloned().map(Editing::from);
        Ok(&mut unknown.insert(Pair { old, new }).new)
    }

    fn group(&mut self, name: &Agent, earlier: &mut dyn Earlier) -> Result<&mut Option<Group>> {
        if !self.groups.contains_key(name) {
            let old = earlier.group(name)?;
            self.groups.insert(name.clone(), Pair { new: old.clone(), old });
        }
        Ok(&mut self.groups[name].new)
    }

    fn member(&mut self, agent: &Agent, earlier: &mut dyn Earlier) -> Result<&mut Memberships> {
        if !self.members.contains_key(agent) {
            let old = earlier.memberships(agent)?;
            self.members.insert(agent.clone(), Pair { new: old.clone(), old });
        }
        Ok(&mut self.members[agent].new)
    }

    /// Gives all that the edits so far have touched. Later edits apply to a state that has taken that.
    pub fn take(&mut self) -> Replayed {
        let model = self.old_model.take().zip(self.model.clone()).map(|(old, new)| Pair { old, new });
        let respell = |name: &mut TypeName| {
            let spelled = model.as_ref().and_then(|model| model.new.type_named(name).ok());
            spelled.map(|spelled| *name = spelled.clone()).is_some()
        };
        let mut resources = Vec::with_capacity(self.resources.len());
        for (id, Pair { old, new }) in std::mem::take(&mut self.resources) {
            let mut new = new.map(|new| Box::new(Resource::from(new)));
            if let Some(resource) = &mut new
                && model.is_some()
            {
                resource.terms.respell(respell);
            }
            if let (Some(resource), Some(model)) = (&mut new, &self.model) {
                resource.note_kind(model);
            }
            resources.push((id, Pair { old, new }));
        }
        let mut groups = std::mem::take(&mut self.groups);
        for role in groups.values_mut().filter_map(|group| group.new.as_mut()?.role.as_mut()) {
            respell(role);
        }
        self.carried = resources.last().and_then(|(_, resource)| resource.new.clone());
        Replayed { model, resources, groups, members: std::mem::take(&mut self.members) }
    }
}
