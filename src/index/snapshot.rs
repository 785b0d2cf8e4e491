//! The index at one point of the journal, which never changes.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arc_swap::ArcSwapOption;
use parking_lot::Mutex;

use super::contents::Contents;
use super::documents::analysis::Analysis;
use super::documents::record::Update;
use super::errors::unreadable;
use super::parts::part::Part;
use super::profiles::Profiles;
use crate::model::{
    Access, Agent, Description, Facts, Group, Instant, JournalPosition, Memberships, Model, ResourceId, Result, Stamp,
};

pub(crate) struct Snapshot {
    pub stamp: Stamp,
    pub position: JournalPosition,
    contents: Contents,
    /// Built when a search first needs them, and from then on handed from each snapshot to the next.
    profiles: ArcSwapOption<Profiles>,
    building_profiles: Mutex<()>,
    /// Whether this snapshot or one that it came from has been asked for its profiles.
    wants_profiles: Arc<AtomicBool>,
}

impl Snapshot {
    pub(super) fn of(contents: Contents, stamp: Stamp, position: JournalPosition) -> Self {
        let profiles = ArcSwapOption::empty();
        Self { stamp, position, contents, profiles, building_profiles: Mutex::new(()), wants_profiles: Arc::default() }
    }

    /// Makes `next` the one that follows this, with profiles if they are wanted.
    fn hand_on(&self, next: Self, carry_over: impl FnOnce(&Profiles, &Contents) -> Result<Profiles>) -> Result<Self> {
        let profiles = match self.profiles.load_full() {
            Some(profiles) => Some(carry_over(&profiles, &next.contents)?),
            // A reader may be building those of a snapshot that has already been followed by this one.
            None if self.wants_profiles.load(Relaxed) => Some(Profiles::build(&next.contents, Instant::now())?),
            None => None,
        };
        next.profiles.store(profiles.map(Arc::new));
        Ok(Self { wants_profiles: Arc::clone(&self.wants_profiles), ..next })
    }

    /// The next snapshot, with some updates held in memory. This must be the latest.
    pub fn with(&self, updates: Vec<Update>, stamp: Stamp, position: JournalPosition) -> Result<Self> {
        if !self.contents.recent.is_latest() {
            return Err(unreadable("it holds a change that was given up"));
        }
        let mut contents = self.contents.clone();
        let moves = updates.into_iter().map(|update| contents.apply(Arc::new(update))).collect::<Result<Vec<_>>>()?;
        let next = Self::of(contents, stamp, position);
        self.hand_on(next, |profiles, contents| profiles.after(&self.contents, contents, &moves))
    }

    /// The same as this, on the segments of `folded`, into which the recent changes of `earlier` have gone.
    /// `outgrown` comes from [`outgrown_policies`](Self::outgrown_policies).
    pub fn on_segments_of(&self, folded: &Self, earlier: &Self, outgrown: &[ResourceId]) -> Result<Self> {
        let mut contents = folded.contents.clone();
        for update in self.contents.recent.updates_from(earlier.contents.recent.end()) {
            contents.apply(Arc::clone(update))?;
        }
        let next = Self::of(contents, self.stamp, self.position);
        self.hand_on(next, |profiles, contents| profiles.rearranged(&self.contents, contents, outgrown))
    }

    /// Takes the place of `earlier`, with which it need have nothing in common, and is as ready for searches.
    pub fn in_place_of(self, earlier: &Self) -> Result<Self> {
        earlier.hand_on(self, |_, contents| Profiles::build(contents, Instant::now()))
    }

    /// The small policies that the recent changes have made large.
    pub fn outgrown_policies(&self) -> Result<Vec<ResourceId>> {
        self.profiles.load_full().map_or(Ok(Vec::new()), |profiles| profiles.outgrown(&self.contents))
    }

    /// How much is held in memory and is not yet in a segment. A work with two files weighs about 1,600.
    pub fn recent_weight(&self) -> usize {
        self.contents.recent.weight
    }

    pub fn analysis(&self) -> &Analysis {
        &self.contents.analysis
    }

    /// Whether its words are indexed as its model says. If not, it must serve no search.
    pub fn suits_its_model(&self) -> bool {
        *self.analysis() == Analysis::of(self.model())
    }

    pub fn is_warm(&self) -> bool {
        self.profiles.load().is_some()
    }

    /// Reads into memory now what checks would otherwise read as they need it.
    pub fn warm_segments(&self) -> Result<()> {
        self.contents.segments.iter().try_for_each(|segment| segment.warm())
    }

    /// Does now what the first check and the first search would otherwise have to.
    pub fn warm(&self) -> Result<()> {
        self.profiles_at(Instant::now()).map(drop)
    }

    pub(super) fn profiles_at(&self, now: Instant) -> Result<Arc<Profiles>> {
        let profiles = match self.profiles.load_full() {
            Some(profiles) => profiles,
            None => self.build_profiles()?,
        };
        if profiles.steady.contains(now) {
            return Ok(profiles);
        }
        let moved = Arc::new(profiles.moved_to(&self.contents, now)?);
        let has_arrived = profiles.at < now && now <= Instant::now();
        if has_arrived {
            self.profiles.store(Some(Arc::clone(&moved)));
        }
        Ok(moved)
    }

    fn build_profiles(&self) -> Result<Arc<Profiles>> {
        let _one_at_a_time = self.building_profiles.lock();
        if let Some(profiles) = self.profiles.load_full() {
            return Ok(profiles);
        }
        let profiles = Arc::new(Profiles::build(&self.contents, Instant::now())?);
        self.profiles.store(Some(Arc::clone(&profiles)));
        self.wants_profiles.store(true, Relaxed);
        Ok(profiles)
    }
}

impl Deref for Snapshot {
    type Target = Contents;

    #[inline]
    fn deref(&self) -> &Contents {
        &self.contents
    }
}

impl Facts for Snapshot {
    fn model(&self) -> &Model {
        self.contents.model()
    }

    #[inline]
    fn access(&self, id: &ResourceId) -> Result<Option<Access<'_>>> {
        self.contents.access(id)
    }

    fn description(&self, id: &ResourceId) -> Result<Option<Description>> {
        self.contents.description(id)
    }

    fn group(&self, name: &Agent) -> Result<Option<&Group>> {
        self.contents.group(name)
    }

    #[inline]
    fn memberships(&self, member: &Agent) -> Result<&Memberships> {
        self.contents.memberships(member)
    }

    fn members(&self, group: &Agent) -> Result<Vec<Agent>> {
        self.contents.members(group)
    }

    fn rule_groups(&self) -> Result<&[(Agent, Group)]> {
        self.contents.rule_groups()
    }
}
