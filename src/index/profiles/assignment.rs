//! Which profile each document has, in one snapshot and for a time.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use parking_lot::RwLock;
use smallvec::SmallVec;
use tantivy::DocId;

use super::baseline::Baselines;
use super::catalogue::{Catalogue, NO_PROFILE, Parted, ProfileId};
use super::numbers::Numbers;
use crate::index::contents::{Contents, Moved};
use crate::index::documents::record::Kind;
use crate::index::errors::unreadable;
use crate::index::parts::part::Place;
use crate::model::{Agent, Facts, Instant, Period, ResourceId, Result};

/// A policy with more resources beneath it than this is large. So a change to any other touches no more.
const SMALL_POLICY: usize = 64;

#[derive(Clone, Default)]
pub(super) struct OfPart {
    /// Each document's profile.
    pub profiles: Numbers,
    /// For each agent, the documents whose profiles leave out something that names it. Snapshots share it, and
    /// it is only added to.
    pub personal: Arc<RwLock<HashMap<Agent, Vec<DocId>>>>,
}

/// Cloning it is cheap.
#[derive(Clone)]
pub(in crate::index) struct Profiles {
    pub(super) catalogue: Arc<Catalogue>,
    /// No document has a profile with a number as high as this.
    pub(super) end: usize,
    pub(super) parts: Vec<Arc<OfPart>>,
    /// How many resources have each profile.
    pub(super) counts: Numbers,
    /// Every policy above a large one is large too.
    large: Arc<HashMap<ResourceId, ProfileId>>,
    pub(super) baselines: Arc<Baselines>,
    /// The instant for which terms were read.
    pub at: Instant,
    /// The time from then on in which they stand the same.
    pub steady: Period,
}

/// Profiles while they are brought level with some contents.
struct Assigning<'a> {
    contents: &'a Contents,
    profiles: Profiles,
    /// The terms that have been read so far, by their part and their number there.
    parted: HashMap<(usize, u32), Parted>,
    changed_large: Vec<ProfileId>,
}

/// The policies that have more than [`SMALL_POLICY`] resources beneath them, or that govern themselves.
fn large_policies(contents: &Contents) -> Result<Vec<Place>> {
    let blank = |number| vec![0_u8; contents.part(number).end() as usize];
    let mut beneath: Vec<Vec<u8>> = (0..contents.part_count()).map(blank).collect();
    let mut large = Vec::new();
    for place in contents.places_of_kind(Kind::Resource) {
        let mut above = contents.parent(place)?;
        if above.is_none() && contents.access_at(place)?.governed_by.is_some() {
            large.push(place);
        }
        while let Some(policy) = above {
            let count = &mut beneath[policy.0][policy.1 as usize];
            if usize::from(*count) > SMALL_POLICY {
                break;
            }
            *count += 1;
            if usize::from(*count) > SMALL_POLICY {
                large.push(policy);
            }
            above = contents.parent(policy)?;
        }
    }
    Ok(large)
}

impl Profiles {
    pub fn build(contents: &Contents, at: Instant) -> Result<Self> {
        contents.segments.iter().try_for_each(|segment| segment.warm())?;
        let blank = Self {
            catalogue: Arc::new(Catalogue::new()),
            end: 0,
            parts: (0..contents.part_count()).map(|_| Arc::default()).collect(),
            counts: Numbers::default(),
            large: Arc::default(),
            baselines: Arc::default(),
            at,
            steady: contents.steady_from(at)?,
        };
        let mut assigning = Assigning::of(contents, blank);
        for place in large_policies(contents)? {
            assigning.mark_large(place)?;
        }
        for place in contents.places_of_kind(Kind::Resource) {
            assigning.assign(place)?;
        }
        Ok(assigning.finish())
    }

    pub(super) fn of(&self, (number, doc): Place) -> ProfileId {
        self.parts[number].profiles.get(doc as usize)
    }

    pub fn is_large(&self, place: Place) -> bool {
        self.catalogue.is_large(self.of(place))
    }

