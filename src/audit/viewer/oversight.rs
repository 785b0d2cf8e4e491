//! Where a viewer holds grant or audit. It is found from the roles that name them, and never by reading every resource.

use std::collections::BTreeSet;

use super::{KnownResource, Viewer};
use crate::decide::{Agents, EffectiveAccess, Oversight, Rights};
use crate::model::{PermissionId, ResourceId, Result, Scope};
use crate::store::Search;

impl Viewer<'_> {
    /// The resources that give the viewer, or a group of theirs, a role that conveys grant or audit. Roles of the two
    /// built-in groups are left out, since nearly every resource may name those.
    pub(super) fn roots_of_oversight(&self) -> Result<Vec<ResourceId>> {
        let model = self.model();
        let overseeing = Vec::from_iter([model.guards().grant, model.id_of("audit")].into_iter().flatten());
        let types = model.type_names().filter(|name| overseeing.iter().any(|id| model.type_conveys(name, *id)));
        let types = Vec::from_iter(types);
        let mut roots = BTreeSet::new();
        for agent in self.disclosure.agents().into_iter().flat_map(Agents::iter).filter(|it| !it.is_built_in()) {
            roots.extend(self.view.snapshot().resources_granting(agent, &types)?);
        }
        Ok(roots.into_iter().collect())
    }

    fn holds_anywhere(&self, permission: Option<PermissionId>) -> Result<bool> {
        let Some(id) = permission else { return Ok(false) };
        let search = Search { limit: Some(1), ..Search::new("").permission(self.model().permissions()[id].name()) };
        Ok(self.search(&search, None)?.total > 0)
    }

    /// Whether the viewer holds grant, and audit, on any resource at all.
    pub fn oversight_anywhere(&self) -> Result<Oversight> {
        if self.sees_everything() {
            return Ok(Oversight { grants: self.writes(), ..Oversight::FULL });
        }
        let mut found = Oversight::default();
        for root in self.roots_of_oversight()? {
            let Rights { own, beneath, .. } = self.disclosure.rights(&root)?;
            found.grants |= own.grants || beneath.grants;
            found.audits |= own.audits || beneath.audits;
            if found.grants && found.audits {
                break;
            }
        }
        Ok(Oversight {
            grants: found.grants || self.holds_anywhere(self.model().guards().grant)?,
            audits: found.audits || self.holds_anywhere(self.model().id_of("audit"))?,
        })
    }

    /// The first of the resources on which the viewer has been given grant or audit.
    pub fn looked_after(&self, limit: usize) -> Result<Vec<KnownResource>> {
        let mut found = Vec::new();
        for root in self.roots_of_oversight()? {
            if found.len() == limit {
                break;
            }
            found.extend(self.find(&root)?.filter(|resource| resource.rights.shows(Scope::Policy)));
        }
        Ok(found)
    }

    /// Whether the viewer holds one of the permissions that guard changes.
    pub fn may(&self, resource: &KnownResource, guard: Option<PermissionId>) -> Result<bool> {
        let Some(agents) = self.disclosure.agents() else { return Ok(self.writes()) };
        Ok(EffectiveAccess::of(&self.chain(resource, Scope::Resource)?, agents, self.now).passes(guard))
    }
}
