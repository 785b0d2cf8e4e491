//! "Who can see this?", as a badge and as one sentence.

use maud::{Markup, html};

use super::words;
use crate::audit::viewer::{Audiences, Badge, KnownResource, Readers};
use crate::model::{Agent, Model, Result};

/// A sentence names this many people and groups, and counts the rest.
const NAMED: usize = 4;

impl maud::Render for Badge {
    fn render(&self) -> Markup {
        let name = match self {
            Self::Public => "public",
            Self::Campus => "campus",
            Self::Restricted => "restricted",
            Self::Embargoed(_) => "embargoed",
        };
        html! { span class={ "badge " (name) } { (words::capital(name)) } }
    }
}

/// For a viewer who may not be shown others' access.
pub(crate) fn summary(model: &Model, audiences: &Audiences<'_>, resource: &KnownResource) -> Result<Markup> {
    Ok(html! {
        @match audiences.badge(resource)? {
            Badge::Public => "Anyone can see this.",
            Badge::Campus => "People on campus or signed in can see this, and the public cannot.",
            Badge::Restricted => "Only people who have been given access can see this.",
            Badge::Embargoed(until) => {
                @if audiences.is_public(resource)? { "Anyone can see this, but its files are" } @else { "This is" }
                " under embargo until " (words::date(model, until)) "."
            }
        }
    })
}

/// For a viewer who holds grant or audit.
pub(crate) fn sentence(model: &Model, audiences: &Audiences<'_>, resource: &KnownResource) -> Result<Markup> {
    let guards = model.guards();
    let readers = audiences.readers(resource, guards.search)?;
    let has_files = guards.content.is_some() && guards.content != guards.search;
    let fetchers = if has_files { Some(audiences.readers(resource, guards.content)?) } else { None };
    let embargo = match audiences.badge(resource)? {
        Badge::Embargoed(until) => Some(words::date(model, until)),
        _ => None,
    };
    let embargo_leads = embargo.is_some() && !readers.public;
    Ok(html! {
        @if embargo_leads { "Under embargo until " (embargo.as_deref().unwrap_or_default()) ": " }
        (phrase(&readers, !embargo_leads)) " can see this"
        @match fetchers {
            Some(fetchers) if fetchers == readers => " and download its files",
            Some(fetchers) => {
                @if fetchers.public { ", and " } @else { ", but " } (phrase(&fetchers, false)) " can download its files"
                @if let (Some(until), false) = (&embargo, embargo_leads) { " (under embargo until " (until) ")" }
            }
            None => {}
        }
        "."
    })
}

fn some_of(parts: impl ExactSizeIterator<Item = Markup>) -> Markup {
    let more = parts.len().saturating_sub(NAMED) as u64;
    let rest = (more > 0).then(|| html! { (words::counted(more, "other")) });
    words::listed(&parts.take(NAMED).chain(rest).collect::<Vec<_>>(), "and")
}

fn phrase(readers: &Readers, begins_sentence: bool) -> Markup {
    let word = |word: &str| if begins_sentence { words::capital(word) } else { word.to_owned() };
    let one =
        |agents: &Vec<Agent>| html! { @if let [agent, with @ ..] = &agents[..] { (words::audience(agent, with)) } };
    html! {
        @if readers.public { (word("anyone")) }
        @else if readers.named.is_empty() { (word("only administrators")) }
        @else { (word("only ")) (some_of(readers.named.iter().map(one))) }
        @if !readers.barred.is_empty() { " (except " (some_of(readers.barred.iter().map(words::agent))) ")" }
    }
}
