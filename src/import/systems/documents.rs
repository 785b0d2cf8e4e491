//! A file of JSON documents: whose they are, and each passed to that system's importer.

use serde_json::Value;

use super::avalon::{self, Avalon};
use super::dataverse::{self, Dataverse};
use super::invenio::{self, Invenio};
use super::one_hop::OneHop;
use super::scim::{self, Scim};
use super::{duke, hydra, solr};
use crate::import::reading::{Page, Reading};
use crate::import::syntax::json::{Document, each_document};
use crate::import::syntax::nesting::check_brackets;
use crate::import::{ImportFormat, Source};
use crate::model::{Error, Origin, Progress, Put, ResourceId, Result, changes_from_json};

/// Whose documents a file holds. Where they point to several, the last here counts: Duke's documents may keep
/// Hydra's fields from before it had roles, and a SCIM user has `roles`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Writer {
    /// Our own changes.
    Rolestore,
    /// Duke or Hydra, in documents that give no access.
    Solr,
    Hydra,
    Duke,
    Dataverse,
    Invenio,
    Scim,
}

impl Writer {
    fn named(format: ImportFormat) -> Option<Self> {
        match format {
            ImportFormat::Hyrax => Some(Self::Hydra),
            ImportFormat::Duke => Some(Self::Duke),
            ImportFormat::Dataverse => Some(Self::Dataverse),
            ImportFormat::InvenioRdm => Some(Self::Invenio),
            ImportFormat::Scim => Some(Self::Scim),
            _ => None,
        }
    }

    fn of(document: &Document) -> Option<Self> {
        type Recognises = fn(&Document) -> bool;
        let tests: [(Recognises, Self); 8] = [
            (|document| document.has("op"), Self::Rolestore),
            (scim::recognises, Self::Scim),
            (invenio::recognises, Self::Invenio),
            (dataverse::recognises, Self::Dataverse),
            (duke::recognises, Self::Duke),
            (hydra::recognises, Self::Hydra),
            (avalon::recognises, Self::Hydra),
            (solr::recognises, Self::Solr),
        ];
        tests.into_iter().find(|(recognises, _)| recognises(document)).map(|(_, writer)| writer)
    }

    /// What answered the search, for a message about missing pages.
    fn service(self) -> &'static str {
        match self {
            Self::Rolestore | Self::Solr | Self::Hydra | Self::Duke => "Solr",
            Self::Dataverse => "Dataverse",
            Self::Invenio => "InvenioRDM",
            Self::Scim => "the SCIM service",
        }
    }
}

/// A key by which JSON that we do not read is known, what it seems to be, and the way to go on.
const FOREIGN: [(&str, &str, &str); 9] = [
    ("_embedded", "an answer of DSpace's REST API", "import a `pg_dump` of its database"),
    ("search.resourceid", "DSpace's Solr index", "import a `pg_dump` of its database"),
    ("inArchive", "an answer of DSpace's REST API", "import a `pg_dump` of its database"),
    ("conceptrecid", "Zenodo's older form of a record", "ask for `application/vnd.inveniordm.v1+json`"),
    ("dataverseType", "a Dataverse collection, which lists no access", "import its role assignments"),
    ("@odata.context", "an answer of Microsoft Graph", "export the members as a spreadsheet"),
    ("additionalProperties", "a JSON Schema", "import the data that it describes"),
    ("error", "a service's error", "fetch the data again"),
    ("message", "a service's error", "fetch the data again"),
];

fn unknown(document: &Document) -> Error {
    if let Some((_, what, help)) = FOREIGN.iter().find(|(key, ..)| document.0.contains_key(*key)) {
        return Error::invalid(format!("the file seems to be {what}")).with_help(*help);
    }
    let keys: Vec<String> = document.0.keys().take(6).map(|key| format!("`{key:.40}`")).collect();
    Error::invalid(format!("the file is JSON with keys such as {}, from no system that we read", keys.join(", ")))
        .with_help("those are Duke, Hyrax, Avalon, InvenioRDM, Dataverse and SCIM; for another, make a spreadsheet")
}

