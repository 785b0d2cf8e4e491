//! Verifying, rebuilding and backing up a store.

use std::path::Path;

use schemars::JsonSchema;
use serde::Serialize;

use super::RoleStore;
use super::folder::Folder;
use crate::graph::{Graph, encode};
use crate::index::{SearchIndex, Snapshot};
use crate::model::limits::LISTED_PROBLEMS;
use crate::model::{ErrorKind, Facts, Progress, Result};

/// What [`RoleStore::verify`] found.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Verification {
    /// The revision that was verified.
    pub revision: u64,
    /// How many resources the graph holds.
    pub resources: u64,
    /// How many role assertions it holds.
    pub assertions: u64,
    /// How many groups it holds.
    pub groups: u64,
    /// Each way in which the index and the graph disagree or are damaged. Empty for a sound store.
    pub problems: Vec<String>,
}

impl Verification {
    /// Notes a comparison that failed, or that damage kept from being made.
    fn expect(&mut self, agrees: Result<bool>, problem: impl FnOnce() -> String) -> Result<()> {
        let problem = match agrees {
            Ok(true) => return Ok(()),
            Ok(false) => problem(),
            Err(error) if error.kind() == ErrorKind::Damaged => error.to_string(),
            Err(error) => return Err(error),
        };
        if self.problems.len() < LISTED_PROBLEMS {
            self.problems.push(problem);
        }
        Ok(())
    }

    fn compare(&mut self, graph: &Graph, index: &Snapshot, progress: &Progress) -> Result<()> {
        let differs = |what: String| format!("the index and the graph differ on {what}");
        let (head, model) = (graph.head()?, graph.model()?);
        self.revision = head.revision;
        self.expect(Ok(head.stamp() == index.stamp), || differs("the latest revision".into()))?;
        self.expect(Ok(model == *index.model()), || differs("the model".into()))?;
        let mut triples = encode::model(&model).len();
        for id in progress.track("verifying", graph.resource_ids()?.into_iter()) {
            let Some(resource) = graph.resource(&id)? else { continue };
            let same = || {
                Ok(index.access(&id)? == Some(resource.access())
                    && index.description(&id)?.as_ref() == Some(resource.description()))
            };
            self.expect(same(), || differs(format!("the resource `{id}`")))?;
            let has_policy = resource.governed_by().map_or(Ok(true), |policy| Ok(index.access(policy)?.is_some()));
            self.expect(has_policy, || format!("the policy of `{id}` does not exist"))?;
            self.resources += 1;
            self.assertions += resource.roles().len() as u64;
            triples += encode::resource(&resource).len();
        }
        let (groups, members) = (graph.group_names()?, graph.members(None)?);
        for name in &groups {
            let group = graph.group(name)?;
            self.expect(index.group(name).map(|held| held == group.as_ref()), || {
                differs(format!("the group `{name}`"))
            })?;
            self.groups += 1;
            triples += group.map_or(0, |group| encode::group(name, &group).len())
                + usize::from(members.binary_search(name).is_err());
        }
        for member in &members {
            let joined = graph.groups_of(member)?;
            self.expect(index.groups_of(member).map(|held| held.iter().eq(&joined)), || {
                differs(format!("the groups of `{member}`"))
            })?;
            triples += joined.len() + 1;
        }
        let (documents, found) = (1 + self.resources + self.groups + members.len() as u64, index.document_count());
        self.expect(Ok(documents == found), || {
            format!("the index holds {found} documents, and should hold {documents}")
        })?;
        let found = graph.triple_count()?;
        self.expect(Ok(triples as u64 == found), || {
            format!("the graph holds {found} triples, of which {triples} are accounted for")
        })
    }
}

impl RoleStore {
    /// Reads the whole graph and the whole index, and reports where they disagree. Writes wait meanwhile.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// assert!(store.verify()?.problems.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn verify(&self) -> Result<Verification> {
        let mut slot = self.index.lock();
        self.recovered(&mut slot)?;
        let (graph, mut found) = (self.graph()?, Verification::default());
        let (validated, compared) = std::thread::scope(|scope| {
            let validating = scope.spawn(|| graph.validate());
            // Opened afresh, so that the files are read and not what this process remembers of them.
            let reopened = SearchIndex::open(&self.folder.index())
                .and_then(|index| index.validate().and_then(|()| index.snapshot(None)));
            let compared = reopened.and_then(|snapshot| found.compare(graph, &snapshot, &self.progress));
            (validating.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), compared)
        });
        for outcome in [validated, compared] {
            found.expect(outcome.map(|()| true), String::new)?;
        }
        Ok(found)
    }

    /// Throws the index away and builds it again from the graph. Readers are served meanwhile.
    pub fn reindex(&self) -> Result<()> {
        self.rebuild(&mut self.index.lock()).map(drop)
    }

    /// Reads into memory now what checks would otherwise read as they need it. For a long-running process.
    ///
    /// The whole index is first held to its checksums, and rebuilt if it fails.
    pub fn warm(&self) -> Result<()> {
        let mut slot = self.index.lock();
        if slot.as_ref().is_some_and(|index| index.validate().is_err()) {
            self.current.store(None);
            self.rebuild(&mut slot)?;
        }
        drop(slot);
        self.read(|view| view.snapshot().warm())
    }

    /// Copies the store to a folder that is empty or does not exist, and returns the revision copied.
    ///
    /// The copy is a store, which builds its own index when it is first opened.
    pub fn backup(&self, folder: impl AsRef<Path>) -> Result<u64> {
        let (copy, graph) = (Folder::create(folder.as_ref())?, self.graph()?);
        let no_writes = self.index.lock();
        let head = graph.head()?;
        graph.copy_to(&copy.graph())?;
        drop(no_writes);
        copy.unshare_graph()?;
        copy.set_latest(head.stamp())?;
        copy.confirm_latest(head.stamp());
        copy.seal()?;
        Ok(head.revision)
    }
}
