//! The resources for which, for some agents, no profile answers.

use super::assignment::Profiles;
use crate::index::contents::Contents;
use crate::index::parts::part::Place;
use crate::model::{Agent, Result};

impl Profiles {
    /// The small resources with a restriction from which a large policy may exempt these agents, and all beneath them.
    pub(super) fn exempted_from_above<'a>(
        &self,
        contents: &Contents,
        agents: impl Iterator<Item = &'a Agent>,
    ) -> Result<Vec<Place>> {
        let mut holders = Vec::new();
        for id in self.catalogue.listed_for(agents) {
            holders.extend(contents.place_of(&id)?.filter(|place| !self.is_large(*place)));
        }
        let beneath = contents.descend(&holders, usize::MAX)?;
        Ok(holders.into_iter().chain(beneath.into_iter().flatten()).collect())
    }

    /// The live documents whose profiles leave out something that bears on these agents, in order.
    pub(super) fn exceptions(&self, contents: &Contents, agents: &[&Agent]) -> Result<Vec<Place>> {
        let mut places = self.exempted_from_above(contents, agents.iter().copied())?;
        for (number, part) in self.parts.iter().enumerate() {
            let by_agent = part.personal.read();
            let naming = agents.iter().filter_map(|agent| by_agent.get(*agent)).flatten().map(|doc| (number, *doc));
            places.extend(naming.filter(|place| place.1 < contents.part(number).end() && contents.is_live(*place)));
        }
        places.sort_unstable();
        places.dedup();
        Ok(places)
    }
}
