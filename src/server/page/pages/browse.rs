//! Browsing and searching, as the viewer or as someone else.

use std::collections::{BTreeMap, BTreeSet};

use maud::{Markup, html};

use crate::audit::viewer::Disclosed;
use crate::model::Result;
use crate::server::page::components::audience::OPENNESS;
use crate::server::page::components::fields::{Field, select};
use crate::server::page::components::hits::{self, KnownHit, Listing};
use crate::server::page::components::layout::{self, Page};
use crate::server::page::components::subject::{self, Subject};
use crate::server::page::components::words;
use crate::server::page::forms::dialogue;
use crate::server::page::request::address::{Address, BROWSE};
use crate::server::page::request::search::{self, FACET_MARK};
use crate::server::page::request::visit::{Reply, Visit};
use crate::store::{Search, SearchResults};

const HITS: usize = 25;
const FACETS: usize = 3;
const FACET_VALUES: usize = 8;

/// One search, as it was asked.
struct Browsing<'a> {
    visit: &'a Visit<'a>,
    subject: Option<Subject>,
    search: Search,
    /// Its first page.
    here: Address,
}

pub(super) fn search_box(words: &str) -> Markup {
    html! {
        input type="search" name="q" value=(words) aria-label="Words to search for" placeholder="Search titles, descriptions and text";
        button.primary { "Search" }
    }
}

/// The fields whose values repeat most among the hits, since those are the ones worth narrowing by.
fn facet_fields(hits: &[KnownHit]) -> Vec<String> {
    let mut seen: BTreeMap<&str, (usize, BTreeSet<&String>)> = BTreeMap::new();
    for (field, values) in hits.iter().flat_map(|hit| &hit.resource.description.fields) {
        let (uses, distinct) = seen.entry(field.as_str()).or_default();
        *uses += values.len();
        distinct.extend(values);
    }
    let mut repeats = Vec::from_iter(seen.into_iter().map(|(field, (uses, distinct))| (uses - distinct.len(), field)));
    repeats.retain(|(repeats, field)| *field != "kind" && (*repeats > 0 || hits.len() < HITS));
    repeats.sort_by_key(|(repeats, _)| std::cmp::Reverse(*repeats));
    repeats.into_iter().take(FACETS).map(|(_, field)| field.to_owned()).collect()
}

fn chip(address: &Address, label: Markup) -> Markup {
    html! { a.chip href=(address) { span.unseen { "Remove the filter " } (label) span aria-hidden="true" { " ×" } } }
}

