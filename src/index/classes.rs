//! Many resources at once: those with equal access need deciding only once.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::documents::{Body, Kind, Tag, UNDER};
use super::segment::Segment;
use super::snapshot::{Place, Snapshot};
use super::{unreadable, words};
use crate::model::{Access, Agent, ResourceId, Result};

/// Up to this many resources, asking each whether it is a policy beats listing every policy in the store.
const FEW_RESOURCES: usize = 256;

const EXAMPLES: usize = 3;

/// Resources with the same policy, `inherit`, assertions and restrictions.
#[derive(Clone, Copy)]
pub(crate) struct AccessClass<'a> {
    pub access: Access<'a>,
    pub count: u64,
    /// Its first documents. A small class repeats the last.
    examples: [Place; EXAMPLES],
}

impl AccessClass<'_> {
    /// Takes in the resources of another class, and keeps its own access.
    pub fn absorb(&mut self, other: &Self) {
        let spare = self.examples.iter_mut().skip(self.count as usize);
        spare.zip(other.examples).for_each(|(spare, example)| *spare = example);
        self.count += other.count;
    }
}

/// Makes one class of resources that differ only in assertions to agents who do not matter.
/// The class has the access of its first resource.
pub(crate) struct Focus<'a> {
    /// The agents who matter.
    pub agents: &'a BTreeSet<Agent>,
    /// Whether that holds among the resources with the policy, `inherit` and restrictions of this access.
    pub holds_for: &'a dyn Fn(Access<'_>) -> Result<bool>,
}

/// How a document is gathered into an access class.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mark {
    Plain,
    /// It names an agent who matters, so it goes by its class.
    Naming,
    LeftOut,
}

/// The documents of an access class while they are gathered.
#[derive(Clone, Default)]
struct Members {
    examples: [Place; EXAMPLES],
    count: u64,
}

impl Members {
    fn add(&mut self, place: Place) {
        self.examples.iter_mut().skip(self.count as usize).for_each(|spare| *spare = place);
        self.count += 1;
    }
}

