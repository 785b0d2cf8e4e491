//! Exact changes in plain words, for previews and for the history.

use std::collections::BTreeSet;
use std::fmt::Display;

use maud::{Markup, html};

use super::words;
use crate::audit::viewer::Viewer;
use crate::model::{
    Agent, Change, Model, Patch, Put, RequestState, ResourceId, Restrict, RestrictionChoice, RestrictionRef,
    RestrictionScope, Result, Scope, When,
};

/// How many changes of one batch are spelled out.
pub(crate) const LISTED: usize = 12;

fn dates(model: &Model, from: &Patch<When>, until: &Patch<When>) -> Markup {
    html! {
        @if let Patch::Set(from) = from { ", from " (words::date(model, model.instant(*from))) }
        @match until {
            Patch::Set(until) => { ", until " (words::date(model, model.instant(*until))) }
            Patch::Clear => ", with no end",
            Patch::Keep => {}
        }
    }
}

fn names<T: Display>(set: &BTreeSet<T>) -> Markup {
    words::listed(&set.iter().map(|name| html! { (name.to_string()) }).collect::<Vec<_>>(), "and")
}

fn agents(set: &BTreeSet<Agent>) -> Markup {
    words::listed(&set.iter().map(words::agent).collect::<Vec<_>>(), "and")
}

fn despite(patch: &Patch<BTreeSet<RestrictionChoice>>) -> Markup {
    fn name(choice: &RestrictionChoice) -> &str {
        match choice {
            RestrictionChoice::Exact(RestrictionRef { name, .. }) | RestrictionChoice::Named(name) => name.as_str(),
        }
    }
    html! {
        @match patch {
            Patch::Set(choices) if !choices.is_empty() => { ", despite " strong { (names(&choices.iter().map(name).collect())) } }
            Patch::Keep => {}
            _ => ", passing no restriction",
        }
    }
}

fn terms(model: &Model, keys: &Restrict) -> Markup {
    html! {
        @if let Patch::Set(policy) = &keys.object_policy { ", by the object policy " strong { (policy.as_str()) } }
        @if let Patch::Set(roles) = &keys.roles { ", setting aside " (names(roles)) }
        @match &keys.permissions {
            Patch::Set(covered) => { ", covering " (names(covered)) }
            Patch::Clear => ", covering everything",
            Patch::Keep => {}
        }
        @match &keys.only {
            Patch::Set(only) if only.is_empty() => { @if !matches!(keys.only_roles, Patch::Set(_)) { ", admitting nobody" } }
            Patch::Set(only) => { ", admitting " (agents(only)) }
            Patch::Clear => ", no longer admitting by name",
            Patch::Keep => {}
        }
        @match &keys.only_roles {
            Patch::Set(roles) => { ", admitting holders of " (names(roles)) }
            Patch::Clear => ", no longer admitting by role",
            Patch::Keep => {}
        }
        @match &keys.except {
            Patch::Set(barred) if !barred.is_empty() => { ", barring " (agents(barred)) }
            Patch::Keep => {}
            _ => ", barring nobody",
        }
        (dates(model, &keys.from, &keys.until))
    }
}

struct Wording<'a> {
    viewer: &'a Viewer<'a>,
    /// Whether the ids come from the viewer's own file, so that repeating them tells nothing.
    typed: bool,
}

