//! Routes for share links and access requests.

use std::collections::BTreeSet;

use axum::body::Bytes;
use axum::http::Method;
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::caller_keys::question;
use super::changes::{Writing, writing};
use crate::audit::viewer::Disclosed;
use crate::model::{Agent, AsOf, Caller, Error, RequestId, ResourceId, RestrictionChoice, Result, ShareId, When};
use crate::server::auth::tokens::Access;
use crate::server::http::body;
use crate::server::http::call::Call;
use crate::server::http::route::{Route, json, json_of};
use crate::sharing::{Approval, CreatedRequest, CreatedShare, NewShare, RequestQuery, Requests, ShareQuery, Shares};
use crate::store::{Outcome, RoleStore, WriteOptions};

const USUAL_LIMIT: usize = 100;

pub(super) fn routes() -> Vec<Route> {
    let writes = [
        creating("/v1/shares/create", "Make a share link, and give its secret this once", create_share),
        writing("/v1/shares/shorten", "Bring the end of a share link forward", |store, asked: Shorten, how| {
            store.shorten_share(&asked.share, asked.until, how)
        }),
        writing("/v1/shares/revoke", "Revoke a share link", |store, OneShare { share }, how| {
            store.revoke_share(&share, how)
        }),
        creating("/v1/requests/create", "Ask for a role on a resource", create_request),
        writing("/v1/requests/approve", "Grant what a request asks for", approve),
        writing("/v1/requests/deny", "Turn a request down, with a reason that its maker can read", deny),
        writing("/v1/requests/withdraw", "Take a request back", |store, OneRequest { request }, how| {
            store.withdraw_request(request, how)
        }),
    ];
    let lists = [
        Route::ask("/v1/shares/list", "List share links", list_shares),
        Route::ask("/v1/requests/list", "List access requests", list_requests),
    ];
    let writes = writes.map(|route| route.needs(Access::Write).or_confined());
    let lists = lists.map(|route| route.needs(Access::Audit).or_confined());
    writes.into_iter().chain(lists).collect()
}

/// Like [`writing`], for an answer that also names what was made.
fn creating<Q: DeserializeOwned + JsonSchema + 'static, A: Serialize + JsonSchema + 'static>(
    path: &'static str,
    summary: &'static str,
    create: fn(&Call, Q, WriteOptions) -> Result<A>,
) -> Route {
    let answer = move |call: &Call, bytes: &Bytes| {
        let options = call.parameters::<Writing>()?.options(call)?;
        json(&create(call, body::json_object(bytes)?, options)?)
    };
    Route::plain(Method::POST, path, summary, answer)
        .with_parameters::<Writing>()
        .taking([json_of::<Q>()])
        .giving([json_of::<A>()])
        .or_personal()
        .writes()
}

fn create_share(call: &Call, link: NewShare, how: WriteOptions) -> Result<CreatedShare> {
    let created = call.service.store.create_share(&link, &how)?;
    call.answers_from(created.outcome.revision);
    Ok(created)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct OneShare {
    /// The link's id.
    share: ShareId,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Shorten {
    /// The link's id.
    share: ShareId,
    /// Its new end.
    until: When,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ListShares {
    /// Only those that this resource holds.
    resource: Option<ResourceId>,
    /// Only those that this person made.
    maker: Option<String>,
    /// Also those that have ended.
    #[serde(default)]
    ended: bool,
    /// With `resource`, reads the store as it then was.
    as_of: Option<AsOf>,
    /// Only what this person may see.
    actor: Option<String>,
    #[serde(default)]
    offset: usize,
    /// By default, 100.
    limit: Option<usize>,
}

/// The person to whose rights an application wants a list kept.
fn named_viewer(call: &Call, actor: Option<&str>) -> Result<Option<Caller>> {
    if actor.is_some() && call.person()?.is_some() {
        return Err(Error::refused("a personal token is its own actor, and may name no other"));
    }
    actor.map(Caller::user).transpose()
}

fn list_shares(call: &Call, asked: ListShares) -> Result<Disclosed<Shares>> {
    call.allow_time(None, asked.as_of)?;
    let query = ShareQuery {
        resource: asked.resource,
        maker: asked.maker.as_deref().map(Agent::person).transpose()?,
        ended: asked.ended,
        as_of: asked.as_of,
        viewer: named_viewer(call, asked.actor.as_deref())?,
        offset: asked.offset,
        limit: Some(asked.limit.unwrap_or(USUAL_LIMIT)),
    };
    call.read_as_viewer(|viewer| viewer.shares(&query))
}

question! {
    /// The caller keys say who asks. Without them, the actor does.
    CreateRequest {
        resource: String,
        /// A role type, or a permission.
        #[serde(rename = "type")]
        role_type: String,
        /// Why they ask.
        message: Option<String>,
    }
}

fn create_request(call: &Call, asked: CreateRequest, mut how: WriteOptions) -> Result<CreatedRequest> {
    if let Some(asker) = asked.named(call)? {
        if how.actor.as_ref().is_some_and(|actor| asker != Caller { user: actor.user.clone(), ..Caller::anonymous() }) {
            return Err(Error::refused("an actor asks as themself, and may name no other caller"));
        }
        how.actor.get_or_insert(asker);
    }
    let created =
        call.service.store.request_access(&asked.resource, &asked.role_type, asked.message.as_deref(), &how)?;
    call.answers_from(created.outcome.revision);
    Ok(created)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ListRequests {
    /// Only those for this resource.
    resource: Option<ResourceId>,
    /// Only this person's.
    user: Option<String>,
    /// Also those that have been approved, denied or withdrawn.
    #[serde(default)]
    closed: bool,
    /// With `resource`, reads the store as it then was.
    as_of: Option<AsOf>,
    /// Only this person's own, and those that they could answer.
    actor: Option<String>,
    /// Only those that the person could answer.
    #[serde(default)]
    answerable: bool,
    #[serde(default)]
    offset: usize,
    /// By default, 100.
    limit: Option<usize>,
}

fn list_requests(call: &Call, asked: ListRequests) -> Result<Disclosed<Requests>> {
    call.allow_time(None, asked.as_of)?;
    let query = RequestQuery {
        resource: asked.resource,
        user: asked.user.as_deref().map(Agent::person).transpose()?,
        closed: asked.closed,
        as_of: asked.as_of,
        viewer: named_viewer(call, asked.actor.as_deref())?,
        answerable: asked.answerable,
        offset: asked.offset,
        limit: Some(asked.limit.unwrap_or(USUAL_LIMIT)),
    };
    call.read_as_viewer(|viewer| viewer.requests(&query))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct OneRequest {
    request: RequestId,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Approve {
    request: RequestId,
    /// When the role ends.
    until: Option<When>,
    /// The restrictions that it passes.
    #[serde(default)]
    despite: BTreeSet<RestrictionChoice>,
}

fn approve(store: &RoleStore, asked: Approve, how: &WriteOptions) -> Result<Outcome> {
    store.approve_request(asked.request, &Approval { until: asked.until, despite: asked.despite }, how)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Deny {
    request: RequestId,
    /// Why, for the person who asked and for the history.
    reason: Option<String>,
}

fn deny(store: &RoleStore, asked: Deny, how: &WriteOptions) -> Result<Outcome> {
    let reason = asked.reason.or_else(|| how.reason.clone());
    store.deny_request(asked.request, &WriteOptions { reason, ..how.clone() })
}
