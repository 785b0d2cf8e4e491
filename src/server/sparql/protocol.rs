//! The routes of the SPARQL 1.1 Protocol.

use std::sync::{Arc, LazyLock};

use axum::body::{Body, Bytes};
use axum::http::header::{ACCEPT, CONTENT_TYPE, VARY};
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use schemars::JsonSchema;
use serde::Deserialize;

use super::negotiate::{ROWS, TRIPLES, choose};
use super::running::Running;
use crate::model::{AsOf, Error, Result, When};
use crate::server::auth::credentials::SPARQL_PATH;
use crate::server::auth::tokens::Access;
use crate::server::http::body;
use crate::server::http::call::Call;
use crate::server::http::parameters::Parameters;
use crate::server::http::problem::Problem;
use crate::server::http::route::Route;
use crate::sparql::SparqlQuery;

const FORM: &str = "application/x-www-form-urlencoded";
const QUERY: &str = "application/sparql-query";
const UPDATE: &str = "application/sparql-update";

pub(in crate::server) fn routes() -> Vec<Route> {
    let described = |route: Route| {
        let formats = ROWS.iter().chain(&TRIPLES).map(|(media_type, _)| (*media_type, None));
        route.with_parameters::<Asked>().giving(formats).needs(Access::Audit)
    };
    let get =
        Route::awaited(Method::GET, SPARQL_PATH, "Run a SPARQL query, or with none describe the service", answer_get);
    let post =
        Route::awaited(Method::POST, SPARQL_PATH, "Run a SPARQL query, given as the body or in a form", answer_post);
    vec![
        described(get),
        described(post).taking([(FORM, Some(schemars::SchemaGenerator::subschema_for::<Asked> as _)), (QUERY, None)]),
    ]
}

/// Clients add parameters of their own, such as `format`, which are ignored.
#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "SparqlForm", extend("additionalProperties" = true))]
struct Asked {
    /// The query.
    query: Option<String>,
    /// A graph to merge into the default one, in place of the query's `FROM`.
    #[serde(default, rename = "default-graph-uri")]
    default_graphs: Vec<String>,
    /// A graph that `GRAPH` can name, in place of the query's `FROM NAMED`.
    #[serde(default, rename = "named-graph-uri")]
    named_graphs: Vec<String>,
    /// The name of a saved query, in place of `query`.
    saved: Option<String>,
    /// `NAME=VALUE`: gives a variable its value.
    #[serde(default)]
    bind: Vec<String>,
    /// Reads the store as it was at this revision or time.
    #[schemars(with = "Option<String>")]
    as_of: Option<AsOf>,
    /// Moves the clock of `rs:allowed` and `rs:now`.
    now: Option<When>,
    /// Always refused.
    update: Option<String>,
}

fn updates_are_refused() -> Error {
    Error::invalid("SPARQL updates are refused")
        .with_help("make changes with `POST /v1/changes`, which checks and records them")
}

fn asked(call: &Call, content: &[u8]) -> Result<Asked, Problem> {
    static IN_FORM: LazyLock<Parameters> = LazyLock::new(Parameters::of::<Asked>);
    let in_body = match body::media_type(&call.headers).as_str() {
        _ if content.is_empty() => Default::default(),
        FORM => IN_FORM.read(content)?,
        QUERY => {
            let text = str::from_utf8(content).map_err(|_| Error::invalid("the query is not UTF-8"))?;
            serde_json::Map::from_iter([("query".to_owned(), text.into())])
        }
        UPDATE => return Err(updates_are_refused().into()),
        other => {
            return Err(Problem::new(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                format!("cannot read a query from `{other}`"),
            )
            .with_help(format!("send it as `{QUERY}` or `{FORM}`")));
        }
    };
    let mut all = call.parameters.clone();
    for (name, value) in in_body {
        if all.insert(name.clone(), value).is_some() {
            return Err(Error::invalid(format!("the parameter `{name}` is given twice")).into());
        }
    }
    Ok(Asked::deserialize(all).map_err(|error| Error::from_json(&error))?)
}

impl Asked {
    fn query(self) -> Result<SparqlQuery> {
        let mut query = match (self.update, self.query, self.saved) {
            (Some(_), ..) => return Err(updates_are_refused()),
            (None, Some(text), None) => SparqlQuery::new(&text),
            (None, None, Some(name)) => SparqlQuery::saved(&name)?,
            _ => return Err(Error::invalid("give either `query` or `saved`")),
        };
        for (bound, binding) in (1..).zip(&self.bind) {
            let unread = || Error::invalid(format!("`{binding}` is not of the form NAME=VALUE"));
            let (name, value) = binding.split_once('=').ok_or_else(unread)?;
            query = query.bind(name, value);
            if query.bindings.len() < bound {
                return Err(Error::invalid(format!("`{name}` is bound twice")));
            }
        }
        // A form sends its blank fields too.
        let named = |graphs: Vec<String>| graphs.into_iter().filter(|graph| !graph.is_empty()).collect();
        let (default_graphs, named_graphs) = (named(self.default_graphs), named(self.named_graphs));
        Ok(SparqlQuery { default_graphs, named_graphs, as_of: self.as_of, now: self.now, ..query })
    }
}

async fn answer_get(call: Arc<Call>, _: Bytes) -> Result<Response, Problem> {
    let query = if call.parameters.is_empty() {
        let endpoint = format!("<{}{SPARQL_PATH}>", call.service.base_url);
        SparqlQuery::new(include_str!("description.rq")).bind("url", &endpoint)
    } else {
        asked(&call, &[])?.query()?
    };
    answer(&call, query).await
}

async fn answer_post(call: Arc<Call>, content: Bytes) -> Result<Response, Problem> {
    answer(&call, asked(&call, &content)?.query()?).await
}

async fn answer(call: &Call, query: SparqlQuery) -> Result<Response, Problem> {
    let accept =
        call.headers.get_all(ACCEPT).iter().filter_map(|value| value.to_str().ok()).collect::<Vec<_>>().join(",");
    let running = Running::start(&call.service, query, choose(&accept, &ROWS), choose(&accept, &TRIPLES)).await?;
    call.require_live_token()?;
    call.answers_from(running.start.revision);
    let (media_type, first) = (&running.start.media_type, running.first.clone());
    let media_type =
        if media_type.starts_with("text/") { format!("{media_type}; charset=utf-8") } else { media_type.clone() };
    let results = if running.is_whole {
        Body::from(first)
    } else {
        // The status has gone by now, so a failure can only break the connection, which every client notices.
        let rest = stream::unfold(running, async |mut running| {
            let more = running.next().await?.map_err(|problem| problem.error);
            Some((more.inspect_err(|error| tracing::warn!(%error, "results were cut short")), running))
        });
        Body::from_stream(stream::iter([Ok(first)]).chain(rest))
    };
    Ok(([(CONTENT_TYPE, media_type.as_str()), (VARY, "Accept")], results).into_response())
}
