//! Which documents must be written again for the edits after some place in the history.
//!
//! A change to a policy reaches every document that may hold a copy of it, and a policy that grows large or small
//! changes the anchor of what it governs. Only the present is at hand, so a policy counts as large only by the
//! resources that have been beneath it all along. The others are written for their own arrival.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use foldhash::{HashMap, HashSet};

use super::touch::Touch;
use crate::model::{Facts, ResourceId, Result};
use crate::store::View;

/// A place in the history: after a whole revision, and some edits of the next.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Position {
    pub revision: u64,
    pub edits: u64,
}

impl Position {
    pub fn after(revision: u64) -> Self {
        Self { revision, edits: 0 }
    }

    /// The first revision that has every edit before this place.
    pub fn covering_revision(self) -> u64 {
        self.revision + u64::from(self.edits > 0)
    }
}

/// What some edits in a row bear on.
#[derive(Default)]
pub(super) struct Batch {
    pub ids: BTreeSet<ResourceId>,
    /// The policies whose size may have passed the limit, each with whether it is large now.
    pub sizes: BTreeMap<ResourceId, bool>,
}

/// What has been looked at for one batch.
#[derive(Default)]
struct Seen {
    copied: HashSet<ResourceId>,
    grown: HashSet<ResourceId>,
    shrunk: HashSet<ResourceId>,
    /// The most resources that any policy can have lost. Past the limit, it is not counted further.
    most_lost: Option<usize>,
}

pub(super) struct Backlog {
    copy_limit: usize,
    /// Whether the documents hold our text.
    with_text: bool,
    /// The edits before this have been handed out.
    done: Position,
    /// Those up to this have been read.
    read: Position,
    /// Each with the place just after it.
    waiting: VecDeque<(Position, Touch)>,
    /// The last waiting edit that creates or moves each resource.
    placed: HashMap<ResourceId, Position>,
    /// The policies that each resource leaves by a waiting edit, oldest first.
    left: HashMap<ResourceId, VecDeque<ResourceId>>,
    /// Some of the policies that have been large ever since `done`.
    large: HashSet<ResourceId>,
}

impl Backlog {
    pub fn new(from: Position, copy_limit: usize, with_text: bool) -> Self {
        Self {
            copy_limit,
            with_text,
            done: from,
            read: from,
            waiting: VecDeque::new(),
            placed: HashMap::default(),
            left: HashMap::default(),
            large: HashSet::default(),
        }
    }

    /// For one that has read nothing yet: these policies are large at its start.
    pub fn knowing_large(self, large: HashSet<ResourceId>) -> Self {
        Self { large, ..self }
    }

    pub fn done(&self) -> Position {
        self.done
    }

    fn read_on(&mut self, view: &View<'_>) -> Result<()> {
        let history = view.history();
        while self.read.revision < view.revision() {
            let next = history.listed_revision(self.read.revision + 1)?;
            let mut created = None;
            let mut touches = Vec::new();
            for number in self.read.edits + 1..=next.changed {
                let Some(touch) = Touch::of(&history.edit((next.revision, number))?, view)? else { continue };
                // No document can be from between a resource's creation and the rest of that revision.
                if created.as_ref() == Some(&touch.id) {
                    continue;
                }
                created = touch.creates.then(|| touch.id.clone());
                let is_last = number == next.changed;
                let within = Position { revision: self.read.revision, edits: number };
                touches.push((if is_last { Position::after(next.revision) } else { within }, touch));
            }
            touches.into_iter().for_each(|(at, touch)| self.wait_for(at, touch));
            self.read = Position::after(next.revision);
        }
        Ok(())
    }

    fn wait_for(&mut self, at: Position, touch: Touch) {
        if touch.places {
            self.placed.insert(touch.id.clone(), at);
        }
        if let Some(policy) = &touch.leaves {
            self.left.entry(touch.id.clone()).or_default().push_back(policy.clone());
            self.large.clear();
        }
        self.waiting.push_back((at, touch));
    }

