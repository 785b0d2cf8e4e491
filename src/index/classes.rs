//! Many resources at once: those with equal access need deciding only once.

use std::collections::hash_map::Entry;

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::contents::Contents;
use super::documents::record::Kind;
use super::documents::tag::Tag;
use super::errors::unreadable;
use super::exemptions::ListedHolders;
use super::parts::part::{AccessKey, Place};
use crate::decide::{Chain, Chains};
use crate::model::{Access, Agent, ResourceId, Result};

const EXAMPLES: usize = 3;

/// Resources with the same policy, `inherit`, assertions and restrictions. One with a restriction that an exemption
/// lists is in a class of its own.
#[derive(Clone, Copy)]
pub(crate) struct AccessClass<'a> {
    pub access: Access<'a>,
    pub count: u64,
    /// The id of such a resource. Any other class is nameless.
    id: &'a ResourceId,
    /// Its first documents. A small class repeats the last.
    examples: [Place; EXAMPLES],
}

impl<'a> AccessClass<'a> {
    /// The chain that stands for each of its resources, in some state of the store.
    pub fn chain<'f: 'a>(&self, chains: &Chains<'f>) -> Result<Chain<'a>> {
        chains.with(self.id, self.access)
    }

    /// Takes in the resources of another class, and keeps its own access.
    pub fn absorb(&mut self, other: &Self) {
        let spare = self.examples.iter_mut().skip(self.count as usize);
        for (spare, example) in spare.zip(other.examples) {
            *spare = example;
        }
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

/// The documents of a class while they are gathered.
#[derive(Default)]
struct Members {
    examples: [Place; EXAMPLES],
    count: u64,
}

impl Members {
    fn add(&mut self, place: Place) {
        for spare in self.examples.iter_mut().skip(self.count as usize) {
            *spare = place;
        }
        self.count += 1;
    }
}

/// A part, and the access that a class has there.
type ClassKey = (usize, AccessKey);

impl Contents {
    /// The classes of the resources beneath `roots` or `members` at any depth, and of `members`, without `left_out`.
    pub fn classes(
        &self,
        roots: &[&ResourceId],
        members: &[ResourceId],
        left_out: &[&ResourceId],
    ) -> Result<Vec<AccessClass<'_>>> {
        let mut places = self.places_beneath(&Vec::from_iter(roots.iter().copied().chain(members)))?;
        if !members.is_empty() {
            places.extend(self.places_of(members)?);
            places.sort_unstable();
            places.dedup();
        }
        let listed = self.listed_holders_among(places.iter().copied())?;
        self.gather(places.into_iter(), left_out, &listed, None)
    }

    /// The few, large classes that a focus makes of the resources beneath `roots`, without `left_out`.
    pub fn focused_classes(
        &self,
        roots: &[&ResourceId],
        left_out: &[&ResourceId],
        focus: &Focus<'_>,
    ) -> Result<Vec<AccessClass<'_>>> {
        let places = self.places_beneath(roots)?;
        let listed = self.listed_holders_among(places.iter().copied())?;
        self.gather(places.into_iter(), left_out, &listed, Some(focus))
    }

    /// The classes of every resource but `left_out`.
    pub fn all_classes(&self, left_out: &[&ResourceId]) -> Result<Vec<AccessClass<'_>>> {
        self.gather(self.places_of_kind(Kind::Resource), left_out, &self.listed_holders()?, None)
    }

    fn class_alone<'a>(&'a self, place: Place, id: &'a ResourceId) -> Result<AccessClass<'a>> {
        Ok(AccessClass { access: self.access_at(place)?, count: 1, id, examples: [place; EXAMPLES] })
    }

    /// A class of just one resource, if it exists.
    pub fn class_of_one<'a>(&'a self, id: &'a ResourceId) -> Result<Option<AccessClass<'a>>> {
        self.place_of(id)?.map(|place| self.class_alone(place, id)).transpose()
    }

