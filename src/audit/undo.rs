//! Reversing a revision by making a new one.

use std::collections::BTreeSet;
use std::fmt;

use foldhash::HashSet;

use super::shown_edits::ShownEdits;
use crate::decide::Disclosure;
use crate::decide::holders::needed_by;
use crate::model::{
    Agent, Assertion, Caller, Change, Edit, EditPlace, Error, ErrorKind, Label, Patch, Put, ResourceId, RestrictionRef,
    Result, Revision, SetGroup, ShareId, Subject,
};
use crate::store::{View, WriteOptions};

/// What one edit changes.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Thing {
    /// The model, a group's definition, or what a `put` sets.
    Record(Subject),
    Assertion(ResourceId, Assertion),
    Restriction(ResourceId, Label),
    Membership(Agent, Agent),
    Share(ResourceId, ShareId),
    /// A new request takes the place of the same person's last, so all of theirs are one thing.
    Request(ResourceId, Agent),
}

impl Thing {
    fn of(edit: &Edit) -> Self {
        match &edit.change {
            Change::Grant(keys) => Self::Assertion(keys.resource.clone(), keys.undated()),
            Change::Revoke(keys) => Self::Assertion(keys.resource.clone(), keys.undated()),
            Change::Restrict(keys) => Self::Restriction(keys.resource.clone(), keys.name.clone()),
            Change::Unrestrict(keys) => Self::Restriction(keys.resource.clone(), keys.name.clone()),
            Change::AddMember(keys) | Change::RemoveMember(keys) => {
                Self::Membership(keys.group.clone(), keys.member.clone())
            }
            Change::Share(keys) => Self::Share(keys.resource.clone(), keys.share.clone()),
            Change::Unshare(keys) => Self::Share(keys.resource.clone(), keys.share.clone()),
            _ => match (&edit.change, &edit.undo) {
                (Change::Request(keys), _) | (_, Some(Change::Request(keys))) => {
                    Self::Request(keys.resource.clone(), keys.user.clone())
                }
                _ => Self::Record(edit.subject()),
            },
        }
    }
}

impl fmt::Display for Thing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Record(subject) => f.write_str(&crate::store::named(subject)),
            Self::Assertion(id, role) => write!(f, "{role} on `{id}`"),
            Self::Restriction(id, name) => write!(f, "the restriction `{name}` on `{id}`"),
            Self::Share(id, share) => write!(f, "the link `{share}` to `{id}`"),
            Self::Request(id, user) => write!(f, "the request of `{user}` for `{id}`"),
            Self::Membership(group, member) => write!(f, "whether `{member}` is in `{group}`"),
        }
    }
}

fn removes(change: &Change) -> bool {
    matches!(change, Change::Delete(_) | Change::DeleteGroup(_))
}

/// The groups to which an undo would give something back.
fn restored_groups(undo: &Change) -> Vec<Agent> {
    let agents = match undo {
        Change::Grant(keys) => needed_by(&keys.undated()).cloned().collect(),
        Change::AddMember(keys) => vec![keys.member.clone()],
        Change::Group(SetGroup { managers: Patch::Set(managers), .. }) => managers.iter().cloned().collect(),
        _ => Vec::new(),
    };
    agents.into_iter().filter(|agent| !agent.is_person()).collect()
}

/// The agents whom a reversal would put into an assertion, a restriction or a group.
pub(super) fn returning_agents(reversal: &[Change]) -> BTreeSet<Agent> {
    let mut agents = BTreeSet::new();
    for change in reversal.iter().filter(|change| !matches!(change, Change::Revoke(_) | Change::RemoveMember(_))) {
        let edit = Edit { change: change.clone(), undo: None };
        agents.extend(edit.agents().into_iter().chain(edit.member()).cloned());
        // Joining a group would create it again.
        if let Change::AddMember(keys) = change {
            agents.insert(keys.group.clone());
        }
    }
    agents
}

/// A restriction that an actor brings back comes without the exemptions from it that are hidden from them.
fn without_side_effects(edits: Vec<Edit>, disclosure: &Disclosure<'_>) -> Result<Vec<Edit>> {
    if !edits.iter().any(|edit| matches!(edit.change, Change::Unrestrict(_))) {
        return Ok(edits);
    }
    let mut kept = Vec::new();
    for edit in edits {
        if !disclosure.hides_side_effect(&edit)? {
            kept.push(edit);
        }
    }
    Ok(kept)
}

/// Refuses an actor before any other refusal can name what the revision changed, or where a resource used to be.
fn require_shown(shown: &mut ShownEdits<'_>, actor: &Caller, revision: &Revision, edits: &[Edit]) -> Result<()> {
    let refuse = |why| Err(Error::refused(format!("{actor} may not undo revision {}: {why}", revision.revision)));
    if shown.disclosure.shows_everything() {
        return Ok(());
    }
    if actor.person() != revision.actor.as_ref() {
        for (edit, number) in edits.iter().zip(1..) {
            if !shown.shows(edit, (revision.revision, number))? {
                return refuse("it is not their own, and they may not see all of it in the history");
            }
        }
    }
    let deleted = edits.iter().filter(|edit| removes(&edit.change));
    let restored: HashSet<&ResourceId> = deleted.filter_map(|edit| edit.change.resource()).collect();
    for edit in edits {
        if let Some(Change::Put(Put { governed_by: Patch::Set(policy), .. })) = &edit.undo
            && !restored.contains(policy)
            && !shown.disclosure.knows(policy)?
        {
            return refuse("that would put a resource under a policy that is gone, or that they may not see");
        }
    }
    Ok(())
}

