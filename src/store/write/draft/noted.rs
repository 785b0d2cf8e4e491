//! What a batch has done with exemptions, links and requests so far, which the index does not know of yet.

use std::collections::BTreeSet;

use foldhash::HashMap;

use crate::model::{Agent, Label, Origin, RequestId, ResourceId, ShareId};

/// A change of the batch that lists a restriction.
pub(super) struct Listing {
    /// The resource with the assertion or the link.
    pub exempting: ResourceId,
    pub name: Label,
    pub origin: Origin,
}

/// Where the batch has put links and requests.
#[derive(Default)]
pub(super) struct Placed {
    pub shares: HashMap<ShareId, ResourceId>,
    pub requests: HashMap<RequestId, ResourceId>,
    /// For each person, the resources with a link or a request of theirs.
    pub by_person: HashMap<Agent, BTreeSet<ResourceId>>,
}
