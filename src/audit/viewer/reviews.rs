//! Reviewing who has access to a collection, and the record that this leaves.
//!
//! A review is one revision. It makes the revocations, and sets the collection's field `access_reviewed`, so that there
//! is a revision even if every role is kept. The history then holds who signed it, when, and what they wrote.

use sha2::{Digest, Sha256};

use super::given::GivenRole;
use super::{KnownResource, Viewer};
use crate::audit::{LogEntry, LogQuery};
use crate::decide::Chain;
use crate::model::{AsOf, Change, Error, Label, Patch, Put, ResourceId, Result, Revision, RoleSet};
use crate::store::Search;

pub(crate) const REVIEWED: &str = "access_reviewed";
const OF_ALL: &str = "Review of the collection and its contents";
const OF_ITSELF: &str = "Review of the collection without its contents";
/// A collection that holds more resources than this, or more rows, is reviewed without them.
const MOST_RESOURCES: usize = 1000;
const MOST_ROWS: usize = 500;

/// A role or a share link that is to be kept or revoked.
pub(crate) struct ReviewRow {
    pub resource: ResourceId,
    pub given: GivenRole,
}

pub(crate) struct Review {
    pub rows: Vec<ReviewRow>,
    /// Whether the rows take in what is beneath the collection.
    pub has_contents: bool,
}

/// What a reviewer has decided, and who they say they are.
pub(crate) struct Signature<'a> {
    pub name: &'a str,
    pub note: &'a str,
    pub revoked: Vec<&'a ReviewRow>,
}

pub(crate) struct ReviewRecord {
    pub revision: Revision,
    pub is_undone: bool,
}

impl ReviewRow {
    /// Tells this row, on these terms, from every other.
    pub fn key(&self) -> String {
        let digest = Sha256::digest(format!("{:?} {} {}", self.resource.as_str(), self.given.role, self.given.scope));
        digest.iter().take(12).map(|byte| format!("{byte:02x}")).collect()
    }
}

fn is_review(entry: &LogEntry) -> bool {
    let sets_field = |change: &Change| match change {
        Change::Put(Put { fields: Patch::Set(fields), .. }) => fields.keys().any(|name| name.as_str() == REVIEWED),
        _ => false,
    };
    let reason = entry.revision.reason.as_deref().unwrap_or_default();
    (reason.starts_with(OF_ALL) || reason.starts_with(OF_ITSELF)) && entry.edits.iter().any(|it| sets_field(&it.change))
}

