//! Persons and groups.

use std::str::FromStr;
use std::sync::LazyLock;

use super::text::{Text, checked, lower, name_type};
use crate::model::{Error, Result};

const USER_PREFIX: &str = "user:";
/// Names are trimmed as they are read, so the space keeps anyone from vouching for a link, or granting to one.
const SHARE_PREFIX: &str = " share:";
const SHARE_BYTES: usize = SHARE_PREFIX.len() + 32;

/// A person, written as an email address or as `user:ID`, or a group, written any other way.
///
/// ```
/// # use rolestore::Agent;
/// let ada: Agent = " Ada@Example.EDU ".parse()?;
/// assert_eq!(ada.as_str(), "ada@example.edu");
/// assert!(!"jdoe".parse::<Agent>()?.is_person());
/// assert_eq!(Agent::person("jdoe")?.as_str(), "user:jdoe");
/// # Ok::<(), rolestore::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Agent(Text);

fn email_domain(text: &str) -> Option<&str> {
    let (local, domain) = text.split_once('@')?;
    let whole = !local.is_empty() && !domain.is_empty() && !domain.contains('@');
    (whole && !text.contains(char::is_whitespace)).then_some(domain)
}

/// Whether a name is an opaque id from sign-on, in which an `@` means nothing and letter case matters: Shibboleth's
/// `PROVIDER!SERVICE!NAME`, or the `SUBJECT@HOST/PATH` of an OpenID Connect issuer.
fn is_persistent_id(text: &str) -> bool {
    let is_qualified = match text.split_once('!') {
        Some((provider, rest)) => rest.contains('!') && (provider.is_empty() || provider.contains(':')),
        None => false,
    };
    is_qualified || email_domain(text).is_some_and(|domain| domain.contains('/'))
}

/// The domain of a name that is truly an email address.
fn true_domain(text: &str) -> Option<&str> {
    let domain = email_domain(text)?;
    if is_persistent_id(text) { None } else { Some(domain) }
}

fn is_caseless_id(text: &str) -> bool {
    email_domain(text).is_some() && is_persistent_id(text) && !text.starts_with(USER_PREFIX) && lower(text) == text
}

impl Agent {
    /// Everyone, signed in or not.
    pub fn public() -> &'static Self {
        static PUBLIC: LazyLock<Agent> = LazyLock::new(|| Agent(Text::new("public")));
        &PUBLIC
    }

    /// Everyone who is signed in.
    pub fn registered() -> &'static Self {
        static REGISTERED: LazyLock<Agent> = LazyLock::new(|| Agent(Text::new("registered")));
        &REGISTERED
    }

    /// Stands for somebody who is not named. It equals no real agent.
    pub(crate) fn nameless() -> &'static Self {
        static NAMELESS: LazyLock<Agent> = LazyLock::new(|| Agent(Text::new("")));
        &NAMELESS
    }

    /// Reads a name that is known to be a person's, so that a bare `jdoe` is `user:jdoe`.
    pub fn person(name: &str) -> Result<Self> {
        let name = checked("user", name)?;
        let id = checked("user", name.strip_prefix(USER_PREFIX).unwrap_or(&name))?;
        // Stripping the prefix from `user:user:a@b` must not yield a name that reads as another person.
        let is_email = true_domain(&id).is_some() && !lower(&id).starts_with(USER_PREFIX);
        let stored = if is_email { lower(&id) } else { format!("{USER_PREFIX}{id}") };
        Ok(Self(Text::new(&checked("user", &stored)?)))
    }

    /// Reads a name that must be a group's.
    pub fn group(name: &str) -> Result<Self> {
        checked("group", name)?;
        name.parse::<Self>()?.require_group()
    }

    pub(crate) fn require_group(self) -> Result<Self> {
        if self.is_person() {
            return Err(Error::invalid(format!("the group `{self}` is spelled like a person"))
                .with_help("an email address or `user:ID` is always a person"));
        }
        Ok(self)
    }

    /// Whether this is a person and not a group.
    pub fn is_person(&self) -> bool {
        self.as_str().starts_with(USER_PREFIX) || email_domain(self.as_str()).is_some()
    }

    /// The agent of the share link whose id has these 32 digits.
    pub(in crate::model) fn of_share(digits: &str) -> Self {
        Self(Text::new(&format!("{SHARE_PREFIX}{digits}")))
    }

    /// Whether this stands for whoever brings the secret of a share link. Such an agent is shown as `share:ID`, and no
    /// text is read as one.
    #[inline]
    pub fn is_share(&self) -> bool {
        self.as_str().len() == SHARE_BYTES && self.as_str().starts_with(SHARE_PREFIX)
    }

    /// The text that stands for it in a change: its name, or for a share link the id alone.
    pub(crate) fn as_written(&self) -> &str {
        self.as_str().strip_prefix(SHARE_PREFIX).unwrap_or(self.as_str())
    }

    /// Whether this is `public` or `registered`.
    pub fn is_built_in(&self) -> bool {
        self == Self::public() || self == Self::registered()
    }

    /// The domain of a person who is written as an email address.
    pub fn domain(&self) -> Option<&str> {
        if self.as_str().starts_with(USER_PREFIX) { None } else { true_domain(self.as_str()) }
    }

    /// Whether this is a persistent id as release 0.1.0 stored one that has an `@`: in lower case, with no `user:`.
    /// Its true spelling is lost, so it stands for every spelling.
    pub(crate) fn is_caseless_id(&self) -> bool {
        is_caseless_id(self.as_str())
    }

    /// The [caseless id](Self::is_caseless_id) that stands for this person too, if they could have one.
    pub(crate) fn caseless_id(&self) -> Option<Self> {
        let id = self.as_str().strip_prefix(USER_PREFIX)?;
        email_domain(id)?;
        let stored = lower(id);
        is_caseless_id(&stored).then(|| Self(Text::new(&stored)))
    }

    /// The spelling shared by names that differ only in letter case.
    pub(crate) fn caseless(&self) -> String {
        lower(self.as_str())
    }

    pub(crate) fn text_hash(&self) -> u64 {
        self.0.hash
    }
}

impl FromStr for Agent {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = checked("agent", text)?;
        if is_caseless_id(&text) {
            return Ok(Self(Text::new(&text)));
        }
        if text.starts_with(USER_PREFIX) || email_domain(&text).is_some() {
            return Self::person(&text);
        }
        let built_in = [Self::public(), Self::registered()];
        let same = built_in.into_iter().find(|agent| agent.as_str().eq_ignore_ascii_case(&text));
        Ok(same.cloned().unwrap_or_else(|| Self(Text::new(&text))))
    }
}

name_type!(Agent);
