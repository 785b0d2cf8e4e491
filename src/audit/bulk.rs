//! One change, made to many resources.

use crate::model::{Caller, Change, Error, ResourceId, Result};
use crate::store::{Search, View, WriteOptions};

/// The resources to which a bulk change is made.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "there is one for a whole bulk change")]
pub enum Selection {
    /// Every hit of a search, whatever its limit, offset and cursor. An actor finds only what they may see.
    Search(Search),
    /// These resources, which must all exist.
    Ids(Vec<ResourceId>),
}

pub(super) fn made_on(template: &Change, id: &ResourceId) -> Result<Change> {
    let mut change = template.clone();
    *match &mut change {
        Change::Put(keys) => &mut keys.resource,
        Change::Delete(keys) | Change::RevokeAll(keys) => &mut keys.resource,
        Change::Grant(keys) => &mut keys.resource,
        Change::Revoke(keys) => &mut keys.resource,
        Change::Replace(keys) => &mut keys.resource,
        Change::Restrict(keys) => &mut keys.resource,
        Change::Unrestrict(keys) => &mut keys.resource,
        other => return Err(Error::invalid(format!("`{}` is not a change to a resource", other.op()))),
    } = id.clone();
    Ok(change)
}

impl View<'_> {
    fn found_by(&self, search: &Search, options: &WriteOptions) -> Result<Vec<ResourceId>> {
        // A search takes no words to mean everything, which is too much for an empty variable to change.
        if !search.has_words() && (!search.query.is_empty() || !search.has_filters()) {
            return Err(Error::invalid(format!(
                "the search `{}` has no words, so it would match everything",
                search.query.trim()
            ))
            .with_help("give words, a field's value, a policy or a list of ids"));
        }
        let actor = options.actor.as_ref();
        let disclosure = self.disclosure_to(actor)?;
        for policy in search.under.iter().chain(&search.beneath) {
            self.require_in_reach(options.confinement(), policy)?;
            disclosure.require_known(policy)?;
        }
        let search = self.confined(options.confinement(), search.clone())?;
        // Superusers hold every permission, so any will do where the model has none for searching.
        let mut search = Search { cursor: None, offset: 0, ..search.all() };
        if search.permission.is_none() && disclosure.shows_everything() {
            search.permission = self.model().permissions().first().map(|any| any.name().to_owned());
        }
        let owner = Caller::of(self.model().superuser_group());
        self.search(&search, actor.unwrap_or(&owner))?.hits.iter().map(|hit| hit.resource.parse()).collect()
    }

    /// The ids that a selection stands for, sorted.
    pub(super) fn selected(&self, selection: &Selection, options: &WriteOptions) -> Result<Vec<ResourceId>> {
        let mut ids = match selection {
            Selection::Search(search) => self.found_by(search, options)?,
            Selection::Ids(ids) => {
                let disclosure = self.disclosure_to(options.actor.as_ref())?;
                let mut unknown = Vec::new();
                for id in ids {
                    match self.require_in_reach(options.confinement(), id).and_then(|()| disclosure.require_known(id)) {
                        Err(error) if error.is_about_input() => unknown.push(error),
                        other => other?,
                    }
                }
                let total = unknown.len();
                Error::of_all(unknown, total).map_or_else(|| Ok(ids.clone()), Err)?
            }
        };
        ids.sort();
        ids.dedup();
        Ok(ids)
    }
}
