//! Finding all that lies beneath a policy.

use foldhash::{HashMap, HashSet};

use super::contents::Contents;
use super::documents::record::Kind;
use super::documents::tag::Tag;
use super::parts::part::Place;
use crate::model::{ResourceId, Result};

/// Asking one resource what it governs costs about as much as asking this many what governs them.
const CLIMBS_PER_DESCENT: usize = 100;

impl Contents {
    /// The resources that the one at `place` governs directly, but for itself.
    pub(super) fn children(&self, place: Place) -> Result<Vec<Place>> {
        self.places(Tag::Under(&self.id_at(place)?))
    }

    /// The resources beneath `roots` at any depth, unless there are more than `most`.
    pub(super) fn descend(&self, roots: &[Place], most: usize) -> Result<Option<Vec<Place>>> {
        let mut asked: HashSet<Place> = roots.iter().copied().collect();
        let mut waiting = Vec::from_iter(asked.iter().copied());
        let mut found = Vec::new();
        while let Some(policy) = waiting.pop() {
            let children = self.children(policy)?;
            if found.len() + children.len() > most {
                return Ok(None);
            }
            waiting.extend(children.iter().filter(|child| asked.insert(**child)));
            found.extend(children);
        }
        Ok(Some(found))
    }

    /// How many resources are beneath a policy at any depth, unless there are more than `most`.
    #[cfg(feature = "engines")]
    pub fn count_beneath(&self, policy: &ResourceId, most: usize) -> Result<Option<usize>> {
        let Some(place) = self.place_of(policy)? else { return Ok(Some(0)) };
        Ok(self.descend(&[place], most)?.map(|places| places.len()))
    }

    /// The resources beneath a policy at any depth, unless there are more than `most`. Those that are `left_out` do not
    /// count, and nor does what is beneath them.
    #[cfg(feature = "engines")]
    pub fn few_beneath(
        &self,
        policy: &ResourceId,
        most: usize,
        left_out: &dyn Fn(&ResourceId) -> bool,
    ) -> Result<Option<Vec<ResourceId>>> {
        let mut found: Vec<ResourceId> = Vec::new();
        let mut children = self.places(Tag::Under(policy))?;
        let mut asked = 0;
        loop {
            for child in children {
                let id = self.id_at(child)?;
                if !left_out(&id) {
                    found.push(id);
                }
                if found.len() > most {
                    return Ok(None);
                }
            }
            let Some(next) = found.get(asked) else { return Ok(Some(found)) };
            children = self.places(Tag::Under(next))?;
            asked += 1;
        }
    }

    /// The policy of the resource at `place`, unless it has none or governs itself.
    pub(super) fn parent(&self, place: Place) -> Result<Option<Place>> {
        let Some(policy) = self.access_at(place)?.governed_by else { return Ok(None) };
        Ok(self.place_above(place, policy)?.filter(|above| *above != place))
    }

    /// The resources beneath `roots` at any depth, in order.
    pub(super) fn places_beneath(&self, roots: &[&ResourceId]) -> Result<Vec<Place>> {
        let mut starts = Vec::new();
        for root in roots {
            starts.extend(self.place_of(root)?);
        }
        if let Some(mut few) = self.descend(&starts, 256 + self.size() / CLIMBS_PER_DESCENT)? {
            few.sort_unstable();
            return Ok(few);
        }
        // For each policy that has been asked about, whether it is a root or beneath one.
        let mut is_within: HashMap<Place, bool> = starts.iter().map(|start| (*start, true)).collect();
        let mut found = Vec::new();
        let mut climbed = Vec::new();
        for place in self.places_of_kind(Kind::Resource) {
            let mut above = self.parent(place)?;
            let answer = loop {
                let Some(policy) = above else { break false };
                if let Some(known) = is_within.get(&policy) {
                    break *known;
                }
                // Writes refuse cycles. This ends the climb in damaged data.
                is_within.insert(policy, false);
                climbed.push(policy);
                above = self.parent(policy)?;
            };
            is_within.extend(climbed.drain(..).map(|policy| (policy, answer)));
            if answer {
                found.push(place);
            }
        }
        Ok(found)
    }
}