    /// Hands out the next edits: about enough for `size` documents, or all that the view has. After an error they still wait.
    pub fn next(&mut self, view: &View<'_>, size: usize) -> Result<Batch> {
        self.read_on(view)?;
        let mut batch = Batch::default();
        let mut seen = Seen::default();
        let mut count = 0;
        while batch.ids.len() < size
            && let Some((_, touch)) = self.waiting.get(count).cloned()
        {
            self.add(view, &touch, &mut batch, &mut seen)?;
            count += 1;
        }
        let taken = Vec::from_iter(self.waiting.drain(..count));
        self.done = match taken.last() {
            Some((at, _)) if !self.waiting.is_empty() => *at,
            _ => self.read,
        };
        taken.iter().for_each(|(at, touch)| self.forget(*at, touch));
        Ok(batch)
    }

    fn forget(&mut self, at: Position, touch: &Touch) {
        if self.placed.get(&touch.id) == Some(&at) {
            self.placed.remove(&touch.id);
        }
        if touch.leaves.is_some()
            && let Some(policies) = self.left.get_mut(&touch.id)
        {
            policies.pop_front();
            if policies.is_empty() {
                self.left.remove(&touch.id);
            }
        }
    }

    fn add(&mut self, view: &View<'_>, touch: &Touch, batch: &mut Batch, seen: &mut Seen) -> Result<()> {
        if touch.access || touch.text && self.with_text {
            batch.ids.insert(touch.id.clone());
        }
        if touch.passes_down {
            self.add_copies(view, &touch.id, batch, seen)?;
        }
        if touch.places {
            self.add_grown(view, &touch.id, batch, seen)?;
        }
        if let Some(policy) = &touch.leaves {
            self.add_shrunk(view, policy, batch, seen)?;
        }
        Ok(())
    }

    /// Adds what a policy governs, unless it has been large all along.
    fn add_copies(&mut self, view: &View<'_>, policy: &ResourceId, batch: &mut Batch, seen: &mut Seen) -> Result<()> {
        if self.large.contains(policy) || !seen.copied.insert(policy.clone()) {
            return Ok(());
        }
        match view.governed_by_small(policy, self.copy_limit, &|id| self.placed.contains_key(id))? {
            Some(ids) => batch.ids.extend(ids),
            None => {
                self.large.insert(policy.clone());
                batch.sizes.insert(policy.clone(), true);
            }
        }
        Ok(())
    }

    /// Looks at each policy above a resource that has arrived.
    fn add_grown(&mut self, view: &View<'_>, arrived: &ResourceId, batch: &mut Batch, seen: &mut Seen) -> Result<()> {
        let Some(chain) = view.snapshot().chain(arrived)? else { return Ok(()) };
        for policy in chain.links[1..].iter().map(|link| link.id) {
            if self.large.contains(policy) || !seen.grown.insert(policy.clone()) {
                break;
            }
            if view.snapshot().count_beneath(policy, self.copy_limit)?.is_none() {
                batch.sizes.insert(policy.clone(), true);
                self.add_copies(view, policy, batch, seen)?;
            }
        }
        Ok(())
    }

    /// Looks at a policy that a resource has left, and at each that is or was above it.
    fn add_shrunk(&mut self, view: &View<'_>, left: &ResourceId, batch: &mut Batch, seen: &mut Seen) -> Result<()> {
        let most_lost = seen.most_lost.map_or_else(|| self.most_lost(view), Ok)?;
        seen.most_lost = Some(most_lost);
        let mut policies = vec![left.clone()];
        while let Some(policy) = policies.pop() {
            if !seen.shrunk.insert(policy.clone()) {
                continue;
            }
            policies.extend(view.snapshot().access(&policy)?.and_then(|access| access.governed_by).cloned());
            policies.extend(self.left.get(&policy).into_iter().flatten().cloned());
            let size = view.snapshot().count_beneath(&policy, self.copy_limit)?;
            if size.is_none_or(|size| size + most_lost > self.copy_limit) {
                self.add_copies(view, &policy, batch, seen)?;
            }
            batch.sizes.insert(policy, size.is_none());
        }
        Ok(())
    }

    /// Whatever a policy has lost has itself left a policy, or is now beneath something that has.
    fn most_lost(&self, view: &View<'_>) -> Result<usize> {
        let mut lost = 0;
        for id in self.left.keys() {
            lost += 1 + view.snapshot().count_beneath(id, self.copy_limit)?.unwrap_or(self.copy_limit);
            if lost > self.copy_limit {
                break;
            }
        }
        Ok(lost)
    }
}