impl View<'_> {
    /// The first later edit that stands in the way of undoing `edits`.
    fn conflict(&self, number: u64, edits: &[Edit]) -> Result<Option<(EditPlace, Edit)>> {
        let history = self.history();
        let things: HashSet<Thing> = edits.iter().map(Thing::of).collect();
        // Undoing a creation takes with it all that was added since.
        let created: HashSet<Subject> =
            edits.iter().filter(|edit| edit.undo.as_ref().is_some_and(removes)).map(Edit::subject).collect();
        let groups = edits.iter().flat_map(|edit| &edit.undo).flat_map(restored_groups).map(Subject::Group);
        // An exemption must not come back to pass a later restriction of the same name.
        let listed: HashSet<&RestrictionRef> =
            edits.iter().flat_map(|edit| &edit.undo).flat_map(Change::listed).collect();
        let lifts_listed = |change: &Change| match change {
            Change::Unrestrict(keys) => {
                listed.contains(&RestrictionRef { resource: keys.resource.clone(), name: keys.name.clone() })
            }
            _ => false,
        };
        let holders = listed.iter().map(|listed| Subject::Resource(listed.resource.clone()));
        let mut later = BTreeSet::new();
        for subject in edits.iter().map(Edit::subject).chain(groups).chain(holders).collect::<HashSet<_>>() {
            later.extend(history.edits_about(&subject)?.into_iter().filter(|place| place.0 > number));
        }
        for place in later.into_iter().filter(|place| place.0 <= self.revision()) {
            let edit = history.edit(place)?;
            let is_removal = removes(&edit.change) || lifts_listed(&edit.change);
            if things.contains(&Thing::of(&edit)) || is_removal || created.contains(&edit.subject()) {
                return Ok(Some((place, edit)));
            }
        }
        Ok(None)
    }

    /// Refuses to undo a revision for agents of whom one has since been removed or renamed.
    pub(super) fn require_none_retired(
        &self,
        agents: &BTreeSet<Agent>,
        number: u64,
        options: &WriteOptions,
    ) -> Result<()> {
        let undone = self.revision_details(number)?.stamp();
        for agent in agents {
            if self.history().last_retirement(agent)?.is_some_and(|retirement| retirement.is_later_than(undone)) {
                let is_told = self.disclosure_to(options.actor.as_ref())?.shows_everything();
                let who = if is_told { format!("`{agent}`") } else { "someone whom it names".to_owned() };
                let message = format!("cannot undo revision {number}: {who} has since been removed or renamed");
                return Err(Error::new(ErrorKind::Conflict, message).with_help("make the changes that you still want"));
            }
        }
        Ok(())
    }

    /// The changes that reverse a revision, in an order in which they can be applied.
    pub(super) fn reversal(&self, number: u64, options: &WriteOptions) -> Result<Vec<Change>> {
        let revision = self.revision_details(number)?;
        if number == 0 {
            return Err(Error::invalid("revision 0 made the store, and cannot be undone"));
        }
        let edits: Vec<Edit> = self.edits(number)?.collect::<Result<_>>()?;
        let mut shown = ShownEdits::new(self, self.disclosure_to(options.actor.as_ref())?);
        let edits = without_side_effects(edits, &shown.disclosure)?;
        if let Some(actor) = &options.actor {
            require_shown(&mut shown, actor, &revision, &edits)?;
        }
        if let Some((place @ (later, _), edit)) = self.conflict(number, &edits)? {
            let thing =
                if shown.shows(&edit, place)? { Thing::of(&edit).to_string() } else { "the same thing".to_owned() };
            let message = format!("cannot undo revision {number}: revision {later} has since changed {thing}");
            return Err(Error::new(ErrorKind::Conflict, message)
                .with_help(format!("`rolestore diff {number} {}` shows what to reverse by hand", number - 1)));
        }
        let mut changes: Vec<Change> = edits.into_iter().rev().filter_map(|edit| edit.undo).collect();
        // Deleting takes a resource's roles and restrictions with it, and needs no right to remove those.
        let deleted = changes.iter().filter(|change| removes(change)).filter_map(Change::resource);
        let deleted: HashSet<ResourceId> = deleted.cloned().collect();
        changes.retain(|change| removes(change) || !change.resource().is_some_and(|id| deleted.contains(id)));
        // Each role type must be named while a model that declares it is in force.
        changes.sort_by_key(|change| match change {
            Change::Revoke(_) | Change::Unshare(_) => 0,
            Change::Model(_) => 1,
            _ => 2,
        });
        Ok(changes)
    }
}
