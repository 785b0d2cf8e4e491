//! Exemptions, share links, requests, rosters and deleting all beneath a resource.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::changes::{Refusal, Result, require, settled};
use super::{Asker, Naive, Period, Resource, Restriction, Role, agent};

/// Restrictions, each by its holder and name.
pub type Listed = BTreeSet<(String, String)>;

/// A restriction that a caller fails, after its holder and its name.
pub type Failed<'a> = (&'a str, &'a str, &'a Restriction);

#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    pub id: String,
    pub state: String,
}

/// The agent of whoever brings a secret.
pub fn link_of(secret: &str) -> String {
    Sha256::digest(secret).iter().take(16).fold("share:".to_owned(), |id, byte| format!("{id}{byte:02x}"))
}

pub fn is_link(agent: &str) -> bool {
    agent.starts_with("share:")
}

impl Resource {
    /// Its roles but for those of its links.
    pub fn granted(&self) -> impl Iterator<Item = &Role> {
        self.roles.keys().filter(|role| !is_link(&role.agent))
    }

    fn link(&self, link: &str) -> Option<(&Role, Period)> {
        self.roles.iter().find(|(role, _)| role.agent == link).map(|(role, period)| (role, *period))
    }
}

impl Naive {
    /// The state in which an actor's authority is judged.
    pub fn without_exemptions(&self) -> Self {
        let mut state = self.clone();
        state.resources.values_mut().for_each(|resource| resource.despite.clear());
        state
    }

    pub fn role_conveys(&self, role: &Role, permission: &str) -> bool {
        self.conveys(&role.role_type, permission) && !(is_link(&role.agent) && permission == "grant")
    }

    /// Whether a role, with its holder, exempts the caller from a restriction.
    pub fn exempts(&self, (on, role): (&str, &Role), asker: &Asker, (holder, name, rule): Failed<'_>) -> bool {
        let restriction = (holder.to_owned(), name.to_owned());
        let is_listed = self.resources[on].despite.get(role).is_some_and(|listed| listed.contains(&restriction));
        is_listed && rule.except.is_disjoint(&asker.agents)
    }

