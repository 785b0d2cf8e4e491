//! Dataverse's datasets, role assignments, roles and mail domain groups, as its native API gives them.

mod assignments;
mod datasets;
mod mail_groups;
mod roles;

use std::collections::BTreeSet;

use super::access::{ADD_CHILDREN, CURATOR, DOWNLOAD, DOWNLOADER, EDITOR, VIEWER};
use crate::import::reading::Reading;
use crate::import::syntax::json::Document;
use crate::model::{Agent, Error, Origin, ResourceId, Result};
use assignments::Assignment;
use datasets::Datasets;
use roles::Definitions;

fn is_dataset(document: &Document) -> bool {
    ["datasetVersion", "latestVersion", "versionState", "persistentUrl"].iter().any(|key| document.has(key))
}

fn is_assignment(document: &Document) -> bool {
    document.has("assignee") && (document.has("_roleAlias") || document.has("role"))
}

fn is_role(document: &Document) -> bool {
    document.has("alias") && document.has("permissions")
}

pub fn recognises(document: &Document) -> bool {
    is_dataset(document) || is_assignment(document) || is_role(document) || mail_groups::recognises(document)
}

pub fn require_model(reading: &Reading<'_>) -> Result<()> {
    let types = [VIEWER, DOWNLOADER, EDITOR, CURATOR, DOWNLOAD, ADD_CHILDREN];
    reading.require_types(&types, "Dataverse", "default")
}

/// Everything waits for the last file, since an assignment names its dataset and its role by what another file says.
#[derive(Default)]
pub struct Dataverse {
    datasets: Datasets,
    assignments: Vec<Assignment>,
    definitions: Definitions,
    defined_groups: BTreeSet<Agent>,
    first_role: Option<Origin>,
}

impl Dataverse {
    /// `about` is the collection of a dataset, or the resource of an assignment that names none.
    pub fn take(
        &mut self,
        document: &Document,
        about: Option<&ResourceId>,
        origin: &Origin,
        reading: &mut Reading<'_>,
    ) -> Result<()> {
        if is_assignment(document) {
            self.assignments.push(Assignment::of(document, about, origin)?);
            Ok(())
        } else if is_role(document) {
            self.first_role.get_or_insert_with(|| origin.clone());
            self.definitions.add(document)
        } else if mail_groups::recognises(document) {
            self.defined_groups.insert(mail_groups::read(document, origin, reading)?);
            Ok(())
        } else if is_dataset(document) {
            self.datasets.add(document, about, origin, &reading.model)
        } else {
            Err(Error::invalid(
                "the document is not a dataset, a role assignment, a role or a mail domain group of Dataverse",
            ))
        }
    }

    pub fn finish(self, reading: &mut Reading<'_>) -> Result<()> {
        if let Some(origin) = &self.first_role
            && self.assignments.is_empty()
            && !reading.has_problems()
        {
            return Err(Error::invalid("the file defines a role of Dataverse, and no file assigns one")
                .with_help("import it in one command with the role assignments")
                .at(origin));
        }
        self.datasets.write(reading)?;
        for assignment in &self.assignments {
            let written = assignment.write(&self.datasets, &self.definitions, &self.defined_groups, reading);
            reading.checked(&assignment.origin, written);
        }
        Ok(())
    }
}
