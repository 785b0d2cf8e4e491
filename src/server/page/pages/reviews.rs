//! The records of a collection's access reviews.

use maud::{Markup, html};

use crate::audit::viewer::{OpenedResource, ReviewRecord};
use crate::model::{Error, Result};
use crate::server::page::components::layout::{self, Page, Slice};
use crate::server::page::components::{roles, words};
use crate::server::page::forms::offered;
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::{Reply, Visit};

pub(crate) const PATH: &str = "/page/reviews";

fn record_in_full(visit: &Visit<'_>, collection: &OpenedResource, record: &ReviewRecord) -> Result<Markup> {
    let viewer = &visit.viewer;
    let revision = &record.revision;
    let mut rows = Vec::new();
    for (row, is_kept) in viewer.reviewed_rows(collection, record)? {
        let role = &row.given.role;
        rows.push(vec![
            words::leading_agent(&role.agent),
            html! { (roles::name(viewer.model(), role)) span.hint { (words::dates(viewer.model(), role.period(), revision.time)) } },
            roles::place(&viewer.link(&row.resource)?, row.given.scope),
            html! { @if is_kept { span.badge.public { "Kept" } } @else { span.badge.embargoed { "Revoked" } } },
        ]);
    }
    Ok(html! {
        section.answer {
            div.heading {
                h2 { "Reviewed on " (words::date(viewer.model(), revision.time)) }
                @if record.is_undone { span.tag.warn { "undone since" } }
            }
            p.sentence { bdi { (revision.reason.as_deref().unwrap_or_default()) } }
            p.meta {
                span { @if let Some(actor) = &revision.actor { "Signed in as " (words::agent(actor)) } @else { "Signed in as the store's owner" } }
                span { "Revision " (revision.revision) }
            }
        }
        @if !rows.is_empty() {
            section {
                (layout::table("Decisions", &["Who", "Role", "On", "Decision"], &rows))
                p.hint { "Rows on anything that has since been moved out or deleted are not listed." }
            }
        }
    })
}

/// One record, by default the latest, and a list of all.
pub(crate) fn page(visit: &Visit<'_>) -> Result<Reply> {
    let viewer = &visit.viewer;
    let collection = viewer.open(visit.params.get("id"))?;
    let records = viewer.review_records(&collection)?;
    let shown = match visit.params.number::<u64>("record")? {
        None => records.first(),
        Some(number) => {
            let found = records.iter().find(|record| record.revision.revision == number);
            Some(found.ok_or_else(|| Error::not_found("there is no such review"))?)
        }
    };
    let here = Address::to(PATH).with("id", collection.id());
    let slice = Slice::of(&visit.params, "start")?;
    let body = html! {
        div.narrow.roomy {
            p.crumbs { (collection.link()) }
            h1 { "Access reviews" }
            @if offered::offers(viewer, &collection, "review")? {
                p { a.button.primary[shown.is_none()] href=(offered::address(&collection, "review")) { "Start a review" } }
            }
            @match shown {
                Some(record) => (record_in_full(visit, &collection, record)?),
                None => (layout::empty("The history holds no review of it.")),
            }
            @if records.len() > 1 {
                h2 { "All reviews" }
                ul.hits {
                    @for ReviewRecord { revision, is_undone } in slice.take(&records) {
                        li {
                            div {
                                div.title { a href=(here.clone().with("record", revision.revision)) { (words::date(viewer.model(), revision.time)) } }
                                div.meta { bdi { (revision.reason.as_deref().unwrap_or_default()) } }
                            }
                            @if *is_undone { span.tag.warn { "undone" } }
                        }
                    }
                }
                (slice.links(&here, records.len(), "reviews"))
            }
        }
    };
    Ok(Page::new(format!("Access reviews: {}", collection.title()), body).into())
}
