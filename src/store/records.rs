//! Whole records of one revision, for import and export.

use std::collections::BTreeMap;

use std::thread;

use oxrdf::Triple;

use super::RoleStore;
use super::read::resource_at;
use crate::graph::{edit_triples, revision_triples};

use crate::model::{Agent, Error, Group, Model, Resource, ResourceId, Result, Subject};

/// A write waits while each thread reads so many resources, and no longer.
const RESOURCES_A_THREAD: usize = 128;
const MOST_THREADS: usize = 8;

/// All that a store held at one revision, whatever is written meanwhile. Each list is sorted.
pub(crate) struct Records<'a> {
    store: &'a RoleStore,
    pub revision: u64,
    pub model: Model,
    /// Each group with its members.
    pub groups: BTreeMap<Agent, (Group, Vec<Agent>)>,
    ids: Vec<ResourceId>,
}

impl Records<'_> {
    /// `stage` names the work in reports of progress.
    pub fn resources(&self, stage: &'static str) -> impl Iterator<Item = Result<Resource>> {
        let at_once = RESOURCES_A_THREAD * thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS);
        let batches = self.ids.chunks(at_once).zip((0..).step_by(at_once));
        batches.flat_map(move |(ids, done)| {
            if done > 0 {
                self.store.progress.report(stage, done, Some(self.ids.len() as u64));
            }
            self.read(ids).map_or_else(|error| vec![Err(error)], |resources| resources.into_iter().map(Ok).collect())
        })
    }

    /// Passes on the triples of each revision and then of each of its edits, oldest first. No write alters them.
    pub fn each_of_history(&self, mut take: impl FnMut(&[Triple]) -> Result<()>) -> Result<()> {
        let graph = self.store.graph()?;
        for number in 0..=self.revision {
            let revision = graph.revision(number)?;
            take(&revision_triples(&revision))?;
            for (place, edit) in (1..).zip(self.store.progress.track("exporting history", graph.edits(&revision))) {
                take(&edit_triples(number, place, &edit?)?)?;
            }
        }
        Ok(())
    }

    fn read(&self, ids: &[ResourceId]) -> Result<Vec<Resource>> {
        let graph = self.store.graph()?;
        let _no_writes = self.store.index.lock();
        let has_moved_on = graph.head()?.revision > self.revision;
        let as_it_was = |id: &ResourceId| {
            let is_later = |(revision, _): (u64, u64)| revision > self.revision;
            if has_moved_on && graph.edits_about(&Subject::Resource(id.clone()))?.into_iter().any(is_later) {
                return resource_at(graph, id, self.revision, &self.model);
            }
            graph.resource(id)
        };
        let read =
            |ids: &[ResourceId]| ids.iter().filter_map(|id| as_it_was(id).transpose()).collect::<Result<Vec<_>>>();
        // Each term of each triple is a lookup of its own, which is nearly all that an export costs.
        thread::scope(|scope| {
            let start = |ids| thread::Builder::new().spawn_scoped(scope, move || read(ids));
            let (readers, mut resources) = (Vec::from_iter(ids.chunks(RESOURCES_A_THREAD).map(start)), Vec::new());
            for reader in readers {
                let reader = reader.map_err(|error| Error::io("start reading", error))?;
                resources.extend(reader.join().map_err(|_| Error::io("read the graph", "its reader stopped"))??);
            }
            Ok(resources)
        })
    }
}

impl RoleStore {
    /// The latest revision. Writes wait while its groups and ids are listed.
    pub(crate) fn records(&self) -> Result<Records<'_>> {
        let (graph, mut groups) = (self.graph()?, BTreeMap::new());
        let _no_writes = self.index.lock();
        for name in graph.group_names()? {
            let members = graph.members(Some(&name))?;
            groups.extend(graph.group(&name)?.map(|group| (name, (group, members))));
        }
        let (revision, model, ids) = (graph.head()?.revision, graph.model()?, graph.resource_ids()?);
        Ok(Records { store: self, revision, model, groups, ids })
    }
}
