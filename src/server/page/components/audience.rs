//! "Who can see this?", as a badge, as one sentence, and for a collection as counts.

use maud::{Markup, html};

use super::words;
use crate::audit::viewer::{Audiences, Contents, OpenedResource, Openness, Readers};
use crate::model::{Agent, Model, Result};
use crate::server::page::request::address::{Address, BROWSE};

/// A sentence names this many people and groups, and counts the rest.
const NAMED: usize = 4;

/// Each kind of openness, with its name in an address and in words.
pub(crate) const OPENNESS: [(Openness, &str, &str); 4] = [
    (Openness::Public, "public", "public"),
    (Openness::Campus, "campus", "on campus"),
    (Openness::Embargoed, "embargoed", "embargoed"),
    (Openness::Closed, "closed", "closed"),
];

impl maud::Render for Openness {
    fn render(&self) -> Markup {
        html! {
            @for (_, key, name) in OPENNESS.iter().filter(|(openness, ..)| openness == self) {
                span class={ "badge " (key) } { (words::capital(name)) }
            }
        }
    }
}

/// What the sentence is about. It must not seem to speak for what a collection holds.
fn subject(resource: &OpenedResource) -> String {
    if resource.holds_things() { format!("{} itself", resource.this()) } else { "this".to_owned() }
}

/// For a viewer who may not be shown others' access.
pub(crate) fn summary(model: &Model, audiences: &Audiences<'_>, resource: &OpenedResource) -> Result<Markup> {
    let this = subject(resource);
    Ok(html! {
        @if let Some(until) = audiences.end_of_embargo(resource)? {
            @if audiences.is_public(resource)? { "Anyone can see " (this) ", but its files are" } @else { (words::capital(&this)) " is" }
            " under embargo until " (words::date(model, until)) "."
        } @else {
            @match audiences.badge(resource)? {
                Openness::Public => {
                    "Anyone can see " (this)
                    @if !resource.holds_things() && audiences.withholds_files(resource)? { ", but not everyone can download its files" } "."
                }
                Openness::Campus => { "People on campus or signed in can see " (this) ", and the public cannot." }
                _ => { "Only people who have been given access can see " (this) "." }
            }
        }
    })
}

/// For a viewer who holds grant or audit. Where the files are in other resources, it says nothing of files.
pub(crate) fn sentence(model: &Model, audiences: &Audiences<'_>, resource: &OpenedResource) -> Result<Markup> {
    let guards = model.guards();
    let readers = audiences.readers(resource, guards.search)?;
    let has_files = guards.content.is_some() && guards.content != guards.search && !resource.holds_things();
    let fetchers = if has_files { Some(audiences.readers(resource, guards.content)?) } else { None };
    let embargo = audiences.end_of_embargo(resource)?.map(|until| words::date(model, until));
    let embargo_leads = embargo.is_some() && !readers.public;
    Ok(html! {
        @if embargo_leads { "Under embargo until " (embargo.as_deref().unwrap_or_default()) ": " }
        (phrase(&readers, !embargo_leads)) " can see " (subject(resource))
        @match fetchers {
            Some(fetchers) if fetchers == readers => " and download its files",
            Some(fetchers) => {
                @if fetchers.public { ", and " } @else { ", but " } (phrase(&fetchers, false)) " can download its files"
            }
            None => {}
        }
        @if let (Some(until), false) = (&embargo, embargo_leads) { " (its files are under embargo until " (until) ")" }
        "."
    })
}

/// How open the things in a collection are, each count a link to that list.
pub(crate) fn contents(model: &Model, resource: &OpenedResource, contents: &Contents) -> Markup {
    let total = contents.total();
    let list = Address::to(BROWSE).with("in", resource.id());
    let guards = model.guards();
    html! {
        @if total == 0 { p { "It holds nothing that you can see." } } @else {
            p {
                "It holds " a href=(list) { (words::counted(total, "resource")) } " that you can see"
                @if guards.content.is_some() && guards.content != guards.search {
                    @match contents.public_files {
                        0 if total == 1 => ", and the public cannot download it",
                        1 if total == 1 => ", and the public can download it",
                        0 => ". The public can download none of them",
                        all if all == total => ". The public can download all of them",
                        some => { ". The public can download " (words::number(some)) " of them" }
                    }
                }
                "."
            }
            ul.tally {
                @for (openness, key, name) in OPENNESS {
                    @let count = contents.by_openness.get(&openness).copied().unwrap_or(0);
                    li {
                        @if count == 0 { span { strong { "0" } " " (name) } }
                        @else { a class=(key) href=(list.clone().with("access", key)) { strong { (words::number(count)) } " " (name) } }
                    }
                }
            }
        }
    }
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
