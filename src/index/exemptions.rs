//! The resources whose restrictions an exemption lists.
//!
//! An exemption names a restriction by its holder's id. So such a holder cannot be decided by a chain with no id, nor
//! together with others that have the same terms.

use foldhash::HashMap;

use super::contents::Contents;
use super::documents::tag::Tag;
use super::parts::part::Place;
use crate::model::{ResourceId, Result};

/// Up to so many resources are each asked whether they are listed. For more, every exemption is read.
const FEW: usize = 256;

/// The id of each listed holder, by its document.
pub(super) type ListedHolders<'a> = HashMap<Place, &'a ResourceId>;

impl Contents {
    fn holders_listed_at(&self, exempting: Vec<Place>) -> Result<ListedHolders<'_>> {
        let mut holders = HashMap::default();
        for place in exempting {
            for listed in self.access_at(place)?.roles.iter().flat_map(|role| role.despite.iter()) {
                holders.extend(self.place_of(&listed.resource)?.map(|holder| (holder, &listed.resource)));
            }
        }
        Ok(holders)
    }

    pub(super) fn listed_holders(&self) -> Result<ListedHolders<'_>> {
        self.holders_listed_at(self.places(Tag::Exempting)?)
    }

    /// The listed holders among `places`, and perhaps others.
    pub(super) fn listed_holders_among(
        &self,
        places: impl ExactSizeIterator<Item = Place>,
    ) -> Result<ListedHolders<'_>> {
        if places.len() > FEW {
            return self.listed_holders();
        }
        let mut exempting = Vec::new();
        for place in places {
            if !self.access_at(place)?.restrictions.is_empty() {
                exempting.extend(self.places(Tag::Lists(&self.id_at(place)?))?);
            }
        }
        self.holders_listed_at(exempting)
    }
}
