//! Making, shortening and revoking share links.

use std::collections::BTreeSet;
use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::decide::Disclosure;
use crate::index::Tag;
use crate::model::{
    Change, Error, Instant, Patch, ResourceId, RestrictionChoice, Result, SetShare, ShareId, ShareRef, ShareSecret,
    TypeName, When,
};
use crate::store::{Outcome, RoleStore, View, WriteOptions};

/// A share link that is to be made.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct NewShare {
    /// What is shared, with all beneath it.
    pub resource: ResourceId,
    /// A role type, or a permission.
    #[serde(rename = "type")]
    pub role_type: TypeName,
    /// When the link ends.
    pub until: When,
    /// The restrictions that it passes.
    #[serde(default)]
    pub despite: BTreeSet<RestrictionChoice>,
    /// What it is for.
    pub label: Option<String>,
}

impl NewShare {
    /// A link that passes no restriction.
    pub fn new(resource: &str, role_type: &str, until: &str) -> Result<Self> {
        Ok(Self {
            resource: resource.parse()?,
            role_type: role_type.parse()?,
            until: until.parse()?,
            despite: BTreeSet::new(),
            label: None,
        })
    }

    /// Lets it pass each restriction of this name that is on the resource or reaches it.
    pub fn despite(mut self, name: &str) -> Result<Self> {
        self.despite.insert(RestrictionChoice::Named(name.parse()?));
        Ok(self)
    }

    /// Sets the label.
    #[must_use]
    pub fn labelled(self, label: &str) -> Self {
        Self { label: Some(label.to_owned()), ..self }
    }
}

/// A share link that has been made. Its debug form leaves the secret out.
#[derive(Clone, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct CreatedShare {
    /// Its id.
    pub share: ShareId,
    /// Its secret, which is given this once. A dry run has none, and nor has a repeat with an idempotency key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret: Option<String>,
    /// The write that made it.
    #[serde(flatten)]
    pub outcome: Outcome,
}

impl fmt::Debug for CreatedShare {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CreatedShare")
            .field("share", &self.share)
            .field("outcome", &self.outcome)
            .finish_non_exhaustive()
    }
}

impl View<'_> {
    /// The link that a revision made.
    fn share_made_by(&self, revision: u64) -> Result<Option<ShareId>> {
        let first = self.history().edit((revision, 1))?;
        Ok(if let Change::Share(keys) = first.change { Some(keys.share) } else { None })
    }

    /// The resource that holds a link, or with `or_held` the one that last did. A link that the actor may not know of
    /// is refused in the same words as one that does not exist.
    fn holder_of(&self, id: &ShareId, or_held: bool, options: &WriteOptions) -> Result<ResourceId> {
        let mut holder = self.snapshot().resources(Tag::Names(id.agent()))?.pop();
        if holder.is_none()
            && or_held
            && let Some(last) = self.history().edits_naming(id.agent())?.into_iter().max()
        {
            holder = self.history().edit(last)?.change.resource().cloned();
        }
        let disclosure = Disclosure::to(options.actor.as_ref(), self.snapshot(), Instant::now())?;
        if let Some(holder) = holder
            && disclosure.rights(&holder)?.own.oversees()
            && self.is_in_reach(options.confinement(), holder.as_str())?
        {
            return Ok(holder);
        }
        Err(Error::not_found(format!("unknown share link `{id}`")))
    }
}

impl RoleStore {
    /// Makes a share link. An actor must be able to make the same grant, also to themself.
    ///
    /// ```
    /// # use rolestore::{*, sharing::*};
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// let embargo = Restrict::embargo("thesis:1", "2090-01-01".parse()?, &store.model()?)?;
    /// store.apply([Put::new("thesis:1")?.into(), embargo.into()])?;
    /// let link = NewShare::new("thesis:1", "Downloader", "2089-03-01")?.despite("embargo")?;
    /// let made = store.create_share(&link, &WriteOptions::default())?;
    /// let examiner = Caller::anonymous().with_share(&made.secret.unwrap());
    /// assert!(store.check("thesis:1", "download", &examiner)?);
    /// store.revoke_share(&made.share, &WriteOptions::default())?;
    /// assert!(!store.check("thesis:1", "download", &examiner)?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn create_share(&self, link: &NewShare, options: &WriteOptions) -> Result<CreatedShare> {
        let mut random = [0; 32];
        getrandom::fill(&mut random).map_err(|error| Error::io("get random bytes", error))?;
        let secret = ShareSecret::of_random(random);
        let share = secret.id.clone();
        let keys = SetShare {
            role_type: Patch::Set(link.role_type.clone()),
            until: Patch::Set(link.until),
            despite: Patch::Set(link.despite.clone()),
            label: Patch::or_keep(link.label.clone()),
            ..SetShare::of(link.resource.clone(), share.clone())
        };
        let outcome = self.apply_with([Change::Share(keys)], options)?;
        if outcome.dry_run {
            return Ok(CreatedShare { share, secret: None, outcome });
        }
        if options.idempotency_key.is_some()
            && let Some(first) = self.read(|view| view.share_made_by(outcome.revision))?
            && first != share
        {
            return Ok(CreatedShare { share: first, secret: None, outcome });
        }
        Ok(CreatedShare { share, secret: Some(secret.reveal()), outcome })
    }

    /// Brings the end of a share link forward. It cannot be put back.
    pub fn shorten_share(&self, id: &ShareId, until: When, options: &WriteOptions) -> Result<Outcome> {
        self.unless_answered(options, || {
            let holder = self.read(|view| view.holder_of(id, false, options))?;
            let keys = SetShare { until: Patch::Set(until), ..SetShare::of(holder, id.clone()) };
            self.apply_with([Change::Share(keys)], options)
        })
    }

    /// Removes a share link. Doing so again changes nothing, but an id that no link ever had is an error.
    pub fn revoke_share(&self, id: &ShareId, options: &WriteOptions) -> Result<Outcome> {
        self.unless_answered(options, || {
            let holder = self.read(|view| view.holder_of(id, true, options))?;
            self.apply_with([Change::Unshare(ShareRef::of(holder, id.clone()))], options)
        })
    }
}
