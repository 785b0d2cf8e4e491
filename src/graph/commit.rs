//! Bringing the graph level with the journal.
//!
//! The graph notes how much of the journal it holds. While a large load is under way it has no such note, so one
//! that was cut short is never believed.

use foldhash::HashSet;
use oxigraph::store::BulkLoader;
use oxrdf::{GraphName, GraphNameRef, Literal, NamedNodeRef, Quad, Triple};

use super::decode::Properties;
use super::handle::storage_error;
use super::{Graph, encode};
use crate::model::{Agent, Group, JournalPosition, Memberships, Model, Resource, Result};

/// With this many new resources the bulk loader, which writes files directly, beats a transaction held in memory.
const BULK_RESOURCES: usize = 10_000;
/// The loader's own default is a share of the machine's memory.
const BULK_MEGABYTES: usize = 500;

/// The note is in a graph of its own, which no query is shown.
const POSITION: NamedNodeRef<'static> = NamedNodeRef::new_unchecked("urn:rolestore:position");
const END: NamedNodeRef<'static> = NamedNodeRef::new_unchecked("urn:rolestore:position:end");
const CHECKSUM: NamedNodeRef<'static> = NamedNodeRef::new_unchecked("urn:rolestore:position:checksum");

/// One thing's state before and after some edits.
#[derive(Clone, Copy)]
pub(crate) enum Delta<'a> {
    Model(Option<&'a Model>, &'a Model),
    Resource(Option<&'a Resource>, Option<&'a Resource>),
    Group(&'a Agent, Option<&'a Group>, Option<&'a Group>),
    /// A member, and their memberships.
    Memberships(&'a Agent, &'a Memberships, &'a Memberships),
    /// An agent, and whether it is afterwards a stored group or a member of one.
    Known(&'a Agent, bool),
}

impl Delta<'_> {
    fn before(self) -> Vec<Triple> {
        match self {
            Self::Model(old, _) => old.map(encode::model).unwrap_or_default(),
            Self::Resource(old, _) => old.map(encode::resource).unwrap_or_default(),
            Self::Group(name, old, _) => old.map(|old| encode::group(name, old)).unwrap_or_default(),
            Self::Memberships(member, old, _) => encode::memberships(member, old),
            Self::Known(agent, false) => vec![encode::agent_name(agent)],
            Self::Known(..) => Vec::new(),
        }
    }

    fn after(self) -> Vec<Triple> {
        match self {
            Self::Model(_, new) => encode::model(new),
            Self::Resource(_, new) => new.map(encode::resource).unwrap_or_default(),
            Self::Group(name, _, new) => new.map(|new| encode::group(name, new)).unwrap_or_default(),
            Self::Memberships(member, _, new) => encode::memberships(member, new),
            Self::Known(agent, true) => vec![encode::agent_name(agent)],
            Self::Known(..) => Vec::new(),
        }
    }

    fn added(self) -> Vec<Triple> {
        without(self.after(), &self.before())
    }

    fn removed(self) -> Vec<Triple> {
        let before = self.before();
        if before.is_empty() { before } else { without(before, &self.after()) }
    }
}

fn without(mut triples: Vec<Triple>, others: &[Triple]) -> Vec<Triple> {
    if !others.is_empty() {
        let others: HashSet<&Triple> = others.iter().collect();
        triples.retain(|triple| !others.contains(triple));
    }
    triples
}

fn position_quads(position: JournalPosition) -> [Quad; 2] {
    [(END, position.end), (CHECKSUM, position.checksum.into())]
        .map(|(predicate, number)| Quad::new(POSITION, predicate, Literal::from(number), POSITION))
}

impl Graph {
    /// How much of the journal the graph holds. `None` if that is not known.
    pub fn position(&self) -> Result<Option<JournalPosition>> {
        let note = Properties(self.properties(POSITION, POSITION.into())?);
        let both = note.optional(END)?.zip(note.optional(CHECKSUM)?);
        Ok(both.map(|(end, checksum)| JournalPosition { end, checksum }))
    }
}

/// Takes the graph from one position of the journal to a later one.
pub(crate) struct GraphWriter<'a> {
    graph: &'a Graph,
    /// What the graph's note says.
    noted: Option<JournalPosition>,
    /// Holds new resources that are not in the graph until it is committed.
    loader: Option<BulkLoader<'a>>,
}

impl<'a> GraphWriter<'a> {
    pub fn new(graph: &'a Graph) -> Result<Self> {
        Ok(Self { graph, noted: graph.position()?, loader: None })
    }

    /// The graph, for reading what it holds of the model, groups and members.
    pub fn without_new_resources(&self) -> &'a Graph {
        self.graph
    }

    /// The graph, with all that has been written.
    pub fn whole(&mut self) -> Result<&'a Graph> {
        self.loader.take().map_or(Ok(()), BulkLoader::commit).map_err(storage_error)?;
        Ok(self.graph)
    }

    /// Writes the deltas that lead up to `position`.
    pub fn write(&mut self, deltas: &[Delta<'_>], position: JournalPosition) -> Result<()> {
        let is_new_resource = |delta: &&Delta<'_>| matches!(delta, Delta::Resource(None, _));
        let (new, others): (Vec<&Delta<'_>>, Vec<_>) = deltas.iter().partition(is_new_resource);
        if new.len() < BULK_RESOURCES && self.loader.is_none() {
            return self.transact(deltas.iter(), Some(position));
        }
        if others.iter().any(|delta| matches!(delta, Delta::Resource(..)) && !delta.removed().is_empty()) {
            // The loader cannot remove, and may hold the very triples that are to go.
            self.whole()?;
        }
        let had_note = self.noted.is_some();
        self.transact(others.into_iter(), None)?;
        if had_note {
            self.graph.sync()?;
        }
        let store = &self.graph.store;
        let loader =
            self.loader.get_or_insert_with(|| store.bulk_loader().with_max_memory_size_in_megabytes(BULK_MEGABYTES));
        let triples = new.into_iter().flat_map(|delta| delta.added());
        loader.load_quads(triples.map(|triple| triple.in_graph(GraphName::DefaultGraph))).map_err(storage_error)
    }

    /// Ends at `position`, and frees the memory that holds what was written.
    pub fn finish(mut self, position: JournalPosition) -> Result<()> {
        self.whole()?;
        if self.noted != Some(position) {
            self.transact(std::iter::empty(), Some(position))?;
        }
        self.graph.sync()
    }

    fn transact<'d>(
        &mut self,
        deltas: impl Iterator<Item = &'d Delta<'d>>,
        note: Option<JournalPosition>,
    ) -> Result<()> {
        let mut transaction = self.graph.store.start_transaction().map_err(storage_error)?;
        for delta in deltas {
            for triple in delta.removed() {
                transaction.remove(triple.as_ref().in_graph(GraphNameRef::DefaultGraph));
            }
            for triple in delta.added() {
                transaction.insert(triple.as_ref().in_graph(GraphNameRef::DefaultGraph));
            }
        }
        for quad in self.noted.into_iter().flat_map(position_quads) {
            transaction.remove(&quad);
        }
        for quad in note.into_iter().flat_map(position_quads) {
            transaction.insert(&quad);
        }
        transaction.commit().map_err(storage_error)?;
        self.noted = note;
        Ok(())
    }
}
