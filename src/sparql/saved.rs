//! The named SPARQL queries of `data/queries`.

use std::sync::LazyLock;

use schemars::JsonSchema;
use serde::Serialize;

use crate::model::{Error, Result, did_you_mean};

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../data/queries/", $name, ".rq")))),*]
    };
}

const FILES: &[(&str, &str)] = files![
    "active-restrictions",
    "allowed-people",
    "allowed-resources",
    "assertions-above",
    "assertions-of-agent",
    "assertions-of-type",
    "becoming-public",
    "blocked-grants",
    "group-members",
    "not-inheriting",
    "outside-people",
    "public-by-policy",
    "resource-history",
    "role-type-usage",
    "self-grants",
    "unstored-groups",
];

const KINDS: [(&str, ParameterKind); 8] = [
    ("resource", ParameterKind::Resource),
    ("agent", ParameterKind::Agent),
    ("person", ParameterKind::Person),
    ("permission", ParameterKind::Permission),
    ("type", ParameterKind::Type),
    ("time", ParameterKind::Time),
    ("integer", ParameterKind::Integer),
    ("text", ParameterKind::Text),
];

/// A query that comes with the program.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct SavedQuery {
    /// Its name.
    pub name: &'static str,
    /// The question that it answers.
    pub description: &'static str,
    /// The values that it takes.
    pub parameters: Vec<Parameter>,
    /// Its SPARQL.
    pub text: &'static str,
}

/// A variable that a query declares in a comment: `# parameter: NAME KIND`, then perhaps `= DEFAULT`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Parameter {
    /// The variable's name.
    pub name: String,
    /// How its value is read.
    pub kind: ParameterKind,
    /// Its value if none is given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub default: Option<String>,
}

/// How the value of a parameter becomes a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ParameterKind {
    /// The IRI of the resource with this id.
    Resource,
    /// A person or a group, as assertions spell it.
    Agent,
    /// A person, so that `jdoe` is `user:jdoe`.
    Person,
    /// A permission, as the model spells it.
    Permission,
    /// A role type, as the model spells it.
    Type,
    /// An `xsd:dateTime`, from a date or a time.
    Time,
    /// An `xsd:integer`.
    Integer,
    /// Text as it stands.
    Text,
}

impl Parameter {
    /// The parameters in the comments with which a query begins.
    pub(super) fn declared_in(query: &str) -> Result<Vec<Self>> {
        let comments = query.lines().map(str::trim).filter(|it| !it.is_empty()).map_while(|it| it.strip_prefix('#'));
        let read = |line: &str| {
            let (head, default) = line.split_once('=').map_or((line, None), |(a, b)| (a, Some(b.trim().to_owned())));
            let (name, kind) = head.trim().split_once(' ')?;
            let (_, kind) = KINDS.into_iter().find(|(known, _)| *known == kind.trim())?;
            Some(Self { name: name.to_owned(), kind, default })
        };
        let unread = |line: &str| {
            let kinds = KINDS.map(|(name, _)| name).join(", ");
            Error::invalid(format!("cannot read the parameter `{}`", line.trim()))
                .with_help(format!("write `# parameter: NAME KIND`; the kinds are {kinds}"))
        };
        let lines = comments.filter_map(|comment| comment.trim().strip_prefix("parameter:"));
        lines.map(|line| read(line).ok_or_else(|| unread(line))).collect()
    }
}

impl SavedQuery {
    /// Every saved query, by name.
    pub fn all() -> &'static [Self] {
        static ALL: LazyLock<Vec<SavedQuery>> = LazyLock::new(|| {
            let read = |&(name, text): &(&'static str, &'static str)| {
                let description = text.lines().next().unwrap_or_default().trim_start_matches(['#', ' ']);
                SavedQuery { name, description, parameters: Parameter::declared_in(text).unwrap_or_default(), text }
            };
            FILES.iter().map(read).collect()
        });
        &ALL
    }

    /// One saved query.
    pub fn named(name: &str) -> Result<&'static Self> {
        Self::all().iter().find(|query| query.name == name).ok_or_else(|| {
            let help = did_you_mean(name, FILES.iter().map(|(name, _)| *name));
            Error::not_found(format!("unknown saved query `{name}`"))
                .with_help(help.unwrap_or_else(|| "list the saved queries".to_owned()))
                .with_option("list")
        })
    }
}
