//! The route that a proxy asks before it serves a file.

use std::num::NonZeroUsize;

use axum::body::Bytes;
use axum::http::{HeaderMap, HeaderName, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::model::{Caller, Error, ResourceId, Result};
use crate::server::auth::proxy::{Visitor, only};
use crate::server::auth::tokens::Access;
use crate::server::http::call::Call;
use crate::server::http::problem::Problem;
use crate::server::http::route::Route;
use crate::store::View;

const ORIGINAL_URI: HeaderName = HeaderName::from_static("x-original-uri");
const FORWARDED_URI: HeaderName = HeaderName::from_static("x-forwarded-uri");

pub(super) fn routes() -> Vec<Route> {
    let summary = "Tell a proxy whether its visitor may have a file: 200, or 401 until they sign in, or 403";
    vec![
        Route::plain(Method::GET, "/v1/forward-auth", summary, guard)
            .with_parameters::<Guard>()
            .needs(Access::Check)
            .quick()
            .or_confined(),
    ]
}

#[derive(Deserialize, JsonSchema)]
struct Guard {
    /// The permission that the visitor must hold, or an operation. By default, the model's content permission.
    permission: Option<String>,
    /// The resource's id is what follows this in the path of the header `X-Original-URI` or `X-Forwarded-Uri`.
    prefix: Option<String>,
    /// With `prefix`, the id is only so many segments of the path, and the rest names one of its files.
    segments: Option<NonZeroUsize>,
    /// The resource's id, in place of `prefix`.
    resource: Option<String>,
    /// The secret of a share link. It is also read from the query of the visitor's own address.
    #[serde(default)]
    share: Vec<String>,
}

/// The id that a path names, and each longer one that it may name, since an id can hold slashes.
///
/// `None` wherever the proxy might serve another file than the one that we would judge: it resolves dots and joins
/// slashes, and it neither trims nor normalises.
fn resources_in(uri: &str, prefix: &str, segments: Option<NonZeroUsize>) -> Option<(String, Vec<String>)> {
    let path = uri.split('?').next().filter(|path| !path.contains('#'))?;
    let path = percent_encoding::percent_decode_str(path).decode_utf8().ok()?;
    let parts: Vec<&str> = path.strip_prefix(prefix.trim_end_matches('/'))?.strip_prefix('/')?.split('/').collect();
    if parts.iter().any(|part| ["", ".", ".."].contains(part) || part.contains('\\') || part.starts_with("..;")) {
        return None;
    }
    let least = segments.map_or(parts.len(), NonZeroUsize::get);
    let id = parts.get(..least)?.join("/");
    let longer = (least + 1..=parts.len()).map(|count| parts[..count].join("/"));
    let longer = longer.take_while(|id| ResourceId::spelling(id).is_ok()).collect();
    ResourceId::spelling(&id).is_ok_and(|stored| stored == id).then_some((id, longer))
}

/// The path that the visitor asked for. A proxy sets one of the two headers, and may pass on the visitor's own other.
fn requested_uri(headers: &HeaderMap) -> Result<&str> {
    match (only(headers, &ORIGINAL_URI)?, only(headers, &FORWARDED_URI)?) {
        (Some(original), Some(forwarded)) if original != forwarded => {
            Err(Error::refused("the headers `X-Original-URI` and `X-Forwarded-Uri` name different paths")
                .with_help("have the proxy set one of them, and clear the other"))
        }
        (Some(uri), _) | (None, Some(uri)) => Ok(uri),
        (None, None) => {
            Err(Error::invalid("`prefix` is given without the header `X-Original-URI` or `X-Forwarded-Uri`"))
        }
    }
}

/// The secrets in the query of the visitor's own address.
fn secrets_in(headers: &HeaderMap) -> Vec<String> {
    let query = requested_uri(headers).ok().and_then(|uri| uri.split_once('?')).map_or("", |(_, query)| query);
    let pairs = form_urlencoded::parse(query.as_bytes());
    pairs.filter(|(name, _)| name == "share").map(|(_, secret)| secret.into_owned()).collect()
}

/// `action` is a permission or an operation.
fn permits(view: &View<'_>, resource: &str, action: &str, caller: &Caller) -> Result<bool> {
    if view.model().operation(action).is_ok() {
        return Ok(view.authorize(action, resource, caller)?.allowed);
    }
    view.check(resource, action, caller)
}

fn guard(call: &Call, _: &Bytes) -> Result<Response> {
    let asked: Guard = call.parameters()?;
    let (resource, longer) = match (asked.resource, &asked.prefix) {
        (Some(resource), None) => (resource, Vec::new()),
        (None, Some(prefix)) => resources_in(requested_uri(&call.headers)?, prefix, asked.segments)
            .ok_or_else(|| Error::refused("that path names no resource"))?,
        _ => return Err(Error::invalid("give either `prefix` or `resource`")),
    };
    let proxy = &call.service.config.proxy;
    // Whoever calls here is a proxy, so even its own address says nothing of the visitor.
    let Visitor { sign_on, fault } =
        if proxy.trusts(call.peer) { proxy.visitor(call.peer, &call.headers) } else { Visitor::default() };
    let secrets = [asked.share, secrets_in(&call.headers)].concat();
    let with_links = |caller| secrets.iter().fold(caller, |caller: Caller, secret| caller.with_share(secret));
    let allowed = call.read_in_reach(|view| {
        let action = asked.permission.as_deref().unwrap_or(view.model().definition().content_permission.as_str());
        let (caller, doubtful) = view.possible_callers(&sign_on)?;
        let caller = with_links(caller);
        let doubtful = Vec::from_iter(doubtful.into_iter().map(with_links));
        let allows = |id: &str| -> Result<bool> {
            let mut allowed = permits(view, id, action, &caller)? && view.is_in_reach(call.confinement(), id)?;
            for other in &doubtful {
                allowed = allowed && permits(view, id, action, other)?;
            }
            call.decided(id, action, &caller, allowed);
            Ok(allowed)
        };
        // Judging the longest alone would let whoever may create a resource open a file by taking its name.
        longer.iter().try_fold(allows(&resource)?, |allowed, id| Ok(allowed && (!view.exists(id)? || allows(id)?)))
    })?;
    if allowed {
        return Ok(StatusCode::OK.into_response());
    }
    // Signing in again would not help.
    if let Some(fault) = fault {
        return Err(fault);
    }
    let denial = match sign_on.caller.person() {
        None => Problem::new(StatusCode::UNAUTHORIZED, "the visitor is denied, and is not signed in"),
        Some(_) => Problem::new(StatusCode::FORBIDDEN, "the visitor is denied"),
    };
    Ok(denial.into_response())
}
