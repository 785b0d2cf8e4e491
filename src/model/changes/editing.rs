//! What each change does to the one resource or group that it names.
//!
//! The write path and the reading of history both go through here, so they cannot disagree.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use smallvec::SmallVec;

use crate::model::limits::FIELD_VALUE_BYTES;
use crate::model::{
    AccessRequest, Agent, Assertion, Description, Despite, Error, Grant, Group, Label, Membership, Memberships, Model,
    Patch, Period, Put, RequestId, Resource, ResourceId, Restrict, Restriction, Result, Revoke, SetGroup, SetRequest,
    SetShare, Share, ShareId, TypeName, When,
};

/// A resource while changes are applied to it. Unlike a `RoleSet`, it takes each grant in constant time.
#[derive(Clone, Debug)]
pub(crate) struct Editing {
    /// Everything but what follows.
    record: Resource,
    pub roles: EditedRoles,
    pub restrictions: BTreeMap<Label, Restriction>,
    pub shares: BTreeMap<ShareId, Share>,
    pub requests: BTreeMap<RequestId, AccessRequest>,
}

/// Assertions by their agent, so that a change to one agent's does not read the others.
#[derive(Clone, Debug, Default)]
pub(crate) struct EditedRoles(IndexMap<Agent, SmallVec<[Assertion; 2]>, foldhash::fast::RandomState>);

impl EditedRoles {
    pub fn iter(&self) -> impl Iterator<Item = &Assertion> {
        self.0.values().flatten()
    }

    pub fn to_agent(&self, agent: &Agent) -> &[Assertion] {
        self.0.get(agent).map_or(&[], SmallVec::as_slice)
    }

    /// The same assertion, whatever its dates.
    pub fn get(&self, role: &Assertion) -> Option<&Assertion> {
        self.0.get(&role.agent)?.iter().find(|held| held.key() == role.key())
    }

    /// Adds an assertion, in place of the same with other dates.
    pub fn set(&mut self, role: Assertion) {
        // Most resources name one or two agents, and a batch may hold very many resources.
        if self.0.len() < 2 && !self.0.contains_key(&role.agent) {
            self.0.reserve_exact(1);
        }
        let held = self.0.entry(role.agent.clone()).or_default();
        held.retain(|other| other.key() != role.key());
        held.push(role);
    }

    /// Removes the assertions to an agent, and returns them.
    pub fn take_of(&mut self, agent: &Agent) -> Vec<Assertion> {
        self.0.swap_remove(agent).map(SmallVec::into_vec).unwrap_or_default()
    }

    /// Removes the assertions that are held as a user group, and returns them.
    pub fn take_held_as(&mut self, group: &Agent) -> Vec<Assertion> {
        let mut taken = Vec::new();
        for held in self.0.values_mut() {
            taken.extend(held.iter().filter(|role| role.as_group.as_ref() == Some(group)).cloned());
            held.retain(|role| role.as_group.as_ref() != Some(group));
        }
        taken
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }
}

fn dated(old: Period, from: Patch<When>, until: Patch<When>, model: &Model) -> Result<Period> {
    let mut new = old;
    from.map(|when| model.instant(when)).apply(&mut new.from);
    until.map(|when| model.instant(when)).apply(&mut new.until);
    Period::new(new.from, new.until)
}

/// Whether a revoke removes an assertion to its agent.
fn removes(revoke: &Revoke, role: &Assertion) -> bool {
    let any_user_group = !revoke.exact && revoke.as_group.is_none();
    let is_named = role.scope == revoke.scope && role.role_type == revoke.role_type;
    is_named && (any_user_group || role.as_group == revoke.as_group)
}

impl Editing {
    pub fn blank(id: ResourceId) -> Self {
        Resource::blank(id).into()
    }

    pub fn governed_by(&self) -> Option<&ResourceId> {
        self.record.governed_by()
    }

    pub fn creator_role(&self) -> Option<&TypeName> {
        self.record.creator_role()
    }

    /// Gives one field the values that it has in another description, or none.
    pub fn copy_field(&mut self, name: &Label, from: &Description) {
        let fields = &mut self.record.description.fields;
        fields.remove(name);
        fields.extend(from.fields.get(name).map(|values| (name.clone(), values.clone())));
    }

    pub fn put(&mut self, mut put: Put) -> Result<()> {
        if let Patch::Set(fields) = &mut put.fields {
            fields.retain(|_, values| !values.is_empty());
            if let Some((name, _)) =
                fields.iter().find(|(_, values)| values.iter().any(|v| v.len() > FIELD_VALUE_BYTES))
            {
                return Err(Error::too_large(format!(
                    "a value of the field `{name}` is longer than the limit of {FIELD_VALUE_BYTES} bytes"
                ))
                .with_help("put long text in `content`"));
            }
        }
        let Resource { description, content, governed_by, terms, .. } = &mut self.record;
        put.kind.apply(&mut description.kind);
        put.title.apply(&mut description.title);
        put.fields.apply_or(&mut description.fields, BTreeMap::new());
        put.content.apply(content);
        put.governed_by.apply(governed_by);
        put.creator_role.apply(&mut terms.creator_role);
        put.inherit.map(|inherit| !inherit).apply_or(&mut terms.stops_inheritance, false);
        Ok(())
    }