impl Wording<'_> {
    fn resource(&self, id: &ResourceId) -> Result<Markup> {
        let plain = (self.typed || self.viewer.sees_everything()) && !self.viewer.rights(id)?.is_known();
        if plain { Ok(html! { code { (id.as_str()) } }) } else { self.viewer.link(id) }
    }

    fn place(&self, id: &ResourceId, scope: RestrictionScope) -> Result<Markup> {
        Ok(html! {
            " on " @if scope == RestrictionScope::Policy { "everything in " } (self.resource(id)?)
            @if scope == RestrictionScope::Both { " and everything in it" }
        })
    }

    fn put(&self, keys: &Put) -> Result<Markup> {
        Ok(html! {
                    @if matches!(keys.kind, Patch::Set(_)) { "Create or update " } @else { "Update " }
        (self.resource(&keys.resource)?)
        @if let Patch::Set(title) = &keys.title { ", with the title “" bdi { (title) } "”" }
                    @if !keys.fields.is_keep() { ", setting its descriptive fields" }
            @match &keys.governed_by {
                        Patch::Set(policy) if *policy == keys.resource => ", as its own top collection",
                        Patch::Set(policy) => { ", placing it in " (self.resource(policy)?) }
                        Patch::Clear => ", placing it at the top level",
                        Patch::Keep => {}
                    }
                    @match &keys.creator_role {
                        Patch::Set(role) => { ", so that whoever adds to it holds " strong { (role.as_str()) } " on what they add" }
                        Patch::Clear => ", so that whoever adds to it gets no role for that",
                        Patch::Keep => {}
                    }
                    @match keys.inherit {
                        Patch::Set(false) => ", so that it takes no access from above",
                        Patch::Keep => {}
                        _ => ", so that it takes access from above",
                    }
                })
    }

    fn change(&self, change: &Change, in_both_scopes: bool) -> Result<Markup> {
        let reach = |scope| match scope {
            _ if in_both_scopes => RestrictionScope::Both,
            Scope::Resource => RestrictionScope::Resource,
            Scope::Policy => RestrictionScope::Policy,
        };
        let model = self.viewer.model();
        let in_group = |group: &Option<Agent>| html! { @if let Some(group) = group { " as " (words::agent(group)) } };
        Ok(html! {
                    @match change {
                        Change::Grant(keys) => {
                            "Give " strong { (keys.role_type.as_str()) } " to " (words::agent(&keys.agent)) (in_group(&keys.as_group))
                            (self.place(&keys.resource, reach(keys.scope))?) (dates(model, &keys.from, &keys.until)) (despite(&keys.despite))
                        }
                        Change::Revoke(keys) => {
                            "Take " strong { (keys.role_type.as_str()) } " from " (words::agent(&keys.agent)) (in_group(&keys.as_group))
                            (self.place(&keys.resource, reach(keys.scope))?)
                        }
                        Change::Restrict(keys) => {
                            "Set " strong { (words::restriction(&keys.name)) }
                            @let scope = if let Patch::Set(scope) = keys.scope { scope } else { RestrictionScope::Resource };
                            (self.place(&keys.resource, scope)?)
                            (terms(model, keys))
                        }
                        Change::Unrestrict(keys) => {
                            "Lift " strong { (words::restriction(&keys.name)) } " on " (self.resource(&keys.resource)?)
                        }
                        Change::Put(keys) => (self.put(keys)?),
                        Change::Delete(keys) => { "Delete " (self.resource(&keys.resource)?) }
                        Change::AddMember(keys) => {
                            "Add " (words::agent(&keys.member)) " to " (words::agent(&keys.group)) (dates(model, &keys.from, &keys.until))
                        }
                        Change::RemoveMember(keys) => { "Remove " (words::agent(&keys.member)) " from " (words::agent(&keys.group)) }
                        Change::Group(keys) => {
                            "Create or update the group " (words::agent(&keys.group))
        @if let Patch::Set(networks) = &keys.networks { ", taking in anyone on " (names(networks)) }
        @if let Patch::Set(domains) = &keys.domains { ", taking in addresses at " (names(domains)) }
                            @match &keys.managers {
                                Patch::Set(managers) => { ", managed by " (agents(managers)) }
                                Patch::Clear => ", with no managers",
                                Patch::Keep => {}
                            }
                        }
                        Change::DeleteGroup(keys) => { "Delete the group " (words::agent(&keys.group)) }
                        Change::Share(keys) => {
                            @if let Patch::Set(role_type) = &keys.role_type { "Make a share link that gives " strong { (role_type.as_str()) } }
        @else { "Change the link " (words::share(&keys.share)) }
                            (self.place(&keys.resource, RestrictionScope::Both)?) (dates(model, &Patch::Keep, &keys.until)) (despite(&keys.despite))
                        }
                        Change::Unshare(keys) => { "Revoke the link " (words::share(&keys.share)) " to " (self.resource(&keys.resource)?) }
                        Change::Request(keys) => {
                            @match keys.state {
                                Patch::Set(RequestState::Approved) => "Approve",
                                Patch::Set(RequestState::Denied) => "Deny",
                                Patch::Set(RequestState::Withdrawn) => "Withdraw",
                                _ => "Record",
                            }
                            " the request of " (words::agent(&keys.user)) " for " strong { (keys.role_type.as_str()) } " on " (self.resource(&keys.resource)?)
                        }
                        Change::RemoveRequest(keys) => { "Remove a request for " (self.resource(&keys.resource)?) }
                        Change::Model(_) => "Change the roles and permissions that there are",
                        other => (words::capital(&other.op().replace('_', " "))),
                    }
                })
    }
}

/// Whether two changes give, or take, the same role in the two scopes.
fn are_twins(one: &Change, other: &Change) -> bool {
    match (one, other) {
        (Change::Grant(one), Change::Grant(other)) => *other == one.clone().in_scope(other.scope),
        (Change::Revoke(one), Change::Revoke(other)) => *other == one.clone().in_scope(other.scope),
        _ => false,
    }
}

/// The first [`LISTED`] of some exact changes.
pub(crate) fn list<'a>(viewer: &Viewer<'_>, changes: impl Iterator<Item = &'a Change>, typed: bool) -> Result<Markup> {
    let (wording, changes) = (Wording { viewer, typed }, Vec::from_iter(changes.take(LISTED)));
    Ok(html! {
        ul.reasons {
            @for same in changes.chunk_by(|one, other| are_twins(one, other)) {
                li { (wording.change(same[0], same.len() > 1)?) }
            }
        }
    })
}

/// One change as JSON, without any content text, which may be too long for a cell.
pub(crate) fn text(change: &Change) -> Result<String> {
    let mut change = change.clone();
    if let Change::Put(put) = &mut change {
        put.content = Patch::Keep;
    }
    serde_json::to_string(&change).map_err(|error| crate::model::Error::from_json(&error))
}
