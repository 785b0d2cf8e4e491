//! The warnings on names that may be slips: a look-alike of a known name, and a group that nothing knows.

use std::cell::OnceCell;

use foldhash::HashMap;

use super::{Mention, Warnings};
use crate::decide::Disclosure;
use crate::index::Tag;
use crate::model::{Agent, Facts, ResourceId, Result, did_you_mean};
use crate::store::write::draft::Draft;

/// Words that people write for the two built-in groups. A name with any of them is probably meant as that group.
const FOR_PUBLIC: [&str; 9] =
    ["public", "everyone", "everybody", "anyone", "anybody", "anonymous", "world", "guests", "*"];
const FOR_REGISTERED: [&str; 5] = ["registered", "authenticated", "signed", "logged", "users"];

/// The store's people and groups, as far as the author of a batch may know of them.
///
/// Whoever may grant can learn of any stored group by previewing a grant to it. Any other name is known to them only
/// where they oversee.
struct KnownAgents<'a> {
    draft: &'a Draft<'a>,
    /// `None` unless the delegation rules bind the author.
    disclosure: Option<Disclosure<'a>>,
    /// Read when a slip is first looked for among them.
    stored_groups: OnceCell<Vec<Agent>>,
}

fn built_in_meant(name: &Agent) -> Option<&'static Agent> {
    let name = name.caseless();
    let has_any = |words: &[&str]| name.split([' ', '-', '_', ':']).any(|word| words.contains(&word));
    if has_any(&FOR_REGISTERED) {
        Some(Agent::registered())
    } else if has_any(&FOR_PUBLIC) || name == "all" {
        Some(Agent::public())
    } else {
        None
    }
}

fn look_alike_warning(agent: &Agent, known: &Agent) -> String {
    let kind = if agent.is_person() { "person" } else { "group" };
    if agent.caseless() == known.caseless() {
        return format!("the {kind} `{agent}` differs from `{known}` only by letter case, and is another {kind}");
    }
    let odd = agent.as_str().chars().find(|c| !c.is_ascii() && !known.as_str().contains(*c));
    let odd = odd.map(|c| format!(": it has the character U+{:04X}", u32::from(c))).unwrap_or_default();
    format!("the {kind} `{agent}` looks like `{known}`, and is another {kind}{odd}")
}

