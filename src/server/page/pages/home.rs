//! The home page, which shows what needs attention, and the whole of each list on it.

use std::collections::BTreeSet;

use maud::{Markup, html};

use super::{browse, requests};
use crate::audit::viewer::{Due, Ending, Opening, Viewer};
use crate::model::{Error, ResourceId, Result, Scope};
use crate::server::page::components::fields::select;
use crate::server::page::components::hits::{self, KnownHit, Listing};
use crate::server::page::components::layout::{self, Page, Slice};
use crate::server::page::components::words;
use crate::server::page::forms::{dialogue, offered, share};
use crate::server::page::request::address::{Address, BROWSE};
use crate::server::page::request::sent::UPLOAD;
use crate::server::page::request::visit::{Reply, Visit};
use crate::store::RequestQuery;

const SHOWN: usize = 5;
const COLLECTIONS: usize = 8;
const USUAL_DAYS: u32 = 30;
const ENDING: &str = "Ending soon";
const OPENING: &str = "About to become public";
const UNCURATED: &str = "Collections with no curator";

fn item(title: Markup, meta: Markup, action: Markup) -> Markup {
    html! { li { div { div.title { (title) } div.meta { (meta) } } (action) } }
}

fn ending(visit: &Visit<'_>, due: &Due<Ending>) -> Result<Markup> {
    let viewer = &visit.viewer;
    let resource = viewer.known(due.resource.as_str())?;
    let (what, form, may_extend) = match &due.what {
        Ending::Restriction(name) => (
            html! { (words::capital(&words::restriction(name))) },
            offered::address(&resource, "embargo").with("name", name),
            resource.rights.own.grants,
        ),
        Ending::Lease(given) => (
            html! { (given.role.role_type.as_str()) " for " (words::agent(&given.role.agent)) },
            share::address(&resource, "change-role", given),
            offered::may_change(resource.rights, given.scope),
        ),
    };
    let action = html! { @if may_extend { a href=(visit.returning(form)) { "Extend" span.unseen { " on " (resource.title()) } } } };
    Ok(item(resource.link(), html! { span { (what) " ends on " (words::date(viewer.model(), due.at)) } }, action))
}

fn opening(viewer: &Viewer<'_>, due: &Due<Opening>) -> Result<Markup> {
    let meta = html! {
        "Anyone can " @if due.what.has_files { "download " } @else { "see " }
        @if due.what.scope == Scope::Policy { "what is in " } "it from " (words::date(viewer.model(), due.at))
    };
    Ok(item(viewer.link(&due.resource)?, meta, html! {}))
}

fn uncurated(visit: &Visit<'_>, id: &ResourceId) -> Result<Markup> {
    let collection = visit.viewer.known(id.as_str())?;
    let role = visit.viewer.model().granting_types().next().map_or("", |role| role.as_str());
    let form = visit.returning(offered::address(&collection, "grant").with("type", role));
    let action = html! {
        @if collection.rights.beneath.grants { a href=(form) { "Name one" span.unseen { " for " (collection.title()) } } }
    };
    Ok(item(collection.link(), html! { "Only administrators can decide on access to what is in it" }, action))
}

fn list<T>(all: &[T], row: impl Fn(&T) -> Result<Markup>) -> Result<Markup> {
    Ok(html! { ul.hits { @for one in all { (row(one)?) } } })
}

/// The start of one list, if it has anything.
fn excerpt<T>(title: &str, whole: &Address, all: &[T], row: impl Fn(&T) -> Result<Markup>) -> Result<Markup> {
    Ok(html! {
        @if !all.is_empty() {
            section aria-label=(title) {
                div.heading {
                    h3 { (title) }
                    span.tag { (words::number(all.len() as u64)) }
                    @if all.len() > SHOWN { a href=(whole) { "See all" } }
                }
                (list(&all[..all.len().min(SHOWN)], row)?)
            }
        }
    })
}

fn whole(name: &str) -> Address {
    Address::to("/page/attention").with("list", name)
}