    /// The classes of a resource and of all beneath it.
    pub fn classes_from(&self, root: &ResourceId) -> Result<Vec<AccessClass<'_>>> {
        self.classes(&[], std::slice::from_ref(root), &[])
    }

    fn places_of<'a>(&self, ids: impl IntoIterator<Item = &'a ResourceId>) -> Result<HashSet<Place>> {
        ids.into_iter().filter_map(|id| self.place_of(id).transpose()).collect()
    }

    fn class_key(&self, (number, doc): Place) -> ClassKey {
        (number, self.part(number).access_key(doc))
    }

    /// The sorted ids in each set of classes, up to `limit`. A large class must be whole.
    pub fn ids_in(&self, sets: &[Vec<AccessClass<'_>>], limit: Option<usize>) -> Result<Vec<Vec<ResourceId>>> {
        let mut places = vec![Vec::new(); sets.len()];
        let mut large: HashMap<ClassKey, Vec<usize>> = HashMap::default();
        for (number, set) in sets.iter().enumerate() {
            for class in set {
                match class.examples.get(..class.count as usize) {
                    Some(all) => places[number].extend(all),
                    None => large.entry(self.class_key(class.examples[0])).or_default().push(number),
                }
            }
        }
        if !large.is_empty() {
            let listed = self.listed_holders()?;
            for place in self.places_of_kind(Kind::Resource).filter(|place| !listed.contains_key(place)) {
                for number in large.get(&self.class_key(place)).into_iter().flatten() {
                    places[*number].push(place);
                }
            }
        }
        places.into_iter().map(|places| self.first_ids(places, limit.unwrap_or(usize::MAX))).collect()
    }

    fn first_ids(&self, mut places: Vec<Place>, limit: usize) -> Result<Vec<ResourceId>> {
        places.sort_unstable();
        let mut contenders = Vec::new();
        for of_one_part in places.chunk_by(|first, second| first.0 == second.0) {
            let enough = if self.part(of_one_part[0].0).is_sorted() { limit } else { usize::MAX };
            contenders.extend(of_one_part.iter().take(enough));
        }
        let mut ids = self.names_at(&contenders, Kind::Resource)?;
        ids.truncate(limit);
        Ok(ids)
    }

    fn gather<'a>(
        &'a self,
        places: impl Iterator<Item = Place>,
        left_out: &[&ResourceId],
        listed: &ListedHolders<'a>,
        focus: Option<&Focus<'_>>,
    ) -> Result<Vec<AccessClass<'a>>> {
        let left_out = self.places_of(left_out.iter().copied())?;
        let mut naming = HashSet::default();
        for agent in focus.iter().flat_map(|focus| focus.agents) {
            naming.extend(self.places(Tag::Names(agent))?);
        }
        let mut exact: HashMap<ClassKey, Members> = HashMap::default();
        // `None` where the focus does not hold.
        let mut focused: HashMap<ClassKey, Option<Members>> = HashMap::default();
        let mut alone = Vec::new();
        for place @ (number, doc) in places.filter(|place| !left_out.contains(place)) {
            if let Some(id) = listed.get(&place) {
                alone.push(self.class_alone(place, id));
                continue;
            }
            if let Some(focus) = focus
                && !naming.contains(&place)
            {
                let key = (number, self.part(number).restrictions_key(doc));
                let members = match focused.entry(key) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(unknown) => {
                        unknown.insert((focus.holds_for)(self.access_at(place)?)?.then(Members::default))
                    }
                };
                if let Some(members) = members {
                    members.add(place);
                    continue;
                }
            }
            exact.entry(self.class_key(place)).or_default().add(place);
        }
        let mut all = Vec::from_iter(exact.into_values().chain(focused.into_values().flatten()));
        // In the order of their documents, terms that are not yet in memory are read block by block.
        all.sort_unstable_by_key(|members| members.examples[0]);
        let class = |Members { examples, count }| {
            Ok(AccessClass { access: self.access_at(examples[0])?, count, id: ResourceId::nameless(), examples })
        };
        all.into_iter().map(class).chain(alone).collect()
    }

    /// The id of one resource of a class.
    pub fn example_of(&self, class: AccessClass<'_>) -> Result<ResourceId> {
        self.examples_of(&class)?.into_iter().next().ok_or_else(|| unreadable("a key is missing"))
    }

    /// The sorted ids of a few resources of a class.
    pub fn examples_of(&self, class: &AccessClass<'_>) -> Result<Vec<ResourceId>> {
        self.names_at(&class.examples[..EXAMPLES.min(class.count as usize)], Kind::Resource)
    }
}
