//! The history of the resources on which the viewer holds audit.

use maud::html;

use super::preview;
use crate::audit::{LogEntry, LogQuery};
use crate::model::spreadsheet::as_text;
use crate::model::{Agent, Error, Result};
use crate::server::page::components::fields::Field;
use crate::server::page::components::layout::{self, Page};
use crate::server::page::components::{edits, picker, words};
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::{Reply, Visit};

const REVISIONS: usize = 20;
/// A download is made in memory, so it stops at this many changes and says so.
const DOWNLOAD_ROWS: usize = 100_000;
const FILTERS: [&str; 5] = ["id", "agent", "actor", "since", "until"];

fn download(visit: &Visit<'_>, mut query: LogQuery) -> Result<Reply> {
    let mut csv = csv::Writer::from_writer(Vec::new());
    let unwritten = |error: csv::Error| Error::io("write the history", error);
    let mut write = |row: [&str; 7]| csv.write_record(row.map(|cell| as_text(cell).into_owned())).map_err(unwritten);
    write(["revision", "time", "actor", "reason", "op", "resource", "change"])?;
    let mut left = DOWNLOAD_ROWS;
    loop {
        (query.limit, query.edit_limit) = (Some(1), Some(left));
        let log = visit.viewer.log(&query)?;
        let Some(LogEntry { revision, edits, omitted }) = log.revisions.first() else { break };
        let (number, time) = (revision.revision.to_string(), revision.time.to_string());
        let (actor, reason) = (revision.actor.as_ref().map_or("", Agent::as_str), revision.reason.as_deref());
        for change in edits.iter().map(|edit| &edit.change) {
            let (id, said) = (change.resource().map_or("", |id| id.as_str()), edits::text(change)?);
            write([&number, &time, actor, reason.unwrap_or_default(), change.op(), id, &said])?;
        }
        left -= edits.len();
        if *omitted > 0 || left == 0 && log.next.is_some() {
            write(["", "", "", "", "", "", "There are more changes than one download holds. Narrow the dates."])?;
        }
        query.before = log.next;
        if left == 0 || log.next.is_none() {
            break;
        }
    }
    Ok(Reply::csv("history", csv.into_inner().map_err(|error| Error::io("write the history", error))?))
}

pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    let (viewer, params) = (&visit.viewer, &visit.params);
    let resource = params.given("id").map(|id| viewer.open(id)).transpose()?;
    if resource.as_ref().is_some_and(|resource| !resource.rights.own.audits) {
        return Err(Error::refused("the history is for those who hold audit here"));
    }
    let query = LogQuery {
        resource: resource.as_ref().map(|resource| resource.id().clone()),
        policies: resource.is_some(),
        agent: picker::given(viewer, params, "agent")?,
        actor: params.given("actor").map(Agent::person).transpose()?,
        since: params.parsed("since")?,
        until: params.parsed("until")?,
        before: params.number("before")?,
        limit: Some(REVISIONS),
        edit_limit: Some(edits::LISTED),

        stop_at_edit_limit: params.get("format") != "csv",
        ..LogQuery::default()
    };
    if params.get("format") == "csv" {
        return download(visit, query);
    }
    let log = viewer.log(&query)?;
    let here = Address::keeping("/page/history", params, &FILTERS);
    let body = html! {
        @if let Some(resource) = &resource { p.crumbs { (resource.link()) } }
        h1 { "History" }
        p.lead {
            @if let Some(resource) = &resource { "Changes to " (resource.this()) " and to the collections above it, " }
            @else { "Changes " }
            "where you hold audit, newest first."
        }
        details.fold open[FILTERS[1..].iter().any(|key| params.given(key).is_some())] {
            summary { "Narrow by person or date" }
            form action="/page/history" {
                (layout::hidden_all(&Address::keeping("/page/history", params, &["id"])))
                div.row.inline {
                    (Field::agent(params, "agent", "About"))
                    (Field::agent(params, "actor", "Made by"))
                    (Field::date(params, "since", "Since"))
                    (Field::date(params, "until", "Before"))
                    button { "Narrow" }
                }
            }
        }
        @for LogEntry { revision, edits, omitted } in &log.revisions {
            section.card {
                div.heading {
                    h2 { (words::date(viewer.model(), revision.time)) }
                    span.meta {
                        span { "Revision " (revision.revision) }
                        span {
                            @if let Some(actor) = &revision.actor { "by " (words::agent(actor)) }
                            @else { "by the store's owner" }
                            @if let Some(person) = &revision.impersonator { ", as whom " (words::agent(person)) " was logged in" }
                        }
                    }
                    @let own = revision.actor.is_some() && revision.actor.as_ref() == viewer.person();
                    @if revision.revision > 0 && (own || viewer.writes_everything()) { (preview::undo(visit, revision.revision)) }
                }
                @if let Some(reason) = &revision.reason { p.quiet { "Reason: " bdi { (reason) } } }
                (edits::list(viewer, edits.iter().map(|edit| &edit.change), false)?)
                @if *omitted > 0 {
                    p.quiet { "And " @if viewer.sees_everything() { (words::number(*omitted)) " " } "more, which the download lists." }
                }
            }
        }
        @if log.revisions.is_empty() { (layout::empty("No change matches, among the resources where you hold audit.")) }
        nav.pages aria-label="Pages of the history" {
            @if query.before.is_some() { a.button href=(here) { "Newest" } }
            @if let Some(next) = log.next { a.button href=(here.clone().with("before", next)) { "Older" } }
            a.button href=(here.clone().with("format", "csv")) { "Download CSV" }
        }
    };
    Ok(Page::new("History", body).into())
}
