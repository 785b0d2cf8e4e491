//! The one way in which the page writes: show a form, show who gains and loses by it, save, and offer undo.

use maud::{Markup, html};

use super::shares;
use crate::model::{Agent, Error, ErrorKind, Result};
use crate::server::page::components::layout::{self, Page};
use crate::server::page::components::{cautions, edits, impact, words};
use crate::server::page::forms::dialogue::{self, Asked};
use crate::server::page::forms::{offered, table};
use crate::server::page::request::address::Address;
use crate::server::page::request::visit::{Reply, Visit};
use crate::server::page::state::batch::{Batch, Written};
use crate::server::page::state::drafts::Draft;
use crate::store::{Outcome, WriteOptions};

/// The forms that can let someone past a restriction.
const EXEMPTING: [&str; 4] = ["grant", "change-role", "link", "approve"];

fn form_page(visit: &Visit<'_>, error: Option<&Error>) -> Result<Page> {
    let show = table::named(visit.params.get("what"))?.show.ok_or_else(offered::not_offered)?;
    Ok(show(visit)?.page(visit, error))
}

/// A form, with the present values or, when it is posted, with those that were sent.
pub(crate) fn form(visit: &Visit<'_>) -> Result<Reply> {
    Ok(form_page(visit, None)?.into())
}

fn options(visit: &Visit<'_>, draft: &Draft, dry_run: bool) -> Result<WriteOptions> {
    Ok(WriteOptions {
        reason: draft.reason.clone(),
        expected_revision: Some(draft.revision),
        dry_run,
        still_wanted: Some(visit.still_wanted.clone()),
        ..visit.identity.write_options()?
    })
}

/// A form that sends again all that was sent, to `action`.
fn again(visit: &Visit<'_>, action: &str, controls: Markup) -> Markup {
    html! {
        form method="post" action=(action) { @for (name, value) in visit.params.iter() { (layout::hidden(name, value)) } (controls) }
    }
}

/// What the author may not have meant.
fn cautions(visit: &Visit<'_>, batch: &Batch, outcome: &Outcome) -> Result<Markup> {
    let viewer = &visit.viewer;
    let what = visit.params.get("what");
    let asked = if let Batch::Changes(changes) = batch { changes } else { &outcome.changes };
    let passed = Vec::from_iter(visit.params.all("despite"));
    let obstacles = if EXEMPTING.contains(&what) { cautions::obstacles(viewer, asked, &passed)? } else { Vec::new() };
    let is_said_here = |warning: &&String| {
        obstacles.iter().any(|(obstacle, _)| warning.starts_with(&format!("the restriction `{}`", obstacle.name)))
    };
    Ok(html! {
        @for (obstacle, agent) in &obstacles {
            div.notice.warn {
                p { (cautions::obstacle(viewer, obstacle)) }
                @if !obstacle.bars && agent != Agent::public() {
                    (again(visit, "/page/preview", html! {
                        button name="despite" value=(obstacle.name.as_str()) { "Let them in despite " (words::restriction(&obstacle.name)) }
                    }))
                }
            }
        }
        (cautions::warnings(outcome.warnings.iter().filter(|warning| !is_said_here(warning))))
        @if !matches!(batch, Batch::Undo(_) | Batch::File { .. } | Batch::Approve(..)) {
            (cautions::unknown_names(viewer, &outcome.changes, &outcome.warnings)?)
        }
        @if what == "grant" { (cautions::kept_terms(viewer, asked)?) }
    })
}

