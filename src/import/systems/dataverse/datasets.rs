//! Dataverse's datasets and their files.
//!
//! The files may hold several versions of one dataset. The newest that is not a draft says what is public, and a
//! file is closed if any version closes it.

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;

use super::roles::SEE_DRAFTS;
use crate::import::reading::Reading;
use crate::import::syntax::json::Document;
use crate::import::systems::access::{DOWNLOAD, VIEWER, closure};
use crate::model::{
    Agent, Assertion, Error, Grant, Instant, Label, Model, Origin, Patch, Put, ResourceId, Restrict, Restriction,
    RestrictionScope, Result, Scope,
};

/// Orders the versions that are not drafts. Of two with one number, the deaccessioned one counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Release {
    number: [u64; 2],
    is_deaccessioned: bool,
}

#[derive(Default)]
struct File {
    title: Option<String>,
    /// The newest release that has the file.
    release: Option<Release>,
    is_restricted: bool,
    embargo_end: Option<Instant>,
    retention_end: Option<Instant>,
}

struct Dataset {
    origin: Origin,
    collection: Option<ResourceId>,
    title: Option<String>,
    release: Option<Release>,
    files: IndexMap<ResourceId, File>,
}

#[derive(Default)]
pub struct Datasets {
    by_id: IndexMap<ResourceId, Dataset>,
    /// Datasets and files by their number in the database, which they draw from one sequence.
    by_number: HashMap<String, ResourceId>,
    file_ids: HashSet<ResourceId>,
    collections: HashSet<ResourceId>,
}

fn release_of(version: &Document) -> Result<Option<Release>> {
    let is_deaccessioned = match version.required_at("versionState")?.as_str() {
        "DRAFT" => return Ok(None),
        "RELEASED" => false,
        "DEACCESSIONED" | "ARCHIVED" => true,
        other => return Err(Error::invalid(format!("unknown `versionState` `{other}`"))),
    };
    let number = |key| -> Result<u64> { Ok(version.text_at(key)?.and_then(|text| text.parse().ok()).unwrap_or(0)) };
    Ok(Some(Release { number: [number("versionNumber")?, number("versionMinorNumber")?], is_deaccessioned }))
}

fn title_of(version: &Document) -> Result<Option<String>> {
    for field in version.documents_at("metadataBlocks.citation.fields")? {
        if field.text_at("typeName")?.as_deref() == Some("title") {
            return field.text_at("value");
        }
    }
    Ok(None)
}

fn persistent_id(dataset: &Document, version: &Document) -> Result<ResourceId> {
    if let Some(id) = version.text_at("datasetPersistentId")? {
        return id.parse();
    }
    let [protocol, authority, identifier] = ["protocol", "authority", "identifier"].map(|key| dataset.required_at(key));
    let separator = dataset.text_at("separator")?.unwrap_or_else(|| "/".to_owned());
    format!("{}:{}{separator}{}", protocol?, authority?, identifier?).parse()
}

impl File {
    fn update(&mut self, entry: &Document, release: Option<Release>, model: &Model) -> Result<()> {
        // An embargo or a retention period that has no date cannot be honoured.
        let date = |part: &str, key: &str| match entry.at(part)? {
            Some(_) => Ok(Some(model.instant(entry.required_at(&format!("{part}.{key}"))?.parse()?))),
            None => Ok::<_, Error>(None),
        };
        if release >= self.release {
            self.release = release;
            self.title = entry.text_at("label")?.or(entry.text_at("dataFile.filename")?);
        }
        let is_restricted = entry.flag_at("restricted")?.ok_or_else(|| Error::invalid("a file has no `restricted`"))?;
        self.is_restricted |= is_restricted || entry.flag_at("dataFile.restricted")? == Some(true);
        self.embargo_end = self.embargo_end.max(date("dataFile.embargo", "dateAvailable")?);
        let retention_ends = [self.retention_end, date("dataFile.retention", "dateUnavailable")?];
        self.retention_end = retention_ends.into_iter().flatten().min();
        Ok(())
    }

    fn restrictions(&self, is_public: bool) -> Result<Vec<Restriction>> {
        let on_download = |name, admitted| -> Result<Restriction> {
            let permissions = Some([DOWNLOAD.parse()?].into());
            Ok(Restriction { permissions, ..closure(name, RestrictionScope::Resource, admitted)? })
        };
        let mut restrictions = Vec::new();
        if !is_public {
            restrictions.push(closure("unpublished", RestrictionScope::Resource, &SEE_DRAFTS)?);
        }
        if self.embargo_end > Some(Instant::now()) {
            restrictions.push(Restriction { until: self.embargo_end, ..on_download("embargo", &SEE_DRAFTS)? });
        }
        if self.retention_end.is_some() {
            restrictions.push(Restriction { from: self.retention_end, ..on_download("retention", &[])? });
        }
        Ok(restrictions)
    }
}

