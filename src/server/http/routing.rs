//! From a request to its route: the token, the limits, and the headers that every answer has.

use std::sync::Arc;
use std::time::Instant;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::{DefaultBodyLimit, Request};
use axum::http::header::{ALLOW, CACHE_CONTROL, X_CONTENT_TYPE_OPTIONS};
use axum::http::request::Parts;
use axum::http::{HeaderName, HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use foldhash::HashMap;
use tower::ServiceExt;

use super::body;
use super::call::{Call, MIN_REVISION, REVISION};
use super::problem::Problem;
use super::queues::Client;
use super::route::Route;
use crate::model::{Error, Result};
use crate::server::api;
use crate::server::auth::cors;
use crate::server::auth::credentials::{self, SPARQL_PATH};
use crate::server::auth::proxy::{Peer, only};
use crate::server::auth::tokens::{Access, Holder, Token};
use crate::server::monitoring::metrics::Meter;
use crate::server::service::Service;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
/// An unknown path under one of these is a program's mistake, and gets a problem and not a page.
const API_PREFIXES: [&str; 3] = ["/v1/", "/access/v1/", "/.well-known/"];

/// Every path of the API is fixed, so one look-up finds its route, and a check passes through no layers.
pub(crate) struct Table {
    service: Arc<Service>,
    by_path: HashMap<&'static str, Vec<(Route, Meter)>>,
    page: Option<(Router, Meter)>,
    unknown: Meter,
}

/// What the log says of a request. It has no query string, header or body, since any of them may hold a secret.
struct Asked<'a> {
    started: Instant,
    peer: Peer,
    method: Method,
    path: &'a str,
    token: Option<&'a Token>,
    changes: bool,
}

fn require_access(route: &Route, token: &Token) -> Result<()> {
    let (Some(needed), Route { method, path, .. }) = (route.access, route) else { return Ok(()) };
    let kind = match &token.holder {
        Holder::Application(access) if access.includes(needed) => return Ok(()),
        Holder::Person(_) if route.personal => return Ok(()),
        Holder::Application(access) => access.name(),
        Holder::Person(_) => "personal",
    };
    Err(Error::refused(format!("`{method} {path}` needs `{}` access, and this token is `{kind}`", needed.name())))
}

fn require_reach(route: &Route, token: &Token) -> Result<()> {
    match &token.beneath {
        Some(confinement) if !route.confined => {
            Err(Error::refused(format!("{confinement}, and `{} {}` reaches further", route.method, route.path)))
        }
        _ => Ok(()),
    }
}

fn require_revision(service: &Service, request: &Parts) -> Result<(), Problem> {
    let Some(text) = only(&request.headers, &MIN_REVISION)? else { return Ok(()) };
    let least: u64 = text.parse().map_err(|_| Error::invalid(format!("`{text}` is not a revision number")))?;
    match service.store.revision()? {
        latest if latest < least => Err(Problem::new(
            StatusCode::PRECONDITION_FAILED,
            format!("this server is at revision {latest}, and the request needs {least}"),
        )),
        _ => Ok(()),
    }
}

/// All that can be refused before the body is read.
fn admit(service: &Service, route: &Route, token: Option<&Token>, request: &Parts) -> Result<(), Problem> {
    let Some(token) = token else { return Ok(()) };
    require_access(route, token)?;
    require_reach(route, token)?;
    if route.writes && service.is_replica() {
        let refusal = Error::refused("this server is a replica, and takes no changes");
        return Err(refusal.with_help("send them to the server that it follows").into());
    }
    require_revision(service, request)
}

fn refuse(problem: Problem, request: &Parts, content: Body) -> Response {
    body::discard(content, &request.headers);
    problem.into_response()
}

impl Table {
    pub fn new(service: &Arc<Service>) -> Self {
        let mut by_path: HashMap<_, Vec<_>> = HashMap::default();
        for route in api::routes() {
            let meter = service.metrics.meter(route.path);
            by_path.entry(route.path).or_default().push((route, meter));
        }
        // The page makes changes, so a replica has none.
        let page = (!service.is_replica()).then(|| {
            (
                crate::server::page::router(Arc::clone(service)).layer(DefaultBodyLimit::disable()),
                service.metrics.meter("page"),
            )
        });
        Self { service: Arc::clone(service), by_path, page, unknown: service.metrics.meter("unknown") }
    }

    pub async fn answer(&self, peer: Peer, request: Request) -> Response {
        let (request, content) = request.into_parts();
        if request.uri.path() != SPARQL_PATH {
            return self.of_any_path(peer, request, content).await;
        }
        let origins = &self.service.config.sparql;
        let origin = origins.origin_of(&request);
        let mut response = match origins.preflight(&request) {
            Some(preflight) => preflight,
            None => Box::pin(self.of_any_path(peer, request, content)).await,
        };
        credentials::offer_basic(&mut response);
        if let Some(origin) = origin {
            cors::share_with(origin, response.headers_mut());
        }
        response
    }

