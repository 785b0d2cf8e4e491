//! The index at one revision, which never changes.

use std::str::FromStr;
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use tantivy::{DocId, Term};

use super::documents::{Body, FIELDS, Kind, Tag, caseless_prefix};
use super::segment::Segment;
use super::sights::SightCache;
use super::unreadable;
use crate::model::{Access, Agent, Description, Facts, Group, Model, ResourceId, Result, Stamp, hash_of};

/// A document: the number of its segment in the snapshot, and its id there.
pub(super) type Place = (usize, DocId);

pub(crate) struct Snapshot {
    pub stamp: Stamp,
    model: Model,
    /// Largest first, where most lookups end.
    pub(super) segments: Vec<Arc<Segment>>,
    rule_groups: OnceLock<Vec<(Agent, Group)>>,
    /// The resources that govern another.
    pub(super) policies: OnceLock<HashMap<Place, ResourceId>>,
    pub(super) sights: SightCache,
}

#[inline]
fn locate(segments: &[Arc<Segment>], kind: Kind, name: &str, hash: u64) -> Result<Option<(Place, u32)>> {
    for (number, segment) in segments.iter().enumerate() {
        if let Some((doc, class)) = segment.find(kind, name, hash)? {
            return Ok(Some(((number, doc), class)));
        }
    }
    Ok(None)
}

#[inline]
fn body<'a>(segments: &'a [Arc<Segment>], kind: Kind, name: &str, hash: u64) -> Result<Option<&'a Body>> {
    locate(segments, kind, name, hash)?.map(|((number, doc), class)| segments[number].body(doc, class)).transpose()
}

fn misfiled<T>() -> Result<T> {
    Err(unreadable("a document is of the wrong kind"))
}

impl Snapshot {
    pub(super) fn open(
        found: impl Iterator<Item = tantivy::Segment>,
        stamp: Stamp,
        previous: Option<&Self>,
    ) -> Result<Self> {
        let mut segments = Vec::new();
        for segment in found.filter(|segment| segment.meta().num_docs() > 0) {
            let mut known = previous.iter().flat_map(|previous| &previous.segments);
            segments.push(match known.find(|known| known.reader.segment_id() == segment.id()) {
                Some(same) if same.reader.delete_opstamp() == segment.meta().delete_opstamp() => Arc::clone(same),
                earlier => Arc::new(Segment::open(&segment, earlier.map(Arc::as_ref))?),
            });
        }
        segments.sort_by_key(|segment| std::cmp::Reverse(segment.reader.num_docs()));
        let Some(Body::Model(model)) = body(&segments, Kind::Model, "", hash_of(""))? else {
            return Err(unreadable("it holds no model"));
        };
        let (model, rule_groups, policies) = (model.clone(), OnceLock::new(), OnceLock::new());
        Ok(Self { stamp, model, segments, rule_groups, policies, sights: SightCache::default() })
    }

    /// Reads into memory now what checks would otherwise read as they need it.
    pub fn warm(&self) -> Result<()> {
        for segment in &self.segments {
            segment.load_keys()?;
            segment.load_floors();
            segment.reader.doc_ids_alive().try_for_each(|doc| segment.body(doc, segment.class(doc)).map(drop))?;
        }
        Ok(())
    }

    /// How many documents there are: resources, groups, members and the model.
    pub fn document_count(&self) -> u64 {
        self.segments.iter().map(|segment| u64::from(segment.reader.num_docs())).sum()
    }

    /// A hint that `id` is about to be looked up. It changes no answer.
    #[inline]
    pub fn prefetch(&self, id: &str) {
        let hash = hash_of(id);
        self.segments.iter().for_each(|segment| segment.prefetch(hash));
    }

