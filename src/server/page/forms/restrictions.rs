//! Embargoes, locks and levels of visibility.

use std::collections::BTreeSet;

use maud::{Markup, html};

use super::dialogue::{self, Asked, Dialogue};
use super::offered;
use crate::audit::viewer::{KnownResource, Viewer};
use crate::model::{Agent, Change, Model, Patch, PermissionName, Restrict, Restriction, Result, Visibility};
use crate::server::page::components::fields::{Field, checkbox, radio};
use crate::server::page::components::{picker, words};
use crate::server::page::request::address::{FILLED, Params};
use crate::server::page::request::visit::Visit;

const EMBARGO: &str = "embargo";
pub(super) const LIFTS: &str = "It lifts by itself as this day begins";

/// A restriction that a resource itself has, if the viewer may be told of it.
fn own(viewer: &Viewer<'_>, resource: &KnownResource, name: &str) -> Result<Option<Restriction>> {
    let shown = viewer.shown_restrictions(resource)?;
    let own = shown.iter().find(|held| held.resource == *resource.id() && held.item.name.as_str() == name);
    Ok(own.map(|held| held.item.clone()))
}

fn files(model: &Model) -> BTreeSet<PermissionName> {
    [model.definition().content_permission.clone()].into()
}

pub(super) fn coverage_choices(params: &Params, model: &Model) -> Markup {
    html! {
        (radio(params, "covers", "all", "Everything", "It cannot be seen or found in a search"))
        @if model.guards().content.is_some() {
            (radio(params, "covers", "files", "Only the files", "The description stays as visible as it is"))
        }
    }
}

pub(super) fn coverage(params: &Params, model: &Model) -> Patch<BTreeSet<PermissionName>> {
    match params.get("covers") {
        "files" => Patch::Set(files(model)),
        "all" => Patch::Clear,
        _ => Patch::Keep,
    }
}

fn present_terms(model: &Model, old: Option<&Restriction>) -> Vec<(&'static str, String)> {
    let Some(old) = old else { return vec![("covers", "all".to_owned())] };
    let covers = match &old.permissions {
        None => "all",
        Some(covered) if *covered == files(model) => "files",
        Some(_) => "same",
    };
    let mut present = vec![
        ("covers", covers.to_owned()),
        ("from", words::day(model, old.from)),
        ("until", words::day(model, old.until)),
    ];
    present.extend(old.only.iter().flatten().map(|agent| ("admit", agent.to_string())));
    present
}

/// Says so where a collection above has an embargo, which this form does not touch.
fn embargoes_above(viewer: &Viewer<'_>, resource: &KnownResource) -> Result<Markup> {
    let shown = viewer.shown_restrictions(resource)?;
    let above = shown.iter().filter(|held| held.resource != *resource.id() && held.item.name.as_str() == EMBARGO);
    Ok(html! {
        @for held in above.filter(|held| !held.item.period().is_over(viewer.now())) {
            div.notice.warn { p {
                "There is also an embargo on " (viewer.link(&held.resource)?) " " (words::period(viewer.model(), held.item.period()))
                ". It applies here too, and is changed there."
            } }
        }
    })
}

/// With `name`, it changes another restriction that is there.
pub(super) fn embargo_form(visit: &Visit<'_>) -> Result<Dialogue> {
    let viewer = &visit.viewer;
    let model = viewer.model();
    let resource = offered::open(visit)?;
    let name = visit.params.given("name").unwrap_or(EMBARGO);
    let old = own(viewer, &resource, name)?;
    if old.is_none() && name != EMBARGO {
        return Err(offered::not_offered());
    }
    let present = present_terms(model, old.as_ref());
    let has_other_coverage = present.iter().any(|(key, value)| *key == "covers" && value == "same");
    let params = visit.params.or_present(present);
    let until = Field::date(&params, "until", "Until").hint(LIFTS);
    let fields = html! {
        (embargoes_above(viewer, &resource)?)
        @if name == EMBARGO { (until.required()) } @else { (until) }
        fieldset {
            legend { "What is closed" }
            @if let (Some(old), true) = (&old, has_other_coverage) {
                (radio(&params, "covers", "same", "The same as now", &old.coverage()))
            }
            (coverage_choices(&params, model))
        }
        @if let Some(admitted) = old.as_ref().and_then(|old| old.only.as_ref()).filter(|only| !only.is_empty()) {
            fieldset {
                legend { "It does not apply to" }
                @for agent in admitted { (checkbox(&params, "admit", agent.as_str(), &picker::spelling(viewer, agent)?, "")) }
            }
        }
        (picker::field(viewer, &params, "agent", "Also admit")?.hint("Optional: people or a group, who still need a role"))
        details.fold open[params.given("from").is_some()] {
            summary { "When it starts" }
            (Field::date(&params, "from", "From").hint("Optional. Otherwise it starts at once"))
        }
    };
    let (title, lead) = match &old {
        Some(old) => (
            format!("Change {}", words::restriction(&old.name)),
            html! {
                "Its " (name) " covers " (old.coverage()) ", and admits " (words::rule(old)) ". "
                "Whatever you leave alone stays as it is."
            },
        ),
        None => {
            ("Embargo".to_owned(), html! { "Close it, and everything in it, to all but its curators until a date." })
        }
    };
    Ok(Dialogue::new(visit, title, lead, &["name"], fields))
}

