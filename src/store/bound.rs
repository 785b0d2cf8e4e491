//! A role set that is bound to a resource in a store.

use super::{Outcome, RoleStore};
use crate::model::{Assertion, Change, Error, Grant, ResourceId, Result, Revoke, RoleSet};

/// The role assertions of one resource. Each change is made as the store's owner, and is one revision.
///
/// ```
/// # use rolestore::*;
/// # let folder = tempfile::tempdir()?;
/// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
/// # store.apply([Put::new("item:1")?.into()])?;
/// let roles = store.roles("item:1")?;
/// roles.grant(&Assertion::new("Viewer", "public", Scope::Resource)?)?;
/// assert_eq!(roles.detach()?, roles.stored()?);
/// assert_eq!(roles.revoke_all()?.changed, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct BoundRoles<'a> {
    store: &'a RoleStore,
    resource: ResourceId,
}

impl RoleStore {
    /// The role set of a resource, for reading and changing.
    pub fn roles(&self, resource: &str) -> Result<BoundRoles<'_>> {
        Ok(BoundRoles { store: self, resource: resource.parse()? })
    }
}

impl BoundRoles<'_> {
    /// A detached copy, read from the index.
    pub fn detach(&self) -> Result<RoleSet> {
        self.store.read(|view| view.roles(self.resource.as_str()))
    }

    /// A detached copy, read from the graph.
    pub fn stored(&self) -> Result<RoleSet> {
        let resource = self.store.graph()?.0.resource(&self.resource)?;
        Ok(resource.ok_or_else(|| Error::unknown_resource(&self.resource))?.terms.roles)
    }

    /// Adds an assertion, or updates the dates that it gives.
    pub fn grant(&self, assertion: &Assertion) -> Result<Outcome> {
        self.store.apply([Grant::of_assertion(self.resource.clone(), assertion).into()])
    }

    /// Removes an assertion whatever its dates, and with no user group whatever its user group too.
    pub fn revoke(&self, assertion: &Assertion) -> Result<Outcome> {
        self.store.apply([Revoke { exact: false, ..Revoke::of_assertion(self.resource.clone(), assertion) }.into()])
    }

    /// Makes the resource's assertions exactly `roles`.
    pub fn replace(&self, roles: &RoleSet) -> Result<Outcome> {
        self.store.apply([Change::replace(self.resource.as_str(), roles)?])
    }

    /// Removes every assertion.
    pub fn revoke_all(&self) -> Result<Outcome> {
        self.store.apply([Change::revoke_all(self.resource.as_str())?])
    }
}
