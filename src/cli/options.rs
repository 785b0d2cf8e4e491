//! The options that many commands share: who is asking, and who is making a change.

use std::collections::BTreeSet;
use std::str::FromStr;

use clap::Args;

use super::exit::Exit;
use super::output::outcome::print_outcome;
use super::terminal::Terminal;
use super::terminal::request::KEY;
use crate::model::{Caller, Change, Error, Patch, RestrictionChoice, Result, When};
use crate::store::WriteOptions;

/// Splits `NAME=VALUE`.
pub(super) fn pair(text: &str) -> Result<(&str, &str)> {
    text.split_once('=').ok_or_else(|| Error::invalid(format!("`{text}` is not of the form NAME=VALUE")))
}

pub(super) fn parsed<T: FromStr<Err = Error>>(text: Option<&String>) -> Result<Option<T>> {
    text.map(|text| text.parse()).transpose()
}

pub(super) fn all_parsed<T: FromStr<Err = Error>, C: FromIterator<T>>(texts: &[String]) -> Result<C> {
    texts.iter().map(|text| text.parse()).collect()
}

/// Sets a list that has entries, and keeps one that was not given.
pub(super) fn list_patch<T: FromStr<Err = Error>, C: FromIterator<T>>(texts: &[String]) -> Result<Patch<C>> {
    if texts.is_empty() { Ok(Patch::Keep) } else { all_parsed(texts).map(Patch::Set) }
}

/// The values of `--despite`.
pub(super) fn named_restrictions(names: &[String]) -> Result<BTreeSet<RestrictionChoice>> {
    names.iter().map(|name| name.parse().map(RestrictionChoice::Named)).collect()
}

/// Turns a patch into a clearing if `--clear` names its key.
pub(super) fn cleared<T>(clear: &[String], key: &str, patch: Patch<T>) -> Result<Patch<T>> {
    match patch {
        patch if !clear.iter().any(|named| named == key) => Ok(patch),
        Patch::Set(_) => Err(Error::invalid(format!("`{key}` is both given and cleared"))),
        Patch::Keep | Patch::Clear => Ok(Patch::Clear),
    }
}

#[derive(Args)]
#[command(next_help_heading = "Caller")]
pub(super) struct CallerArgs {
    /// The person who is signed in: an email address or a user id
    #[arg(long)]
    user: Option<String>,
    /// A group that you vouch the caller is in (repeatable)
    #[arg(long)]
    group: Vec<String>,
    /// The caller's IPv4 or IPv6 address
    #[arg(long)]
    ip: Option<String>,
    /// An attribute of the caller (repeatable)
    #[arg(long, value_name = "NAME=VALUE")]
    attr: Vec<String>,
    /// The secret of a share link that the caller brings (repeatable)
    #[arg(long, value_name = "SECRET")]
    share: Vec<String>,
    /// Move the clock to this date or time
    #[arg(long, value_name = "TIME")]
    now: Option<String>,
    /// Read the store as it was at this revision or time
    #[arg(long, value_name = "REVISION|TIME")]
    as_of: Option<String>,
}

impl CallerArgs {
    pub fn caller(&self) -> Result<Caller> {
        let mut caller = self.user.as_deref().map_or_else(|| Ok(Caller::anonymous()), Caller::user)?;
        caller = self.group.iter().try_fold(caller, |caller, group| caller.with_group(group))?;
        caller = self.ip.iter().try_fold(caller, |caller, ip| caller.with_ip(ip))?;
        caller = self.share.iter().fold(caller, |caller, secret| caller.with_share(secret));
        for attribute in &self.attr {
            let (name, value) = pair(attribute)?;
            caller = caller.with_attribute(name, value)?;
        }
        Ok(Caller { now: parsed(self.now.as_ref())?, as_of: parsed(self.as_of.as_ref())?, ..caller })
    }
}

#[derive(Args)]
pub(super) struct Dates {
    /// When it begins: a date such as 2027-06-01, or a time such as 2027-06-01T12:00:00Z
    #[arg(long, value_name = "TIME")]
    pub from: Option<String>,
    /// When it ends; a bare date means the start of that day
    #[arg(long, value_name = "TIME")]
    pub until: Option<String>,
}

impl Dates {
    /// The patches of `from` and `until`.
    pub fn patches(&self, clear: &[String]) -> Result<(Patch<When>, Patch<When>)> {
        let patch = |key, text: &Option<String>| cleared(clear, key, Patch::or_keep(parsed(text.as_ref())?));
        Ok((patch("from", &self.from)?, patch("until", &self.until)?))
    }
}

#[derive(Args)]
#[command(next_help_heading = "Making the change")]
pub(super) struct WriteArgs {
    /// Make the change as this person, under the delegation rules, and not as the store's owner
    #[arg(long, value_name = "PERSON")]
    actor: Option<String>,
    /// A group that you vouch the actor is in (repeatable)
    #[arg(long, value_name = "GROUP", requires = "actor")]
    actor_group: Vec<String>,
    /// The person who is logged in as the actor; both are recorded
    #[arg(long, value_name = "PERSON", requires = "actor")]
    impersonator: Option<String>,
    /// Why, for the history
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
    /// Show what would change and who would gain or lose what, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Go ahead even if nobody would be left to grant, or no superuser
    #[arg(long)]
    force: bool,
    /// Refuse if anything that the change touches has changed since this revision
    #[arg(long, value_name = "REVISION")]
    expected_revision: Option<u64>,
    #[command(flatten)]
    key: KeyArg,
}

#[derive(Args)]
pub(super) struct KeyArg {
    /// Names this write, so that a repeat within 24 hours gets the first answer and changes nothing
    #[arg(long = "key", id = KEY, value_name = "KEY")]
    key: Option<String>,
}

impl KeyArg {
    /// Call it after the command's files have been opened, since they are part of what the key stands for.
    pub fn options(&self, terminal: &Terminal) -> Result<WriteOptions> {
        let idempotency_key = self.key.as_deref().map(|key| terminal.idempotency_key(key)).transpose()?;
        Ok(WriteOptions { idempotency_key, still_wanted: Some(terminal.still_wanted()?), ..WriteOptions::default() })
    }
}

impl WriteArgs {
    /// Call it after the command's files have been opened.
    pub fn options(&self, terminal: &Terminal) -> Result<WriteOptions> {
        let vouched =
            |actor| self.actor_group.iter().try_fold(Caller::user(actor)?, |actor, group| actor.with_group(group));
        let (actor, reason) = (self.actor.as_deref().map(vouched).transpose()?, self.reason.clone());
        let Self { dry_run, force, expected_revision, .. } = *self;
        let options = WriteOptions { actor, reason, dry_run, force, expected_revision, ..self.key.options(terminal)? };
        self.impersonator.iter().try_fold(options, |options, person| options.impersonated_by(person))
    }

    /// Applies the changes of one command, and prints the outcome.
    pub fn apply(&self, terminal: &mut Terminal, changes: impl IntoIterator<Item = Change>) -> Result<Exit> {
        let entries = changes.into_iter().map(|change| Ok(crate::model::Entry { origin: Default::default(), change }));
        let outcome = terminal.store()?.write(entries, &self.options(terminal)?)?;
        print_outcome(terminal, outcome)
    }
}