    /// The profiles after some updates, which have made `contents` of `earlier`.
    pub fn after(&self, earlier: &Contents, contents: &Contents, moves: &[Moved]) -> Result<Self> {
        let mut assigning = Assigning::of(contents, self.clone());
        if contents.model() != earlier.model() {
            assigning.profiles.baselines = Arc::default();
        }
        let moves =
            Vec::from_iter(moves.iter().filter(|moved| contents.part(moved.to.0).kind(moved.to.1) == Kind::Resource));
        for moved in &moves {
            assigning.carry_over(moved)?;
        }
        for Moved { from, to } in moves.into_iter().filter(|moved| contents.is_live(moved.to)) {
            let access = contents.access_at(*to)?;
            let passes_down_the_same = match from {
                Some(from) => contents.access_at(*from)?.passes_down_as(access),
                None => true,
            };
            if passes_down_the_same {
                assigning.assign(*to)?
            } else {
                assigning.assign_with_all_beneath(*to)?
            }
            let periods =
                access.roles.iter().map(|role| role.period()).chain(access.restrictions.iter().map(|it| it.period()));
            let to_come = periods.flat_map(Period::boundaries).filter(|boundary| *boundary > self.at);
            assigning.profiles.steady.until = to_come.chain(assigning.profiles.steady.until).min();
        }
        Ok(assigning.finish())
    }

    /// The profiles of the same contents at another instant.
    pub fn moved_to(&self, contents: &Contents, at: Instant) -> Result<Self> {
        let mut assigning = Assigning::of(contents, Self { at, steady: contents.steady_from(at)?, ..self.clone() });
        for place in contents.differing_between(self.at, at)? {
            assigning.assign_with_all_beneath(place)?;
        }
        Ok(assigning.finish())
    }

    /// The small policies above the recent resources that have grown large.
    pub fn outgrown(&self, contents: &Contents) -> Result<Vec<ResourceId>> {
        let recent = contents.segments.len();
        let mut topmost = HashSet::default();
        for doc in contents.docs_of_kind(recent, Kind::Resource) {
            let mut place = (recent, doc);
            while let Some(policy) = contents.parent(place)?.filter(|policy| !self.is_large(*policy)) {
                place = policy;
            }
            if place != (recent, doc) {
                topmost.insert(place);
            }
        }
        let mut outgrown = Vec::new();
        for place in topmost {
            if contents.descend(&[place], SMALL_POLICY)?.is_none() {
                outgrown.push(contents.id_at(place)?);
            }
        }
        Ok(outgrown)
    }

    /// The profiles of `contents`, which hold the same as `earlier` in other parts.
    pub fn rearranged(&self, earlier: &Contents, contents: &Contents, outgrown: &[ResourceId]) -> Result<Self> {
        let resources: u32 = self.counts.pieces().flatten().sum();
        if self.catalogue.count() > 10_000 + 2 * resources as usize {
            // Most of the catalogue is no longer in use.
            return Self::build(contents, self.at);
        }
        let mut profiles = Self { parts: Vec::new(), ..self.clone() };
        let mut is_kept = vec![false; earlier.part_count()];
        let mut new_parts = Vec::new();
        for number in 0..contents.part_count() {
            let id = contents.segments.get(number).map(|segment| segment.meta().id());
            match earlier.segments.iter().position(|segment| Some(segment.meta().id()) == id) {
                Some(same) => {
                    is_kept[same] = true;
                    profiles.parts.push(Arc::clone(&self.parts[same]));
                }
                None => {
                    new_parts.push(number);
                    profiles.parts.push(Arc::default());
                }
            }
        }
        for (dropped, _) in self.parts.iter().zip(is_kept).filter(|(_, is_kept)| !is_kept) {
            for profile in dropped.profiles.pieces().flatten().filter(|profile| **profile != NO_PROFILE) {
                *profiles.counts.get_mut(*profile as usize) -= 1;
            }
        }

        let mut assigning = Assigning::of(contents, profiles);
        for (id, profile) in self.large.iter() {
            assigning.set(contents.place_of(id)?.ok_or_else(|| unreadable("a policy is missing"))?, *profile);
        }
        for number in new_parts {
            for doc in contents.docs_of_kind(number, Kind::Resource) {
                if !assigning.profiles.is_large((number, doc)) {
                    assigning.assign((number, doc))?;
                }
            }
        }
        for id in outgrown {
            contents.place_of(id)?.map_or(Ok(()), |place| assigning.promote(place))?;
        }
        Ok(assigning.finish())
    }
}

impl<'a> Assigning<'a> {
    fn of(contents: &'a Contents, profiles: Profiles) -> Self {
        Self { contents, profiles, parted: HashMap::default(), changed_large: Vec::new() }
    }

    fn finish(self) -> Profiles {
        let Self { mut profiles, changed_large, .. } = self;
        profiles.end = profiles.catalogue.count();
        if !changed_large.is_empty() {
            profiles.baselines = Arc::new(profiles.baselines.without(&changed_large));
        }
        profiles
    }

