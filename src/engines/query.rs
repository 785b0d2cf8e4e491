//! A test of a document's keys, in a form that either engine can be given.

use super::keys::Key;

/// No list in it is empty. The functions that make one return `None` for a test that nothing passes.
#[derive(Clone, Debug)]
pub(super) enum Query {
    /// The document has one of these keys.
    Keys(Vec<Key>),
    All(Vec<Query>),
    Any(Vec<Query>),
    /// It passes the test, and has none of the keys.
    Without(Box<Query>, Vec<Key>),
}

impl Query {
    /// The keys are sorted, so that equal filters are equal text to an engine's cache.
    pub fn keys(keys: impl IntoIterator<Item = Key>) -> Option<Self> {
        let mut keys = Vec::from_iter(keys);
        keys.sort_unstable();
        keys.dedup();
        (!keys.is_empty()).then_some(Self::Keys(keys))
    }

    pub fn both(first: Option<Self>, second: Option<Self>) -> Option<Self> {
        Some(Self::All(vec![first?, second?]))
    }

    pub fn any(choices: impl IntoIterator<Item = Option<Self>>) -> Option<Self> {
        let mut choices = Vec::from_iter(choices.into_iter().flatten());
        if choices.len() > 1 { Some(Self::Any(choices)) } else { choices.pop() }
    }

    pub fn without(self, keys: &[Key]) -> Self {
        if keys.is_empty() { self } else { Self::Without(Box::new(self), keys.to_vec()) }
    }
}
