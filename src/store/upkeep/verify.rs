//! Checking the journal, and that the index and the graph, which were each made from it, agree.

use std::hash::BuildHasher;

use foldhash::quality::RandomState;
use oxrdf::{NamedOrBlankNode, Triple};
use schemars::JsonSchema;
use serde::Serialize;

use crate::graph::{Graph, encode};
use crate::index::{Snapshot, Tag};
use crate::model::limits::LISTED_PROBLEMS;
use crate::model::{Agent, ErrorKind, Facts, Progress, Result};
use crate::store::storage::Storage;

/// Triples are summed in so many parts, by their subjects, so that a difference can be traced to its place.
const PARTS: usize = 1 << 16;

/// What [`RoleStore::verify`](crate::RoleStore::verify) found.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Verification {
    /// The revision that was verified.
    pub revision: u64,
    /// How many resources the store holds.
    pub resources: u64,
    /// How many role assertions it holds.
    pub assertions: u64,
    /// How many groups it holds.
    pub groups: u64,
    /// Each way in which the journal, the index and the graph disagree or are damaged. Empty for a sound store.
    pub problems: Vec<String>,
    /// The persistent ids that release 0.1.0 stored in lower case. Each matches in any letter case until it is renamed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub caseless_ids: Vec<Agent>,
}

/// A digest of a set of triples that does not depend on their order.
struct Sums<'a> {
    hasher: &'a RandomState,
    parts: Vec<u64>,
    count: u64,
}

impl<'a> Sums<'a> {
    fn new(hasher: &'a RandomState) -> Self {
        Self { hasher, parts: vec![0; PARTS], count: 0 }
    }

    fn part_of(&self, subject: &NamedOrBlankNode) -> usize {
        self.hasher.hash_one(subject) as usize % PARTS
    }

    fn add(&mut self, triple: &Triple) {
        let part = self.part_of(&triple.subject);
        self.parts[part] = self.parts[part].wrapping_add(self.hasher.hash_one(triple));
        self.count += 1;
    }
}

/// Gives `take` the triples that the graph should hold of each thing in the index, with words for that thing.
fn each_expected(
    index: &Snapshot,
    progress: &Progress,
    mut take: impl FnMut(&[Triple], &dyn Fn() -> String) -> Result<()>,
) -> Result<Verification> {
    let mut counts = Verification::default();
    take(&encode::model(index.model()), &|| "the model".to_owned())?;
    for resource in progress.track("verifying", index.each_resource()) {
        let resource = resource?;
        take(&encode::resource(&resource), &|| format!("the resource `{}`", resource.id()))?;
        counts.resources += 1;
        counts.assertions += resource.roles().len() as u64;
    }
    for name in index.groups(Tag::Group)? {
        let mut triples = index.group(&name)?.map(|group| encode::group(&name, group)).unwrap_or_default();
        if index.memberships(&name)?.is_empty() {
            triples.push(encode::agent_name(&name));
        }
        take(&triples, &|| format!("the group `{name}`"))?;
        counts.groups += 1;
    }
    for member in index.all_members()? {
        let mut triples = encode::memberships(&member, index.memberships(&member)?);
        triples.push(encode::agent_name(&member));
        take(&triples, &|| format!("the groups of `{member}`"))?;
    }
    Ok(counts)
}

impl Verification {
    /// Notes damage that kept something from being checked. Any other failure ends the verifying.
    fn note<T>(&mut self, checked: Result<T>) -> Result<Option<T>> {
        match checked {
            Err(error) if error.kind() == ErrorKind::Damaged => self.problems.push(error.to_string()),
            other => return other.map(Some),
        }
        Ok(None)
    }

    fn compare(&mut self, graph: &Graph, index: &Snapshot, progress: &Progress) -> Result<()> {
        let hasher = RandomState::default();
        let mut expected = Sums::new(&hasher);
        let mut found = Sums::new(&hasher);
        let (counted, orders, scanned) = std::thread::scope(|scope| {
            let scanning =
                scope.spawn(|| graph.triples().try_for_each(|triple| triple.map(|triple| found.add(&triple))));
            let counted = each_expected(index, progress, |triples, _| {
                triples.iter().for_each(|triple| expected.add(triple));
                Ok(())
            });
            let orders = graph.count_orders();
            (counted, orders, scanning.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        });
        let (Some(counted), Some(orders), Some(())) = (self.note(counted)?, self.note(orders)?, self.note(scanned)?)
        else {
            return Ok(());
        };
        *self = Self { revision: self.revision, problems: std::mem::take(&mut self.problems), ..counted };
        for count in orders.into_iter().filter(|count| *count != found.count) {
            self.problems
                .push(format!("the graph is damaged: one of its orders has {count} triples, and not {}", found.count));
        }
        if expected.parts == found.parts {
            return Ok(());
        }
        self.problems.push(format!(
            "the graph's {} triples are not the {} that the index calls for",
            found.count, expected.count
        ));
        let traced = each_expected(index, progress, |triples, words| {
            let is_suspect = |triple: &&Triple| {
                let part = expected.part_of(&triple.subject);
                expected.parts[part] != found.parts[part]
            };
            for triple in triples.iter().filter(is_suspect) {
                if self.problems.len() < LISTED_PROBLEMS && !graph.contains(triple)? {
                    self.problems.push(format!("the index and the graph differ on {}", words()));
                    break;
                }
            }
            Ok(())
        });
        self.note(traced).map(drop)
    }

    pub(super) fn of(storage: &Storage) -> Result<Self> {
        let served = storage.version()?;
        let mut found = Self { revision: served.snapshot.stamp.revision, ..Self::default() };
        found.note(served.journal.validate(served.snapshot.position))?;
        found.note(storage.validate_index())?;
        if let Some((graph, version)) = found.note(storage.graph())? {
            found.revision = version.snapshot.stamp.revision;
            found.compare(&graph, &version.snapshot, &storage.progress)?;
        }
        if let Some(agents) = found.note(served.snapshot.known_agents())? {
            found.caseless_ids = agents.into_iter().filter(Agent::is_caseless_id).collect();
        }
        found.problems.dedup();
        Ok(found)
    }
}
