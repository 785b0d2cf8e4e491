//! Browsing and searching, as the viewer or as someone else.

use std::collections::{BTreeMap, BTreeSet};

use maud::{Markup, html};

use crate::audit::viewer::{Audiences, KnownResource, Viewer};
use crate::model::Result;
use crate::server::page::components::layout::{self, Page};
use crate::server::page::components::subject::{self, Subject};
use crate::server::page::components::words;
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::{Reply, Visit};
use crate::store::{Search, SearchResults};

const HITS: usize = 25;
const FACETS: usize = 3;
const FACET_VALUES: usize = 8;
/// A chosen facet value travels as a parameter with this before its field's name.
const FACET_MARK: &str = "f.";

pub(crate) fn known_hits(viewer: &Viewer<'_>, found: &SearchResults) -> Result<Vec<KnownResource>> {
    let hits = found.hits.iter().map(|hit| viewer.find(&hit.resource.parse()?));
    hits.filter_map(Result::transpose).collect()
}

/// Resources with their badges, which are as of `subject`'s date.
pub(crate) fn list(
    viewer: &Viewer<'_>,
    hits: &[KnownResource],
    subject: Option<&Subject>,
    placed: bool,
) -> Result<Markup> {
    let audiences = Audiences::new(viewer)?;
    Ok(html! {
        ul.hits {
            @for hit in hits {
                @let policy = if placed { viewer.policy_of(hit)? } else { None };
                li {
                    div {
                        div.title { (hit.link()) }
                        div.meta {
                            @if let Some(kind) = &hit.description.kind { span { (kind.as_str()) } }
                            span { bdi { (hit.id().as_str()) } }
                            @if let Some(policy) = policy {
                                span { "in " (policy.link()) }
                            }
                            @if let Some(subject) = subject { span { a href=(subject.why(hit.id())) { "Why?" } } }
                        }
                    }
                    @match subject { Some(subject) => (audiences.badge_at(hit, subject.now)?), None => (audiences.badge(hit)?) }
                }
            }
        }
    })
}

/// The fields whose values repeat most among the hits, since those are the ones worth narrowing by.
fn facet_fields(hits: &[KnownResource]) -> Vec<String> {
    let mut seen: BTreeMap<&str, (usize, BTreeSet<&String>)> = BTreeMap::new();
    for (field, values) in hits.iter().flat_map(|hit| &hit.description.fields) {
        let (uses, distinct) = seen.entry(field.as_str()).or_default();
        *uses += values.len();
        distinct.extend(values);
    }
    let mut repeats: Vec<_> =
        seen.into_iter().map(|(field, (uses, distinct))| (uses - distinct.len(), field)).collect();
    repeats.retain(|(repeats, field)| *field != "kind" && (*repeats > 0 || hits.len() < HITS));
    repeats.sort_by_key(|(repeats, _)| std::cmp::Reverse(*repeats));
    repeats.into_iter().take(FACETS).map(|(_, field)| field.to_owned()).collect()
}

fn facet(field: &str, counts: &BTreeMap<String, u64>, search: &Search, here: &Address) -> Markup {
    let key = format!("{FACET_MARK}{field}");
    let chosen = |value: &str| search.values.iter().any(|(name, held)| name == field && held == value);
    let mut values: Vec<_> = counts.iter().filter(|(value, _)| !value.is_empty() && !chosen(value)).collect();
    values.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
    html! {
        @if !values.is_empty() {
            h3 { (words::capital(&field.replace('_', " "))) }
            ul {
                @for (value, count) in values.into_iter().take(FACET_VALUES) {
                    li { a href=(here.clone().with(&key, value)) { bdi { (value) } } span.count { (words::number(*count)) } }
                }
            }
        }
    }
}

pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    let (viewer, params) = (&visit.viewer, &visit.params);
    let within = params.given("in").map(|id| viewer.known(id)).transpose()?;
    let (subject, error) = match Subject::asked(viewer, params) {
        Ok(subject) => (subject, None),
        Err(error) => (None, Some(error)),
    };
    let values =
        params.iter().filter_map(|(key, value)| Some((key.strip_prefix(FACET_MARK)?.to_owned(), value.to_owned())));
    let mut search = viewer.search_for(params.get("q"));
    search.values = values.collect();
    search.under = within.as_ref().map(|within| within.id().clone());
    search.limit = Some(HITS);
    let run = |search: &Search| match &subject {
        Some(subject) => viewer.search_as(search, &subject.caller),
        None => viewer.search(search, None),
    };
    let first = known_hits(viewer, &*run(&search)?)?;
    let fields: Vec<_> = ["kind".to_owned()].into_iter().chain(facet_fields(&first)).collect();
    search.facets = fields.iter().cloned().collect();
    search.cursor = params.given("after").map(str::to_owned);
    let found = run(&search)?;
    let hits = known_hits(viewer, &found)?;

    let narrowed = |kept: &[&str]| {
        let address = Address::keeping("/", params, kept);
        search
            .values
            .iter()
            .fold(address, |address, (field, value)| address.with(&format!("{FACET_MARK}{field}"), value))
    };
    let here = narrowed(&[&["q", "in"], &subject::KEYS[..]].concat());
    let same_id = if subject.is_none() { viewer.known(params.get("q")).ok() } else { None };
    let has_facets = found.facets.values().any(|counts| !counts.is_empty());
    let title = within.as_ref().map_or("Browse".to_owned(), |within| format!("In {}", within.title()));
    let body = html! {
        h1 { @if let Some(within) = &within { "In " (within.link()) } @else { "Browse" } }
        form.search role="search" action="/" {
            (layout::hidden_all(&narrowed(&[&["in"], &subject::KEYS[..]].concat())))
            input type="search" name="q" value=(params.get("q")) aria-label="Words to search for"
                placeholder="Search titles, descriptions and text";
            button.primary { "Search" }
        }
        @if visit.anywhere.oversees() {
            details.fold open[subject.is_some() || error.is_some()] {
                summary { "View as someone else, or on another date" }
                form action="/" {
                    (layout::hidden_all(&narrowed(&["q", "in"])))
                    div.row.inline { (subject::fields(params)) button { "View" } }
                }
            }
        }
        @if let Some(error) = &error { (layout::problems(error)) }
        @if let Some(named) = same_id {
            div.notice { p { "That is the id of " (named.link()) "." } }
        }
        @if let Some(subject) = &subject {
            div.notice role="status" {
                p { "Viewing as " (subject.name(viewer)) ", among the resources where you hold grant or audit." }
                a.button href=(narrowed(&["q", "in"])) { "View as yourself" }
            }
        }
        div.columns.with-facets {
            section aria-labelledby="results" {
                div.heading {
                    h2 #results { (words::counted(found.total, "result")) }
                    @if has_facets { a.to-facets href="#narrow" { "Narrow them" } }
                    @for (field, value) in &search.values {
                        a.chip href=(here.clone().without(&format!("{FACET_MARK}{field}"), value)) {
                            span.unseen { "Remove the filter " } (field) ": " bdi { (value) } span aria-hidden="true" { " ×" }
                        }
                    }
                }
                @if !hits.is_empty() { (list(viewer, &hits, subject.as_ref(), within.is_none())?) }
                @else if here.params().iter().next().is_some() {
                    (layout::empty("Nothing matches. Try fewer words, or remove a filter."))
                } @else if viewer.sees_everything() {
                    (layout::empty("The store is empty. Upload a spreadsheet, or import from the command line."))
                } @else {
                    (layout::empty("There is nothing that you can see yet. Ask a curator for access."))
                }
                @if found.next.is_some() || search.cursor.is_some() {
                    nav.pages aria-label="Pages of results" {
                        @if search.cursor.is_some() { a.button href=(here) { "First page" } }
                        @if let Some(next) = &found.next { a.button href=(here.clone().with("after", next)) { "Next" } }
                    }
                }
            }
            @if has_facets {
                aside.facets aria-labelledby="narrow" {
                    h2 #narrow { "Narrow by" }
                    @for field in &fields {
                        @if let Some(counts) = found.facets.get(field) { (facet(field, counts, &search, &here)) }
                    }
                }
            }
        }
    };
    Ok(Page::new(title, body).showing(error.as_ref()).into())
}
