//! Routes for auditors: who can, who could, and who did it.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::http::Method;
use axum::response::Response;
use schemars::JsonSchema;
use serde::Deserialize;

use super::caller_keys::question;
use crate::audit::viewer::Disclosed;
use crate::audit::{AccessQuery, AgentAccess, Holders, Log, LogQuery, WhoQuery};
use crate::model::{Agent, AsOf, Error, Instant, ResourceId, Result, When};
use crate::server::auth::tokens::Access;
use crate::server::http::blocking::run_blocking;
use crate::server::http::call::Call;
use crate::server::http::problem::Problem;
use crate::server::http::route::{Route, json, json_of};
use crate::store::View;

const LISTED: usize = 100;
const FEED_EDITS: u64 = 20_000;
/// Less than the 60 seconds for which nginx waits for an answer by default.
const LONGEST_WAIT: Duration = Duration::from_secs(50);
/// How often a client that waits on the feed is looked after.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

pub(super) fn routes() -> Vec<Route> {
    let routes = [
        Route::ask("/v1/who", "List who holds a permission on a resource, and through what", who).or_confined(),
        Route::ask("/v1/access", "List everything that a caller can reach", access),
        Route::ask("/v1/log", "List revisions, newest first", log).or_confined(),
        Route::awaited(Method::GET, "/v1/feed", "List the revisions after one, with all their edits", feed)
            .with_parameters::<Feed>()
            .giving([json_of::<Log>()]),
    ];
    routes.map(|route| route.needs(Access::Audit)).into()
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct WhoQuestion {
    resource: String,
    permission: String,
    /// List every known person who holds it, even where a wider audience covers them. Not for a personal token.
    #[serde(default)]
    all_people: bool,
    /// Moves the clock.
    now: Option<When>,
    /// Reads the store as it was at this revision or time.
    as_of: Option<AsOf>,
}

fn who(
    call: &Call,
    WhoQuestion { resource, permission, all_people, now, as_of }: WhoQuestion,
) -> Result<Disclosed<Holders>> {
    call.allow_time(now, as_of)?;
    if all_people && !call.is_auditor() {
        return Err(Error::refused("only an `audit` or `admin` token may give `all_people`"));
    }
    call.read_as_viewer(|viewer| viewer.who(&resource, &permission, &WhoQuery { now, as_of, all_people }))
}

question! {
    AccessQuestion {
        /// Only resources on which the caller holds this.
        permission: Option<String>,
        /// The most ids to list beneath each policy, by default 100.
        limit: Option<usize>,
    }
}

fn access(call: &Call, asked: AccessQuestion) -> Result<Disclosed<AgentAccess>> {
    let named = asked.named(call)?;
    let query = AccessQuery { permission: asked.permission, limit: asked.limit.or(Some(LISTED)), viewer: None };
    call.read_as_viewer(|viewer| viewer.access(named.as_ref(), &query))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct LogQuestion {
    /// Only edits of this resource, its assertions and its restrictions.
    resource: Option<ResourceId>,
    /// With `resource`, also the edits of the policies that are now above it.
    #[serde(default)]
    policies: bool,
    /// Only edits that name this person or group.
    agent: Option<Agent>,
    /// Only revisions made as this person.
    actor: Option<String>,
    /// Only revisions made at this time or later.
    since: Option<When>,
    /// Only revisions made before this time.
    until: Option<When>,
    /// Only revisions with a greater number.
    after: Option<u64>,
    /// Only revisions with a smaller number.
    before: Option<u64>,
    #[serde(default)]
    oldest_first: bool,
    /// The most revisions to list, by default 100.
    limit: Option<usize>,
    /// The most edits to list of each revision, by default 100.
    edit_limit: Option<usize>,
}

fn log(call: &Call, asked: LogQuestion) -> Result<Disclosed<Log>> {
    let query = LogQuery {
        resource: asked.resource,
        policies: asked.policies,
        agent: asked.agent,
        actor: asked.actor.as_deref().map(Agent::person).transpose()?,
        since: asked.since,
        until: asked.until,
        after: asked.after,
        before: asked.before,
        oldest_first: asked.oldest_first,
        limit: asked.limit.or(Some(LISTED)),
        edit_limit: asked.edit_limit.or(Some(LISTED)),
        ..LogQuery::default()
    };
    call.read_as_viewer(|viewer| viewer.log(&query))
}

#[derive(Deserialize, JsonSchema)]
struct Feed {
    /// The last revision that you have. By default 0, which made the store.
    #[serde(default)]
    after: u64,
    /// That revision's `time`, as the feed gave it. With it, a store that has since been restored to before that revision
    /// answers 409, and not with revisions that only have the same numbers.
    after_time: Option<Instant>,
    /// The most revisions to list, by default 100.
    limit: Option<usize>,
    /// If there is nothing new, wait for it up to so many seconds, and at most 50.
    #[serde(default)]
    wait: u64,
}

async fn feed(call: Arc<Call>, _: Bytes) -> Result<Response, Problem> {
    let Feed { after, after_time, limit, wait } = call.parameters()?;
    let service = &call.service;
    let require_same_history = move |view: &View<'_>| after_time.map_or(Ok(()), |time| view.require_made(after, time));
    call.read(require_same_history)?;
    let deadline = tokio::time::Instant::now() + Duration::from_secs(wait).min(LONGEST_WAIT);
    while service.store.revision()? == after && tokio::time::Instant::now() < deadline && !service.is_stopping() {
        tokio::time::sleep(POLL_INTERVAL).await;
    }
    call.require_live_token()?;
    let page = move |view: &View<'_>| {
        require_same_history(view).and_then(|()| feed_page(view, after, limit.unwrap_or(LISTED)))
    };
    Ok(run_blocking(move || json(&call.read(page)?)).await?)
}

/// A page is held in memory, so a long one ends early. A revision is never split.
fn feed_page(view: &View<'_>, after: u64, limit: usize) -> Result<Log> {
    let mut edits = 0;
    for (number, listed) in (after.saturating_add(1)..=view.revision()).zip(0..limit) {
        edits += view.revision_details(number)?.changed;
        if edits > FEED_EDITS {
            return view.feed(after, listed.max(1));
        }
    }
    view.feed(after, limit)
}