/// Tries a batch without writing it, and shows what it would do. `edit` leads back to its form.
pub(crate) fn show(visit: &Visit<'_>, asked: Asked, revision: u64, edit: Markup) -> Result<Page> {
    let viewer = &visit.viewer;
    let Asked { batch, then, summary, reason } = asked;
    let reason = reason.or_else(|| visit.params.given("reason").map(str::to_owned));
    let draft = Draft { batch, reason, revision, back: visit.back(), then };
    let Written { outcome, .. } = draft.batch.write(&visit.site.service.store, &options(visit, &draft, true)?)?;
    let is_typed = matches!(draft.batch, Batch::File { .. }) || visit.params.get("what") == "create";
    let affects_access = !matches!(draft.batch, Batch::Ask { .. } | Batch::Deny(_) | Batch::Withdraw(_));
    let more = outcome.changed.saturating_sub(edits::LISTED as u64);
    let body = html! {
        div.narrow.roomy {
            h1 { "Check before saving" }
            p.lead {
                @if outcome.changed == 0 { "Things are already this way, so there is nothing to save." }
                @else { "Nothing has been saved yet." }
            }
            (cautions(visit, &draft.batch, &outcome)?)
            @if outcome.changed > 0 {
                section.answer {
                    h2 { "What changes" }
                    @match summary { Some(summary) => p { (summary) }, None => (edits::list(viewer, outcome.changes.iter(), is_typed)?) }
                    @if more > 0 { p.quiet { "And " (words::number(more)) " more." } }
                    @if let Some(reason) = &draft.reason { p.quiet { "For the record: " bdi { (reason) } } }
                }
                @if let (Some(impact), true) = (&outcome.impact, affects_access) { (impact::sections(viewer, impact)?) }
            }
            div.actions {
                @if outcome.changed > 0 {
                    form method="post" action="/page/save" {
                        (layout::hidden("csrf", visit.csrf))
                        (layout::hidden("draft", visit.site.drafts.keep(visit.csrf, draft)?))
                        button.primary { "Save" }
                    }
                }
                (edit)
                a.button href=(visit.back()) { "Cancel" }
            }
        }
    };
    Ok(Page::new("Check before saving", body))
}

pub(crate) fn preview(visit: &Visit<'_>) -> Result<Reply> {
    let form = table::named(visit.params.get("what"))?;
    let revision = visit.params.number("revision")?.unwrap_or(visit.viewer.revision());
    let edit = html! { @if form.show.is_some() { (again(visit, dialogue::PATH, html! { button { "Edit" } })) } };
    let page = match (form.read)(visit).and_then(|asked| show(visit, asked, revision, edit)) {
        Err(error) if matches!(error.kind(), ErrorKind::Invalid | ErrorKind::Refused) => {
            form_page(visit, Some(&error)).map_err(|_| error)
        }
        other => other,
    };
    Ok(page?.into())
}

pub(crate) fn save(visit: &Visit<'_>) -> Result<Reply> {
    let draft = visit.site.drafts.take(visit.csrf, visit.params.get("draft")).ok_or_else(|| {
        Error::invalid("this preview has been saved already, or is too old").with_help("look at the page as it is now")
    })?;
    let Written { outcome, secret } =
        match draft.batch.write(&visit.site.service.store, &options(visit, &draft, false)?) {
            Ok(written) => written,
            Err(error) => return Ok(Page::failure(&error, &draft.back).into()),
        };
    if let (Batch::Link(link), Some(secret)) = (&draft.batch, secret) {
        return Ok(shares::made(visit, link, &secret, outcome.revision)?.into());
    }
    let then = draft.then.unwrap_or(draft.back);
    Ok(Reply::Redirect(if outcome.changed == 0 { then } else { then.with("saved", outcome.revision) }))
}

/// The button that previews the reversal of a revision.
pub(crate) fn undo(visit: &Visit<'_>, revision: u64) -> Markup {
    let about = Address::to("/page/preview").with("what", "undo").with("undo", revision);
    visit.action(&about, html! { "Undo" span.unseen { " revision " (revision) } })
}

/// The revision that the address says has just been saved, if the viewer made it.
pub(crate) fn saved(visit: &Visit<'_>) -> Option<u64> {
    let number = visit.params.number("saved").ok().flatten()?;
    visit.viewer.own_revision(number).map(|revision| revision.revision)
}

pub(crate) fn saved_notice(visit: &Visit<'_>) -> Markup {
    html! {
        @if let Some(revision) = saved(visit) {
            div.notice.good role="status" { p { strong { "Saved." } } (undo(visit, revision)) }
        }
    }
}
