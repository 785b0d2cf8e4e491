//! What a page calls a resource.

use maud::{Markup, html};

use crate::audit::viewer::{KnownResource, OpenedResource, Viewer};
use crate::model::{ResourceId, Result};
use crate::server::page::request::address::Address;

impl Viewer<'_> {
    /// A link to a resource, or words that name nothing.
    pub fn link(&self, id: &ResourceId) -> Result<Markup> {
        Ok(match self.find(id)? {
            Some(resource) => resource.link(),
            None => html! { i.quiet { "a resource that you cannot see" } },
        })
    }
}

impl KnownResource {
    pub fn title(&self) -> &str {
        self.description.title.as_deref().filter(|title| !title.trim().is_empty()).unwrap_or(self.id().as_str())
    }

    pub fn link(&self) -> Markup {
        html! { a href=(Address::resource(self.id())) { bdi { (self.title()) } } }
    }
}

impl OpenedResource {
    /// "this collection", by its kind.
    pub fn this(&self) -> String {
        let fallback = if self.is_policy { "collection" } else { "resource" };
        format!("this {}", self.description.kind.as_ref().map_or(fallback, |kind| kind.as_str()).to_lowercase())
    }
}
