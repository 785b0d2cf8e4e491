//! Bringing the graph level with the journal.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use parking_lot::{MappedRwLockReadGuard, RwLockReadGuard, RwLockWriteGuard};

use super::catch_up::{STEP_BYTES, STEP_THINGS};
use super::replay::{Earlier, Replay, Replayed};
use super::state::{Storage, Version};
use crate::graph::{Delta, Graph, GraphWriter};
use crate::journal::JournalFile;
use crate::model::{
    Agent, Error, Group, JournalPosition, Label, Memberships, Model, Resource, ResourceId, Result, TypeName,
};

impl Earlier for GraphWriter<'_> {
    fn model(&mut self) -> Result<Option<Model>> {
        self.without_new_resources().model()
    }

    fn resource(&mut self, id: &ResourceId) -> Result<Option<Resource>> {
        self.whole()?.resource(id)
    }

    fn group(&mut self, name: &Agent) -> Result<Option<Group>> {
        self.without_new_resources().group(name)
    }

    fn memberships(&mut self, member: &Agent) -> Result<Memberships> {
        self.without_new_resources().memberships(member)
    }

    /// The graph does not say which resources are items.
    fn of_kind(&mut self, _: &Label) -> Result<Vec<ResourceId>> {
        Ok(Vec::new())
    }

    fn using(&mut self, name: &TypeName) -> Result<(Vec<ResourceId>, Vec<Agent>)> {
        let graph = self.whole()?;
        Ok((graph.resources_using(name)?, graph.group_names()?))
    }
}

/// `graph` is the state before.
fn deltas<'a>(replayed: &'a Replayed, graph: &Graph) -> Result<Vec<Delta<'a>>> {
    let Replayed { model, resources, groups, members } = replayed;
    let mut deltas = Vec::from_iter(model.iter().map(|model| Delta::Model(model.old.as_ref(), &model.new)));
    deltas.extend(groups.iter().map(|(name, group)| Delta::Group(name, group.old.as_ref(), group.new.as_ref())));
    deltas.extend(members.iter().map(|(member, joined)| Delta::Memberships(member, &joined.old, &joined.new)));
    for agent in groups.keys().chain(members.keys()) {
        let is_member = match members.get(agent) {
            Some(joined) => !joined.new.is_empty(),
            None => !graph.memberships(agent)?.is_empty(),
        };
        let is_known = match groups.get(agent) {
            Some(group) => is_member || group.new.is_some(),
            None => is_member || graph.group(agent)?.is_some(),
        };
        deltas.push(Delta::Known(agent, is_known));
    }
    deltas.extend(
        resources.iter().map(|(_, resource)| Delta::Resource(resource.old.as_deref(), resource.new.as_deref())),
    );
    Ok(deltas)
}

impl Storage {
    /// The graph, and how much of `journal` it holds. One that is of another journal, or cannot be read, is emptied.
    fn open_graph<'a>(
        &self,
        slot: &'a mut Option<Graph>,
        journal: &JournalFile,
    ) -> Result<(&'a Graph, JournalPosition)> {
        let mut opened = slot.take();
        if opened.is_none() && Graph::exists(&self.folder.graph()) {
            self.folder.tidy_graph();
            opened = Graph::open(&self.folder.graph()).ok();
        }
        let position = opened.as_ref().and_then(|graph| graph.position().ok().flatten());
        if let Some((graph, position)) = opened.zip(position)
            && journal.holds(position)?
        {
            return Ok((slot.insert(graph), position));
        }
        self.folder.remove_graph()?;
        Ok((slot.insert(Graph::open(&self.folder.graph())?), journal.start))
    }

    fn write_graph(
        &self,
        graph: &Graph,
        journal: &JournalFile,
        start: JournalPosition,
        end: JournalPosition,
    ) -> Result<()> {
        let mut writer = GraphWriter::new(graph)?;
        let mut replay = Replay::default();
        let mut bytes = 0;
        for frame in journal.frames(start, end) {
            let frame = frame?;
            for edit in frame.edits() {
                replay.apply(edit?, &mut writer)?;
            }
            bytes += frame.size();
            let is_last = frame.position.end >= end.end;
            if is_last || replay.size() >= STEP_THINGS || bytes >= STEP_BYTES {
                writer.write(&deltas(&replay.take(), graph)?, frame.position)?;
                bytes = 0;
                if !is_last {
                    self.progress.report(
                        "writing the graph",
                        frame.position.end - start.end,
                        Some(end.end - start.end),
                    );
                }
            }
        }
        writer.finish(end)
    }

    /// Takes the graph to `end`, unless it is there or further. Returns where it then is.
    fn catch_up_graph(
        &self,
        slot: &mut Option<Graph>,
        journal: &JournalFile,
        end: JournalPosition,
    ) -> Result<JournalPosition> {
        let _writing = self.writing_graph.lock();
        let (graph, mut position) = self.open_graph(slot, journal)?;
        if position.end < end.end {
            // RocksDB takes no more writes after one has failed, until it is opened again.
            self.write_graph(graph, journal, position, end).inspect_err(|_| *slot = None)?;
            position = end;
        }
        self.graph_end.store(position.end, SeqCst);
        Ok(position)
    }

    /// Nothing depends on the graph being level, so a query that has it is not waited for. Whoever next needs the
    /// graph does what is left, and hears of any failure.
    pub(super) fn catch_up_graph_unless_in_use(&self, journal: &JournalFile, end: JournalPosition) {
        drop(self.writing_graph.lock());
        if let Some(mut slot) = self.graph.try_write() {
            let _ = self.catch_up_graph(&mut slot, journal, end);
        }
    }

    /// The graph, at a version that holds every write acknowledged so far. It does not change while it is held.
    pub fn graph(&self) -> Result<(MappedRwLockReadGuard<'_, Graph>, Arc<Version>)> {
        loop {
            let version = self.version()?;
            let mut slot = self.graph.read();
            if self.graph_end.load(SeqCst) != version.snapshot.position.end || slot.is_none() {
                drop(slot);
                let mut writable = self.graph.write();
                if JournalFile::open(&self.folder.journal())?.start != version.journal.start {
                    drop(writable);
                    self.wait_for_rewrite(&version)?;
                    continue;
                }
                self.catch_up_graph(&mut writable, &version.journal, version.snapshot.position)?;
                slot = RwLockWriteGuard::downgrade(writable);
            }
            let is_level = |graph: &&Graph| graph.position().is_ok_and(|at| at == Some(version.snapshot.position));
            if let Ok(graph) = RwLockReadGuard::try_map(slot, |slot| slot.as_ref().filter(is_level)) {
                return Ok((graph, version));
            }
            // It is ahead, with a write that readers are served by now or are about to be.
            self.graph_end.store(0, SeqCst);
            self.wait_for_commits();
        }
    }

    /// For when the journal on disk is no longer that of `version`.
    fn wait_for_rewrite(&self, version: &Version) -> Result<()> {
        drop(self.appender.lock());
        if self.version()?.journal.start == version.journal.start {
            return Err(Error::damaged("the journal was replaced while the store was open").with_help("open it again"));
        }
        Ok(())
    }

    /// Throws the graph away, and builds it again from the journal.
    pub fn rebuild_graph(&self) -> Result<()> {
        let mut slot = self.graph.write();
        *slot = None;
        self.folder.remove_graph()?;
        drop(slot);
        self.graph().map(drop)
    }
}