impl Snapshot {
    /// The access classes of the resources beneath `roots`, at any depth, and of `members`, without `left_out`.
    pub fn classes(
        &self,
        roots: &[&ResourceId],
        members: &[ResourceId],
        left_out: &[&ResourceId],
    ) -> Result<Vec<AccessClass<'_>>> {
        self.gather(self.places_beneath(roots, members)?.into_iter(), left_out, None)
    }

    /// The few, large access classes that a focus makes of the resources beneath `roots`, without `left_out`.
    pub fn focused_classes(
        &self,
        roots: &[&ResourceId],
        left_out: &[&ResourceId],
        focus: &Focus<'_>,
    ) -> Result<Vec<AccessClass<'_>>> {
        self.gather(self.places_beneath(roots, &[])?.into_iter(), left_out, Some(focus))
    }

    fn places_beneath(&self, roots: &[&ResourceId], members: &[ResourceId]) -> Result<Vec<Place>> {
        let mut seen: HashSet<ResourceId> = roots.iter().copied().chain(members).cloned().collect();
        let mut waiting: Vec<ResourceId> = seen.iter().cloned().collect();
        let mut places = Vec::new();
        while let Some(policy) = waiting.pop() {
            let children = self.places(Tag::Under(&policy))?;
            let further: Vec<ResourceId> = if places.len() + children.len() <= FEW_RESOURCES {
                self.names_at(&children, Kind::Resource)?
            } else {
                let policies = self.policies()?;
                children.iter().filter_map(|child| policies.get(child)).cloned().collect()
            };
            waiting.extend(further.into_iter().filter(|child| seen.insert(child.clone())));
            places.extend(children);
        }
        if !members.is_empty() {
            for member in members {
                places.extend(self.place_of(member)?);
            }
            places.sort_unstable();
            places.dedup();
        }
        Ok(places)
    }

    /// The access classes of every resource but `left_out`.
    pub fn all_classes(&self, left_out: &[&ResourceId]) -> Result<Vec<AccessClass<'_>>> {
        self.gather(self.every_place(), left_out, None)
    }

    /// The access classes of a resource and of all beneath it.
    pub fn classes_from(&self, root: &ResourceId) -> Result<Vec<AccessClass<'_>>> {
        let mut classes = self.classes(&[root], &[], &[])?;
        let own = self.gather(self.place_of(root)?.into_iter(), &[], None)?;
        // One that governs itself can be of the same class as what it governs.
        for own in own {
            match classes.iter_mut().find(|it| self.class_at(it.examples[0]) == self.class_at(own.examples[0])) {
                Some(class) => class.absorb(&own),
                None => classes.push(own),
            }
        }
        Ok(classes)
    }

    /// Whether a search for `query` can find less than everything.
    pub fn is_narrowed_by(query: &str) -> bool {
        !words::sought(query).is_empty()
    }

    fn every_place(&self) -> impl Iterator<Item = Place> {
        let segments = self.segments.iter().enumerate();
        segments.flat_map(|(number, segment)| segment.reader.doc_ids_alive().map(move |doc| (number, doc)))
    }

    fn class_at(&self, (number, doc): Place) -> (usize, u32) {
        (number, self.segments[number].class(doc))
    }

    /// The sorted ids in each set of access classes, up to `limit`. A large class must be whole.
    pub fn ids_in(&self, sets: &[Vec<AccessClass<'_>>], limit: Option<usize>) -> Result<Vec<Vec<ResourceId>>> {
        let mut wanted: HashMap<(usize, u32), Vec<usize>> = HashMap::default();
        let mut places = vec![Vec::new(); sets.len()];
        for (number, class) in sets.iter().enumerate().flat_map(|(at, set)| set.iter().map(move |it| (at, it))) {
            match class.examples.get(..class.count as usize) {
                Some(all) => places[number].extend(all),
                None => wanted.entry(self.class_at(class.examples[0])).or_default().push(number),
            }
        }
        for place in self.every_place() {
            wanted.get(&self.class_at(place)).into_iter().flatten().for_each(|number| places[*number].push(place));
        }
        let limit = limit.unwrap_or(usize::MAX);
        let first_ids = |mut places: Vec<Place>| {
            if places.len() > limit {
                places.sort_by_cached_key(|&(number, doc)| (number, self.segments[number].rank(doc)));
                places = places.chunk_by(|a, b| a.0 == b.0).flat_map(|same| same.iter().take(limit)).copied().collect();
            }
            Ok(self.names_at(&places, Kind::Resource)?.into_iter().take(limit).collect())
        };
        places.into_iter().map(first_ids).collect()
    }

    fn gather(
        &self,
        places: impl Iterator<Item = Place>,
        left_out: &[&ResourceId],
        focus: Option<&Focus<'_>>,
    ) -> Result<Vec<AccessClass<'_>>> {
        let blank = |segment: &Arc<Segment>| vec![Mark::Plain; segment.reader.max_doc() as usize];
        let mut marks: Vec<Vec<Mark>> = self.segments.iter().map(blank).collect();
        for agent in focus.iter().flat_map(|focus| focus.agents) {
            self.places(Tag::Names(agent))?.into_iter().for_each(|(at, doc)| marks[at][doc as usize] = Mark::Naming);
        }
        for id in left_out {
            self.place_of(id)?.into_iter().for_each(|(at, doc)| marks[at][doc as usize] = Mark::LeftOut);
        }
        // For each setting, whether the focus holds once that is known, and its documents so far.
        let blank =
            |segment: &Arc<Segment>| vec![(None, Members::default()); focus.map_or(0, |_| segment.setting_count)];
        let mut settings: Vec<Vec<(Option<bool>, Members)>> = self.segments.iter().map(blank).collect();
        let mut classes: HashMap<(usize, u32), Members> = HashMap::default();
        for place @ (number, doc) in places {
            let mark = marks[number][doc as usize];
            if let Some(focus) = focus.filter(|_| mark == Mark::Plain) {
                let setting = settings[number].get_mut(self.segments[number].setting(doc) as usize);
                let (holds, members) = setting.ok_or_else(|| unreadable("a class is missing"))?;
                if holds.is_none() {
                    *holds = self.access_at(place)?.map(focus.holds_for).transpose()?;
                }
                if *holds == Some(true) {
                    members.add(place);
                    continue;
                }
            }
            if mark != Mark::LeftOut {
                classes.entry(self.class_at(place)).or_default().add(place);
            }
        }
        let settings = settings.into_iter().flatten().map(|(_, members)| members).filter(|it| it.count > 0);
        let mut alike = Vec::from_iter(classes.into_values().chain(settings));
        // In the order of their documents, bodies that are not yet in memory are read block by block.
        alike.sort_unstable_by_key(|members| members.examples[0]);
        let mut classes = Vec::with_capacity(alike.len());
        for Members { examples, count } in alike {
            classes.extend(self.access_at(examples[0])?.map(|access| AccessClass { access, count, examples }));
        }
        Ok(classes)
    }

    /// `None` for a document that is not a resource's.
    fn access_at(&self, place: Place) -> Result<Option<Access<'_>>> {
        let (number, class) = self.class_at(place);
        Ok(if let Body::Access(access) = self.segments[number].body(place.1, class)? {
            Some(access.get())
        } else {
            None
        })
    }

    /// The id of one resource of an access class.
    pub fn example_of(&self, class: AccessClass<'_>) -> Result<ResourceId> {
        self.examples_of(&class)?.into_iter().next().ok_or_else(|| unreadable("a key is missing"))
    }

    /// The sorted ids of a few resources of an access class.
    pub fn examples_of(&self, class: &AccessClass<'_>) -> Result<Vec<ResourceId>> {
        self.names_at(&class.examples[..EXAMPLES.min(class.count as usize)], Kind::Resource)
    }

    /// Every agent that an assertion, a restriction or a membership names, and every stored group.
    pub fn known_agents(&self) -> Result<BTreeSet<Agent>> {
        // A tag holds the length of the name without letter case, that name, and then the name itself.
        let name = |tag: &str| {
            let (length, names) = tag.split_once(':')?;
            names.get(length.parse().ok()?..)?.parse().ok()
        };
        self.tags_after(b"a")?.iter().map(|tag| name(tag).ok_or_else(|| unreadable("a tag is malformed"))).collect()
    }

    fn policies(&self) -> Result<&HashMap<Place, ResourceId>> {
        if let Some(policies) = self.policies.get() {
            return Ok(policies);
        }
        let mut policies = HashMap::default();
        for id in self.tags_after(&[UNDER])? {
            let id = id.parse().map_err(unreadable)?;
            policies.extend(self.place_of(&id)?.map(|place| (place, id)));
        }
        Ok(self.policies.get_or_init(|| policies))
    }
}