    fn set(&mut self, place: Place, profile: ProfileId) {
        let old = self.profiles.of(place);
        if old == profile {
            return;
        }
        *Arc::make_mut(&mut self.profiles.parts[place.0]).profiles.get_mut(place.1 as usize) = profile;
        if old != NO_PROFILE {
            *self.profiles.counts.get_mut(old as usize) -= 1;
        }
        if profile != NO_PROFILE {
            *self.profiles.counts.get_mut(profile as usize) += 1;
        }
    }

    /// Takes the profile from a replaced document. A large policy stays one, unless it is deleted.
    fn carry_over(&mut self, moved: &Moved) -> Result<()> {
        let Some(from) = moved.from else { return Ok(()) };
        let profile = self.profiles.of(from);
        self.set(from, NO_PROFILE);
        if !self.profiles.catalogue.is_large(profile) {
            return Ok(());
        }
        if self.contents.part(moved.to.0).is_deleted(moved.to.1) {
            Arc::make_mut(&mut self.profiles.large).remove(&self.contents.id_at(from)?);
            self.changed_large.push(profile);
        } else {
            self.set(moved.to, profile);
        }
        Ok(())
    }

    /// Gives a resource, and each small policy above it, a profile of its own. Returns them, nearest first.
    fn mark_large(&mut self, place: Place) -> Result<Vec<Place>> {
        let mut marked = Vec::new();
        let mut next = Some(place);
        while let Some(place) = next.filter(|place| !self.profiles.is_large(*place)) {
            let id = self.contents.id_at(place)?;
            let profile = self.profiles.catalogue.large(&id);
            Arc::make_mut(&mut self.profiles.large).insert(id, profile);
            self.set(place, profile);
            marked.push(place);
            next = self.contents.parent(place)?;
        }
        Ok(marked)
    }

    /// Makes a policy large, and gives new profiles to the small resources that this bears on.
    fn promote(&mut self, place: Place) -> Result<()> {
        let mut waiting = self.mark_large(place)?;
        for &place in waiting.clone().iter().rev() {
            self.assign(place)?;
        }
        while let Some(policy) = waiting.pop() {
            for child in self.contents.children(policy)? {
                if !self.profiles.is_large(child) {
                    self.assign(child)?;
                    waiting.push(child);
                }
            }
        }
        Ok(())
    }

    fn assign_with_all_beneath(&mut self, place: Place) -> Result<()> {
        if self.profiles.is_large(place) {
            return self.assign(place);
        }
        let Some(beneath) = self.contents.descend(&[place], SMALL_POLICY)? else { return self.promote(place) };
        [place].into_iter().chain(beneath).try_for_each(|place| self.assign(place))
    }

    /// Works out one resource's profile, from its own terms and those of the small policies above it.
    fn assign(&mut self, place: Place) -> Result<()> {
        if self.profiles.is_large(place) {
            return self.assign_large(place);
        }
        let mut small: SmallVec<[Place; 4]> = SmallVec::new();
        let mut next = Some(place);
        while let Some(link) = next.filter(|link| !self.profiles.is_large(*link)) {
            next = self.contents.parent(link)?;
            let governs_itself = next.is_none() && self.contents.access_at(link)?.governed_by.is_some();
            if governs_itself || small.len() > SMALL_POLICY {
                return self.promote(link);
            }
            small.push(link);
        }

        let mut profile = next.map_or(NO_PROFILE, |large| self.profiles.of(large));
        for &link in small.iter().rev() {
            let key = (link.0, self.contents.part(link.0).access_key(link.1).terms);
            if !self.parted.contains_key(&key) {
                self.parted.insert(key, self.profiles.catalogue.part(self.contents.access_at(link)?, self.profiles.at));
            }
            let parted = &self.parted[&key];
            profile = self.profiles.catalogue.shared(profile, parted.terms);
            for person in &parted.personal {
                let mut personal = self.profiles.parts[place.0].personal.write();
                let docs = personal.entry(person.clone()).or_default();
                if let Err(at) = docs.binary_search(&place.1) {
                    docs.insert(at, place.1);
                }
            }
        }
        self.set(place, profile);
        Ok(())
    }

    fn assign_large(&mut self, place: Place) -> Result<()> {
        let policy = self.contents.parent(place)?;
        if let Some(policy) = policy {
            self.promote(policy)?;
        }
        let profile = self.profiles.of(place);
        let above = policy.map_or(NO_PROFILE, |policy| self.profiles.of(policy));
        self.profiles.catalogue.place_large(profile, above, self.contents.access_at(place)?);
        self.changed_large.push(profile);
        Ok(())
    }
}