    /// Returns the assertion's period afterwards. `model` gives the time zone.
    pub fn grant(&mut self, grant: Grant, model: &Model) -> Result<Period> {
        let key = grant.undated();
        let mut role = self.roles.get(&key).cloned().unwrap_or(key);
        let period = dated(role.period(), grant.from, grant.until, model)?;
        role.role_type = grant.role_type;
        role.despite.update(grant.despite)?;
        self.roles.set(role.during(period));
        Ok(period)
    }

    /// The `despite` of each assertion and share link.
    pub fn despites_mut(&mut self) -> impl Iterator<Item = &mut Despite> {
        let of_roles = self.roles.0.values_mut().flatten().map(|role| &mut role.despite);
        of_roles.chain(self.shares.values_mut().map(|share| &mut share.despite))
    }

    pub fn share(&mut self, keys: SetShare, model: &Model) -> Result<()> {
        let id = keys.share.clone();
        let share = keys.applied_to(self.shares.get(&id), model)?;
        self.shares.insert(id, share);
        Ok(())
    }

    pub fn request(&mut self, keys: SetRequest, model: &Model) -> Result<()> {
        let id = keys.request;
        let request = keys.applied_to(self.requests.get(&id), model)?;
        self.requests.insert(id, request);
        Ok(())
    }

    /// The assertions that a revoke would remove.
    pub fn revoked_by<'a>(&'a self, revoke: &'a Revoke) -> impl Iterator<Item = &'a Assertion> {
        self.roles.to_agent(&revoke.agent).iter().filter(|role| removes(revoke, role))
    }

    pub fn revoke(&mut self, revoke: &Revoke) {
        if let Some(held) = self.roles.0.get_mut(&revoke.agent) {
            held.retain(|role| !removes(revoke, role));
        }
    }

    /// Returns the restriction as it then stands. `model` gives the time zone.
    pub fn restrict(&mut self, keys: Restrict, model: &Model) -> Result<&Restriction> {
        let mut new =
            self.restrictions.get(&keys.name).cloned().unwrap_or_else(|| Restriction::blank(keys.name.clone()));
        if let Patch::Set(policy) = &keys.object_policy {
            // Whom it bars is kept, and so is refused below unless that is cleared in so many words.
            new = Restriction { except: new.except, ..Restriction::attaching(new.name, policy.clone()) };
        }
        keys.object_policy.apply(&mut new.object_policy);
        keys.scope.apply_or(&mut new.scope, Default::default());
        keys.roles.apply_or(&mut new.roles, Default::default());
        keys.permissions.apply(&mut new.permissions);
        keys.only.apply(&mut new.only);
        keys.only_roles.apply(&mut new.only_roles);
        keys.except.apply_or(&mut new.except, Default::default());
        Period { from: new.from, until: new.until } = dated(new.period(), keys.from, keys.until, model)?;
        new.validate()?;
        self.restrictions.remove(&keys.name);
        Ok(self.restrictions.entry(keys.name).or_insert(new))
    }
}

impl From<Resource> for Editing {
    fn from(mut record: Resource) -> Self {
        let mut roles = EditedRoles::default();
        std::mem::take(&mut record.terms.roles).iter().for_each(|role| roles.set(role.clone()));
        let restrictions = std::mem::take(&mut record.terms.restrictions);
        let restrictions =
            restrictions.into_iter().map(|restriction| (restriction.name.clone(), restriction)).collect();
        let (shares, requests) = record.terms.take_sharing();
        let shares = shares.into_iter().map(|share| (share.share.clone(), share)).collect();
        let requests = requests.into_iter().map(|request| (request.request, request)).collect();
        Self { record, roles, restrictions, shares, requests }
    }
}

impl From<Editing> for Resource {
    fn from(Editing { mut record, roles, restrictions, shares, requests }: Editing) -> Self {
        record.terms.roles = roles.0.into_values().flatten().collect();
        record.terms.restrictions = restrictions.into_values().collect();
        record.terms.set_sharing(shares.into_values().collect(), requests.into_values().collect());
        record
    }
}

impl Group {
    pub(crate) fn update(&mut self, keys: SetGroup) -> Result<()> {
        if let Patch::Set(attributes) = &keys.attributes
            && let Some((name, _)) = attributes.iter().find(|(_, values)| values.is_empty())
        {
            return Err(Error::invalid(format!("the attribute `{name}` lists no value, so no caller could match it")));
        }
        keys.title.apply(&mut self.title);
        keys.networks.apply_or(&mut self.networks, Default::default());
        keys.domains.apply_or(&mut self.domains, Default::default());
        keys.attributes.apply_or(&mut self.attributes, Default::default());
        keys.role.apply(&mut self.role);
        keys.context.apply(&mut self.context);
        keys.stages.apply_or(&mut self.stages, Default::default());
        keys.standard.apply_or(&mut self.standard, false);
        keys.managers.apply_or(&mut self.managers, Default::default());
        Ok(())
    }
}

impl Memberships {
    /// Returns the membership's period afterwards. `model` gives the time zone.
    pub fn add(&mut self, keys: Membership, model: &Model) -> Result<Period> {
        let period = dated(self.get(&keys.group).unwrap_or_default(), keys.from, keys.until, model)?;
        self.set(keys.group, period);
        Ok(period)
    }
}
