//! Koha's convention for naming the codes of a module.

use serde::{Deserialize, Serialize};

const VERBS: [(&str, &str); 4] = [("view", "View"), ("add", "Add"), ("delete", "Delete"), ("edit", "Edit")];

/// The codes view, add, delete and edit, once for each kind of record, and `remaining_permissions`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct StandardCodes {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub records: Vec<String>,
    remaining_permissions: bool,
}

impl Default for StandardCodes {
    fn default() -> Self {
        Self { records: Vec::new(), remaining_permissions: true }
    }
}

impl StandardCodes {
    /// Each code, with its description.
    pub fn codes(&self, module: &str) -> Vec<(String, String)> {
        let mut codes = Vec::new();
        if self.records.is_empty() {
            codes.extend(VERBS.map(|(code, verb)| (code.to_owned(), format!("{verb} records in {module}"))));
        }
        for record in &self.records {
            codes.extend(VERBS.map(|(code, verb)| (format!("{code}_{record}"), format!("{verb} {record} records"))));
        }
        if self.remaining_permissions {
            codes.push(("remaining_permissions".to_owned(), format!("Whatever no other code of {module} covers")));
        }
        codes
    }
}
