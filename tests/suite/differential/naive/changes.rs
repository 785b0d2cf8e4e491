//! What a batch does, or why it is refused.

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::civil::Date;
use serde_json::{Value, json};

use super::{Model, Naive, Names, Period, Resource, Restriction, Role, agent, is_link, texts};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    /// A store must refuse the batch.
    Invalid(&'static str),
    /// The rules allow more than one outcome, so the batch proves nothing.
    Open,
}

pub(super) type Result<T = ()> = std::result::Result<T, Refusal>;

pub(super) fn require(holds: bool, otherwise: &'static str) -> Result {
    if holds { Ok(()) } else { Err(Refusal::Invalid(otherwise)) }
}

pub(super) fn settled(holds: bool) -> Result {
    if holds { Ok(()) } else { Err(Refusal::Open) }
}

/// A key left out keeps its value, and `null` clears it.
fn patch<T: Default>(place: &mut T, change: &Value, key: &str, read: impl FnOnce(&Value) -> T) {
    if let Some(value) = change.get(key) {
        *place = if value.is_null() { T::default() } else { read(value) };
    }
}

fn text(value: &Value) -> Option<String> {
    value.as_str().map(str::to_owned)
}

fn agents(list: &Value) -> Names {
    texts(list).iter().map(|name| agent(name)).collect()
}

fn lists(object: &Value) -> BTreeMap<String, Names> {
    object.as_object().unwrap().iter().map(|(name, values)| (name.clone(), texts(values))).collect()
}

impl Restriction {
    fn names(&self, agent: &str) -> bool {
        self.except.contains(agent) || self.only.as_ref().is_some_and(|only| only.contains(agent))
    }
}

impl Model {
    /// The restriction that an object policy is, where it is attached.
    fn attached(&self, name: &str) -> Restriction {
        let list = |key: &str| self.object_policies[name].get(key).map(texts);
        Restriction {
            on_itself: true,
            beneath: true,
            permissions: list("permissions"),
            only: list("only"),
            only_roles: list("only_roles"),
            object_policy: Some(name.to_owned()),
            ..Restriction::default()
        }
    }
}

impl Naive {
    /// The state after a JSON array of changes.
    pub fn after(&self, batch: &Value) -> Result<Self> {
        let (mut next, batch) = (self.clone(), batch.as_array().unwrap());
        for (number, change) in batch.iter().enumerate() {
            next.apply(change, number + 1 == batch.len(), self)?;
            next.tidy();
        }
        next.check_references()?;
        next.check_listed()?;
        // A later change may name a group that the batch has deleted.
        for gone in batch.iter().filter(|change| change["op"] == "delete_group") {
            settled(!next.restrictions().any(|rule| rule.names(gone["group"].as_str().unwrap())))?;
        }
        Ok(next)
    }

    pub fn instant(&self, written: &str) -> Timestamp {
        let start_of_day = || written.parse::<Date>().unwrap().in_tz(&self.model.time_zone).unwrap().timestamp();
        written.parse().unwrap_or_else(|_| start_of_day())
    }

    pub(super) fn dated(&self, mut period: Period, change: &Value) -> Result<Period> {
        patch(&mut period.from, change, "from", |date| date.as_str().map(|date| self.instant(date)));
        patch(&mut period.until, change, "until", |date| date.as_str().map(|date| self.instant(date)));
        require(period.from.zip(period.until).is_none_or(|(from, until)| from < until), "it ends before it begins")?;
        Ok(period)
    }

    fn role_type(&self, written: &str) -> Result<String> {
        self.model.type_named(written).ok_or(Refusal::Invalid("unknown role type"))
    }

    fn role(&self, change: &Value) -> Result<Role> {
        Ok(Role {
            role_type: self.role_type(change["type"].as_str().unwrap())?,
            agent: agent(change["agent"].as_str().unwrap()),
            scope: change["scope"].as_str().unwrap_or("resource").to_lowercase(),
            as_group: change["as"].as_str().map(agent),
        })
    }

    fn restrictions(&mut self) -> impl Iterator<Item = &mut Restriction> {
        self.resources.values_mut().flat_map(|resource| resource.restrictions.values_mut())
    }

    /// Managing a group goes with the roles.
    fn drop_roles(&mut self, name: &str) {
        for group in self.groups.values_mut() {
            group.managers.remove(name);
        }
        for resource in self.resources.values_mut() {
            resource.roles.retain(|role, _| role.agent != name && role.as_group.as_deref() != Some(name));
        }
    }

