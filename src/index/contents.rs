//! The documents of the index at one revision: finding them by name and by tag.

use std::ops::ControlFlow;
use std::str::FromStr;
use std::sync::{Arc, OnceLock};

use foldhash::HashSet;
use tantivy::DocId;

use super::documents::analysis::Analysis;
use super::documents::record::{Kind, Record, Update};
use super::documents::tag::{DATE_BOUNDARY, Tag, date_boundary};
use super::errors::unreadable;
use super::parts::part::{Dictionary, Part, Place};
use super::parts::recent::Recent;
use super::parts::segment::Segment;
use crate::decide::Chain;
use crate::model::{
    Access, Agent, Description, Facts, Group, Instant, Memberships, Model, Period, ResourceId, Result, hash_of,
};

/// Cloning it is cheap.
#[derive(Clone)]
pub(crate) struct Contents {
    model: Model,
    pub(super) analysis: Arc<Analysis>,
    /// Largest first, where most lookups end.
    pub(super) segments: Vec<Arc<Segment>>,
    /// The last part.
    pub(super) recent: Recent,
    /// The documents that a recent change has replaced or removed.
    replaced: Arc<HashSet<Place>>,
    rule_groups: Arc<OnceLock<Vec<(Agent, Group)>>>,
}

/// What one update did to the documents.
pub(super) struct Moved {
    pub from: Option<Place>,
    pub to: Place,
}

impl Contents {
    pub(super) fn of(mut segments: Vec<Arc<Segment>>, analysis: Arc<Analysis>) -> Result<Self> {
        segments.sort_by_key(|segment| std::cmp::Reverse(segment.meta().num_docs()));
        let mut model = None;
        for segment in &segments {
            if let Some(doc) = segment.find(Kind::Model, "", hash_of(""))? {
                model = Some(segment.model(doc)?);
            }
        }
        let model = model.ok_or_else(|| unreadable("it holds no model"))?;
        Ok(Self {
            model,
            analysis,
            segments,
            recent: Recent::default(),
            replaced: Arc::default(),
            rule_groups: Arc::default(),
        })
    }

    /// Adds an update to the recent changes.
    pub(super) fn apply(&mut self, update: Arc<Update>) -> Result<Moved> {
        let (kind, name) = update.record.key();
        let from = if update.replaces { self.find(kind, name, hash_of(name))? } else { None };
        if let Some(place) = from {
            Arc::make_mut(&mut self.replaced).insert(place);
        }
        match &update.record {
            Record::Model(model) => self.model = model.clone(),
            Record::Group(..) => self.rule_groups = Arc::default(),
            _ => {}
        }
        Ok(Moved { from, to: (self.segments.len(), self.recent.push(update, &self.analysis)) })
    }

    pub(super) fn part_count(&self) -> usize {
        self.segments.len() + 1
    }

    #[inline]
    pub(super) fn part(&self, number: usize) -> &dyn Part {
        match self.segments.get(number) {
            Some(segment) => &**segment,
            None => &self.recent,
        }
    }

    #[inline]
    fn is_replaced(&self, place: Place) -> bool {
        self.replaced.contains(&place)
    }

    pub(super) fn is_live(&self, place: Place) -> bool {
        !self.part(place.0).is_deleted(place.1) && !self.is_replaced(place)
    }

    /// The live document with this key. `hash` is that of `name`.
    #[inline]
    pub(super) fn find(&self, kind: Kind, name: &str, hash: u64) -> Result<Option<Place>> {
        for (number, segment) in self.segments.iter().enumerate() {
            if let Some(doc) = segment.find(kind, name, hash)?
                && !self.is_replaced((number, doc))
            {
                return Ok(Some((number, doc)));
            }
        }
        let place = self.recent.find(kind, name, hash).map(|doc| (self.segments.len(), doc));
        Ok(place.filter(|place| !self.is_replaced(*place)))
    }

    #[inline]
    pub(super) fn place_of(&self, id: &ResourceId) -> Result<Option<Place>> {
        self.find(Kind::Resource, id.as_str(), id.text_hash())
    }