/// Reads the whole file, since its first documents may be ones that give no access.
fn writer_of(source: &mut Source<'_>, reading: &Reading<'_>) -> Result<Writer> {
    if let Some(writer) = reading.options.format.and_then(Writer::named) {
        return Ok(writer);
    }
    let mut writer = None;
    let mut first_unknown = None;
    let envelope = each_document(source, &Progress::default(), |document| match Writer::of(&document) {
        None if document.0.is_empty() => {}
        None => drop(first_unknown.get_or_insert(document)),
        known => writer = writer.max(known),
    })?;
    match (writer, first_unknown) {
        _ if envelope.is_scim => Ok(Writer::Scim),
        (None | Some(Writer::Rolestore), Some(document)) => Err(unknown(&document)),
        // With nothing in it, it is an empty role set.
        (writer, _) => Ok(writer.unwrap_or(Writer::Duke)),
    }
}

#[derive(Default)]
pub struct Documents {
    avalon: Avalon,
    dataverse: Dataverse,
    invenio: Invenio,
    scim: Scim,
}

/// What holds for all the documents of one file.
struct File {
    writer: Writer,
    about: Option<ResourceId>,
}

impl Documents {
    pub fn read(&mut self, source: &mut Source<'_>, one_hop: &mut OneHop, reading: &mut Reading<'_>) -> Result<()> {
        check_brackets(source, false)?;
        let origin = source.origin.clone();
        let file = File { writer: writer_of(source, reading)?, about: source.about.clone() };
        match file.writer {
            Writer::Hydra => hydra::require_model(reading)?,
            Writer::Dataverse => dataverse::require_model(reading)?,
            Writer::Invenio => invenio::require_model(reading)?,
            Writer::Solr => {
                reading.warn(
                    &origin,
                    "no document has a field of access that Duke or Hydra writes, so nobody gets anything",
                );
            }
            Writer::Rolestore | Writer::Duke | Writer::Scim => {}
        }
        let mut count = 0;
        let mut has_ids = false;
        let envelope = each_document(source, reading.progress, |document| {
            count += 1;
            has_ids |= document.has("id") || document.has("op");
            let origin = origin.at("document", count);
            let taken = self.take(document, &file, &origin, one_hop, reading);
            reading.checked(&origin, taken);
        })?;
        if let Some(total) = envelope.total {
            reading.count_page(&origin, Page { system: file.writer.service(), total, count });
        }
        match (file.writer, file.about) {
            (Writer::Dataverse | Writer::Invenio, _) | (_, None) => {}
            (Writer::Duke, Some(holder)) if !has_ids => reading.change(&origin, Put::of(holder)),
            _ => source.refuse_about()?,
        }
        Ok(())
    }

    fn take(
        &mut self,
        document: Document,
        file: &File,
        origin: &Origin,
        one_hop: &mut OneHop,
        reading: &mut Reading<'_>,
    ) -> Result<()> {
        if document.has("op") {
            for change in changes_from_json(&Value::Object(document.0).to_string())? {
                reading.change(origin, change);
            }
            return Ok(());
        }
        let about = file.about.as_ref();
        match file.writer {
            Writer::Rolestore | Writer::Solr | Writer::Duke => {
                duke::read_document(document, about, origin, one_hop, reading)
            }
            Writer::Hydra if avalon::recognises(&document) => self.avalon.take(&document, origin, reading),
            Writer::Hydra => hydra::read_document(&document, origin, one_hop, reading),
            Writer::Dataverse => self.dataverse.take(&document, about, origin, reading),
            Writer::Invenio => self.invenio.take(&document, about, origin, reading),
            Writer::Scim => self.scim.take(document, origin),
        }
    }

    pub fn finish(self, one_hop: &mut OneHop, reading: &mut Reading<'_>) -> Result<()> {
        self.avalon.finish(one_hop, reading)?;
        self.dataverse.finish(reading)?;
        self.invenio.finish(reading)?;
        self.scim.finish(reading)
    }
}
