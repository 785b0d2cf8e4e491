//! What a handler takes, and what it gives back.

use maud::{Markup, html};

use super::address::{Address, Params};
use super::identity::Identity;
use super::sent::Upload;
use crate::audit::viewer::{Oversight, Viewer};
use crate::model::Result;
use crate::server::page::components::layout::{self, Page};
use crate::server::page::state::site::Site;
use crate::store::{StillWanted, View};

pub(crate) type Handler = fn(&Visit<'_>) -> Result<Reply>;

pub(crate) struct Visit<'a> {
    pub site: &'a Site,
    pub identity: Identity,
    pub viewer: Viewer<'a>,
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

impl<'a> Visit<'a> {
    pub fn new(
        site: &'a Site,
        view: &'a View<'a>,
        identity: Identity,
        params: Params,
        upload: Option<&'a Upload>,
        csrf: &'a str,
        still_wanted: &'a StillWanted,
    ) -> Result<Self> {
        let viewer = Viewer::new(view, identity.principal())?;
        let anywhere = viewer.oversight_anywhere(&site.oversight)?;
        Ok(Self { site, identity, anywhere, viewer, params, upload, csrf, still_wanted })
    }

    /// The page that a form or an error leads back to: that of the resource or the group in hand.
    pub fn back(&self) -> Address {
        let resource = self.viewer.known(self.params.get("id")).map(|resource| Address::resource(resource.id()));
        let group = || self.params.get("group").parse().map(|group| Address::agent(&group));
        let elsewhere = if self.params.get("what") == "undo" { "/page/history" } else { "/" };
        resource.or_else(|_| group()).unwrap_or_else(|_| Address::to(elsewhere))
    }

    /// The hidden fields of a form: whose it is, the revision that they were looking at, and what it is about.
    pub fn form_fields(&self, about: &Address) -> Markup {
        // A form that comes back with an error is still based on what they first saw.
        let revision = self.params.number("revision").ok().flatten().unwrap_or(self.viewer.revision());
        html! { (layout::hidden("csrf", self.csrf)) (layout::hidden("revision", revision)) (layout::hidden_all(about)) }
    }

    /// A button that leads straight to the preview of a change.
    pub fn action(&self, about: &Address, label: Markup) -> Markup {
        html! { form method="post" action="/page/preview" { (self.form_fields(about)) button.plain { (label) } } }
    }
}
