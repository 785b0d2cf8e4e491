//! A list of resources, each with its badge.

use maud::{Markup, html};

use super::subject::Subject;
use crate::SnippetPiece;
use crate::audit::viewer::{Audiences, KnownResource, Viewer};
use crate::model::Result;
use crate::store::SearchResults;

pub(crate) struct KnownHit {
    pub resource: KnownResource,
    pub snippet: Vec<SnippetPiece>,
}

/// How a list is shown.
#[derive(Clone, Copy, Default)]
pub(crate) struct Listing<'a> {
    /// The badges are as of their date, and each hit has a "Why?".
    pub subject: Option<&'a Subject>,
    /// Whether each hit says what it is in.
    pub is_placed: bool,
    /// Whether each that the viewer may change has a box to tick.
    pub has_boxes: bool,
    /// A field whose values are shown.
    pub field: Option<&'a str>,
}

impl From<KnownResource> for KnownHit {
    fn from(resource: KnownResource) -> Self {
        Self { resource, snippet: Vec::new() }
    }
}

pub(crate) fn known(viewer: &Viewer<'_>, found: &SearchResults) -> Result<Vec<KnownHit>> {
    let mut hits = Vec::new();
    for hit in &found.hits {
        let resource = viewer.find(&hit.resource.parse()?)?;
        hits.extend(resource.map(|resource| KnownHit { resource, snippet: hit.snippet.clone() }));
    }
    Ok(hits)
}

/// Nothing, for a passage that only repeats the title.
fn snippet(hit: &KnownHit) -> Markup {
    let text = String::from_iter(hit.snippet.iter().map(|piece| piece.text.as_str()));
    html! {
        @if !hit.resource.title().contains(&text) {
            div.snippet { @for piece in &hit.snippet { @if piece.is_match { mark { (piece.text) } } @else { (piece.text) } } }
        }
    }
}

pub(crate) fn list(viewer: &Viewer<'_>, hits: &[KnownHit], listing: Listing<'_>) -> Result<Markup> {
    let audiences = Audiences::new(viewer)?;
    Ok(html! {
        ul.hits {
            @for hit in hits {
                @let resource = &hit.resource;
                @let policy = if listing.is_placed { viewer.policy_of(resource)? } else { None };
                @let shown = resource.description.fields.iter().filter(|(name, _)| Some(name.as_str()) == listing.field);
                li {
                    @if listing.has_boxes {
                        input type="checkbox" name="pick" value=(resource.id().as_str()) disabled[!resource.rights.own.grants]
                            aria-label={ "Select " (resource.title()) };
                    }
                    div {
                        div.title { (resource.link()) }
                        (snippet(hit))
                        div.meta {
                            @if let Some(kind) = &resource.description.kind { span { (kind.as_str()) } }
                            span { bdi { (resource.id().as_str()) } }
                            @for value in shown.flat_map(|(_, values)| values).take(3) { span { bdi { (value) } } }
                            @if let Some(policy) = policy { span { "in " (policy.link()) } }
                            @if let Some(subject) = listing.subject { span { a href=(subject.why(resource.id())) { "Why?" } } }
                        }
                    }
                    @match listing.subject {
                        Some(subject) => (audiences.badge_at(resource, subject.now)?),
                        None => (audiences.badge(resource)?),
                    }
                }
            }
        }
    })
}
