//! The model as it is written in TOML.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::policy::{OperationRoles, PolicyDefinition};
use super::standard_codes::StandardCodes;
use crate::model::limits::{MODEL_BYTES, POLICY_DEPTH};
use crate::model::{Agent, Error, Label, Origin, PermissionName, ResourceId, Result, TypeName, Workflow};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Definition {
    pub policy_depth: u32,
    pub granular: bool,
    pub time_zone: String,
    /// The language whose word forms a smart search knows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub language: Option<String>,
    pub superuser_group: String,
    pub search_permission: PermissionName,
    pub content_permission: PermissionName,
    pub grant_permission: PermissionName,
    /// What an actor needs on a policy to put a resource under it.
    pub create_permission: PermissionName,
    /// What an actor needs on a resource to change its description or content.
    pub update_permission: PermissionName,
    /// What an actor needs on a resource to delete it. By default, the grant permission.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delete_permission: Option<PermissionName>,
    /// The kinds of resource in which nothing is open to someone who lacks the search permission on the resource itself.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub item_kinds: BTreeSet<Label>,
    /// The permission that conveys every other, as Koha's superlibrarian does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub super_permission: Option<PermissionName>,
    /// What a new store grants to `registered` on its root.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub default_on: Vec<PermissionName>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub root: Option<Root>,
    /// Each permission's description. Keys stay plain text, so that two spellings of one name are noticed.
    pub permissions: IndexMap<String, String>,
    /// Further codes of a module, by Koha's naming convention.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub standard_codes: IndexMap<String, StandardCodes>,
    /// The place of each module in a bit mask.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub bits: IndexMap<String, u8>,
    pub roles: IndexMap<String, RoleDefinition>,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub fields: IndexMap<Label, FieldDefinition>,
    #[serde(skip_serializing_if = "VisibilityLevels::is_empty")]
    pub visibility: VisibilityLevels,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub object_policies: IndexMap<Label, ObjectPolicyDefinition>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workflow: Option<Workflow>,
    /// Policies and policy sets that operations use by name.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub policies: IndexMap<String, PolicyDefinition>,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub operations: IndexMap<String, PolicyDefinition>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub operation_roles: Vec<OperationRoles>,
}

/// The resource with which a new store begins: a library or a site. It governs itself.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Root {
    pub resource: ResourceId,
    pub kind: Option<Label>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RoleDefinition {
    #[serde(default)]
    pub description: String,
    pub permissions: Vec<String>,
}

/// The permissions that guard a field.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct FieldDefinition {
    pub read: Option<PermissionName>,
    pub write: Option<PermissionName>,
}

/// A restriction that is written once, and attached to any number of resources.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ObjectPolicyDefinition {
    /// The name of the restriction that attaches it. By default, its own.
    pub restriction: Option<Label>,
    pub permissions: Option<BTreeSet<PermissionName>>,
    pub only: Option<BTreeSet<Agent>>,
    pub only_roles: Option<BTreeSet<TypeName>>,
}

/// Whom each level of the `visibility` command admits.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct VisibilityLevels {
    pub organisation: Option<Agent>,
    pub institute: Option<Agent>,
    /// By default, the role types that convey the grant permission.
    pub internal: Option<BTreeSet<TypeName>>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub privileged: BTreeSet<TypeName>,
}

impl VisibilityLevels {
    fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

impl Default for Definition {
    fn default() -> Self {
        Self {
            policy_depth: POLICY_DEPTH,
            granular: true,
            time_zone: "UTC".to_owned(),
            language: None,
            fields: IndexMap::new(),
            superuser_group: "rolestore-admins".to_owned(),
            search_permission: PermissionName::fixed("read"),
            content_permission: PermissionName::fixed("download"),
            grant_permission: PermissionName::fixed("grant"),
            create_permission: PermissionName::fixed("add_children"),
            update_permission: PermissionName::fixed("update"),
            delete_permission: None,
            item_kinds: BTreeSet::new(),
            object_policies: IndexMap::new(),
            permissions: IndexMap::new(),
            roles: IndexMap::new(),
            visibility: VisibilityLevels::default(),
            super_permission: None,
            default_on: Vec::new(),
            root: None,
            standard_codes: IndexMap::new(),
            bits: IndexMap::new(),
            workflow: None,
            policies: IndexMap::new(),
            operations: IndexMap::new(),
            operation_roles: Vec::new(),
        }
    }
}

impl Definition {
    /// `source` names the file in an error.
    pub fn parse(text: &str, source: &Origin) -> Result<Self> {
        if text.len() > MODEL_BYTES {
            return Err(Error::too_large(format!("the model is larger than the limit of {MODEL_BYTES} bytes")));
        }
        // Every key has a default, so a file that was emptied by mistake would read as a model.
        if text.trim().is_empty() {
            return Err(
                Error::invalid("the model is empty").with_help("`rolestore model show` prints one to start from")
            );
        }
        toml::from_str(text).map_err(|error| {
            let problem = Error::from_serde(error.message());
            match error.span().and_then(|span| text.get(..span.start)) {
                Some(before) => problem.at(&source.at("line", before.matches('\n').count() as u64 + 1)),
                None => problem,
            }
        })
    }

    pub fn language(&self) -> &str {
        self.language.as_deref().unwrap_or("english")
    }

    pub fn delete_permission(&self) -> &PermissionName {
        self.delete_permission.as_ref().unwrap_or(&self.grant_permission)
    }

    pub fn to_toml(&self) -> Result<String> {
        toml::to_string(self).map_err(|error| Error::invalid(format!("cannot write the model as TOML: {error}")))
    }

    /// The permissions that are written out, then those that follow from `standard_codes`.
    pub(super) fn all_permissions(&self) -> Result<IndexMap<String, String>> {
        let mut all = self.permissions.clone();
        for (module, standard) in &self.standard_codes {
            if standard.records.iter().any(|record| record.trim().is_empty()) {
                return Err(Error::invalid(format!("the standard codes of `{module}` name an empty kind of record")));
            }
            for (code, description) in standard.codes(module) {
                all.entry(format!("{module}:{code}")).or_insert(description);
            }
        }
        Ok(all)
    }
}