impl Viewer<'_> {
    fn require_audit(&self, collection: &KnownResource) -> Result<()> {
        if collection.rights.own.audits {
            return Ok(());
        }
        Err(Error::refused("an access review is for those who hold audit here"))
    }

    /// What the viewer audits beneath a collection, unless that is too much.
    fn audited_beneath(&self, collection: &KnownResource) -> Result<Option<Vec<ResourceId>>> {
        if self.contents(collection)?.total() > MOST_RESOURCES as u64 {
            return Ok(None);
        }
        let mut search = Search { beneath: Some(collection.id().clone()), ..self.search_for("") };
        if !self.sees_everything() {
            search = search.permission("audit");
        }
        let found = self.search(&Search { limit: Some(MOST_RESOURCES), ..search }, None)?;
        if found.next.is_some() {
            return Ok(None);
        }
        found.hits.iter().map(|hit| hit.resource.parse()).collect::<Result<_>>().map(Some)
    }

    /// The roles and links that had not ended, on those of `ids` that were in the collection.
    fn rows_of(&self, collection: &ResourceId, ids: &[ResourceId], revision: Option<u64>) -> Result<Vec<ReviewRow>> {
        let history = self.view.history();
        self.view.facts(revision.map(AsOf::Revision), |facts, time| {
            let mut rows = Vec::new();
            for id in ids {
                // An earlier resource of the same id is not theirs to see.
                if let Some(revision) = revision
                    && history.last_deletion(id)?.is_some_and(|(deleted, _)| deleted > revision)
                {
                    continue;
                }
                let Some(chain) = Chain::of(facts, id)?.filter(|chain| chain.includes(collection)) else { continue };
                let lasting = chain.own_access().roles.iter().filter(|role| !role.period().is_over(time));
                for mut given in GivenRole::all_in(&RoleSet::from_iter(lasting.cloned())) {
                    self.disclosure.redact_despite(&mut given.role.despite)?;
                    rows.push(ReviewRow { resource: id.clone(), given });
                }
            }
            Ok(rows)
        })
    }

    /// What there is to review today.
    pub fn review(&self, collection: &KnownResource) -> Result<Review> {
        self.require_audit(collection)?;
        let id = collection.id();
        let mut rows = self.rows_of(id, std::slice::from_ref(id), None)?;
        let beneath = self.audited_beneath(collection)?.map(|ids| self.rows_of(id, &ids, None)).transpose()?;
        let beneath = beneath.filter(|rows| rows.len() <= MOST_ROWS);
        let has_contents = beneath.is_some();
        rows.extend(beneath.into_iter().flatten());
        Ok(Review { rows, has_contents })
    }

    /// The changes of the revision that records a review, and its reason.
    pub fn signed_review(
        &self,
        collection: &KnownResource,
        review: &Review,
        signature: &Signature<'_>,
    ) -> (Vec<Change>, String) {
        let Signature { name, note, revoked } = signature;
        let mut changes = Vec::from_iter(revoked.iter().flat_map(|row| row.given.removal(&row.resource)));
        let mut fields = collection.description.fields.clone();
        fields.insert(Label::fixed(REVIEWED), [self.now.to_string()].into());
        changes.push(Put { fields: Patch::Set(fields), ..Put::of(collection.id().clone()) }.into());

        let extent = if review.has_contents { OF_ALL } else { OF_ITSELF };
        let kept = review.rows.len() - revoked.len();
        let reason = format!("{extent}, signed by {name}: {kept} kept, {} revoked. {note}", revoked.len());
        (changes, reason.trim_end().to_owned())
    }

    /// The reviews of a collection that the history holds, newest first.
    pub fn review_records(&self, collection: &KnownResource) -> Result<Vec<ReviewRecord>> {
        self.require_audit(collection)?;
        let log = self.log(&LogQuery { resource: Some(collection.id().clone()), ..LogQuery::default() })?;
        let reasons = Vec::from_iter(log.revisions.iter().filter_map(|entry| entry.revision.reason.as_deref()));
        let record = |entry: &LogEntry| {
            let undoing = format!("undo revision {}", entry.revision.revision);
            let is_undone = reasons.iter().any(|reason| reason.split(':').next() == Some(&undoing));
            ReviewRecord { revision: entry.revision.clone(), is_undone }
        };
        Ok(log.revisions.iter().filter(|entry| is_review(entry)).map(record).collect())
    }

    /// Each row of a past review that is on a resource still in the collection, and whether it was kept.
    pub fn reviewed_rows(&self, collection: &KnownResource, record: &ReviewRecord) -> Result<Vec<(ReviewRow, bool)>> {
        self.require_audit(collection)?;
        let mut ids = vec![collection.id().clone()];
        if record.revision.reason.as_deref().is_some_and(|reason| reason.starts_with(OF_ALL)) {
            ids.extend(self.audited_beneath(collection)?.into_iter().flatten());
        }
        let number = record.revision.revision;
        let before = self.rows_of(collection.id(), &ids, Some(number - 1))?;
        let kept = Vec::from_iter(self.rows_of(collection.id(), &ids, Some(number))?.iter().map(ReviewRow::key));
        let with_decision = |row: ReviewRow| {
            let is_kept = kept.contains(&row.key());
            (row, is_kept)
        };
        Ok(before.into_iter().map(with_decision).collect())
    }
}
