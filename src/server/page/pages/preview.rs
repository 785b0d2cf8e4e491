//! The one way in which the page writes: read a form, show who gains and loses, save, and offer undo.

use maud::{Markup, html};

use super::{forms, stages, tree};
use crate::audit::viewer::Viewer;
use crate::model::{
    Agent, Change, Error, ErrorKind, Grant, Model, Patch, Period, Restrict, RestrictionScope, Result, Revoke,
    Visibility,
};
use crate::server::page::components::layout::{self, Page, ROWS};
use crate::server::page::components::{edits, impact, words};
use crate::server::page::request::address::{Address, Params};
use crate::server::page::request::visit::{Reply, Visit};
use crate::server::page::state::drafts::{Batch, Draft};
use crate::store::WriteOptions;

fn required<'a>(params: &'a Params, name: &str, what: &str) -> Result<&'a str> {
    params.given(name).ok_or_else(|| Error::invalid(format!("{what} is missing")))
}

fn roles(params: &Params, id: &str, what: &str) -> Result<Vec<Change>> {
    let (role, agent) = (required(params, "type", "the role")?, required(params, "agent", "the person or group")?);
    if what == "lease" {
        required(params, "until", "the date on which the lease ends")?;
    }
    let (from, until) = (Patch::or_keep(params.parsed("from")?), Patch::or_keep(params.parsed("until")?));
    let as_group: Option<Agent> = params.parsed("as")?;
    let change = |scope| {
        Ok(if what == "revoke" {
            let exact = as_group.is_none();
            Revoke { as_group: as_group.clone(), exact, ..Revoke::new(id, role, agent)?.in_scope(scope) }.into()
        } else {
            Grant { from: from.clone(), until: until.clone(), ..Grant::new(id, role, agent)?.in_scope(scope) }.into()
        })
    };
    forms::scopes(params.parsed::<RestrictionScope>("scope")?.unwrap_or_default()).map(change).collect()
}

fn restriction(params: &Params, id: &str, what: &str, model: &Model) -> Result<Change> {
    let agent: Option<Agent> = params.parsed("agent")?;
    match what {
        "embargo" => {
            let until = required(params, "until", "the date on which the embargo ends")?;
            let mut embargo = Restrict::embargo(id, until.parse()?, model)?;
            if params.get("covers") == "files" {
                embargo.permissions = Patch::Set([model.definition().content_permission.clone()].into());
            }
            if let Some(agent) = agent {
                embargo.only = Patch::Set([agent].into());
            }
            Ok(embargo.into())
        }
        "lock" => Ok(Restrict::lock(id, model)?.into()),
        "visibility" => {
            required(params, "level", "the level")?.parse::<Visibility>()?.change(id, agent.as_slice(), model)
        }
        _ => Change::unrestrict(id, params.get("name")),
    }
}

/// What a form asks for. Whether the viewer may have it is for the store to say.
fn asked(visit: &Visit<'_>) -> Result<Batch> {
    let (params, model) = (&visit.params, visit.viewer.model());
    let (id, what) = (params.get("id"), params.get("what"));
    let changes = match what {
        "grant" | "lease" | "revoke" => roles(params, id, what)?,
        "embargo" | "lock" | "visibility" | "lift" => vec![restriction(params, id, what, model)?],
        "permissions" => tree::changes(visit)?,
        "enrol" => vec![Change::add_member(params.get("group"), params.get("member"))?],
        "withdraw" => vec![Change::remove_member(params.get("group"), params.get("member"))?],
        "assign" => return Ok(Batch::Assign(stages::assignment(params)?)),
        "unassign" => return Ok(Batch::Unassign(stages::assignment(params)?)),
        "undo" => return Ok(Batch::Undo(params.number("undo")?.unwrap_or(0))),
        _ => return Err(Error::invalid(format!("unknown kind of change `{what}`"))),
    };
    Ok(Batch::Changes(changes))
}

fn options(visit: &Visit<'_>, draft: &Draft, dry_run: bool) -> Result<WriteOptions> {
    let (reason, expected_revision) = (draft.reason.clone(), Some(draft.revision));
    let still_wanted = Some(visit.still_wanted.clone());
    Ok(WriteOptions { reason, expected_revision, dry_run, still_wanted, ..visit.identity.write_options()? })
}