    async fn of_any_path(&self, peer: Peer, request: Parts, content: Body) -> Response {
        let (method, id) = (request.method.clone(), request.headers.get(REQUEST_ID).cloned());
        let asked = Asked { started: Instant::now(), peer, method, path: "unknown", token: None, changes: false };
        let (path, wanted) =
            (request.uri.path(), if asked.method == Method::HEAD { &Method::GET } else { &asked.method });
        let routes = self.by_path.get(path).map_or(&[][..], Vec::as_slice);
        let mut response = match (routes.iter().find(|(route, _)| route.method == wanted), &self.page) {
            (Some((route, meter)), _) => self.of_route(route, meter, asked, request, content).await,
            (None, Some((page, meter))) if routes.is_empty() && !API_PREFIXES.iter().any(|it| path.starts_with(it)) => {
                return self.of_page(page, meter, asked, Request::from_parts(request, content)).await;
            }
            (None, _) => self.of_no_route(routes, asked, &request, content),
        };
        let headers = response.headers_mut();
        headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
        headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        headers.extend(id.map(|id| (REQUEST_ID, id)));
        response
    }

    async fn of_route(
        &self,
        route: &Route,
        meter: &Meter,
        asked: Asked<'_>,
        request: Parts,
        content: Body,
    ) -> Response {
        let brought = route.access.map(|_| credentials::token(&self.service.tokens, route.path, &request.headers));
        let (token, mut response) = match brought.transpose() {
            Ok(token) => (token.clone(), self.call(route, token, asked.peer, request, content).await.into_response()),
            Err(problem) => (None, refuse(problem, &request, content)),
        };
        if token.is_some()
            && !response.headers().contains_key(REVISION)
            && let Some(revision) = self.service.store.revision_at_hand()
        {
            response.headers_mut().insert(REVISION, revision.into());
        }
        let changes = matches!(route.access, Some(Access::Write | Access::Admin)) && route.method != Method::GET;
        self.record(meter, Asked { path: route.path, token: token.as_deref(), changes, ..asked }, response.status());
        response
    }

    async fn call(
        &self,
        route: &Route,
        token: Option<Arc<Token>>,
        peer: Peer,
        request: Parts,
        content: Body,
    ) -> Result<Response, Problem> {
        let (service, limits) = (&self.service, &self.service.config.limits);
        let query = request.uri.query().unwrap_or_default().as_bytes();
        let admitted = admit(service, route, token.as_deref(), &request);
        let parameters = match admitted.and_then(|()| Ok(route.parameters.read(query)?)) {
            Ok(parameters) => parameters,
            Err(problem) => return Ok(refuse(problem, &request, content)),
        };
        let content = if route.takes.is_empty() {
            body::discard(content, &request.headers);
            Bytes::new()
        } else {
            let limit = if route.work.is_some() { limits.upload_bytes } else { limits.body_bytes };
            body::read(content, &request.headers, limit, limits.body_seconds).await?
        };
        let (service, headers) = (Arc::clone(service), request.headers);
        let call = Call {
            service,
            token,
            peer,
            headers,
            parameters,
            client: Client::default(),
            key: None,
            revision: None.into(),
        };
        route.answer(call, content).await
    }

    async fn of_page(&self, page: &Router, meter: &Meter, asked: Asked<'_>, mut request: Request) -> Response {
        request.extensions_mut().insert(asked.peer);
        let uri = request.uri().clone();
        let response = page.clone().oneshot(request).await.into_response();
        // A path that is not one of ours may be a secret that was pasted in the wrong place.
        let path = if response.status().is_client_error() { "page" } else { uri.path() };
        self.record(meter, Asked { path, changes: !asked.method.is_safe(), ..asked }, response.status());
        response
    }

    /// `others` are the routes that have the request's path, and another method.
    fn of_no_route(&self, others: &[(Route, Meter)], asked: Asked<'_>, request: &Parts, content: Body) -> Response {
        let (path, method) = (request.uri.path(), &request.method);
        let response = if others.is_empty() {
            let unknown = Error::not_found(format!("there is no route `{path}`"));
            refuse(unknown.with_help("`/openapi.json` lists the routes").into(), request, content)
        } else {
            let taken = Vec::from_iter(others.iter().map(|(route, _)| route.method.as_str())).join(", ");
            let problem = Problem::new(StatusCode::METHOD_NOT_ALLOWED, format!("`{path}` takes {taken}, not {method}"));
            ([(ALLOW, taken)], refuse(problem, request, content)).into_response()
        };
        self.record(&self.unknown, asked, response.status());
        response
    }

    fn record(
        &self,
        meter: &Meter,
        Asked { started, peer, method, path, token, changes }: Asked<'_>,
        status: StatusCode,
    ) {
        let (seconds, status) = (started.elapsed().as_secs_f64(), status.as_u16());
        meter.answered(status, seconds);
        if self.service.config.log_requests || changes || status >= 400 {
            let (method, token) = (method.as_str(), token.map(|token| token.name.as_str()));
            tracing::info!(method, path, status, token, peer = %peer.0, seconds, "request");
        }
    }
}
