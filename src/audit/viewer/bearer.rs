//! What someone who has nothing but a share link may be told.

use crate::index::Tag;
use crate::model::{Caller, Facts, Instant, ResourceId, Result, ShareSecret};
use crate::store::View;

pub(crate) struct SharedResource {
    pub id: ResourceId,
    pub title: Option<String>,
    pub until: Instant,
    pub permissions: Vec<String>,
}

impl View<'_> {
    /// The resource of a link that is in force, if a caller who brings the secret may see its description.
    pub(crate) fn shared_by(&self, secret: &str, caller: &Caller) -> Result<Option<SharedResource>> {
        let link = ShareSecret::new(secret).id;
        let bearer = caller.clone().with_share(secret);
        let snapshot = self.snapshot();
        let Some(id) = snapshot.resources(Tag::Names(link.agent()))?.pop() else { return Ok(None) };
        let until = snapshot.access(&id)?.and_then(|access| access.roles.to_agent(link.agent()).first()?.until);
        let Some(until) = until.filter(|until| Instant::now() < *until) else { return Ok(None) };
        let Some(description) = self.describe(id.as_str(), &bearer)? else { return Ok(None) };
        let permissions = self.permissions(id.as_str(), &bearer)?;
        Ok(Some(SharedResource { id, title: description.title, until, permissions }))
    }
}