    /// What is wrong with a change that is not the `last` may yet be put right by a later one.
    fn apply(&mut self, change: &Value, last: bool, before: &Self) -> Result {
        let name = |key: &str| agent(change[key].as_str().unwrap());
        let id = change["resource"].as_str().unwrap_or_default().trim();
        match change["op"].as_str().unwrap() {
            "put" => {
                let creator_role = change["creator_role"].as_str().map(|role| self.role_type(role)).transpose()?;
                let resource = self.resources.entry(id.to_owned()).or_default();
                patch(&mut resource.creator_role, change, "creator_role", |_| creator_role);
                patch(&mut resource.kind, change, "kind", text);
                patch(&mut resource.title, change, "title", text);
                patch(&mut resource.fields, change, "fields", lists);
                patch(&mut resource.content, change, "content", text);
                patch(&mut resource.governed_by, change, "governed_by", text);
                patch(&mut resource.stops_inheritance, change, "inherit", |inherit| inherit == false);
            }
            "delete" => self.delete(id, change["recursive"] == true),
            "set_members" => self.set_members(&name("group"), &change["members"])?,
            "group" => {
                let role = change["role"].as_str().map(|role| self.role_type(role)).transpose()?;
                let group = self.groups.entry(name("group")).or_default();
                patch(&mut group.networks, change, "networks", texts);
                patch(&mut group.domains, change, "domains", texts);
                patch(&mut group.attributes, change, "attributes", lists);
                patch(&mut group.role, change, "role", |_| role);
                patch(&mut group.context, change, "context", text);
                patch(&mut group.managers, change, "managers", agents);
            }
            "add_member" => {
                self.groups.entry(name("group")).or_default();
                let membership = (name("group"), name("member"));
                let period = self.dated(self.members.get(&membership).copied().unwrap_or_default(), change)?;
                self.members.insert(membership, period);
            }
            "remove_member" => drop(self.members.remove(&(name("group"), name("member")))),
            "delete_group" => {
                let gone = name("group");
                if self.restrictions().any(|restriction| restriction.names(&gone)) {
                    return settled(last).and(require(false, "a restriction names the group"));
                }
                self.groups.remove(&gone);
                self.members.retain(|(group, member), _| *group != gone && *member != gone);
                self.drop_roles(&gone);
            }
            "rename_agent" => self.rename(&name("old"), &name("new"))?,
            "remove_person" => self.remove_person(&name("person"))?,
            "model" => {
                self.model = toml::from_str(change["toml"].as_str().unwrap()).unwrap();
                let model = self.model.clone();
                for rule in self.restrictions() {
                    if let Some(name) = &rule.object_policy {
                        *rule = model.attached(name);
                    }
                }
            }
            op => {
                let Some(mut resource) = self.resources.get(id).cloned() else {
                    return settled(last && matches!(op, "grant" | "restrict")).and(require(false, "unknown resource"));
                };
                let is_lifted =
                    op == "unrestrict" && resource.restrictions.contains_key(change["name"].as_str().unwrap());
                match op {
                    "share" => self.share(&mut resource, id, change, before)?,
                    "request" => Self::request(&mut resource, change)?,
                    _ => self.change_access(&mut resource, id, op, change)?,
                }
                self.resources.insert(id.to_owned(), resource);
                self.unlist(|holder, name| is_lifted && holder == id && change["name"] == name);
            }
        }
        Ok(())
    }

    fn change_access(&self, resource: &mut Resource, id: &str, op: &str, change: &Value) -> Result {
        match op {
            "grant" => {
                let period = resource.roles.entry(self.role(change)?).or_default();
                *period = self.dated(*period, change)?;
                self.exempt(resource, id, self.role(change)?, change)?;
            }
            "revoke" => {
                let gone = self.role(change).or(Err(Refusal::Open))?;
                resource.roles.retain(|role, _| *role != gone && Role { as_group: None, ..role.clone() } != gone);
            }
            "unshare" => resource.roles.retain(|role, _| role.agent.strip_prefix("share:") != change["share"].as_str()),
            "replace" => {
                resource.roles.retain(|role, _| is_link(&role.agent));
                resource.despite.retain(|role, _| is_link(&role.agent));
                for role in change["roles"].as_array().unwrap() {
                    settled(resource.roles.insert(self.role(role)?, self.dated(Period::default(), role)?).is_none())?;
                    self.exempt(resource, id, self.role(role)?, role)?;
                }
            }
            "revoke_all" => resource.roles.clear(),
            "restrict" if change["object_policy"].is_string() => {
                let name = change["object_policy"].as_str().unwrap();
                resource.restrictions.insert(name.to_owned(), self.model.attached(name));
            }
            "restrict" => {
                let new = Restriction { on_itself: true, ..Restriction::default() };
                self.restrict(resource.restrictions.entry(text(&change["name"]).unwrap()).or_insert(new), change)?;
            }
            "unrestrict" => drop(resource.restrictions.remove(change["name"].as_str().unwrap())),
            _ => panic!("the naive evaluator does not know {change}"),
        }
        Ok(())
    }

