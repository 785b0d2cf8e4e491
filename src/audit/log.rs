//! Reading the history.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use schemars::JsonSchema;
use serde::Serialize;

use super::shown_edits::ShownEdits;
use crate::decide::Chain;
use crate::decide::Disclosure;
use crate::model::{
    Agent, AsOf, Caller, Edit, EditPlace, Error, ErrorKind, Instant, ResourceId, Result, Revision, Stamp, Subject, When,
};
use crate::store::{Search, View};

/// Which revisions to list. Every condition that is given must hold.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LogQuery {
    /// Only edits of this resource, its assertions and its restrictions. It may have been deleted.
    pub resource: Option<ResourceId>,
    /// With `resource`, also the edits of the policies that are now above it.
    pub policies: bool,
    /// Only edits that name this person or group.
    pub agent: Option<Agent>,
    /// Only revisions made as this person, or by them while logged in as another.
    pub actor: Option<Agent>,
    /// Only revisions made at this time or later.
    pub since: Option<When>,
    /// Only revisions made before this time.
    pub until: Option<When>,
    /// Only revisions with a greater number.
    pub after: Option<u64>,
    /// Only revisions with a smaller number.
    pub before: Option<u64>,
    /// List the oldest first, and not the newest.
    pub oldest_first: bool,
    /// The most revisions to list. `None` lists all.
    pub limit: Option<usize>,
    /// The most edits to list of each revision. `None` lists all.
    pub edit_limit: Option<usize>,
    /// Only edits of resources on which this caller now holds `audit`. Groups, the model and deleted
    /// resources are for superusers. Descriptions, content and the ids of policies are left out unless they may see them.
    pub viewer: Option<Caller>,
    /// Stop reading a revision once the viewer is known to have more edits in it than `edit_limit`, so that an
    /// import does not slow every page of the history. Their `changed` and `omitted` are then lower bounds.
    pub(crate) stop_at_edit_limit: bool,
}

/// One page of the history.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Log {
    /// The revisions that match.
    pub revisions: Vec<LogEntry>,
    /// If more match, the `before` of the next page, or its `after` when the oldest come first.
    pub next: Option<u64>,
}

/// A revision with its edits.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct LogEntry {
    /// When it was made, by whom and why. For a viewer, `changed` counts only what they may see.
    #[serde(flatten)]
    pub revision: Revision,
    /// The edits that match, in order.
    pub edits: Vec<Edit>,
    /// How many more match, past the limit.
    pub omitted: u64,
}

/// A revision with those of the edits at `places` that may be shown. `None` if there is none.
fn log_entry(
    shown: &mut ShownEdits<'_>,
    mut revision: Revision,
    places: &[u64],
    query: &LogQuery,
) -> Result<Option<LogEntry>> {
    let limit = query.edit_limit.unwrap_or(usize::MAX);
    let mut edits = Vec::new();
    let mut count = 0;
    if shown.disclosure.shows_everything() {
        count = places.len();
        for place in places.iter().take(limit) {
            edits.extend(shown.read((revision.revision, *place))?);
        }
    } else {
        for place in places {
            let Some(edit) = shown.read((revision.revision, *place))? else { continue };
            count += 1;
            if count <= limit {
                edits.push(edit);
            } else if query.stop_at_edit_limit {
                break;
            }
        }
        revision.changed = count as u64;
        revision.retired.clear();
    }
    let omitted = (count - edits.len()) as u64;
    Ok((count > 0).then_some(LogEntry { revision, edits, omitted }))
}