/// Giving a role again keeps a date that is left empty, which someone who meant "for good" would not expect.
fn kept_dates(viewer: &Viewer<'_>, batch: &Batch) -> Result<Markup> {
    let Batch::Changes(changes) = batch else { return Ok(html! {}) };
    for change in changes {
        let Change::Grant(grant) = change else { continue };
        let Some(resource) = viewer.find(&grant.resource)? else { continue };
        let Some(held) = viewer.roles(&resource)?.get(&grant.undated()).cloned() else { continue };
        if grant.despite.is_keep() && !held.despite.is_empty() {
            return Ok(html! { div.notice.warn { p {
                "They hold this role" (words::despite(&held.despite)) ", and that still stands. To end that, revoke the role and give it again."
            } } });
        }
        let from = if grant.from.is_keep() { held.from } else { None };
        let until = if grant.until.is_keep() { held.until } else { None };
        if from.or(until).is_some() {
            let dates = words::period(viewer.model(), Period { from, until });
            return Ok(html! { div.notice.warn { p {
                "They were given this role " (dates) ", and that still stands. To drop a date, revoke the role and give it again."
            } } });
        }
    }
    Ok(html! {})
}

/// Tries a batch without writing it, and shows what it would do.
pub(crate) fn show(visit: &Visit<'_>, batch: Batch, revision: u64, back: Address) -> Result<Page> {
    let viewer = &visit.viewer;
    let typed = matches!(batch, Batch::Sheet(..));
    let draft = Draft { batch, reason: visit.params.given("reason").map(str::to_owned), revision, back: back.clone() };
    let outcome = draft.batch.write(&visit.site.service.store, &options(visit, &draft, true)?)?;
    let body = html! {
        div.narrow.roomy {
            h1 { "Check before saving" }
            p.lead {
                @if outcome.changed == 0 { "Things are already this way, so there is nothing to save." }
                @else { "Nothing has been saved yet." }
            }
            @for warning in outcome.warnings.iter().take(ROWS) { div.notice.warn { p { (words::sentence(warning)) } } }
            (kept_dates(viewer, &draft.batch)?)
            @if outcome.changed == 0 { a.button href=(back) { "Go back" } } @else {
                section.answer {
                    h2 { (words::counted(outcome.changed, "change")) }
                    (edits::list(viewer, outcome.changes.iter(), typed)?)
                    @let more = outcome.changed.saturating_sub(edits::LISTED as u64);
                    @if more > 0 { p.quiet { "And " (words::number(more)) " more." } }
                }
                @if let Some(impact) = &outcome.impact { (impact::sections(viewer, impact)?) }
                form.actions method="post" action="/page/save" {
                    (layout::hidden("csrf", visit.csrf))
                    (layout::hidden("draft", visit.site.drafts.keep(visit.csrf, draft)?))
                    button.primary { "Save" }
                    a.button href=(back) { "Cancel" }
                }
            }
        }
    };
    Ok(Page::new("Check before saving", body))
}

pub(crate) fn preview(visit: &Visit<'_>) -> Result<Reply> {
    let revision = visit.params.number("revision")?.unwrap_or(visit.viewer.revision());
    let page = asked(visit).and_then(|batch| show(visit, batch, revision, visit.back()));
    let again = |error: Error| {
        let mendable = matches!(error.kind(), ErrorKind::Invalid | ErrorKind::Refused);
        let form = if visit.params.get("what") == "assign" { stages::form } else { forms::form };
        match form(visit, Some(&error)) {
            Ok(Some(page)) if mendable => Ok(page),
            _ => Err(error),
        }
    };
    Ok(page.or_else(again)?.into())
}

pub(crate) fn save(visit: &Visit<'_>) -> Result<Reply> {
    let draft = visit.site.drafts.take(visit.csrf, visit.params.get("draft")).ok_or_else(|| {
        Error::invalid("this preview has been saved already, or is too old").with_help("look at the page as it is now")
    })?;
    Ok(match draft.batch.write(&visit.site.service.store, &options(visit, &draft, false)?) {
        Ok(outcome) if outcome.changed == 0 => Reply::Redirect(draft.back),
        Ok(outcome) => Reply::Redirect(draft.back.with("saved", outcome.revision)),
        Err(error) => Page::failure(&error, &draft.back).into(),
    })
}

/// The button that previews the reversal of a revision.
pub(crate) fn undo(visit: &Visit<'_>, revision: u64) -> Markup {
    let about = Address::keeping("/page/preview", &visit.params, &["id"]).with("what", "undo").with("undo", revision);
    let about = about.with("group", visit.params.get("name"));
    visit.action(&about, html! { "Undo" span.unseen { " revision " (revision) } })
}

/// Says so at the top of a page whose address names a revision that the viewer has made.
pub(crate) fn saved_notice(visit: &Visit<'_>) -> Markup {
    let viewer = &visit.viewer;
    let saved = visit.params.number("saved").ok().flatten().and_then(|number| viewer.own_revision(number));
    html! {
        @if let Some(saved) = saved {
            div.notice.good role="status" {
                p { strong { "Saved. " } (words::counted(saved.changed, "change")) ", as revision " (saved.revision) "." }
                (undo(visit, saved.revision))
            }
        }
    }
}
