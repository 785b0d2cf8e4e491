//! Whole records of one revision, for export.

use std::collections::BTreeMap;
use std::sync::Arc;

use oxrdf::Triple;

use super::history::History;
use super::storage::Version;
use crate::graph::{edit_triples, revision_triples};
use crate::index::Tag;
use crate::model::{Agent, Error, Facts, Group, Model, Period, Progress, Resource, ResourceId, Result};

/// All that a store held at one revision, whatever is written meanwhile. Each list is sorted.
pub(crate) struct Records<'a> {
    version: Arc<Version>,
    progress: &'a Progress,
    pub revision: u64,
    pub model: Model,
    /// Each group with its members, and their dates.
    pub groups: BTreeMap<Agent, (Group, Vec<(Agent, Period)>)>,
    ids: Vec<ResourceId>,
}

impl<'a> Records<'a> {
    pub(super) fn of(version: Arc<Version>, progress: &'a Progress) -> Result<Self> {
        let snapshot = &version.snapshot;
        let mut groups = BTreeMap::new();
        for name in snapshot.groups(Tag::Group)? {
            let members = snapshot.dated_members(&name)?;
            groups.extend(snapshot.group(&name)?.map(|group| (name, (group.clone(), members))));
        }
        let ids = snapshot.resources_after("", usize::MAX)?;
        Ok(Self { revision: snapshot.stamp.revision, model: snapshot.model().clone(), groups, ids, version, progress })
    }

    /// `stage` names the work in reports of progress.
    pub fn resources(&self, stage: &'static str) -> impl Iterator<Item = Result<Resource>> {
        let read = |id| self.version.snapshot.resource(id)?.ok_or_else(|| Error::unknown_resource(id));
        self.progress.track(stage, self.ids.iter()).map(read)
    }

    /// Passes on the triples of each revision and then of each of its edits, oldest first.
    pub fn each_of_history(&self, mut take: impl FnMut(&[Triple]) -> Result<()>) -> Result<()> {
        let history = History::of(&self.version);
        for number in history.first_listed()..=self.revision {
            let revision = history.revision(number)?;
            take(&revision_triples(&revision))?;
            for (place, edit) in (1..).zip(self.progress.track("exporting history", history.edits(&revision))) {
                take(&edit_triples(number, place, &edit?)?)?;
            }
        }
        Ok(())
    }
}
