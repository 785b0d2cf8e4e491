//! Routes for access reviews: reports, differences, expectations and bulk changes.

use std::collections::BTreeMap;

use axum::body::Bytes;
use axum::http::Method;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::changes::writing;
use super::questions::pairs;
use crate::audit::{Diff, Expectation, Report, ReportQuery, ReportTable, Selection, Verdict};
use crate::model::{Agent, AsOf, Change, Entry, Error, Origin, ResourceId, Result, When, changes_from_json};
use crate::server::auth::tokens::Access;
use crate::server::http::body;
use crate::server::http::call::Call;
use crate::server::http::route::{Nothing, Route, json, json_of};
use crate::sparql::SavedQuery;
use crate::store::{Outcome, RoleStore, Search, WriteOptions};

pub(super) fn routes() -> Vec<Route> {
    let reading = [
        Route::get("/v1/reports", "List the reports", |_, Nothing {}| Ok(Reports { reports: Report::all() }))
            .or_personal(),
        Route::plain(Method::POST, "/v1/report", "Make a report", report)
            .taking([json_of::<ReportQuestion>()])
            .giving([json_of::<ReportTable>(), ("text/csv", None)])
            .or_personal(),
        Route::get("/v1/queries", "List the saved SPARQL queries", |_, Nothing {}| {
            Ok(Queries { queries: SavedQuery::all() })
        }),
        Route::post("/v1/diff", "Show what differs between two revisions or times", diff),
        Route::post("/v1/test", "Try expectations on the store or on a proposed change", test).drafts(),
    ];
    let bulk = writing("/v1/bulk", "Make the same changes to each hit of a search, or to each id in a list", bulk)
        .needs(Access::Write)
        .or_confined();
    reading.map(|route| route.needs(Access::Audit)).into_iter().chain([bulk]).collect()
}

#[derive(Serialize, JsonSchema)]
struct Reports {
    reports: &'static [Report],
}

#[derive(Serialize, JsonSchema)]
struct Queries {
    queries: &'static [SavedQuery],
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ReportQuestion {
    /// The report's name. `GET /v1/reports` says which of the other keys each takes.
    report: String,
    /// Only what is beneath this policy.
    under: Option<ResourceId>,
    agent: Option<Agent>,
    days: Option<u32>,
    /// Moves the clock.
    now: Option<When>,
    /// Give CSV, and not JSON.
    #[serde(default)]
    csv: bool,
}

fn report(call: &Call, bytes: &Bytes) -> Result<Response> {
    let ReportQuestion { report, under, agent, days, now, csv } = body::json_object(bytes)?;
    call.allow_time(now, None)?;
    let query = ReportQuery { under, agent, days, now, viewer: None };
    let table = call.read_as_viewer(|viewer| viewer.report(&report, &query))?;
    if csv { Ok(([(CONTENT_TYPE, "text/csv; charset=utf-8")], table.to_csv()?).into_response()) } else { json(&*table) }
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct DiffQuestion {
    from: AsOf,
    /// By default, the latest revision.
    to: Option<AsOf>,
}

fn diff(call: &Call, DiffQuestion { from, to }: DiffQuestion) -> Result<Diff> {
    call.read(|view| view.diff(from, to.unwrap_or(AsOf::Revision(view.revision()))))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Test {
    expect: Vec<Expectation>,
    /// Try them as if this batch were applied. It is not.
    #[serde(default)]
    #[schemars(with = "Vec<Change>")]
    changes: Vec<Box<RawValue>>,
}

#[derive(Serialize, JsonSchema)]
struct Tested {
    passed: bool,
    expectations: Vec<Verdict>,
}

fn test(call: &Call, Test { expect, changes }: Test) -> Result<Tested> {
    call.require_batch_within_limit(expect.len())?;
    if expect.is_empty() {
        return Err(Error::invalid("there is no expectation"));
    }
    let proposed = changes.into_iter().zip(1..);
    let proposed =
        proposed.flat_map(|(change, number)| Entry::from_json(change.get(), &Origin::default().at("change", number)));
    let expectations = call.service.store.test(&expect, proposed)?;
    Ok(Tested { passed: expectations.iter().all(|verdict| verdict.passed), expectations })
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Bulk {
    /// Changes as in `/v1/changes`, with no `resource`.
    changes: Vec<Map<String, Value>>,
    /// The resources to change, in place of a search.
    resources: Option<Vec<ResourceId>>,
    /// Words that must all match.
    query: Option<String>,
    /// Only resources that have every one of these values in the field that names them.
    #[serde(rename = "where")]
    values: Option<BTreeMap<String, Vec<String>>>,
    /// Only resources that this policy governs directly.
    under: Option<ResourceId>,
    /// Only resources beneath this policy, at any depth.
    beneath: Option<ResourceId>,
}

fn bulk(
    store: &RoleStore,
    Bulk { changes, resources, query, values, under, beneath }: Bulk,
    how: &WriteOptions,
) -> Result<Outcome> {
    let template = |mut keys: Map<String, Value>| {
        if keys.insert("resource".to_owned(), "each".into()).is_some() {
            return Err(Error::invalid("a bulk change takes no `resource`").with_help("the selection says which"));
        }
        changes_from_json(&Value::Object(keys).to_string()).map(Vec::from_iter)
    };
    let has_search = query.is_some() || values.is_some() || under.is_some() || beneath.is_some();
    let selection = match resources {
        Some(_) if has_search => return Err(Error::invalid("give either `resources` or a search")),
        Some(ids) => Selection::Ids(ids),
        None => Selection::Search(Search {
            values: pairs(values),
            under,
            beneath,
            ..Search::new(&query.unwrap_or_default())
        }),
    };
    store.bulk(&selection, &changes.into_iter().map(template).collect::<Result<Vec<_>>>()?.concat(), how)
}