pub(super) fn read_embargo(visit: &Visit<'_>) -> Result<Asked> {
    let viewer = &visit.viewer;
    let model = viewer.model();
    let params = &visit.params;
    let id = params.get("id");
    let name = params.given("name").unwrap_or(EMBARGO);
    let old = viewer.find(&id.parse()?)?.map(|resource| own(viewer, &resource, name)).transpose()?.flatten();
    let end = || params.required("until", "the date on which the embargo ends");
    let mut keys = match &old {
        Some(old) => {
            if name == EMBARGO {
                end()?;
            }
            Restrict { until: dialogue::date(params, "until", old.until, model)?, ..Restrict::new(id, name)? }
        }
        None if name == EMBARGO => Restrict::embargo(id, end()?.parse()?, model)?,
        None => return Err(offered::not_offered()),
    };
    keys.from = dialogue::date(params, "from", old.as_ref().and_then(|old| old.from), model)?;
    keys.permissions = coverage(params, model);

    let admitted_now = old.and_then(|old| old.only).unwrap_or_default();
    let mut admitted = admitted_now.clone();
    if params.has(FILLED) {
        admitted.retain(|agent| params.all("admit").any(|ticked| ticked == agent.as_str()));
    }
    if let Some(typed) = params.given("agent") {
        admitted.extend(picker::read_several(viewer, typed)?);
    }
    if admitted != admitted_now {
        keys.only = Patch::Set(admitted);
    }
    Ok(vec![keys.into()].into())
}

pub(super) fn lock_form(visit: &Visit<'_>) -> Result<Dialogue> {
    offered::open(visit)?;
    let lead = "Let nobody add to, update, replace or rearrange it, or anything in it, until the lock is lifted.";
    Ok(Dialogue::new(visit, "Lock", html! { (lead) }, &[], html! {}))
}

pub(super) fn read_lock(visit: &Visit<'_>) -> Result<Asked> {
    Ok(vec![Restrict::lock(visit.params.get("id"), visit.viewer.model())?.into()].into())
}

pub(super) fn read_lift(visit: &Visit<'_>) -> Result<Asked> {
    Ok(vec![Change::unrestrict(visit.params.get("id"), visit.params.get("name"))?].into())
}

fn level_hint(level: Visibility, model: &Model) -> Option<&'static str> {
    Some(match level {
        Visibility::Public => "The roles alone decide",
        Visibility::Organisation => "Files are for the whole organisation",
        Visibility::Institute => "Files are for one institute and its units",
        Visibility::Internal => "Files are for those who manage it",
        Visibility::Privileged if model.definition().visibility.privileged.is_empty() => return None,
        Visibility::Privileged => "Files are for those who manage it, and for privileged viewers",
        Visibility::Private => "The description too is only for those who manage it",
    })
}

/// The level that would write this restriction, and the unit that it admits. Nothing, if no level would.
fn present_level(resource: &KnownResource, old: Option<&Restriction>, model: &Model) -> Vec<(&'static str, String)> {
    let Some(old) = old.filter(|old| old.only.is_some() || old.only_roles.is_some()) else {
        return vec![("level", "public".to_owned())];
    };
    if let Some(attached) = &old.object_policy {
        return vec![("level", attached.to_string())];
    }
    let units = Vec::from_iter(old.only.iter().flatten().cloned());
    let is_the_institute = model.definition().visibility.organisation.as_ref().is_some_and(|it| !units.contains(it));
    let writes_it = |(level, _): &(Visibility, &str)| match level.change(resource.id().as_str(), &units, model) {
        _ if *level == Visibility::Organisation && is_the_institute => false,
        Ok(Change::Restrict(keys)) => {
            keys.permissions == Patch::or_clear(old.permissions.clone())
                && keys.only_roles == Patch::or_clear(old.only_roles.clone())
        }
        _ => false,
    };
    let level = Visibility::ALL.into_iter().find(writes_it).map(|(_, name)| ("level", name.to_owned()));
    level.into_iter().chain(units.iter().map(|unit| ("unit", unit.to_string()))).collect()
}

pub(super) fn visibility_form(visit: &Visit<'_>) -> Result<Dialogue> {
    let viewer = &visit.viewer;
    let resource = offered::open(visit)?;
    let old = own(viewer, &resource, "visibility")?;
    let present = present_level(&resource, old.as_ref(), viewer.model());
    let units = Vec::from_iter(present.iter().filter(|(key, _)| *key == "unit").map(|(_, unit)| unit.clone()));
    let params = visit.params.or_present(present);
    let fields = html! {
        fieldset {
            legend { "Level" }
            @for (level, name) in Visibility::ALL {
                @if let Some(hint) = level_hint(level, viewer.model()) { (radio(&params, "level", name, &words::capital(name), hint)) }
            }
        }
        @if !units.is_empty() {
            fieldset { legend { "Units admitted now" } @for unit in &units { (checkbox(&params, "unit", unit, unit, "")) } }
        }
        (picker::field(viewer, &params, "agent", "Unit")?.hint("For organisation or institute: a group to admit"))
    };
    let lead = "Narrow who may use it and everything in it. A level never gives access by itself.";
    Ok(Dialogue::new(visit, "Set visibility", html! { (lead) }, &[], fields))
}

pub(super) fn read_visibility(visit: &Visit<'_>) -> Result<Asked> {
    let params = &visit.params;
    let level: Visibility = params.required("level", "the level")?.parse()?;
    let mut units = Vec::from_iter(picker::given(&visit.viewer, params, "agent")?);
    if matches!(level, Visibility::Organisation | Visibility::Institute) {
        units.extend(params.all("unit").map(str::parse).collect::<Result<Vec<Agent>>>()?);
    }
    Ok(vec![level.change(params.get("id"), &units, visit.viewer.model())?].into())
}
