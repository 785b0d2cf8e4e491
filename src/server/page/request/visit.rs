//! What a handler takes, and what it gives back.

use maud::{Markup, html};

use super::address::{Address, Params};
use super::identity::Identity;
use super::sent::Upload;
use crate::audit::viewer::{Oversight, Viewer};
use crate::model::Result;
use crate::server::page::components::layout::{self, Page};
use crate::server::page::state::site::Site;
use crate::store::StillWanted;

pub(crate) type Handler = fn(&Visit<'_>) -> Result<Reply>;

pub(crate) struct Visit<'a> {
    pub site: &'a Site,
    pub identity: Identity,
    pub viewer: Viewer<'a>,
    /// The address of this page, unless it is the answer to a form.
    pub here: Option<Address>,
    pub params: Params,
    pub upload: Option<&'a Upload>,
    /// The visitor's own token, which also marks their drafts.
    pub csrf: &'a str,
    /// What the viewer holds on any resource at all. It decides only which links and forms are offered.
    pub anywhere: Oversight,
    /// For the options of a write.
    pub still_wanted: &'a StillWanted,
}

pub(crate) enum Reply {
    Page(Page),
    Redirect(Address),
    /// A file's name, which is ours, its media type and its content.
    Download(String, &'static str, Vec<u8>),
    Json(serde_json::Value),
}

impl From<Page> for Reply {
    fn from(page: Page) -> Self {
        Self::Page(page)
    }
}

impl Reply {
    pub fn csv(name: &str, content: impl Into<Vec<u8>>) -> Self {
        Self::Download(format!("{name}.csv"), "text/csv; charset=utf-8", content.into())
    }
}

impl Visit<'_> {
    /// The page that a form or an error leads back to: the one that it came from, or that of the resource or group in hand.
    pub fn back(&self) -> Address {
        let resource =
            || self.viewer.known(self.params.get("id")).ok().map(|resource| Address::resource(resource.id()));
        let group = || self.params.get("group").parse().ok().map(|group| Address::agent(&group));
        Address::own(self.params.get("back")).or_else(resource).or_else(group).unwrap_or_else(|| Address::to("/"))
    }

    /// The address of a form that leads back to this page.
    pub fn returning(&self, form: Address) -> Address {
        match &self.here {
            Some(here) if !form.params().has("back") => form.with("back", here),
            _ => form,
        }
    }

    /// The hidden fields of a form: whose it is, the revision that they were looking at, and what it is about.
    pub fn form_fields(&self, about: &Address) -> Markup {
        // A form that comes back with an error is still based on what they first saw.
        let revision = self.params.number("revision").ok().flatten().unwrap_or(self.viewer.revision());
        html! { (layout::hidden("csrf", self.csrf)) (layout::hidden("revision", revision)) (layout::hidden_all(about)) }
    }

    /// A button that leads straight to the preview of a change.
    pub fn action(&self, about: &Address, label: Markup) -> Markup {
        html! { form method="post" action="/page/preview" { (self.form_fields(&self.returning(about.clone()))) button.plain { (label) } } }
    }
}