/// Gives the public a role, or takes away the one that an earlier import gave.
fn set_public(
    id: &ResourceId,
    role_type: &str,
    is_held: bool,
    origin: &Origin,
    reading: &mut Reading<'_>,
) -> Result<()> {
    let role = Assertion::new(role_type, Agent::public().as_str(), Scope::Resource)?;
    if !is_held {
        return reading.revoke_if_held(origin, id, &role);
    }
    reading.change(origin, Grant::of_assertion(id.clone(), &role));
    Ok(())
}

fn put(id: &ResourceId, kind: &'static str, title: Option<&String>, policy: Option<&ResourceId>) -> Put {
    Put {
        kind: Patch::Set(Label::fixed(kind)),
        title: Patch::or_keep(title.cloned()),
        governed_by: Patch::or_keep(policy.cloned()),
        ..Put::of(id.clone())
    }
}

impl Dataset {
    fn write(&self, id: &ResourceId, reading: &mut Reading<'_>) -> Result<()> {
        let origin = &self.origin;
        let is_public = self.release.is_some_and(|release| !release.is_deaccessioned);
        reading.change(origin, put(id, "Dataset", self.title.as_ref(), self.collection.as_ref()));
        set_public(id, VIEWER, is_public, origin, reading)?;
        if !is_public {
            let unpublished = closure("unpublished", RestrictionScope::Both, &SEE_DRAFTS)?;
            reading.change(origin, Restrict::exactly(id.clone(), unpublished));
        }
        for (file_id, file) in &self.files {
            let is_public = is_public && file.release == self.release;
            reading.change(origin, put(file_id, "File", file.title.as_ref(), Some(id)));
            set_public(file_id, VIEWER, is_public, origin, reading)?;
            set_public(file_id, DOWNLOAD, is_public && !file.is_restricted, origin, reading)?;
            for restriction in file.restrictions(is_public)? {
                reading.change(origin, Restrict::exactly(file_id.clone(), restriction));
            }
        }
        Ok(())
    }
}

impl Datasets {
    pub fn is_empty(&self) -> bool {
        self.by_id.is_empty()
    }

    pub fn numbered(&self, number: &str) -> Option<&ResourceId> {
        self.by_number.get(number)
    }

    pub fn describes(&self, id: &ResourceId) -> bool {
        self.by_id.contains_key(id) || self.file_ids.contains(id)
    }

    /// Whether any of them is put in this collection.
    pub fn are_in(&self, collection: &ResourceId) -> bool {
        self.collections.contains(collection)
    }

    /// Takes a dataset with one version, or a version alone.
    pub fn add(
        &mut self,
        document: &Document,
        collection: Option<&ResourceId>,
        origin: &Origin,
        model: &Model,
    ) -> Result<()> {
        if document.has("versionState") {
            return self.add_version(document, document, collection, origin, model).map(drop);
        }
        let mut versions = document.documents_at("datasetVersion")?;
        versions.extend(document.documents_at("latestVersion")?);
        if versions.is_empty() {
            return Err(Error::invalid("the dataset has no `latestVersion`, so nothing says whether it is published")
                .with_help("fetch it from `/api/datasets/ID`, with a token that may see it"));
        }
        for version in &versions {
            let id = self.add_version(document, version, collection, origin, model)?;
            self.by_number.extend(document.text_at("id")?.map(|number| (number, id)));
        }
        Ok(())
    }

    fn add_version(
        &mut self,
        document: &Document,
        version: &Document,
        collection: Option<&ResourceId>,
        origin: &Origin,
        model: &Model,
    ) -> Result<ResourceId> {
        let id = persistent_id(document, version)?;
        let release = release_of(version)?;
        self.collections.extend(collection.cloned());
        self.by_number.extend(version.text_at("datasetId")?.map(|number| (number, id.clone())));
        let dataset = self.by_id.entry(id.clone()).or_insert_with(|| Dataset {
            origin: origin.clone(),
            collection: collection.cloned(),
            title: None,
            release: None,
            files: IndexMap::new(),
        });
        // A draft's title must not show on the published dataset.
        if release >= dataset.release {
            dataset.release = release;
            dataset.title = title_of(version)?;
        }
        for entry in version.documents_at("files")? {
            let number = entry.required_at("dataFile.id")?;
            let file_id = entry.text_at("dataFile.persistentId")?.unwrap_or_else(|| format!("{id}/files/{number}"));
            let file_id: ResourceId = file_id.parse()?;
            dataset.files.entry(file_id.clone()).or_default().update(&entry, release, model)?;
            self.file_ids.insert(file_id.clone());
            self.by_number.insert(number, file_id);
        }
        Ok(id)
    }

    pub fn write(&self, reading: &mut Reading<'_>) -> Result<()> {
        self.by_id.iter().try_for_each(|(id, dataset)| dataset.write(id, reading))
    }
}