impl Browsing<'_> {
    fn run(&self, search: &Search) -> Result<Disclosed<SearchResults>> {
        match &self.subject {
            Some(subject) => self.visit.viewer.search_as(search, &subject.caller),
            None => self.visit.viewer.search(search, None),
        }
    }

    /// The counts of each field's values. Values of one field are alternatives, so its own choices do not narrow them.
    fn facets(&self, fields: &[String]) -> Result<BTreeMap<String, BTreeMap<String, u64>>> {
        let counting = Search { limit: Some(1), sort: Some("id".parse()?), ..self.search.clone() };
        let unchosen = fields.iter().filter(|field| !self.search.any.contains_key(*field)).cloned().collect();
        let mut facets = self.run(&Search { facets: unchosen, ..counting.clone() })?.facets.clone();
        for field in self.search.any.keys() {
            let mut wider = counting.clone().facet(field);
            wider.any.remove(field);
            facets.extend(self.run(&wider)?.facets.clone());
        }
        Ok(facets)
    }

    fn facet(&self, field: &str, counts: &BTreeMap<String, u64>) -> Markup {
        let key = format!("{FACET_MARK}{field}");
        let chosen = self.search.any.get(field).map_or(&[][..], Vec::as_slice);
        let mut values =
            Vec::from_iter(counts.iter().filter(|(value, _)| !value.is_empty() && !chosen.contains(value)));
        values.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
        html! {
            @if !values.is_empty() {
                h3 { (words::field(field)) @if !chosen.is_empty() { ": add another" } }
                ul {
                    @for (value, count) in values.into_iter().take(FACET_VALUES) {
                        li { a href=(self.here.clone().with(&key, value)) { bdi { (value) } } span.count { (words::number(*count)) } }
                    }
                }
            }
        }
    }

    fn narrowing(&self, hits: &[KnownHit]) -> Result<Markup> {
        let mut fields = vec!["kind".to_owned()];
        for field in facet_fields(hits).into_iter().chain(self.search.any.keys().cloned()) {
            if !fields.contains(&field) {
                fields.push(field);
            }
        }
        let facets = self.facets(&fields)?;
        Ok(html! {
            aside.facets aria-labelledby="narrow" {
                h2 #narrow { "Narrow by" }
                @if self.search.openness.is_none() && self.subject.is_none() {
                    h3 { "Access" }
                    ul { @for (_, key, name) in OPENNESS { li { a href=(self.here.clone().with("access", key)) { (words::capital(name)) } } } }
                }
                @for field in &fields { @if let Some(counts) = facets.get(field) { (self.facet(field, counts)) } }
            }
        })
    }

    fn chips(&self) -> Markup {
        let params = &self.visit.params;
        let without = |names: &[&str]| self.here.clone().except(names);
        html! {
            @for (_, _, name) in OPENNESS.iter().filter(|(openness, ..)| Some(*openness) == self.search.openness) {
                (chip(&without(&["access"]), html! { (words::capital(name)) }))
            }
            @for (field, values) in &self.search.any {
                @for value in values {
                    (chip(&self.here.clone().without(&format!("{FACET_MARK}{field}"), value), html! { (field) ": " bdi { (value) } }))
                }
            }
            @if !self.search.ranges.is_empty() {
                (chip(&without(&["range", "low", "high"]), html! { (params.get("range")) ": " (params.get("low")) "–" (params.get("high")) }))
            }
        }
    }

    /// The words, the order, the range and the way to match. `hits` say which fields there are.
    fn form(&self, hits: &[KnownHit]) -> Markup {
        let params = &self.visit.params;
        let mut fields = BTreeSet::from_iter(
            hits.iter().flat_map(|hit| hit.resource.description.fields.keys()).map(|it| it.as_str()),
        );
        fields.extend(params.given("range").into_iter().chain(self.sorted_field()));
        let option = |value: &str, text: &str| (value.to_owned(), text.to_owned());
        let mut orders = vec![
            option("", "Best match"),
            option("title", "Title, A to Z"),
            option("title:desc", "Title, Z to A"),
            option("id", "Identifier"),
        ];
        for field in &fields {
            orders.push(option(field, &format!("{}, lowest first", words::field(field))));
            orders.push(option(&format!("{field}:desc"), &format!("{}, highest first", words::field(field))));
        }
        let ranges = Vec::from_iter(fields.iter().map(|field| option(field, &words::field(field))));
        let is_used = ["sort", "match", "low", "high"].iter().any(|key| params.given(key).is_some());
        html! {
            form role="search" action=(BROWSE) {
                (layout::hidden_all(&self.here.clone().except(&["q", "sort", "match", "range", "low", "high"])))
                div.search { (search_box(params.get("q"))) }
                details.fold open[is_used] {
                    summary { "Sort, and more ways to search" }
                    p.hint {
                        "Try " code { "\"a phrase\"" } ", " code { "-without" } ", " code { "harb*" } ", " code { "boat OR ship" } " or an identifier."
                    }
                    div.row.inline {
                        (select(params, "sort", "Sort by", &orders))
                        (select(params, "match", "Words match", &[option("", "In any form"), option("plain", "Only as typed")]))
                        @if !ranges.is_empty() {
                            (select(params, "range", "Range of", &ranges))
                            (Field::text(params, "low", "Lowest")) (Field::text(params, "high", "Highest"))
                        }
                        button { "Apply" }
                    }
                }
            }
        }
    }

    fn sorted_field(&self) -> Option<&str> {
        let key = self.visit.params.given("sort")?.trim_end_matches(":desc");
        (!["relevance", "title", "id"].contains(&key)).then_some(key)
    }

    fn results(&self, found: &SearchResults, hits: &[KnownHit]) -> Result<Markup> {
        let visit = self.visit;
        let has_boxes = self.subject.is_none() && visit.anywhere.grants;
        let field = self.sorted_field().or(self.search.ranges.keys().next().map(String::as_str));
        let list = hits::list(
            &visit.viewer,
            hits,
            Listing { subject: self.subject.as_ref(), is_placed: true, has_boxes, field },
        )?;
        if !has_boxes {
            return Ok(list);
        }
        let tasks =
            [("bulk-grant", "Share"), ("bulk-revoke", "Revoke"), ("bulk-embargo", "Embargo"), ("bulk-move", "Move")];
        Ok(html! {
            form method="post" action=(dialogue::PATH) {
                (visit.form_fields(&visit.returning(self.here.clone())))
                div.bulk role="group" aria-label="Change several at once" {
                    select name="which" aria-label="Which results" {
                        option value="ticked" { "Those ticked" }
                        option value="all" { "All " (words::counted(found.total, "result")) }
                    }
                    @for (what, label) in tasks { button name="what" value=(what) { (label) } }
                }
                (list)
            }
        })
    }

    fn pages(&self, start: usize, total: u64) -> Markup {
        let at = |start: usize| if start == 0 { self.here.clone() } else { self.here.clone().with("start", start) };
        let count = total.div_ceil(HITS as u64);
        html! {
            @if start > 0 || count > 1 {
                nav.pages aria-label="Pages of results" {
                    @if start > 0 { a.button href=(at(start.saturating_sub(HITS))) { "Previous" } }
                    span.quiet { "Page " (words::number((start / HITS + 1) as u64)) " of " (words::number(count)) }
                    @if ((start + HITS) as u64) < total { a.button href=(at(start + HITS)) { "Next" } }
                }
            }
        }
    }

    fn view_as(&self, is_open: bool) -> Markup {
        let own = self.here.clone().except(&subject::KEYS);
        html! {
            details.fold open[is_open] {
                summary { "View as someone else, or on another date" }
                form action=(BROWSE) { (layout::hidden_all(&own)) div.row.inline { (subject::fields(&self.visit.params)) button { "View" } } }
            }
            @if let Some(subject) = &self.subject {
                div.notice role="status" {
                    p { "Viewing as " (subject.name(&self.visit.viewer)) ", among what you look after." }
                    a.button href=(own) { "View as yourself" }
                }
            }
        }
    }
}

pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    let viewer = &visit.viewer;
    let params = &visit.params;
    let within = params.given("in").map(|id| viewer.known(id)).transpose()?;
    let (subject, mut error) = match Subject::asked(viewer, params) {
        Ok(subject) => (subject, None),
        Err(error) => (None, Some(error)),
    };
    let here = search::address(params).with_all(Address::keeping(BROWSE, params, &subject::KEYS).params());
    let browsing = Browsing { visit, subject, search: search::asked(viewer, params)?, here };
    let start = params.number::<u32>("start")?.unwrap_or(0) as usize;
    let page =
        Search { limit: Some(HITS), offset: start, highlight: params.given("q").is_some(), ..browsing.search.clone() };
    let found = match browsing.run(&page) {
        Ok(found) => Some(found),
        Err(refusal) if refusal.is_about_input() => {
            error = Some(refusal);
            None
        }
        Err(failure) => return Err(failure),
    };
    let hits = found.as_ref().map(|found| hits::known(viewer, found)).transpose()?.unwrap_or_default();
    // A policy that the viewer looks after but cannot read is no hit.
    let same_id = if browsing.subject.is_none() { viewer.known(params.get("q")).ok() } else { None };
    let title = within.as_ref().map_or("Browse".to_owned(), |within| format!("In {}", within.title()));
    let body = html! {
        h1 { @if let Some(within) = &within { "In " (within.link()) } @else { "Browse" } }
        (browsing.form(&hits))
        @if visit.anywhere.oversees() { (browsing.view_as(subject::KEYS.iter().any(|key| params.given(key).is_some()))) }
        @if let Some(error) = &error { (layout::problems(error)) }
        @if let Some(named) = same_id { div.notice { p { "That is the identifier of " (named.link()) "." } } }
        @if let Some(found) = &found {
            div.columns {
                section aria-labelledby="results" {
                    div.heading {
                        h2 #results { (words::counted(found.total, "result")) }
                        @if !hits.is_empty() { a.to-facets href="#narrow" { "Narrow them" } }
                        (browsing.chips())
                    }
                    @if !hits.is_empty() { (browsing.results(found, &hits)?) }
                    @else if let Some(spelling) = &found.suggestion {
                        p.empty { "Nothing matches. Did you mean " a href=(browsing.here.clone().except(&["q"]).with("q", spelling)) { (spelling) } "?" }
                    } @else if browsing.here.params().iter().next().is_some() {
                        (layout::empty("Nothing matches. Try fewer words, or remove a filter."))
                    } @else { (layout::empty("There is nothing that you can see yet.")) }
                    (browsing.pages(start, found.total))
                }
                @if !hits.is_empty() { (browsing.narrowing(&hits)?) }
            }
        }
    };
    Ok(Page::new(title, body).showing(error.as_ref()).into())
}