fn attention(visit: &Visit<'_>) -> Result<Markup> {
    let viewer = &visit.viewer;
    let waiting = viewer.requests(&RequestQuery { answerable: true, ..RequestQuery::default() })?;
    let upcoming = viewer.upcoming(USUAL_DAYS)?;
    let without_curator = if visit.anywhere.audits { viewer.uncurated_collections()? } else { Vec::new() };
    let lists = html! {
        (excerpt("Open requests", &Address::to(requests::PATH), &waiting.requests, |held| requests::to_answer(visit, held))?)
        (excerpt(OPENING, &whole("opening"), &upcoming.openings, |due| opening(viewer, due))?)
        (excerpt(ENDING, &whole("ending"), &upcoming.endings, |due| ending(visit, due))?)
        (excerpt(UNCURATED, &whole("uncurated"), &without_curator, |id| uncurated(visit, id))?)
    };
    Ok(html! {
        div.attention {
            h2 { "Needs attention" }
            @if lists.0.is_empty() { (layout::empty("Nothing does. No request waits, and nothing ends or opens in the next 30 days.")) }
            (lists)
            p.hint { "Look further ahead at " a href=(whole("ending").with("days", 365)) { "what ends" } " or " a href=(whole("opening").with("days", 365)) { "what opens" } "." }
        }
    })
}

fn collections(visit: &Visit<'_>) -> Result<Markup> {
    let viewer = &visit.viewer;
    let mut found = Vec::from_iter(viewer.looked_after(COLLECTIONS)?.into_iter().map(KnownHit::from));
    let title = if found.is_empty() { "Collections" } else { "You look after" };
    if found.is_empty() {
        found = hits::known(viewer, &*viewer.search(&viewer.search_for_collections(None, COLLECTIONS)?, None)?)?;
    }
    Ok(html! {
        section {
            div.heading { h2 { (title) } a href=(BROWSE) { "Browse everything" } }
            @if !found.is_empty() { (hits::list(viewer, &found, Listing::default())?) }
            @else if viewer.writes_everything() { (layout::empty("There is no collection yet. Make one, or import a file.")) }
            @else { (layout::empty("There is no collection that you can see.")) }
            @if viewer.writes_everything() {
                div.actions {
                    a.button.primary href=(dialogue::address("create")) { "New collection" }
                    a.button href=(UPLOAD) { "Import a file" }
                }
            }
        }
    })
}

fn managed_groups(viewer: &Viewer<'_>) -> Result<Markup> {
    let groups = viewer.managed_groups()?;
    Ok(html! {
        @if !groups.is_empty() {
            section { h2 { "Groups that you manage" } ul.hits { @for group in groups.iter().take(layout::ROWS) { li { div.title { (words::agent(group)) } } } } }
        }
    })
}

pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    // Searches had this address before they had their own.
    if visit.params.iter().any(|(name, _)| name != "saved") {
        return browse::page(visit);
    }
    let own = html! { (collections(visit)?) (managed_groups(&visit.viewer)?) };
    let body = html! {
        h1 { "Home" }
        form.search role="search" action=(BROWSE) { (browse::search_box("")) }
        div.columns.halves {
            @if visit.anywhere.oversees() { (attention(visit)?) div { (own) (requests::own(visit, false)?) } }
            @else { div { (own) } div { (requests::own(visit, false)?) } }
        }
    };
    Ok(Page::new("Home", body).into())
}

/// The whole of one list.
pub(crate) fn attention_page(visit: &Visit<'_>) -> Result<Reply> {
    let viewer = &visit.viewer;
    let params = visit.params.or_present([("days", USUAL_DAYS.to_string())]);
    let name = params.get("list");
    let days = params.number("days")?.unwrap_or(USUAL_DAYS);
    let slice = Slice::of(&params, "start")?;
    let (title, total, rows) = match name {
        "ending" => {
            let all = viewer.upcoming(days)?.endings;
            (ENDING, all.len(), list(slice.take(&all), |due| ending(visit, due))?)
        }
        "opening" => {
            let all = viewer.upcoming(days)?.openings;
            (OPENING, all.len(), list(slice.take(&all), |due| opening(viewer, due))?)
        }
        "uncurated" => {
            let all = viewer.uncurated_collections()?;
            (UNCURATED, all.len(), list(slice.take(&all), |id| uncurated(visit, id))?)
        }
        _ => return Err(Error::not_found("there is no such list")),
    };
    let spans = BTreeSet::from([7, USUAL_DAYS, 90, 365, days]);
    let spans = Vec::from_iter(spans.iter().map(|days| (days.to_string(), format!("The next {days} days"))));
    let body = html! {
        p.crumbs { a href="/" { "Home" } }
        h1 { (title) }
        p.lead { (words::counted(total as u64, "row")) ", among what you look after." }
        @if name != "uncurated" {
            form.row.inline action="/page/attention" { (layout::hidden("list", name)) (select(&params, "days", "Within", &spans)) button { "Update" } }
        }
        @if total > 0 { (rows) }
        (slice.links(&Address::keeping("/page/attention", &params, &["list", "days"]), total, "the list"))
    };
    Ok(Page::new(title, body).into())
}
