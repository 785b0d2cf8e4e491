//! The warnings on the groups that a batch names, which depend on how the batch ends.

use foldhash::HashMap;

use super::Warnings;
use crate::decide::Disclosure;
use crate::index::Tag;
use crate::model::{Agent, Facts, ResourceId, Result};
use crate::store::write::draft::Draft;

/// The store's people and groups, as far as the author of a batch may know of them.
///
/// Whoever may grant can learn of any stored group by previewing a grant to it. Any other name is known to them only
/// where they oversee.
struct KnownAgents<'a> {
    draft: &'a Draft<'a>,
    /// `None` unless the delegation rules bind the author.
    disclosure: Option<Disclosure<'a>>,
}

impl KnownAgents<'_> {
    fn contains(&self, agent: &Agent) -> Result<bool> {
        let base = self.draft.base;
        let Some(disclosure) = &self.disclosure else { return base.has(Tag::Names(agent)) };
        if base.group(agent)?.is_some() {
            return Ok(true);
        }
        for id in base.resources(Tag::Names(agent))? {
            if disclosure.shows_mention(&id, agent)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A known group that differs from this one only by letter case.
    fn other_spelling(&self, group: &Agent) -> Result<Option<String>> {
        for spelling in self.draft.base.spellings(group)? {
            if spelling != group.as_str() && self.contains(&spelling.parse()?)? {
                return Ok(Some(spelling));
            }
        }
        Ok(None)
    }

    fn holds_a_role(&self, group: &Agent) -> Result<bool> {
        let base = self.draft.base;
        for id in base.resources(Tag::Names(group))? {
            let Some(access) = base.access(&id)? else { continue };
            let rights = self.disclosure.as_ref().map(|disclosure| disclosure.rights(&id)).transpose()?;
            if access.roles.to_agent(group).iter().any(|role| rights.is_none_or(|rights| rights.shows(role.scope))) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// What a group's name was probably meant to be. `earlier` is the batch's first spelling of it.
    fn misspelling(&self, group: &Agent, earlier: &Agent) -> Result<Option<String>> {
        let in_batch = (earlier != group).then(|| earlier.to_string());
        if let Some(known) = self.other_spelling(group)?.or(in_batch) {
            return Ok(Some(format!(
                "the group `{group}` differs from `{known}` only by letter case, and is another group"
            )));
        }
        if group.as_str().contains('@') {
            return Ok(Some(format!("`{group}` is not an email address, so it is taken as a group")));
        }
        if let Ok(person) = Agent::person(group.as_str())
            && self.contains(&person)?
            && !self.contains(group)?
        {
            return Ok(Some(format!("`{group}` is taken as a group; the person is written `{person}`")));
        }
        Ok(None)
    }
}

/// A user group's context, and a resource outside it on which the batch grants to the group.
fn reach_beyond_context<'a>(draft: &'a Draft<'_>, name: &Agent) -> Result<Option<(&'a ResourceId, &'a ResourceId)>> {
    let Some(context) = draft.group_now(name)?.and_then(|group| group.context.as_ref()) else { return Ok(None) };
    let granting = draft.resources.iter().filter(|(_, it)| it.new.roles.iter().any(|role| role.agent == *name));
    for (id, _) in granting {
        let mut at = id;
        while at != context {
            match draft.policy_of(at)?.flatten().filter(|policy| *policy != at) {
                Some(policy) => at = policy,
                None => return Ok(Some((context, id))),
            }
        }
    }
    Ok(None)
}

impl Warnings {
    /// Adds the warnings that depend on how the batch ends, and gives them all.
    pub fn finish(mut self, draft: &Draft<'_>) -> Result<Vec<String>> {
        let known = KnownAgents { draft, disclosure: draft.actor.map(|actor| actor.disclosure()) };
        let named = std::mem::take(&mut self.named);
        let mut first_spellings = HashMap::<String, &Agent>::default();
        for (group, origin) in &named {
            let earlier = *first_spellings.entry(group.caseless()).or_insert(group);
            if let Some(warning) = known.misspelling(group, earlier)? {
                self.add(origin, warning);
            }
        }
        for (group, origin) in &named {
            if let Some((context, id)) = reach_beyond_context(draft, group)? {
                let context = if draft.actor.is_some() { "a context".to_owned() } else { format!("`{context}`") };
                let warning = format!("`{group}` is a user group of {context}, and `{id}` is outside it");
                self.add(origin, format!("{warning}: only superusers can now change the group or its members"));
            }
        }
        for (group, origin) in std::mem::take(&mut self.barred) {
            if !named.contains_key(&group) && draft.group_now(&group)?.is_none() && !known.holds_a_role(&group)? {
                self.add(
                    &origin,
                    format!("`except` names the unknown group `{group}`, which bars only callers vouched to be in it"),
                );
            }
        }
        if self.total > self.listed.len() {
            self.listed.push(format!("and {} more warnings", self.total - self.listed.len()));
        }
        Ok(self.listed)
    }
}
