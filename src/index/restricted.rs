//! Finding the restrictions that someone may fail, without reading those that they are sure to pass.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::contents::Contents;
use super::documents::record::Kind;
use super::documents::tag::{ADMISSION, Tag, admission};
use super::errors::unreadable;
use super::parts::part::{Dictionary, Place, terms_with_prefix};
use crate::model::{Agent, Facts, ResourceId, Restriction, Result};

impl Contents {
    /// The resources beneath `policies` with a restriction that bars one of `agents`, or that `could_stop` them.
    ///
    /// `could_stop` is asked once for each [`Tag::Admission`], however many restrictions share it.
    pub fn restricted_beneath<'a>(
        &self,
        policies: &[&ResourceId],
        agents: impl Iterator<Item = &'a Agent>,
        could_stop: impl Fn(&Restriction) -> bool,
    ) -> Result<Vec<ResourceId>> {
        let mut tags = BTreeSet::new();
        for number in 0..self.part_count() {
            tags.extend(terms_with_prefix(self.part(number), Dictionary::Tags, &[ADMISSION])?);
        }
        let mut restricted = Vec::new();
        for tag in tags {
            if could_stop(&admission(&tag[1..]).ok_or_else(|| unreadable("a tag is malformed"))?) {
                restricted.extend(self.tagged(&tag)?);
            }
        }
        for (name, _) in self.model().object_policies().filter(|(_, policy)| could_stop(policy)) {
            restricted.extend(self.places(Tag::Attaches(name))?);
        }
        for agent in agents {
            restricted.extend(self.places(Tag::Bars(agent))?);
        }

        let mut roots = HashSet::default();
        for policy in policies {
            roots.extend(self.place_of(policy)?);
        }
        let mut beneath = Vec::new();
        for place in restricted {
            if self.is_beneath(place, &roots)? {
                beneath.push(place);
            }
        }
        self.names_at(&beneath, Kind::Resource)
    }

    fn is_beneath(&self, mut place: Place, roots: &HashSet<Place>) -> Result<bool> {
        // Writes refuse cycles. The count ends the climb in damaged data.
        for _ in 0..self.size() {
            let Some(policy) = self.parent(place)? else { break };
            if roots.contains(&policy) {
                return Ok(true);
            }
            place = policy;
        }
        Ok(false)
    }
}