    /// The caller's effective roles that exempt them from one restriction.
    pub fn exempting<'a>(&'a self, id: &'a str, asker: &Asker, failed: Failed<'_>) -> Vec<(&'a str, &'a Role)> {
        let mut roles = self.effective_roles(id, asker);
        roles.retain(|held| self.exempts(*held, asker, failed));
        roles
    }

    /// Forgets what was kept for roles that are gone.
    pub(super) fn tidy(&mut self) {
        for Resource { roles, despite, makers, .. } in self.resources.values_mut() {
            despite.retain(|role, listed| roles.contains_key(role) && !listed.is_empty());
            makers.retain(|link, _| roles.keys().any(|role| role.agent == *link));
        }
    }

    pub(super) fn unlist(&mut self, is_gone: impl Fn(&str, &str) -> bool) {
        for listed in self.resources.values_mut().flat_map(|resource| resource.despite.values_mut()) {
            listed.retain(|(holder, name)| !is_gone(holder, name));
        }
    }

    pub(super) fn delete(&mut self, id: &str, recursive: bool) {
        if self.resources.remove(id).is_some_and(|gone| !gone.restrictions.is_empty()) {
            self.unlist(|holder, _| holder == id);
        }
        let governed = self.resources.iter().filter(|(_, it)| recursive && it.governed_by.as_deref() == Some(id));
        for id in Vec::from_iter(governed.map(|(id, _)| id.clone())) {
            self.delete(&id, true);
        }
    }

    /// Each restriction of a name that is on a resource or reaches it.
    fn restrictions_named(&self, id: &str, name: &str) -> Result<Listed> {
        settled(self.check_references().is_ok())?;
        let reaches = |holder: &&str| {
            self.resources[*holder].restrictions.get(name).is_some_and(|rule| rule.beneath || *holder == id)
        };
        let holders = self.policies(id).into_iter().chain([id]).filter(reaches);
        let named = Listed::from_iter(holders.map(|holder| (holder.to_owned(), name.to_owned())));
        require(!named.is_empty(), "no restriction has that name").and(Ok(named))
    }

    /// Applies the `despite` of a change to a role of the resource `id`.
    pub(super) fn exempt(&self, resource: &mut Resource, id: &str, role: Role, change: &Value) -> Result {
        let Some(given) = change.get("despite") else { return Ok(()) };
        let mut listed = Listed::new();
        for entry in given.as_array().into_iter().flatten() {
            match entry.as_str() {
                Some(name) => listed.extend(self.restrictions_named(id, name)?),
                None => {
                    listed.insert(["resource", "name"].map(|key| entry[key].as_str().unwrap().to_owned()).into());
                }
            }
        }
        resource.despite.insert(role, listed);
        Ok(())
    }

    /// `before` is the state before the batch.
    pub(super) fn share(&self, resource: &mut Resource, id: &str, change: &Value, before: &Self) -> Result {
        let link = format!("share:{}", change["share"].as_str().unwrap());
        let until = Some(self.instant(change["until"].as_str().unwrap()));
        let role_type = match (change["type"].as_str(), resource.link(&link)) {
            (None, Some((role, _))) => role.role_type.clone(),
            (Some(written), None) => self.model.type_named(written).ok_or(Refusal::Invalid("unknown role type"))?,
            _ => return Err(Refusal::Open),
        };
        match before.resources.get(id).and_then(|resource| resource.link(&link)) {
            Some((_, period)) => require(until <= period.until, "a link is lengthened")?,
            None => require(!self.conveys(&role_type, "grant"), "a link conveys grant")?,
        }
        for scope in ["resource", "policy"] {
            let role =
                Role { role_type: role_type.clone(), agent: link.clone(), scope: scope.to_owned(), as_group: None };
            resource.roles.insert(role.clone(), Period { from: None, until });
            self.exempt(resource, id, role, change)?;
        }
        resource.makers.extend(change["maker"].as_str().map(|maker| (link, agent(maker))));
        Ok(())
    }

    pub(super) fn request(resource: &mut Resource, change: &Value) -> Result {
        let text = |key: &str| change[key].as_str().unwrap().to_owned();
        let new = Request { id: text("request"), state: text("state") };
        let open = resource.requests.get(&text("user")).filter(|old| old.state == "open");
        if new.state == "open" {
            require(open.is_none(), "they have an open request already")?;
        } else {
            settled(open.is_some_and(|open| open.id == new.id))?;
        }
        resource.requests.insert(text("user"), new);
        Ok(())
    }

    pub(super) fn set_members(&mut self, group: &str, members: &Value) -> Result {
        self.groups.entry(group.to_owned()).or_default();
        self.members.retain(|(of, _), _| of != group);
        for listed in members.as_array().unwrap() {
            let keys = if listed.is_string() { json!({"member": listed}) } else { listed.clone() };
            let membership = (group.to_owned(), agent(keys["member"].as_str().unwrap()));
            let period = self.dated(Period::default(), &keys)?;
            settled(self.members.insert(membership, period).is_none())?;
        }
        Ok(())
    }

    pub(super) fn remove_links_and_requests_of(&mut self, person: &str) {
        for Resource { roles, makers, requests, .. } in self.resources.values_mut() {
            roles.retain(|role, _| makers.get(&role.agent).is_none_or(|maker| maker != person));
            requests.remove(person);
        }
    }

    /// Comes before the roles themselves are renamed.
    pub(super) fn rename_in_sharing(&mut self, renamed: impl Fn(&String) -> String) -> Result {
        for Resource { roles, despite, makers, requests, .. } in self.resources.values_mut() {
            let old = std::mem::take(despite);
            for role in roles.keys() {
                let listed = old.get(role).cloned().unwrap_or_default();
                let role = Role {
                    agent: renamed(&role.agent),
                    as_group: role.as_group.as_ref().map(&renamed),
                    ..role.clone()
                };
                settled(despite.insert(role, listed.clone()).is_none_or(|other| other == listed))?;
            }
            makers.values_mut().for_each(|maker| *maker = renamed(maker));
            for (person, request) in std::mem::take(requests) {
                settled(requests.insert(renamed(&person), request).is_none())?;
            }
        }
        self.tidy();
        Ok(())
    }

    pub(super) fn check_listed(&self) -> Result {
        let exists = |(holder, name): &(String, String)| {
            self.resources.get(holder).is_some_and(|it| it.restrictions.contains_key(name))
        };
        let mut listed = self.resources.values().flat_map(|resource| resource.despite.values().flatten());
        require(listed.all(exists), "a listed restriction does not exist")
    }
}
