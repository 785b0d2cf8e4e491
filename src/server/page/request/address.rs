//! The page's addresses, and the parameters that come back in them and in forms.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use crate::model::{Agent, Error, ResourceId, Result};

pub(crate) const BROWSE: &str = "/page/browse";
/// Marks parameters as those of a whole form, in which a box that is absent has been unticked.
pub(crate) const FILLED: &str = "filled";

/// The fields of a query string or a form, in order.
#[derive(Clone, Default)]
pub(crate) struct Params(Vec<(String, String)>);

impl Params {
    pub fn parse(encoded: &[u8]) -> Self {
        Self(form_urlencoded::parse(encoded).into_owned().collect())
    }

    pub fn push(&mut self, name: &str, value: &str) {
        self.0.push((name.to_owned(), value.to_owned()));
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.iter().filter(move |(key, _)| *key == name).map(|(_, value)| value)
    }

    /// The first value of a field, trimmed. A field that is absent is empty.
    pub fn get(&self, name: &str) -> &str {
        self.iter().find(|(key, _)| *key == name).map_or("", |(_, value)| value.trim())
    }

    pub fn has(&self, name: &str) -> bool {
        self.all(name).next().is_some()
    }

    /// `what` completes "... is missing".
    pub fn required(&self, name: &str, what: &str) -> Result<&str> {
        self.given(name).ok_or_else(|| Error::invalid(format!("{what} is missing")))
    }

    /// The lines of a field that are not empty, trimmed.
    pub fn lines(&self, name: &str) -> impl Iterator<Item = &str> {
        self.get(name).lines().map(str::trim).filter(|line| !line.is_empty())
    }

    /// The values for a form: those that it sent, or if it is being opened, the present ones where none is given.
    pub fn or_present<'a>(&self, present: impl IntoIterator<Item = (&'a str, String)>) -> Self {
        let mut all = self.clone();
        if !self.has(FILLED) {
            all.0.extend(
                present.into_iter().filter(|(name, _)| !self.has(name)).map(|(name, value)| (name.to_owned(), value)),
            );
        }
        all
    }

    pub fn given(&self, name: &str) -> Option<&str> {
        Some(self.get(name)).filter(|value| !value.is_empty())
    }

    pub fn parsed<T: FromStr<Err = Error>>(&self, name: &str) -> Result<Option<T>> {
        self.given(name).map(str::parse).transpose()
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        let read = |text: &str| text.parse().map_err(|_| Error::invalid(format!("`{text}` is not a whole number")));
        self.given(name).map(read).transpose()
    }
}

/// An address within the page. Ids hold any character, so they travel in the query and never in the path.
#[derive(Clone)]
pub(crate) struct Address {
    path: Cow<'static, str>,
    params: Params,
}

impl Address {
    pub fn to(path: &'static str) -> Self {
        Self { path: path.into(), params: Params::default() }
    }

    /// `None` unless it is a page of ours. Any other address would make a form a way to send people elsewhere.
    pub fn own(address: &str) -> Option<Self> {
        let (path, query) = address.split_once('?').unwrap_or((address, ""));
        let is_ours = path == "/" || path.strip_prefix("/page/")?.bytes().all(|byte| byte.is_ascii_lowercase());
        is_ours
            .then(|| Self { path: path.to_owned().into(), params: Params::parse(query.as_bytes()) }.except(&["saved"]))
    }

    /// `path`, with those of `params` that are named in `kept`.
    pub fn keeping(path: &'static str, params: &Params, kept: &[&str]) -> Self {
        let kept = params.iter().filter(|(name, _)| kept.contains(name));
        kept.fold(Self::to(path), |address, (name, value)| address.with(name, value))
    }

    pub fn resource(id: &ResourceId) -> Self {
        Self::to("/page/resource").with("id", id)
    }

    pub fn agent(agent: &Agent) -> Self {
        Self::to("/page/agent").with("name", agent)
    }

    /// Adds a parameter, unless it is empty.
    pub fn with(mut self, name: &str, value: impl fmt::Display) -> Self {
        let value = value.to_string();
        if !value.is_empty() {
            self.params.push(name, &value);
        }
        self
    }

    pub fn with_all(self, params: &Params) -> Self {
        params.iter().fold(self, |address, (name, value)| address.with(name, value))
    }

    pub fn except(mut self, names: &[&str]) -> Self {
        self.params.0.retain(|(name, _)| !names.contains(&name.as_str()));
        self
    }

    pub fn without(mut self, name: &str, value: &str) -> Self {
        self.params.0.retain(|(key, held)| key != name || held != value);
        self
    }

    pub fn params(&self) -> &Params {
        &self.params
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(self.params.iter()).finish();
        write!(f, "{}{}{query}", self.path, if query.is_empty() { "" } else { "?" })
    }
}

impl maud::Render for Address {
    fn render_to(&self, buffer: &mut String) {
        self.to_string().render_to(buffer);
    }
}
