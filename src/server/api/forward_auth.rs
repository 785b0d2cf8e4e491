//! The route that a proxy asks before it serves a file.

use std::num::NonZeroUsize;

use axum::body::Bytes;
use axum::http::{HeaderName, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::model::{Caller, Error, ResourceId, Result};
use crate::server::auth::proxy::only;
use crate::server::auth::tokens::Access;
use crate::server::http::call::Call;
use crate::server::http::problem::Problem;
use crate::server::http::route::Route;

const ORIGINAL_URI: HeaderName = HeaderName::from_static("x-original-uri");

pub(super) fn routes() -> Vec<Route> {
    let summary = "Tell a proxy whether its visitor may have a file: 200, or 401 until they sign in, or 403";
    vec![
        Route::plain(Method::GET, "/v1/forward-auth", summary, guard)
            .with_parameters::<Guard>()
            .needs(Access::Check)
            .quick(),
    ]
}

#[derive(Deserialize, JsonSchema)]
struct Guard {
    /// What the visitor must hold. By default, the model's content permission.
    permission: Option<String>,
    /// The resource's id is what follows this in the path of the header `X-Original-URI`.
    prefix: Option<String>,
    /// With `prefix`, the id is only so many segments of the path, and the rest names one of its files.
    segments: Option<NonZeroUsize>,
    /// The resource's id, in place of `prefix`.
    resource: Option<String>,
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

fn guard(call: &Call, _: &Bytes) -> Result<Response> {
    let (asked, proxy) = (call.parameters::<Guard>()?, &call.service.config.proxy);
    let (resource, longer) = match (asked.resource, &asked.prefix) {
        (Some(resource), None) => (resource, Vec::new()),
        (None, Some(prefix)) => {
            let uri = only(&call.headers, &ORIGINAL_URI)?;
            let uri = uri.ok_or_else(|| Error::invalid("`prefix` is given without the header `X-Original-URI`"))?;
            resources_in(uri, prefix, asked.segments).ok_or_else(|| Error::refused("that path names no resource"))?
        }
        _ => return Err(Error::invalid("give either `prefix` or `resource`")),
    };
    // Whoever calls here is a proxy, so even its own address says nothing of the visitor.
    let caller = if proxy.trusts(call.peer) { proxy.visitor(call.peer, &call.headers)? } else { Caller::anonymous() };
    let allowed = call.read(|view| {
        let permission = asked.permission.as_deref().unwrap_or(view.model().definition().content_permission.as_str());
        let allows = |id: &str| {
            view.check(id, permission, &caller).inspect(|allowed| call.decided(id, permission, &caller, *allowed))
        };
        // Judging the longest alone would let whoever may create a resource open a file by taking its name.
        longer.iter().try_fold(allows(&resource)?, |allowed, id| Ok(allowed && (!view.exists(id)? || allows(id)?)))
    })?;
    Ok(match (allowed, caller.person()) {
        (true, _) => StatusCode::OK.into_response(),
        (false, None) => {
            Problem::new(StatusCode::UNAUTHORIZED, "the visitor is denied, and is not signed in").into_response()
        }
        (false, Some(_)) => Problem::new(StatusCode::FORBIDDEN, "the visitor is denied").into_response(),
    })
}
