//! Dataverse's roles, as the role types that convey no more than they do.

use std::collections::BTreeSet;

use foldhash::HashMap;

use crate::import::syntax::json::Document;
use crate::import::systems::access::{ADD_CHILDREN, CURATOR, DOWNLOAD, DOWNLOADER, EDITOR, VIEWER};
use crate::model::{Error, Result};

/// The role types that stand for roles which may view what is unpublished.
pub const SEE_DRAFTS: [&str; 3] = [DOWNLOADER, EDITOR, CURATOR];

const FOR_DOWNLOADER: [&str; 2] = ["ViewUnpublishedDataset", "DownloadFile"];
const FOR_CURATOR: [&str; 2] = ["PublishDataset", "ManageDatasetPermissions"];

/// What a role gives here, on each kind of thing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Role {
    /// On a dataset and on a file.
    pub on_data: Option<&'static str>,
    pub views_collection: bool,
    pub adds_to_collection: bool,
    pub runs_collection: bool,
}

impl Role {
    const NOTHING: Self =
        Self { on_data: None, views_collection: false, adds_to_collection: false, runs_collection: false };

    fn built_in(alias: &str) -> Option<Self> {
        let on_data = |role_type| Self { on_data: Some(role_type), ..Self::NOTHING };
        Some(match alias {
            "admin" => Self { runs_collection: true, ..on_data(CURATOR) },
            "curator" => Self { views_collection: true, adds_to_collection: true, ..on_data(CURATOR) },
            "contributor" => on_data(EDITOR),
            "member" => Self { views_collection: true, ..on_data(DOWNLOADER) },
            "fileDownloader" => on_data(DOWNLOAD),
            "dsContributor" | "dvContributor" | "fullContributor" => Self { adds_to_collection: true, ..Self::NOTHING },
            _ => return None,
        })
    }

    fn with_permissions(permissions: &BTreeSet<String>) -> Self {
        let has = |name: &str| permissions.contains(name) || permissions.contains("ALL");
        let on_data = match (FOR_DOWNLOADER.map(has), has("EditDataset"), FOR_CURATOR.map(has)) {
            ([true, true], true, [true, true]) => Some(CURATOR),
            ([true, true], true, _) => Some(EDITOR),
            ([true, true], ..) => Some(DOWNLOADER),
            ([true, false], ..) => Some(VIEWER),
            ([false, true], ..) => Some(DOWNLOAD),
            ([false, false], ..) => None,
        };
        Self {
            on_data,
            views_collection: has("ViewUnpublishedDataverse"),
            adds_to_collection: has("AddDataset") || has("AddDataverse"),
            runs_collection: ["EditDataverse", "PublishDataverse", "ManageDataversePermissions"].into_iter().all(has),
        }
    }

    /// The role types on a collection itself.
    pub fn on_collection(self) -> Vec<&'static str> {
        if self.runs_collection {
            return vec![CURATOR];
        }
        [self.views_collection.then_some(VIEWER), self.adds_to_collection.then_some(ADD_CHILDREN)]
            .into_iter()
            .flatten()
            .collect()
    }
}

/// The roles that the files define. A site may have changed a built-in one.
#[derive(Default)]
pub struct Definitions(HashMap<String, Role>);

impl Definitions {
    pub fn add(&mut self, document: &Document) -> Result<()> {
        let alias = document.required_at("alias")?;
        let role = Role::with_permissions(&document.texts("permissions")?.into_iter().collect());
        if self.0.insert(alias.clone(), role).is_some_and(|earlier| earlier != role) {
            return Err(Error::invalid(format!("the role `{alias}` is defined twice, with different permissions")));
        }
        Ok(())
    }

    pub fn role(&self, alias: &str) -> Result<Role> {
        self.0.get(alias).copied().or_else(|| Role::built_in(alias)).ok_or_else(|| {
            Error::invalid(format!("`{alias}` is not one of Dataverse's own roles"))
                .with_help("import its definition, from `/api/roles/ID`, in the same command")
        })
    }
}
