//! What to search for.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::decide::Openness;
use crate::model::{Ask, Caller, Error, Model, ResourceId, Result};

/// How the words of a query are read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Matching {
    /// Every word must match as it is. Hits that have them all in their title come first.
    #[default]
    Plain,
    /// With word forms, `"a phrase"`, `-not`, `pre*` and `a OR b`, and an id finds its resource. Hits come by relevance.
    Smart,
}

impl FromStr for Matching {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_ascii_lowercase().as_str() {
            "plain" => Ok(Self::Plain),
            "smart" => Ok(Self::Smart),
            _ => Err(Error::invalid(format!("unknown way to match `{text}`")).with_help("write `plain` or `smart`")),
        }
    }
}

/// An order of hits, written `KEY` or `KEY:desc`. The key is `relevance`, `title`, `id` or a field.
///
/// Numbers and ISO dates sort as such and before texts, a missing value comes last, and ties go by id.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sort {
    pub(super) key: String,
    pub(super) descending: bool,
}

impl FromStr for Sort {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        let descending = text.strip_suffix(":desc");
        let key = descending.or(text.strip_suffix(":asc")).unwrap_or(text).trim();
        if key.is_empty() {
            return Err(Error::invalid(format!("`{text}` names nothing to sort by"))
                .with_help("write `relevance`, `title`, `id` or a field, and perhaps `:desc`"));
        }
        Ok(Self { key: key.to_owned(), descending: descending.is_some() })
    }
}

impl fmt::Display for Sort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.key, if self.descending { ":desc" } else { "" })
    }
}

/// What to search for. Who is searching is given apart, and cannot be left out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Search {
    /// Words that must all match. With none, everything that the caller may see.
    pub query: String,
    /// What the caller must hold on a hit. By default, the model's search permission.
    pub permission: Option<String>,
    /// An operation that the caller must be permitted on a hit. It takes the place of the default permission.
    pub operation: Option<String>,
    /// The fields whose values are to be counted. `kind` counts kinds.
    pub facets: BTreeSet<String>,
    /// Only resources that have each of these values, given as field and value.
    pub values: Vec<(String, String)>,
    /// Only resources that this policy governs directly.
    pub under: Option<ResourceId>,
    /// Only resources beneath this policy, at any depth.
    pub beneath: Option<ResourceId>,
    /// Only resources that have, in each of these fields, any of its values.
    pub any: BTreeMap<String, Vec<String>>,
    /// Only resources that have, in each of these fields, a number or an ISO date from the first value to the second.
    /// Both ends are included, and an empty one is open.
    pub ranges: BTreeMap<String, (String, String)>,
    /// How the query is read.
    pub matching: Matching,
    /// The order of the hits. By default, that of `matching`.
    pub sort: Option<Sort>,
    /// How many hits to skip, from the start or from the cursor.
    pub offset: usize,
    /// The fields to give with each hit. `kind` gives its kind.
    pub show: BTreeSet<String>,
    /// Whether to give with each hit a passage that matches.
    pub highlight: bool,
    /// The most hits to return, at first 10. `None` returns all.
    pub limit: Option<usize>,
    /// The `next` of the page before.
    pub cursor: Option<String>,
    /// Whoever is viewing as the caller. Only resources on which they now hold grant or audit are found, and no
    /// more of each is matched or shown than they may see themselves.
    pub(crate) viewer: Option<Box<Caller>>,
    /// Only resources that are so open.
    pub(crate) openness: Option<Openness>,
}

impl Search {
    /// The first ten hits for `query`.
    pub fn new(query: &str) -> Self {
        Self {
            query: query.to_owned(),
            permission: None,
            operation: None,
            facets: BTreeSet::new(),
            values: Vec::new(),
            under: None,
            beneath: None,
            any: BTreeMap::new(),
            ranges: BTreeMap::new(),
            matching: Matching::Plain,
            sort: None,
            offset: 0,
            show: BTreeSet::new(),
            highlight: false,
            limit: Some(10),
            cursor: None,
            viewer: None,
            openness: None,
        }
    }

    /// The first ten hits for `query`, read as [`Matching::Smart`].
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.titled("Fishing boats").into(), Grant::new("item:1", "Viewer", "public")?.into()])?;
    /// assert_eq!(store.search(&Search::smart("boat -river"), &Caller::anonymous())?.total, 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn smart(query: &str) -> Self {
        Self { matching: Matching::Smart, ..Self::new(query) }
    }

    /// Filters on another permission.
    #[must_use]
    pub fn permission(self, permission: &str) -> Self {
        Self { permission: Some(permission.to_owned()), ..self }
    }

    /// Filters on an operation.
    #[must_use]
    pub fn operation(self, operation: &str) -> Self {
        Self { operation: Some(operation.to_owned()), ..self }
    }

    /// Counts the values of one more field.
    #[must_use]
    pub fn facet(mut self, field: &str) -> Self {
        self.facets.insert(field.to_owned());
        self
    }

    /// Returns every hit.
    #[must_use]
    pub fn all(self) -> Self {
        Self { limit: None, ..self }
    }

    pub(super) fn ask(&self, model: &Model) -> Result<Option<Ask>> {
        match (&self.permission, model.guards().search) {
            (Some(permission), _) => model.ask(permission).map(Some),
            (None, _) if self.operation.is_some() => Ok(None),
            (None, Some(search)) => Ok(Some(Ask::One(search))),
            (None, None) => {
                let name = &model.definition().search_permission;
                Err(Error::invalid(format!("the model does not declare `{name}`, on which search filters"))
                    .with_help("name the permission to filter on")
                    .with_option("permission"))
            }
        }
    }
}
