//! The page for SPARQL queries. It reads the whole graph, so it is only for those who may see all of it.

use maud::{Markup, html};
use serde_json::Value;

use crate::model::{Error, Result};
use crate::server::page::components::fields::Field;
use crate::server::page::components::layout::{self, Page};
use crate::server::page::components::words;
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::{Reply, Visit};
use crate::server::sparql::{self, Collected};
use crate::sparql::{SavedQuery, SparqlFormat, SparqlQuery};

pub(crate) const PATH: &str = "/page/sparql";
const RESULT_BYTES: usize = 32 << 20;
const SHOWN_ROWS: usize = 200;
/// The value of a query's parameter travels in a field with this before its name.
const BOUND_MARK: &str = "bind.";
const EXAMPLE: &str =
    "SELECT ?resource ?type ?agent {\n  ?resource roles:hasRole [ roles:type ?type ; roles:agent ?agent ]\n} LIMIT 20";

/// The saved query in hand, if there is one.
fn admit(visit: &Visit<'_>) -> Result<Option<&'static SavedQuery>> {
    visit.viewer.require_sees_everything("a SPARQL query")?;
    visit.params.given("query_name").map(SavedQuery::named).transpose()
}

fn query_page(visit: &Visit<'_>, saved: Option<&SavedQuery>, results: Markup) -> Page {
    let text = visit.params.given("query").or(saved.map(|saved| saved.text)).unwrap_or(EXAMPLE);
    let body = html! {
        h1 { "SPARQL" }
        p.lead { (saved.map_or("Ask anything of the whole graph and its history. Queries only read.", |saved| saved.description)) }
        div.columns {
            div {
                form method="post" action=(PATH) {
                    (layout::hidden("csrf", visit.csrf))
                    (layout::hidden("query_name", saved.map_or("", |saved| saved.name)))
                    div.field {
                        label for="query" { "Query" }
                        textarea #query name="query" rows="14" spellcheck="false" required { (text) }
                    }
                    div.row {
                        @for parameter in saved.iter().flat_map(|saved| &saved.parameters) {
                            @let (name, label) = (format!("{BOUND_MARK}{}", parameter.name), words::capital(&parameter.name));
                            @let field = Field::text(&visit.params, &name, &label);
                            @match &parameter.default {
                                Some(default) => (field.hint(&format!("{default}, if left empty"))),
                                None => (field.required()),
                            }
                        }
                    }
                    p.actions { button.primary { "Run" } button name="format" value="file" { "Download" } }
                }
                (results)
            }
            nav.facets aria-labelledby="saved" {
                h2 #saved { "Saved queries" }
                ul {
                    @for query in SavedQuery::all() {
                        li { a href=(Address::to(PATH).with("query_name", query.name)) title=(query.description) {
                            (words::capital(&query.name.replace('-', " ")))
                        } }
                    }
                }
            }
        }
    };
    Page::new("SPARQL", body)
}

pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    Ok(query_page(visit, admit(visit)?, html! {}).into())
}

fn counted(rows: usize, noun: &str) -> Markup {
    html! {
        h2 { (words::counted(rows as u64, noun)) }
        @if rows > SHOWN_ROWS { p.quiet { "The first " (SHOWN_ROWS) " are shown. Download to get them all." } }
    }
}

fn solutions(results: &[u8]) -> Result<Markup> {
    let results: Value = serde_json::from_slice(results).map_err(|error| Error::io("read the results", error))?;
    if let Some(answer) = results["boolean"].as_bool() {
        return Ok(html! { p.sentence role="status" { @if answer { "Yes." } @else { "No." } } });
    }
    let list = |pointer| results.pointer(pointer).and_then(Value::as_array).map_or(&[][..], Vec::as_slice);
    let columns: Vec<&str> = list("/head/vars").iter().filter_map(Value::as_str).collect();
    let row = |row: &Value| columns.iter().map(|name| html! { (row[*name]["value"].as_str().unwrap_or("")) }).collect();
    let all = list("/results/bindings");
    let rows: Vec<Vec<Markup>> = all.iter().take(SHOWN_ROWS).map(row).collect();
    Ok(html! { (counted(all.len(), "row")) @if !rows.is_empty() { (layout::table("Results", &columns, &rows)) } })
}

fn triples(results: &[u8]) -> Markup {
    let text = String::from_utf8_lossy(results);
    let rows: Vec<_> = text.lines().take(SHOWN_ROWS).map(|line| vec![html! { code { (line) } }]).collect();
    html! { (counted(text.lines().count(), "triple")) @if !rows.is_empty() { (layout::table("Results", &["Triple"], &rows)) } }
}

fn answer(visit: &Visit<'_>, saved: Option<&SavedQuery>) -> Result<Reply> {
    let bound = visit.params.iter().filter_map(|(key, value)| Some((key.strip_prefix(BOUND_MARK)?, value.trim())));
    let bound = bound.filter(|(_, value)| !value.is_empty());
    let query = bound.fold(SparqlQuery::new(visit.params.get("query")), |query, (name, value)| query.bind(name, value));
    let file = visit.params.get("format") == "file";
    let rows = if file { SparqlFormat::Csv } else { SparqlFormat::Json };
    let results = sparql::collect(&visit.site.service, query, rows, RESULT_BYTES);
    Ok(match (tokio::runtime::Handle::current().block_on(results)?, file) {
        (Collected::Triples(results), true) => {
            Reply::Download("results.nt".to_owned(), "application/n-triples", results)
        }
        (Collected::Rows(results), true) => Reply::csv("results", results),
        (Collected::Triples(results), false) => query_page(visit, saved, triples(&results)).into(),
        (Collected::Rows(results), false) => query_page(visit, saved, solutions(&results)?).into(),
    })
}

pub(crate) fn run(visit: &Visit<'_>) -> Result<Reply> {
    let saved = admit(visit)?;
    answer(visit, saved)
        .or_else(|error| Ok(query_page(visit, saved, layout::problems(&error)).showing(Some(&error)).into()))
}