    #[inline]
    pub(super) fn access_at(&self, (number, doc): Place) -> Result<Access<'_>> {
        match self.segments.get(number) {
            Some(segment) => segment.access(doc),
            None => self.recent.access(doc),
        }
    }

    pub(super) fn id_at(&self, (number, doc): Place) -> Result<ResourceId> {
        self.part(number).name(doc)?.parse().map_err(unreadable)
    }

    /// The document of `policy`, which is that of the resource at `place`.
    #[inline]
    pub(super) fn place_above(&self, (number, doc): Place, policy: &ResourceId) -> Result<Option<Place>> {
        let at_hand = self.segments.get(number).and_then(|segment| segment.policy_doc(doc));
        match at_hand {
            Some(doc) if !self.is_replaced((number, doc)) => Ok(Some((number, doc))),
            _ => self.place_of(policy),
        }
    }

    /// The chain of the resource at `place`, under the name `id`.
    #[inline]
    pub(super) fn chain_at<'a>(&'a self, mut place: Place, id: &'a ResourceId) -> Result<Chain<'a>> {
        Chain::climbing(&self.model, id, self.access_at(place)?, |policy| {
            let Some(above) = self.place_above(place, policy)? else { return Ok(None) };
            place = above;
            self.access_at(above).map(Some)
        })
    }

    /// Like [`Chain::of`], but quicker.
    #[inline]
    pub fn chain<'a>(&'a self, id: &'a ResourceId) -> Result<Option<Chain<'a>>> {
        self.place_of(id)?.map(|place| self.chain_at(place, id)).transpose()
    }

    /// A hint that `id` is about to be looked up. It changes no answer.
    #[inline]
    pub fn prefetch(&self, id: &ResourceId) {
        self.segments.iter().for_each(|segment| segment.prefetch(id.text_hash()));
    }

    /// The live documents of one kind in one part.
    pub(super) fn docs_of_kind(&self, number: usize, kind: Kind) -> impl Iterator<Item = DocId> {
        let part = self.part(number);
        let all = self.segments.get(number).map_or(0..part.end(), |segment| segment.range(kind));
        all.filter(move |doc| part.kind(*doc) == kind && self.is_live((number, *doc)))
    }

    pub(super) fn places_of_kind(&self, kind: Kind) -> impl Iterator<Item = Place> {
        (0..self.part_count()).flat_map(move |number| self.docs_of_kind(number, kind).map(move |doc| (number, doc)))
    }

    /// About how many documents there are.
    pub fn size(&self) -> usize {
        (0..self.part_count()).map(|number| self.part(number).end() as usize).sum()
    }

    /// The live documents that have a tag, in order.
    pub(super) fn tagged(&self, tag: &[u8]) -> Result<Vec<Place>> {
        let mut places = Vec::new();
        for number in 0..self.part_count() {
            let docs = self.part(number).docs(Dictionary::Tags, tag)?;
            places.extend(docs.into_iter().map(|doc| (number, doc)).filter(|place| self.is_live(*place)));
        }
        Ok(places)
    }

    pub(super) fn places(&self, tag: Tag<'_>) -> Result<Vec<Place>> {
        self.tagged(&tag.bytes())
    }

    /// The names of those documents at `places` that are of one kind, sorted.
    pub(super) fn names_at<T: FromStr + Ord>(&self, places: &[Place], kind: Kind) -> Result<Vec<T>> {
        let mut names = Vec::new();
        for number in 0..self.part_count() {
            let part = self.part(number);
            let here = places.iter().filter(|place| place.0 == number && part.kind(place.1) == kind);
            let mut docs: Vec<DocId> = here.map(|place| place.1).collect();
            docs.sort_unstable();
            docs.dedup();
            for name in part.names(&docs)? {
                names.push(name.parse().map_err(|_| unreadable("a key is malformed"))?);
            }
        }
        names.sort();
        Ok(names)
    }

    /// The instants from `first` on at which an assertion or a restriction begins or ends, or once did.
    /// `wanted` says whether to go on, in each part, past one.
    fn date_boundaries(&self, first: Instant, wanted: impl Fn(Instant) -> bool) -> Result<Vec<Instant>> {
        let mut found = Vec::new();
        for number in 0..self.part_count() {
            self.part(number).each_term(Dictionary::Tags, &Tag::DateBoundary(first).bytes(), &mut |tag| {
                let Some(at) = tag.strip_prefix(&[DATE_BOUNDARY]).and_then(date_boundary) else {
                    return ControlFlow::Break(());
                };
                found.push(at);
                if wanted(at) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })?;
        }
        found.sort_unstable();
        found.dedup();
        Ok(found)
    }

    /// The first instant after `now` at which any assertion or restriction may begin or end.
    pub fn next_date_boundary(&self, now: Instant) -> Result<Option<Instant>> {
        let first = Instant::from_unix_micros(now.unix_micros() + 1);
        Ok(self.date_boundaries(first, |_| false)?.into_iter().find(|at| *at > now))
    }

    /// A time from `now` on within which nothing begins or ends.
    pub(super) fn steady_from(&self, now: Instant) -> Result<Period> {
        Ok(Period { from: Some(now), until: self.next_date_boundary(now)? })
    }

    /// The documents whose terms may stand differently at two instants.
    pub(super) fn differing_between(&self, first: Instant, second: Instant) -> Result<Vec<Place>> {
        let earlier = first.min(second);
        let later = first.max(second);
        let mut places = Vec::new();
        for at in self.date_boundaries(earlier, |at| at < later)? {
            if earlier < at && at <= later {
                places.extend(self.places(Tag::DateBoundary(at))?);
            }
        }
        Ok(places)
    }
}

impl Facts for Contents {
    fn model(&self) -> &Model {
        &self.model
    }

    #[inline]
    fn access(&self, id: &ResourceId) -> Result<Option<Access<'_>>> {
        self.place_of(id)?.map(|place| self.access_at(place)).transpose()
    }

    fn description(&self, id: &ResourceId) -> Result<Option<Description>> {
        self.place_of(id)?.map(|(number, doc)| self.part(number).description(doc)).transpose()
    }

    fn group(&self, name: &Agent) -> Result<Option<&Group>> {
        let place = self.find(Kind::Group, name.as_str(), name.text_hash())?;
        place.map(|(number, doc)| self.part(number).group(doc)).transpose()
    }

    #[inline]
    fn memberships(&self, member: &Agent) -> Result<&Memberships> {
        match self.find(Kind::Member, member.as_str(), member.text_hash())? {
            Some((number, doc)) => self.part(number).memberships(doc),
            None => Ok(Memberships::none()),
        }
    }

    fn members(&self, group: &Agent) -> Result<Vec<Agent>> {
        self.names_at(&self.places(Tag::MemberOf(group))?, Kind::Member)
    }

    fn rule_groups(&self) -> Result<&[(Agent, Group)]> {
        if let Some(groups) = self.rule_groups.get() {
            return Ok(groups);
        }
        let mut groups = Vec::new();
        for name in self.names_at(&self.places(Tag::RuleGroup)?, Kind::Group)? {
            let group = self.group(&name)?.ok_or_else(|| unreadable("a group is missing"))?;
            groups.push((name, group.clone()));
        }
        Ok(self.rule_groups.get_or_init(|| groups))
    }
}