impl KnownAgents<'_> {
    fn contains(&self, agent: &Agent) -> Result<bool> {
        let base = self.draft.base;
        if let Some(confinement) = self.draft.options.confinement() {
            let is_shown =
                |id: &ResourceId| self.disclosure.as_ref().map_or(Ok(true), |it| it.shows_mention(id, agent));
            return base.any_resource(Tag::Names(agent), |id| Ok(confinement.reaches(base, id)? && is_shown(id)?));
        }
        let Some(disclosure) = &self.disclosure else { return base.has(Tag::Names(agent)) };
        if base.group(agent)?.is_some() || disclosure.agents().is_some_and(|own| own.contains(agent)) {
            return Ok(true);
        }
        base.any_resource(Tag::Names(agent), |id| disclosure.shows_mention(id, agent))
    }

    /// Like [`contains`](Self::contains). For an actor's deposit it looks no further than the policies above, since
    /// finding a mention that they may see could mean reading every one.
    fn knows_group(&self, group: &Agent, mention: &Mention) -> Result<bool> {
        let base = self.draft.base;
        if self.draft.group_now(group)?.is_some() || self.draft.model.names_group(group) {
            return Ok(true);
        }
        let Some((disclosure, id)) = self.disclosure.as_ref().zip(mention.resource.as_ref()) else {
            return self.contains(group);
        };
        if base.access(id)?.is_some() {
            return self.contains(group);
        }
        let mut at = id;
        while let Some(policy) = self.draft.policy_of(at)?.flatten().filter(|policy| *policy != at) {
            if disclosure.shows_mention(policy, group)? {
                return Ok(true);
            }
            at = policy;
        }
        Ok(disclosure.agents().is_some_and(|own| own.contains(group)))
    }

    /// A known agent that a reader could take for this one, and that the batch does not rename or remove.
    fn look_alike(&self, agent: &Agent) -> Result<Option<Agent>> {
        for other in self.draft.base.look_alikes(agent)? {
            if !self.draft.retired.contains(&other) && self.contains(&other)? {
                return Ok(Some(other));
            }
        }
        Ok(None)
    }

    fn holds_a_role(&self, group: &Agent) -> Result<bool> {
        let base = self.draft.base;
        base.any_resource(Tag::Names(group), |id| {
            let Some(access) = base.access(id)? else { return Ok(false) };
            let rights = self.disclosure.as_ref().map(|disclosure| disclosure.rights(id)).transpose()?;
            Ok(access.roles.to_agent(group).iter().any(|role| rights.is_none_or(|rights| rights.shows(role.scope))))
        })
    }

    /// What a name was probably meant to be. `earlier` is the first name like it in the batch.
    fn misspelling(&self, agent: &Agent, earlier: &Agent) -> Result<Option<String>> {
        let in_batch = (earlier != agent).then(|| earlier.clone());
        if let Some(known) = self.look_alike(agent)?.or(in_batch) {
            // Two people may well have names that are alike, and once both are known that is no news.
            if !agent.is_person() || !self.contains(agent)? {
                return Ok(Some(look_alike_warning(agent, &known)));
            }
        }
        if let Some(unseen) = agent.unseen_character()
            && !self.contains(agent)?
        {
            return Ok(Some(format!("`{agent}` has the character U+{:04X}, which does not show", u32::from(unseen))));
        }
        if agent.is_person() {
            return Ok(None);
        }
        if agent.as_str().contains('@') {
            return Ok(Some(format!("`{agent}` is not an email address, so it is taken as a group")));
        }
        if let Ok(person) = Agent::person(agent.as_str())
            && self.contains(&person)?
            && !self.contains(agent)?
        {
            return Ok(Some(format!("`{agent}` is taken as a group; the person is written `{person}`")));
        }
        Ok(None)
    }

    /// Asks whether a built-in or a stored group was meant.
    fn group_meant(&self, name: &Agent) -> Result<Option<String>> {
        if self.stored_groups.get().is_none() && self.draft.options.confinement().is_none() {
            let stored = self.draft.base.groups(Tag::Group)?;
            self.stored_groups.get_or_init(|| stored);
        }
        let stored = self.stored_groups.get().into_iter().flatten();
        let slip = did_you_mean(name.as_str(), stored.chain([Agent::public(), Agent::registered()]).map(Agent::as_str));
        Ok(slip.or_else(|| built_in_meant(name).map(|meant| format!("did you mean `{meant}`?"))))
    }

    /// The warning on a group that the batch gives something to or bars, if nothing else knows it.
    fn unknown_group(&self, group: &Agent, mention: &Mention) -> Result<Option<String>> {
        // A confined application is not told which groups the rest of the store knows.
        if self.draft.options.confinement().is_some() {
            return Ok(built_in_meant(group).map(|_| format!("`{group}` is not a built-in group")));
        }
        let warning = if mention.is_admitted {
            if self.knows_group(group, mention)? {
                return Ok(None);
            }
            format!("the group `{group}` is not known here, so it takes in only callers vouched to be in it")
        } else {
            if !mention.is_barred || self.draft.group_now(group)?.is_some() || self.holds_a_role(group)? {
                return Ok(None);
            }
            format!("`except` names the unknown group `{group}`, which bars only callers vouched to be in it")
        };
        // The groups of another system are all new to a store that keeps none of its own.
        let is_expected = self.draft.options.create_missing && mention.is_admitted;
        if is_expected && built_in_meant(group).is_none() && !self.draft.base.has(Tag::Group)? {
            return Ok(None);
        }
        Ok(Some(warning))
    }

    fn likely_intent(&self, group: &Agent) -> Result<String> {
        Ok(self.group_meant(group)?.unwrap_or_else(|| {
            if group.as_str().contains(' ') {
                "a person is written as an email address or `user:ID`".to_owned()
            } else {
                format!("a person is written `user:{group}`")
            }
        }))
    }

    /// Asks whether a known agent was meant, in place of one that is removed or renamed and that nothing names.
    fn agent_meant(&self, agent: &Agent) -> Result<Option<String>> {
        match self.look_alike(agent)? {
            Some(known) => Ok(Some(format!("did you mean `{known}`?"))),
            None if agent.is_person() => Ok(None),
            None => self.group_meant(agent),
        }
    }
}

impl Warnings {
    pub(super) fn check_names(&mut self, draft: &Draft<'_>) -> Result<()> {
        let disclosure = draft.actor.map(|actor| actor.disclosure());
        let known = KnownAgents { draft, disclosure, stored_groups: OnceCell::new() };
        let named = std::mem::take(&mut self.named);
        let built_in = [Agent::public(), Agent::registered()];
        let mut first_alike = HashMap::from_iter(built_in.map(|agent| (agent.likeness(), agent)));
        for (agent, mention) in &named {
            if agent.is_built_in() || draft.retired.contains(agent) {
                continue;
            }
            let earlier = *first_alike.entry(agent.likeness()).or_insert(agent);
            if let Some(warning) = known.misspelling(agent, earlier)? {
                self.add(&mention.origin, warning);
            } else if !agent.is_person()
                && let Some(warning) = known.unknown_group(agent, mention)?
            {
                let intent =
                    if self.may_guess() { format!("; {}", known.likely_intent(agent)?) } else { String::new() };
                self.add(&mention.origin, warning + &intent);
            }
        }
        self.named = named;
        for (agent, origin) in std::mem::take(&mut self.missing) {
            let meant = if self.may_guess() { known.agent_meant(&agent)? } else { None };
            let meant = meant.map(|question| format!(": {question}")).unwrap_or_default();
            self.add(&origin, format!("no role, restriction or group names `{agent}`{meant}"));
        }
        Ok(())
    }
}
