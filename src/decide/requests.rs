//! Who may ask for access, and who may see and answer a request.

use super::Delegation;
use crate::model::{AccessRequest, Assertion, RequestState, ResourceId, Result, Scope};

/// What one change does to an access request. `None` is a request that does not exist.
pub(crate) struct RequestStep<'a> {
    pub resource: &'a ResourceId,
    pub old: Option<&'a AccessRequest>,
    pub new: Option<&'a AccessRequest>,
    /// Whether it puts back what the history holds, so that the actor has not made it up.
    pub is_undo: bool,
}

impl Delegation<'_> {
    /// Whether the actor could make the grant that is asked for, in both scopes.
    pub fn may_answer(&self, id: &ResourceId, request: &AccessRequest) -> Result<bool> {
        for scope in Scope::BOTH {
            let role = Assertion::plain(request.role_type.clone(), request.user.clone(), scope, None);
            match self.allow_granting(id, &role, None) {
                Ok(()) => {}
                Err(error) if error.is_about_input() => return Ok(false),
                Err(error) => return Err(error),
            }
        }
        Ok(true)
    }

    /// `may_read` says whether the actor holds the search permission on the resource.
    pub fn allow_request(&self, step: &RequestStep<'_>, may_read: bool) -> Result<()> {
        if self.may_take(step, may_read)? {
            return Ok(());
        }
        let id = step.resource;
        if step.old.is_none() && step.new.is_some_and(|new| new.user == *self.actor && new.is_open()) {
            let read = &self.before.model().definition().search_permission;
            let why = format_args!("they do not hold {read} on it, or it does not exist");
            return Err(self.refusal(format_args!("ask for access to `{id}`"), why));
        }
        let why = "a person makes and withdraws their own, and whoever could make the grant answers it";
        Err(self.refusal(format_args!("change that request for `{id}`"), why))
    }

    fn may_take(&self, step: &RequestStep<'_>, may_read: bool) -> Result<bool> {
        let RequestStep { resource, old, new, is_undo } = *step;
        let Some(request) = new.or(old) else { return Ok(may_read) };
        if old.is_some_and(|old| !old.asks_the_same_as(request)) {
            return Ok(false);
        }
        let is_own = request.user == *self.actor;
        if new.is_none() || old == new {
            return Ok(is_own || self.may_answer(resource, request)?);
        }
        Ok(match request.state {
            RequestState::Open if is_own => may_read,
            RequestState::Open => is_undo && self.may_answer(resource, request)?,
            _ if old.is_none() => is_undo && (is_own || self.may_answer(resource, request)?),
            RequestState::Withdrawn => is_own,
            RequestState::Approved | RequestState::Denied => self.may_answer(resource, request)?,
        })
    }
}