    /// The access of the resource whose stored spelling is `id`.
    #[inline]
    pub fn access_by_text(&self, id: &str) -> Result<Option<Access<'_>>> {
        self.hashed_access(id, hash_of(id))
    }

    #[inline]
    fn hashed_access(&self, id: &str, hash: u64) -> Result<Option<Access<'_>>> {
        match body(&self.segments, Kind::Resource, id, hash)? {
            Some(Body::Access(access)) => Ok(Some(access.get())),
            Some(_) => misfiled(),
            None => Ok(None),
        }
    }

    /// The place and class of the resource whose stored spelling is `id`.
    #[inline]
    pub(super) fn locate_resource(&self, id: &str) -> Result<Option<(Place, u32)>> {
        locate(&self.segments, Kind::Resource, id, hash_of(id))
    }

    pub(super) fn place_of(&self, id: &ResourceId) -> Result<Option<Place>> {
        Ok(self.locate_resource(id.as_str())?.map(|(place, _)| place))
    }

    pub(super) fn description_at(&self, (number, doc): Place) -> Result<Description> {
        serde_json::from_slice(&self.segments[number].stored_bytes(doc, FIELDS.description)?).map_err(unreadable)
    }

    pub(super) fn places(&self, tag: Tag<'_>) -> Result<Vec<Place>> {
        let (term, mut places) = (tag.term(), Vec::new());
        for (number, segment) in self.segments.iter().enumerate() {
            places.extend(segment.live(&segment.tags, &term)?.map(|doc| (number, doc)));
        }
        Ok(places)
    }

    /// The names of those documents at `places` that are of one kind, sorted.
    pub(super) fn names_at<T: FromStr + Ord>(&self, places: &[Place], kind: Kind) -> Result<Vec<T>> {
        let mut names = Vec::new();
        for (number, segment) in self.segments.iter().enumerate() {
            let mut ranks: Vec<u64> =
                places.iter().filter(|place| place.0 == number).map(|place| segment.rank(place.1)).collect();
            ranks.sort_unstable();
            for (_, name) in segment.keys_at(&ranks)?.into_iter().filter(|(found, _)| *found == kind as u8) {
                names.push(name.parse().map_err(|_| unreadable("a key is malformed"))?);
            }
        }
        names.sort();
        Ok(names)
    }

    /// Whether any document has the tag.
    pub fn has(&self, tag: Tag<'_>) -> Result<bool> {
        let term = tag.term();
        for segment in &self.segments {
            if segment.live(&segment.tags, &term)?.next().is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The resources with a tag, sorted.
    pub fn resources(&self, tag: Tag<'_>) -> Result<Vec<ResourceId>> {
        self.names_at(&self.places(tag)?, Kind::Resource)
    }

    /// The stored groups with a tag, sorted.
    pub fn groups(&self, tag: Tag<'_>) -> Result<Vec<Agent>> {
        self.names_at(&self.places(tag)?, Kind::Group)
    }

    /// The rest of each tag that begins with `prefix` and that a live document has, with repeats.
    pub(super) fn tags_after(&self, prefix: &[u8]) -> Result<Vec<String>> {
        let mut found = Vec::new();
        for segment in &self.segments {
            let mut stream = segment.tags.terms().range().ge(prefix).into_stream().map_err(unreadable)?;
            while let Some(rest) = stream.next().and_then(|(tag, _)| tag.strip_prefix(prefix)) {
                let term = Term::from_field_bytes(FIELDS.tag, &[prefix, rest].concat());
                if segment.live(&segment.tags, &term)?.next().is_some() {
                    found.push(String::from_utf8_lossy(rest).into_owned());
                }
            }
        }
        Ok(found)
    }

    /// The agents known to the store that are spelled like `agent`, in any letter case.
    pub fn spellings(&self, agent: &Agent) -> Result<Vec<String>> {
        self.tags_after(caseless_prefix(agent).as_bytes())
    }
}

impl Facts for Snapshot {
    fn model(&self) -> &Model {
        &self.model
    }

    #[inline]
    fn access(&self, id: &ResourceId) -> Result<Option<Access<'_>>> {
        self.hashed_access(id.as_str(), id.text_hash())
    }

    fn description(&self, id: &ResourceId) -> Result<Option<Description>> {
        self.place_of(id)?.map(|place| self.description_at(place)).transpose()
    }

    fn group(&self, name: &Agent) -> Result<Option<&Group>> {
        match body(&self.segments, Kind::Group, name.as_str(), name.text_hash())? {
            Some(Body::Group(group)) => Ok(Some(group)),
            Some(_) => misfiled(),
            None => Ok(None),
        }
    }

    fn groups_of(&self, member: &Agent) -> Result<&[Agent]> {
        match body(&self.segments, Kind::Member, member.as_str(), member.text_hash())? {
            Some(Body::Groups(groups)) => Ok(groups),
            Some(_) => misfiled(),
            None => Ok(&[]),
        }
    }

    fn members(&self, group: &Agent) -> Result<Vec<Agent>> {
        self.names_at(&self.places(Tag::MemberOf(group))?, Kind::Member)
    }

    fn rule_groups(&self) -> Result<&[(Agent, Group)]> {
        if let Some(groups) = self.rule_groups.get() {
            return Ok(groups);
        }
        let with_rules = |name: Agent| self.group(&name)?.map_or_else(misfiled, |group| Ok((name, group.clone())));
        let groups = self.groups(Tag::RuleGroup)?.into_iter().map(with_rules).collect::<Result<_>>()?;
        Ok(self.rule_groups.get_or_init(|| groups))
    }
}
