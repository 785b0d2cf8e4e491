//! Share links and access requests.

use super::{Disclosed, Viewer};
use crate::model::Result;
use crate::store::{RequestQuery, Requests, ShareQuery, Shares};

impl Viewer<'_> {
    /// A person is shown the links of the resources that they oversee.
    pub fn shares(&self, query: &ShareQuery) -> Result<Disclosed<Shares>> {
        self.require_one_in_reach(query.resource.as_ref())?;
        let viewer = self.limited_to().or(query.viewer.as_ref()).cloned();
        self.view.shares(&ShareQuery { viewer, ..query.clone() }).map(Disclosed)
    }

    /// A person is shown their own requests, and those that they could answer.
    pub fn requests(&self, query: &RequestQuery) -> Result<Disclosed<Requests>> {
        self.require_one_in_reach(query.resource.as_ref())?;
        let viewer = self.limited_to().or(query.viewer.as_ref()).cloned();
        self.view.requests(&RequestQuery { viewer, ..query.clone() }).map(Disclosed)
    }
}