    fn restrict(&self, rule: &mut Restriction, change: &Value) -> Result {
        if let Some(scope) = change.get("scope") {
            (rule.on_itself, rule.beneath) = (scope != "policy", scope == "policy" || scope == "both");
        }
        let types = texts(&change["only_roles"]).iter().map(|name| self.role_type(name)).collect::<Result<_>>()?;
        let set_aside = texts(&change["roles"]).iter().map(|name| self.role_type(name)).collect::<Result<_>>()?;
        patch(&mut rule.roles, change, "roles", |_| set_aside);
        patch(&mut rule.permissions, change, "permissions", |list| Some(texts(list)));
        patch(&mut rule.only, change, "only", |list| Some(agents(list)));
        patch(&mut rule.only_roles, change, "only_roles", |_| Some(types));
        patch(&mut rule.except, change, "except", agents);
        rule.period = self.dated(rule.period, change)?;
        let declared = |name: &String| self.model.can_restrict(name);
        require(texts(&change["permissions"]).iter().all(declared), "unknown permission")?;
        require(rule.permissions.as_ref().is_none_or(|listed| !listed.is_empty()), "it covers nothing")?;
        require(rule.only.is_some() || rule.only_roles.is_some() || !rule.except.is_empty(), "it bars nobody")
    }

    fn rename(&mut self, old: &str, new: &str) -> Result {
        let before = self.clone();
        settled(old != new && old != self.model.superuser_group)?;
        let is_attached = self.restrictions().any(|rule| rule.object_policy.is_some() && rule.names(old));
        require(!is_attached, "an object policy names the group")?;
        require(!self.is_tested_in_a_condition(old), "an operation has a condition on the group")?;
        let renamed = |name: &String| if name == old { new.to_owned() } else { name.clone() };
        self.rename_in_sharing(renamed)?;
        if let Some(group) = self.groups.remove(old) {
            let kept = self.groups.entry(new.to_owned()).or_insert_with(|| group.clone());
            settled(*kept == group)?;
        }
        for ((group, member), period) in std::mem::take(&mut self.members) {
            settled(
                self.members.insert((renamed(&group), renamed(&member)), period).is_none_or(|other| other == period),
            )?;
        }
        for group in self.groups.values_mut() {
            group.managers = group.managers.iter().map(renamed).collect();
        }
        settled(!self.members.contains_key(&(new.to_owned(), new.to_owned())))?;
        for resource in self.resources.values_mut() {
            for (role, period) in std::mem::take(&mut resource.roles) {
                let role = Role { agent: renamed(&role.agent), as_group: role.as_group.as_ref().map(renamed), ..role };
                settled(resource.roles.insert(role, period).is_none_or(|other| other == period))?;
            }
        }
        for rule in self.restrictions() {
            rule.only = rule.only.as_ref().map(|only| only.iter().map(renamed).collect());
            rule.except = rule.except.iter().map(renamed).collect();
        }
        settled(*self != before)
    }

    fn remove_person(&mut self, person: &str) -> Result {
        let is_not_over = |period: Period| period.until.is_none_or(|until| Timestamp::now() < until);
        let as_member = self.with_containing_groups(Names::from([person.to_owned()]), is_not_over);
        let in_any_way = &self.asker(&json!({"user": person})).agents | &as_member;
        for rule in self.restrictions().filter(|rule| !rule.except.is_disjoint(&in_any_way)) {
            // A bar that does not rest on a membership stays, whether or not they are also named.
            settled(!rule.except.is_disjoint(&as_member))?;
            rule.except.insert(person.to_owned());
        }
        for admitted in self.restrictions().filter_map(|rule| rule.only.as_mut()) {
            admitted.remove(person);
        }
        self.members.retain(|(_, member), _| member != person);
        self.drop_roles(person);
        self.remove_links_and_requests_of(person);
        Ok(())
    }

    pub(super) fn check_references(&self) -> Result {
        let mut policies = self.resources.values().flat_map(|resource| &resource.governed_by);
        require(policies.all(|policy| self.resources.contains_key(policy)), "a policy does not exist")?;
        let mut types: Vec<_> = self.groups.values().flat_map(|group| &group.role).collect();
        for (id, resource) in &self.resources {
            let above = self.policies(id);
            require(above.len() == 1 || !above.contains(&id.as_str()), "policies form a cycle")?;
            types.extend(&resource.creator_role);
            for role in resource.roles.keys() {
                let bound = |group| self.groups.get(group).and_then(|group| group.role.as_ref());
                let fits = role.as_group.as_ref().is_none_or(|group| bound(group) == Some(&role.role_type));
                require(fits, "`as` names no user group of that type")?;
                types.push(&role.role_type);
            }
            for rule in resource.restrictions.values() {
                types.extend(rule.only_roles.iter().flatten().chain(&rule.roles));
                let mut listed = rule.permissions.iter().flatten();
                require(listed.all(|name| self.model.can_restrict(name)), "the model drops what is restricted")?;
            }
        }
        require(types.iter().all(|name| self.model.type_named(name).is_some()), "the model drops what is in use")
    }
}
