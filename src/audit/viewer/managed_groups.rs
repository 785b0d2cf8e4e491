//! What the manager of a group is told of it.

use super::{Disclosed, Viewer};
use crate::model::{Agent, Error, Facts, Result};
use crate::store::GroupDetails;

impl Viewer<'_> {
    /// A stored group with its members. A person gets one error for all but those that they manage.
    pub fn managed_group(&self, name: &str) -> Result<Disclosed<GroupDetails>> {
        let Some(agents) = self.disclosure.agents() else { return self.view.group(name).map(Disclosed) };
        let group = Agent::group(name)?;
        if !self.view.snapshot().group(&group)?.is_some_and(|stored| agents.manage(stored)) {
            return Err(Error::refused(format!("{} does not manage `{group}`, or it does not exist", self.caller)));
        }
        let mut details = self.view.group(name)?;
        if let Some(context) = &mut details.definition.context {
            *context = self.disclosure.name_of(context)?.clone();
        }
        let known = self.groups_of(&group)?;
        details.member_of.retain(|above| known.contains(above));
        Ok(Disclosed(details))
    }
}
