//! Ids and names, each with its own rule for when two spellings are the same.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::str::FromStr;
use std::sync::LazyLock;

use super::text::{Text, checked, hash_of, lower, lower_char, name_type};
use crate::model::{Error, Result};

/// The id of a resource: any non-empty text, trimmed, NFC-normalised and matched exactly.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ResourceId(Text);

impl ResourceId {
    /// The stored spelling of `text`, without allocating in the usual case.
    pub(crate) fn spelling(text: &str) -> Result<Cow<'_, str>> {
        checked("resource id", text)
    }

    /// Stands for a resource that is imagined or not named. It equals no real id.
    pub(crate) fn nameless() -> &'static Self {
        static NAMELESS: LazyLock<ResourceId> = LazyLock::new(|| ResourceId(Text::new("")));
        &NAMELESS
    }

    /// Like [`nameless`](Self::nameless), for the policy of such a resource.
    pub(crate) fn nameless_policy() -> &'static Self {
        static NAMELESS: LazyLock<ResourceId> = LazyLock::new(|| ResourceId(Text::new(" ")));
        &NAMELESS
    }

    /// Stands for the resource so many steps up a chain that many resources share. It equals no real id.
    #[cfg(feature = "engines")]
    pub(crate) fn stand_in(hop: usize) -> Self {
        Self(Text::new(&format!(" {hop}")))
    }

    /// Stands in an answer for any policy whose id its reader may not know.
    pub(crate) fn hidden() -> &'static Self {
        static HIDDEN: LazyLock<ResourceId> = LazyLock::new(|| ResourceId(Text::new("(a hidden policy)")));
        &HIDDEN
    }

    pub(crate) fn text_hash(&self) -> u64 {
        self.0.hash
    }
}

impl FromStr for ResourceId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Ok(Self(Text::new(&Self::spelling(text)?)))
    }
}

name_type!(ResourceId);

/// A plain name, matched exactly: of a restriction, a field, an attribute or a kind.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Label(Text);

impl Label {
    /// For the non-empty ASCII names that the program itself uses.
    pub(crate) fn fixed(name: &'static str) -> Self {
        Self(Text::new(name))
    }
}

impl FromStr for Label {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Ok(Self(Text::new(&checked("name", text)?)))
    }
}

name_type!(Label);

/// The name of a permission, or in a restriction of an operation. It is kept in lower case.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PermissionName(Text);

impl PermissionName {
    /// For the non-empty lower-case names that the program itself uses.
    pub(crate) fn fixed(name: &'static str) -> Self {
        Self(Text::new(name))
    }
}

impl FromStr for PermissionName {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Ok(Self(Text::new(&lower(&checked("permission", text)?))))
    }
}

name_type!(PermissionName);

/// The name of a role type, matched ignoring letter case, spaces, `_` and `-`.
#[derive(Clone)]
pub struct TypeName(Text);

fn folded(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|c| !c.is_whitespace() && !matches!(c, '_' | '-')).map(lower_char)
}

impl TypeName {
    /// The spelling that all equal names share.
    pub(crate) fn key(&self) -> String {
        folded(self.as_str()).collect()
    }
}

impl FromStr for TypeName {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = checked("role type", text)?;
        let hash = hash_of(&folded(&text).collect::<String>());
        Ok(Self(Text { hash, text: text.into() }))
    }
}

impl PartialEq for TypeName {
    fn eq(&self, other: &Self) -> bool {
        self.0.hash == other.0.hash && self.cmp(other).is_eq()
    }
}

impl Eq for TypeName {}

impl Hash for TypeName {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl Ord for TypeName {
    fn cmp(&self, other: &Self) -> Ordering {
        if self.as_str() == other.as_str() {
            return Ordering::Equal;
        }
        folded(self.as_str()).cmp(folded(other.as_str()))
    }
}

impl PartialOrd for TypeName {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

name_type!(TypeName);
