//! What every form has in common.

use maud::{Markup, html};

use crate::model::{Change, Error, Instant, Model, Patch, Result, When};
use crate::server::page::components::fields::Field;
use crate::server::page::components::layout::{self, Page};
use crate::server::page::components::words;
use crate::server::page::request::address::{Address, FILLED, Params};
use crate::server::page::request::visit::Visit;
use crate::server::page::state::batch::Batch;

pub(crate) const PATH: &str = "/page/change";
pub(crate) const ENDS: &str = "It ends as this day begins";
pub(crate) const MAY_END: &str = "Optional. It ends as this day begins";

/// A form, before it is put on a page.
pub(crate) struct Dialogue {
    pub title: String,
    pub lead: Markup,
    pub fields: Markup,
    /// The parameters that say what it is about, and that it sends on unseen.
    pub about: Address,
    pub asks_reason: bool,
    pub is_wide: bool,
}

/// What a form asks for.
pub(crate) struct Asked {
    pub batch: Batch,
    /// Where to go once it is saved, if not back.
    pub then: Option<Address>,
    /// Words to show in place of the list of changes.
    pub summary: Option<Markup>,
    /// For the history, in place of the form's own reason.
    pub reason: Option<String>,
}

impl From<Batch> for Asked {
    fn from(batch: Batch) -> Self {
        Self { batch, then: None, summary: None, reason: None }
    }
}

impl From<Vec<Change>> for Asked {
    fn from(changes: Vec<Change>) -> Self {
        Batch::Changes(changes).into()
    }
}

pub(crate) fn address(what: &str) -> Address {
    Address::to(PATH).with("what", what)
}

/// The reason, and the button that leads to the preview.
pub(crate) fn ending(visit: &Visit<'_>, asks_reason: bool) -> Markup {
    html! {
        @if asks_reason { (Field::text(&visit.params, "reason", "Reason").hint("Optional, and kept in the history")) }
        div.actions { button.primary { "Preview" } a.button href=(visit.back()) { "Cancel" } }
    }
}

/// A date's field shows only the day, so one that is sent back unchanged keeps its time. So does one that is not sent.
pub(crate) fn date(params: &Params, name: &str, present: Option<Instant>, model: &Model) -> Result<Patch<When>> {
    if !params.has(name) || params.get(name) == words::day(model, present) {
        return Ok(Patch::Keep);
    }
    Ok(Patch::or_clear(params.parsed(name)?))
}

impl Dialogue {
    /// `kept` names the parameters that say what it is about, besides `what` and `id`.
    pub fn new(visit: &Visit<'_>, title: impl Into<String>, lead: Markup, kept: &[&str], fields: Markup) -> Self {
        let about = Address::keeping(PATH, &visit.params, &[&["what", "id", "back"], kept].concat());
        Self { title: title.into(), lead, fields, about, asks_reason: true, is_wide: false }
    }

    pub fn page(&self, visit: &Visit<'_>, error: Option<&Error>) -> Page {
        let resource = visit.viewer.known(visit.params.get("id")).ok();
        let group = visit.params.parsed("group").ok().flatten();
        let body = html! {
            div.narrow.roomy[self.is_wide] {
                @if let Some(resource) = &resource { p.crumbs { (resource.link()) } }
                @if let Some(group) = &group { p.crumbs { (words::agent(group)) } }
                h1 { (self.title) }
                p.lead { (self.lead) }
                @if let Some(error) = error { (layout::problems(error)) }
                form.card method="post" action="/page/preview" {
                    (visit.form_fields(&self.about.clone().with(FILLED, "yes")))
                    (self.fields)
                    (ending(visit, self.asks_reason))
                }
            }
        };
        let title = match &resource {
            Some(resource) => format!("{}: {}", self.title, resource.title()),
            None => self.title.clone(),
        };
        Page::new(title, body).showing(error)
    }
}
