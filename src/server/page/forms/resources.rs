//! Creating, renaming, moving and deleting collections and items.

use maud::{Markup, html};

use super::dialogue::{Asked, Dialogue};
use super::offered;
use crate::audit::viewer::{KnownResource, Viewer};
use crate::model::{Change, Error, Grant, Patch, Put, ResourceId, Result, Scope};
use crate::server::page::components::fields::{Field, checkbox, radio, select};
use crate::server::page::components::{hits, picker, words};
use crate::server::page::request::address::{Address, Params};
use crate::server::page::request::visit::Visit;

const DESTINATIONS: usize = 200;
const MADE_ID_CHARS: usize = 60;
/// Stands in the list of collections for none.
const TOP: &str = "(the top level)";

pub(super) fn create_form(visit: &Visit<'_>) -> Result<Dialogue> {
    let viewer = &visit.viewer;
    let parent = visit.params.given("id").map(|_| offered::open(visit)).transpose()?;
    let mut present = Vec::new();
    match &parent {
        Some(parent) => present.push(("kind", if parent.is_collection() { "Item" } else { "File" }.to_owned())),
        None => {
            offered::require_administrator(visit)?;
            present.push(("kind", "Collection".to_owned()));
        }
    }
    let params = visit.params.or_present(present);
    let names_curator = parent.as_ref().is_none_or(|parent| parent.rights.beneath.grants);
    let fields = html! {
        (Field::text(&params, "title", "Title").required())
        fieldset {
            legend { "Kind" }
            (radio(&params, "kind", "Collection", "Collection", "It holds items, or other collections"))
            (radio(&params, "kind", "Item", "Item", "One work or record"))
            (radio(&params, "kind", "File", "File", "A part of an item"))
        }
        (Field::text(&params, "new", "Identifier").hint("As your repository knows it. If left empty, it is made from the title"))
        @if names_curator && viewer.model().granting_types().next().is_some() {
            (picker::field(viewer, &params, "curator", "Curator")?.hint("Optional: a person or a group who decides on access to it"))
        }
    };
    Ok(match &parent {
        Some(parent) => {
            let lead = html! { "It starts with the access that " (parent.this()) " gives to everything in it." };
            Dialogue::new(visit, format!("Add to {}", parent.this()), lead, &[], fields)
        }
        None => {
            Dialogue::new(visit, "New collection", html! { "It starts closed. You can share it next." }, &[], fields)
        }
    })
}

/// An id that is free, from the words of a title.
fn made_id(viewer: &Viewer<'_>, title: &str) -> Result<ResourceId> {
    let words = Vec::from_iter(title.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()));
    let stem = String::from_iter(words.join("-").to_lowercase().chars().take(MADE_ID_CHARS));
    let stem = if stem.is_empty() { "untitled" } else { &stem };
    let mut id = stem.parse()?;
    let mut number = 1;
    while viewer.is_taken(&id)? {
        number += 1;
        id = format!("{stem}-{number}").parse()?;
    }
    Ok(id)
}

pub(super) fn read_create(visit: &Visit<'_>) -> Result<Asked> {
    let viewer = &visit.viewer;
    let params = &visit.params;
    match params.given("id") {
        Some(_) => drop(offered::open(visit)?),
        None => offered::require_administrator(visit)?,
    }
    let title = params.required("title", "the title")?;
    let id = match params.parsed("new")? {
        Some(id) if viewer.is_taken(&id)? => {
            return Err(Error::invalid(format!("the identifier `{id}` is taken")).with_help("choose another"));
        }
        Some(id) => id,
        None => made_id(viewer, title)?,
    };
    let put = Put {
        kind: Patch::or_keep(params.parsed("kind")?),
        governed_by: Patch::or_keep(params.parsed("id")?),
        ..Put::of(id.clone()).titled(title)
    };
    let mut changes = vec![put.into()];
    if let Some(curator) = picker::given(viewer, params, "curator")?
        && let Some(role) = viewer.model().granting_types().next()
    {
        let grant = Grant::new(id.as_str(), role.as_str(), curator.as_str())?;
        changes.extend(Scope::BOTH.map(|scope| Change::from(grant.clone().in_scope(scope))));
    }
    Ok(Asked { then: Some(Address::resource(&id)), ..changes.into() })
}

