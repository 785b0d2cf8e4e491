//! One change, made to many resources.

use crate::model::{Caller, Change, Error, Grant, Patch, Put, ResourceId, Result, Scope};
use crate::store::{Search, SearchResults, View, WriteOptions};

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

/// Whether changes that are made on a resource do the same for all beneath it.
fn reach_beneath(templates: &[Change]) -> bool {
    let is_passed_down = |grant: &Grant| templates.contains(&grant.clone().in_scope(Scope::Policy).into());
    templates.iter().all(|template| match template {
        Change::Grant(grant) => is_passed_down(grant),
        Change::Restrict(keys) => matches!(keys.scope, Patch::Set(scope) if scope.includes(Scope::Policy)),
        Change::Put(put) => *put == Put { governed_by: put.governed_by.clone(), ..Put::of(put.resource.clone()) },
        _ => false,
    })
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
        let disclosure = self.disclosure_to(options.actor.as_ref())?;
        for policy in search.under.iter().chain(&search.beneath) {
            self.require_in_reach(options.confinement(), policy)?;
            disclosure.require_known(policy)?;
        }
        self.search_as(search.clone().all(), options)?.hits.iter().map(|hit| hit.resource.parse()).collect()
    }

    /// Searches from the first hit on, as the author of a change.
    fn search_as(&self, search: Search, options: &WriteOptions) -> Result<SearchResults> {
        let actor = options.actor.as_ref();
        let mut search = Search { cursor: None, offset: 0, ..self.confined(options.confinement(), search)? };
        // Superusers hold every permission, so any will do where the model has none for searching.
        if search.permission.is_none() && self.disclosure_to(actor)?.shows_everything() {
            search.permission = self.model().permissions().first().map(|any| any.name().to_owned());
        }
        let owner = Caller::of(self.model().superuser_group());
        self.search(&search, actor.unwrap_or(&owner))
    }

    /// The warning on a selection by `under`, where deeper resources match and the changes will not reach them.
    pub(super) fn left_out(
        &self,
        selection: &Selection,
        templates: &[Change],
        options: &WriteOptions,
    ) -> Result<Option<String>> {
        let Selection::Search(search @ Search { under: Some(policy), beneath: None, .. }) = selection else {
            return Ok(None);
        };
        let count =
            |search: Search| Ok::<_, Error>(self.search_as(Search { limit: Some(1), ..search }, options)?.total);
        let direct = count(search.clone())?;
        let deeper =
            count(Search { under: None, beneath: Some(policy.clone()), ..search.clone() })?.saturating_sub(direct);
        // What matches words or values may lie beneath something that does not.
        let rest = Search { under: None, ..search.clone() };
        let takes_all = !rest.has_words() && !rest.has_filters();
        if deeper == 0 || (takes_all && reach_beneath(templates)) {
            return Ok(None);
        }
        let left_out = if deeper == 1 { "1 resource".to_owned() } else { format!("{deeper} resources") };
        Ok(Some(format!(
            "`under` takes only what `{policy}` governs directly, and leaves out {left_out} further down; `beneath` takes them all"
        )))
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
