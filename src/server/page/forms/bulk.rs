//! One change to some or all of the results of a search.

use maud::html;

use super::dialogue::{Asked, Dialogue, MAY_END};
use super::{resources, restrictions, share};
use crate::model::{Change, Error, ResourceId, Restrict, RestrictionScope, Result, Revoke, Scope};
use crate::server::page::components::fields::Field;
use crate::server::page::components::{picker, words};
use crate::server::page::request::search;
use crate::server::page::request::visit::Visit;
use crate::server::page::state::batch::Batch;
use crate::store::Search;

/// A preview is made in memory.
const MOST_SELECTED: usize = 100_000;
const NAMED: usize = 3;
/// Stands in a change for each selected resource.
const EACH: &str = "each";

/// The ids are fixed before the preview, so that what is deposited after it is not changed unseen.
fn selected(visit: &Visit<'_>) -> Result<Vec<ResourceId>> {
    let viewer = &visit.viewer;
    let params = &visit.params;
    if !visit.anywhere.grants {
        return Err(Error::refused("this is for those who may give access to something"));
    }
    let mut ids = Vec::new();
    if params.get("which") == "all" {
        let found = viewer.search(&Search { limit: Some(MOST_SELECTED), ..search::asked(viewer, params)? }, None)?;
        if found.next.is_some() {
            let message = format!("there are more results than the limit of {MOST_SELECTED} for one change");
            return Err(Error::too_large(message).with_help("narrow the search, or change their collection"));
        }
        for hit in &found.hits {
            let id = hit.resource.parse()?;
            if viewer.rights(&id)?.own.grants {
                ids.push(id);
            }
        }
    } else {
        ids = params.all("pick").map(str::parse).collect::<Result<_>>()?;
    }
    if ids.is_empty() {
        return Err(Error::invalid("nothing that you look after is selected").with_help("tick some of the results"));
    }
    Ok(ids)
}

pub(super) fn form(visit: &Visit<'_>) -> Result<Dialogue> {
    let viewer = &visit.viewer;
    let model = viewer.model();
    let ids = selected(visit)?;
    let params = visit.params.or_present([("covers", "all".to_owned())]);
    let who_and_role = || {
        Ok::<_, Error>(html! {
            (picker::field(viewer, &params, "agent", "Who")?.hint(share::WHO).required())
            fieldset { legend { "Role" } (share::role_choices(&params, model.role_types())) }
        })
    };
    let (verb, remark, fields) = match params.get("what") {
        "bulk-grant" => {
            let until = Field::date(&params, "until", "Until").hint(MAY_END);
            ("Share", "The role covers each, and everything in it.", html! { (who_and_role()?) (until) })
        }
        "bulk-revoke" => {
            ("Revoke access to", "A role that comes from a collection above is revoked there.", who_and_role()?)
        }
        "bulk-embargo" => {
            let fields = html! {
                (Field::date(&params, "until", "Until").hint(restrictions::LIFTS).required())
                fieldset { legend { "What a new embargo closes" } (restrictions::coverage_choices(&params, model)) }
            };
            ("Embargo", "An embargo that is there already gets the new date, and keeps its other terms.", fields)
        }
        _ => {
            ("Move", "What is in one of them stays in it.", resources::destination_fields(viewer, &params, None, None)?)
        }
    };
    let mut named = ids.iter().take(NAMED).map(|id| viewer.link(id)).collect::<Result<Vec<_>>>()?;
    if ids.len() > NAMED {
        named.push(html! { (words::counted((ids.len() - NAMED) as u64, "other")) });
    }
    let lead = html! {
        (words::listed(&named, "and")) ". "
        @if params.get("which") == "all" && !viewer.sees_everything() { "These are all the results that you look after. " }
        (remark)
    };
    let title = format!("{verb} {}", words::counted(ids.len() as u64, "resource"));
    let mut dialogue = Dialogue::new(visit, title, lead, &["which", "pick"], fields);
    dialogue.about = dialogue.about.with_all(search::address(&params).params());
    Ok(dialogue)
}

fn revokes(visit: &Visit<'_>) -> Result<Vec<Change>> {
    let role_type = visit.params.required("type", "the role")?;
    let mut changes = Vec::new();
    for agent in picker::read_several(&visit.viewer, visit.params.required("agent", "the person or group")?)? {
        let revoke = Revoke::new(EACH, role_type, agent.as_str())?;
        changes.extend(Scope::BOTH.map(|scope| Change::from(revoke.clone().in_scope(scope))));
    }
    Ok(changes)
}

fn embargoes(visit: &Visit<'_>, ids: &[ResourceId]) -> Result<Vec<Change>> {
    let model = visit.viewer.model();
    let until = visit.params.required("until", "the date on which the embargo ends")?.parse()?;
    let mut changes = Vec::new();
    for id in ids {
        let mut keys = Restrict::embargo(id.as_str(), until, model)?;
        if visit.viewer.has_restriction(id, &keys.name)? {
            keys = Restrict { until: keys.until, ..Restrict::of(keys.resource, keys.name) };
        } else {
            keys.permissions = restrictions::coverage(&visit.params, model);
        }
        changes.push(keys.into());
    }
    Ok(changes)
}

pub(super) fn read(visit: &Visit<'_>) -> Result<Asked> {
    let ids = selected(visit)?;
    let batch = match visit.params.get("what") {
        "bulk-grant" => Batch::Bulk(ids, share::grants(visit, EACH, RestrictionScope::Both)?),
        "bulk-revoke" => Batch::Bulk(ids, revokes(visit)?),
        "bulk-embargo" => Batch::Changes(embargoes(visit, &ids)?),
        _ => Batch::Bulk(visit.viewer.outermost(&ids)?, vec![resources::moving(&visit.params, EACH)?]),
    };
    Ok(batch.into())
}