pub(super) fn rename_form(visit: &Visit<'_>) -> Result<Dialogue> {
    let resource = offered::open(visit)?;
    let params = visit.params.or_present(resource.description.title.clone().map(|title| ("title", title)));
    let fields = html! { (Field::text(&params, "title", "Title").required()) };
    Ok(Dialogue::new(visit, "Rename", html! { "Its identifier and its access stay as they are." }, &[], fields))
}

pub(super) fn read_rename(visit: &Visit<'_>) -> Result<Asked> {
    let title = visit.params.required("title", "the title")?;
    Ok(vec![Put::new(visit.params.get("id"))?.titled(title).into()].into())
}

/// The collections to which the viewer may add, but for `moved`. `present` is listed whatever it is.
pub(super) fn destination_fields(
    viewer: &Viewer<'_>,
    params: &Params,
    moved: Option<&ResourceId>,
    present: Option<&KnownResource>,
) -> Result<Markup> {
    let found = viewer.search(&viewer.search_for_collections(viewer.model().guards().create, DESTINATIONS)?, None)?;
    let found = hits::known(viewer, &found)?;
    let is_other = |it: &&KnownResource| Some(it.id()) != moved && Some(it.id()) != present.map(KnownResource::id);
    let collections = present.into_iter().chain(found.iter().map(|hit| &hit.resource).filter(is_other));
    let mut options = vec![(String::new(), "Choose one".to_owned())];
    options.extend(collections.map(|it| (it.id().to_string(), format!("{} ({})", it.title(), it.id()))));
    if viewer.writes_everything() {
        options.push((TOP.to_owned(), "No collection: the top level".to_owned()));
    }
    Ok(html! {
        (select(params, "to", "Move into", &options))
        details.fold open[params.given("other").is_some()] {
            summary { "Somewhere that is not listed" }
            (Field::text(params, "other", "Its identifier"))
        }
    })
}

pub(super) fn moving(params: &Params, id: &str) -> Result<Change> {
    let governed_by = match params.given("other") {
        Some(other) => Patch::Set(other.parse()?),
        None if params.get("to") == TOP => Patch::Clear,
        None => Patch::Set(params.required("to", "the collection to move into")?.parse()?),
    };
    Ok(Put { governed_by, ..Put::new(id)? }.into())
}

pub(super) fn move_form(visit: &Visit<'_>) -> Result<Dialogue> {
    let resource = offered::open(visit)?;
    let present = visit.viewer.policy_of(&resource)?;
    let params = visit.params.or_present(present.as_ref().map(|policy| ("to", policy.id().to_string())));
    let fields = destination_fields(&visit.viewer, &params, Some(resource.id()), present.as_ref())?;
    let lead =
        "It takes along what is in it and the access given on it. The rest of its access comes from its new place.";
    Ok(Dialogue::new(visit, "Move", html! { (lead) }, &[], fields))
}

pub(super) fn read_move(visit: &Visit<'_>) -> Result<Asked> {
    Ok(vec![moving(&visit.params, visit.params.get("id"))?].into())
}

pub(super) fn delete_form(visit: &Visit<'_>) -> Result<Dialogue> {
    let resource = offered::open(visit)?;
    let held = visit.viewer.contents(&resource)?.total();
    let fields = html! {
        @if held > 0 {
            fieldset {
                legend { "It is not empty" }
                @let hint = format!("You can see {} there. It cannot be deleted without them", words::counted(held, "resource"));
                (checkbox(&visit.params, "recursive", "yes", "Delete everything in it too", &hint))
            }
        }
    };
    let lead = "Its description and its access go from this store, and nobody is let in any more. Your repository keeps the files.";
    Ok(Dialogue::new(visit, "Delete", html! { (lead) }, &[], fields))
}

pub(super) fn read_delete(visit: &Visit<'_>) -> Result<Asked> {
    let viewer = &visit.viewer;
    let id = visit.params.get("id");
    let change = if visit.params.has("recursive") { Change::delete_recursively(id)? } else { Change::delete(id)? };
    let policy = viewer.find(&id.parse()?)?.map(|resource| viewer.policy_of(&resource)).transpose()?.flatten();
    let then = policy.map_or(Address::to("/"), |policy| Address::resource(policy.id()));
    Ok(Asked { then: Some(then), ..vec![change].into() })
}