impl View<'_> {
    /// When one revision was made, by whom and why.
    pub fn revision_details(&self, number: u64) -> Result<Revision> {
        self.history().listed_revision(self.moment(AsOf::Revision(number))?.0)
    }

    /// The exact edits of one revision, in order, read as they are asked for.
    pub fn edits(&self, number: u64) -> Result<impl Iterator<Item = Result<Edit>>> {
        Ok(self.history().edits(&self.revision_details(number)?))
    }

    /// Up to `limit` revisions after the one numbered `after`, oldest first, each with all its edits.
    ///
    /// ```
    /// # use rolestore::{*, audit::*};
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.into()])?;
    /// let feed = store.read(|view| view.feed(0, 100))?;
    /// assert_eq!(feed.revisions[0].edits[0].change, Put::new("item:1")?.into());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn feed(&self, after: u64, limit: usize) -> Result<Log> {
        if after > self.revision() {
            self.revision_details(after)?;
        }
        self.log(&LogQuery { after: Some(after), oldest_first: true, limit: Some(limit), ..LogQuery::default() })
    }

    /// Fails with [`ErrorKind::Conflict`] unless this store made that revision at that time. A reader of the
    /// [`feed`](Self::feed) learns from it that the store has been restored, and has gone another way since.
    pub fn require_made(&self, revision: u64, time: Instant) -> Result<()> {
        let history = self.history();
        if revision < history.lineage().earliest {
            return Err(history.pruned());
        }
        if history.has(Stamp { revision, time })? {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Conflict, format!("this store has no revision {revision} that was made at {time}"))
            .with_help("it has been restored, or is another store, so read it again from the start"))
    }

    /// The revisions that match, each with its time, actor, reason and edits.
    ///
    /// ```
    /// # use rolestore::{*, audit::*};
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.into(), Grant::new("item:1", "Viewer", "staff")?.into()])?;
    /// let mut query = LogQuery::default();
    /// query.agent = Some("staff".parse()?);
    /// let log = store.read(|view| view.log(&query))?;
    /// assert_eq!(log.revisions[0].edits[0].to_string(), "granted Viewer to `staff` in resource scope on `item:1`");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn log(&self, query: &LogQuery) -> Result<Log> {
        if query.limit == Some(0) {
            return Err(Error::invalid("the limit is `0`, and must be at least 1"));
        }
        let history = self.history();
        let disclosure = self.disclosure_to(query.viewer.as_ref())?;
        let span = self.span(query)?;
        let chosen = self.chosen_edits(query, &disclosure)?;
        let mut numbers: Box<dyn DoubleEndedIterator<Item = u64>> = match (&chosen, &query.actor) {
            (Some(chosen), _) => Box::new(chosen.keys().copied().filter(|number| span.contains(number))),
            (None, Some(actor)) => Box::new(history.revisions_by(actor)?.into_iter().filter(|it| span.contains(it))),
            (None, None) => Box::new(span.clone()),
        };
        let mut shown = ShownEdits::new(self, disclosure);
        let mut log = Log { revisions: Vec::new(), next: None };
        while let Some(number) = if query.oldest_first { numbers.next() } else { numbers.next_back() } {
            let revision = history.revision(number)?;
            if query.actor.is_some() && query.actor != revision.actor && query.actor != revision.impersonator {
                continue;
            }
            let places = match chosen.as_ref().and_then(|chosen| chosen.get(&number)) {
                Some(places) => places.clone(),
                None => (1..=revision.changed).collect(),
            };
            if query.limit == Some(log.revisions.len()) {
                let one_edit = LogQuery { edit_limit: Some(0), stop_at_edit_limit: true, ..LogQuery::default() };
                if log_entry(&mut shown, revision, &places, &one_edit)?.is_some() {
                    log.next = log.revisions.last().map(|last| last.revision.revision);
                    break;
                }
                continue;
            }
            log.revisions.extend(log_entry(&mut shown, revision, &places, query)?);
        }
        Ok(log)
    }

    /// The revisions within the query's numbers and times.
    fn span(&self, query: &LogQuery) -> Result<Range<u64>> {
        let history = self.history();
        let latest = self.revision();
        let first_from = |when: When| -> Result<u64> {
            let time = self.model().instant(when);
            history.require_kept_at(time)?;
            let earlier = history.revision_at(Instant::from_unix_micros(time.unix_micros() - 1))?;
            Ok(earlier + u64::from(history.revision(earlier)?.time < time))
        };
        let start = query.since.map(first_from).transpose()?.max(query.after.map(|after| after.saturating_add(1)));
        let end = query.until.map(first_from).transpose()?.into_iter().chain(query.before).fold(latest + 1, u64::min);
        let first = history.first_listed();
        if start.is_some_and(|start| start < first) || first > 0 && query.before.is_some_and(|before| before <= first) {
            return Err(history.pruned());
        }
        Ok(start.unwrap_or(first)..end)
    }

    /// The edits of every resource that the viewer audits, unless those are too many to look up one by one.
    fn few_audited_edits(&self, viewer: &Caller) -> Result<Option<BTreeSet<EditPlace>>> {
        const FEW: usize = 5000;
        let mut places = BTreeSet::new();
        if self.model().id_of("audit").is_none() {
            return Ok(Some(places));
        }
        let audited = self.search(&Search { limit: Some(FEW), ..Search::new("").permission("audit") }, viewer)?;
        if audited.next.is_some() {
            return Ok(None);
        }
        for hit in &audited.hits {
            places.extend(self.history().edits_about(&Subject::Resource(hit.resource.parse()?))?);
        }
        Ok(Some(places))
    }

    /// For each revision, the edits that concern the query's resource and agent. `None` if it names neither.
    fn chosen_edits(&self, query: &LogQuery, disclosure: &Disclosure<'_>) -> Result<Option<BTreeMap<u64, Vec<u64>>>> {
        let history = self.history();
        let mut chosen: Option<BTreeSet<EditPlace>> = None;
        if let Some(id) = &query.resource {
            let mut places = BTreeSet::from_iter(history.edits_about(&Subject::Resource(id.clone()))?);
            if places.is_empty() || !disclosure.shows_history_of(id)? {
                return Err(Error::unknown_resource(id));
            }
            if query.policies
                && let Some(chain) = Chain::of(self.snapshot(), id)?
            {
                for policy in chain.links.iter().skip(1) {
                    places.extend(history.edits_about(&Subject::Resource(policy.id.clone()))?);
                }
            }
            chosen = Some(places);
        }
        if let Some(agent) = &query.agent {
            let naming = history.edits_naming(&agent.or_link())?.into_iter();
            chosen = Some(naming.filter(|place| chosen.as_ref().is_none_or(|all| all.contains(place))).collect());
        }
        if chosen.is_none()
            && query.stop_at_edit_limit
            && !disclosure.shows_everything()
            && let Some(viewer) = &query.viewer
        {
            chosen = self.few_audited_edits(viewer)?;
        }
        Ok(chosen.map(|places| {
            let mut by_revision: BTreeMap<u64, Vec<u64>> = BTreeMap::new();
            places.into_iter().for_each(|(revision, number)| by_revision.entry(revision).or_default().push(number));
            by_revision
        }))
    }
}
