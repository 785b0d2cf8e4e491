//! The frame around every page, and the pieces that several pages share.

use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use maud::{DOCTYPE, Markup, html};

use super::words;
use crate::model::{Error, ErrorKind, Result};
use crate::server::http::problem::Problem;
use crate::server::page::request::address::{Address, Params};

/// The rows of a long list that are shown at once.
pub(crate) const ROWS: usize = 50;

pub(crate) struct Page {
    pub status: StatusCode,
    pub title: String,
    pub body: Markup,
}

/// What the frame shows of a visitor who is signed in.
pub(crate) struct Masthead {
    pub name: String,
    /// Their own page, if they are a person.
    pub home: Option<Address>,
    /// The path and name of each part that they may use.
    pub sections: Vec<(&'static str, &'static str)>,
    /// The path of the part that they are in.
    pub path: &'static str,
    /// The token of the sign-out form. The campus proxy's sign-in is not ours to end.
    pub sign_out: Option<String>,
}

impl Page {
    pub fn new(title: impl Into<String>, body: Markup) -> Self {
        Self { status: StatusCode::OK, title: title.into(), body }
    }

    /// The same page, with the status of an error that it shows.
    pub fn showing(self, error: Option<&Error>) -> Self {
        Self { status: error.map_or(self.status, |error| Problem::from(error.clone()).status), ..self }
    }

    /// A page that says only what went wrong, and leads `back`.
    pub fn failure(error: &Error, back: &Address) -> Self {
        let title = match error.kind() {
            ErrorKind::NotFound => "Not found",
            ErrorKind::Refused => "That is not allowed",
            ErrorKind::Conflict => "Someone else changed this first",
            ErrorKind::Invalid | ErrorKind::TooLarge => "That did not work",
            _ => "Something went wrong",
        };
        let body = html! {
            div.narrow {
                h1 { (title) }
                @if error.kind() == ErrorKind::Conflict {
                    p.lead { "Nothing of yours was saved, and their change stands. Look at it as it is now, then try again." }
                    p.hint { (words::sentence(error.message())) }
                } @else { (problems(error)) }
                p { a.button href=(back) { "Go back" } }
            }
        };
        Self::new(title, body).showing(Some(error))
    }

    pub fn framed(&self, masthead: Option<&Masthead>) -> Markup {
        html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    title { (self.title) " · rolestore" }
                    link rel="icon" href="/assets/icon.svg";
                    link rel="stylesheet" href="/assets/page.css";
                    script src="/assets/page.js" type="module" {}
                }
                body {
                    header.masthead {
                        a.skip href="#main" { "Skip to the content" }
                        a.brand href="/" { "rolestore" }
                        @if let Some(masthead) = masthead { (masthead) }
                    }
                    main #main { (self.body) }
                }
            }
        }
    }
}

impl maud::Render for Masthead {
    fn render(&self) -> Markup {
        html! {
            nav aria-label="Sections" {
                @for (path, name) in &self.sections {
                    a href=(path) aria-current=[(*path == self.path).then_some("true")] { (name) }
                }
            }
            div.account {
                @if let Some(home) = &self.home { a href=(home) { (self.name) } } @else { span { (self.name) } }
                @if let Some(csrf) = &self.sign_out {
                    form method="post" action="/sign-out" { (hidden("csrf", csrf)) button.plain { "Sign out" } }
                }
            }
        }
    }
}

pub(crate) fn hidden(name: &str, value: impl std::fmt::Display) -> Markup {
    html! { input type="hidden" name=(name) value=(value.to_string()); }
}

pub(crate) fn hidden_all(address: &Address) -> Markup {
    html! { @for (name, value) in address.params().iter() { (hidden(name, value)) } }
}

pub(crate) fn response(page: &Page, masthead: Option<&Masthead>) -> Response {
    (page.status, Html(page.framed(masthead).into_string())).into_response()
}

pub(crate) fn failure_response(error: &Error) -> Response {
    response(&Page::failure(error, &Address::to("/")), None)
}

/// A table that scrolls by itself where the screen is too narrow for it.
pub(crate) fn table(label: &str, columns: &[&str], rows: &[Vec<Markup>]) -> Markup {
    html! {
        div.scrolls tabindex="0" role="group" aria-label=(label) {
            table {
                thead { tr { @for column in columns {
                    @if column.is_empty() { th scope="col" { span.unseen { "Actions" } } }
                    @else { th scope="col" { (column) } }
                } } }
                tbody { @for row in rows { tr { @for (cell, column) in row.iter().zip(columns) {
                    td data-column=(column) { div { (cell) } }
                } } } }
            }
        }
    }
}

/// One page of a long list, whose place is the parameter `key`.
pub(crate) struct Slice {
    key: &'static str,
    pub start: usize,
}

impl Slice {
    pub fn of(params: &Params, key: &'static str) -> Result<Self> {
        Ok(Self { key, start: params.number::<u32>(key)?.unwrap_or(0) as usize })
    }

    pub fn take<'a, T>(&self, all: &'a [T]) -> &'a [T] {
        let rest = all.get(self.start..).unwrap_or_default();
        &rest[..rest.len().min(ROWS)]
    }

    /// Links to the pages on either side. `known` may stop short of the whole list once it is past this page.
    pub fn links(&self, here: &Address, known: usize, label: &str) -> Markup {
        let at = |start: usize| here.clone().with(self.key, start);
        let (earlier, later) = (self.start > 0, known > self.start + ROWS);
        html! {
            @if earlier || later {
                nav.pages aria-label={ "Pages of " (label) } {
                    @if earlier { a.button href=(at(self.start.saturating_sub(ROWS))) { "Previous" } }
                    @if later { a.button href=(at(self.start + ROWS)) { "Next" } }
                }
            }
        }
    }
}

/// What went wrong, by row where it has rows.
pub(crate) fn problems(error: &Error) -> Markup {
    if !error.is_about_input() {
        tracing::error!(%error, "the page failed");
        return html! { div.notice.bad role="alert" { p { "The server could not do that. Its log says why." } } };
    }
    let said = |problem: &Error| {
        // Advice about commands and their options is of no use here.
        let help = problem.help().filter(|help| !help.contains("`--") && !help.contains("`rolestore "));
        html! { (words::sentence(problem.message())) @if let Some(help) = help { " " (words::sentence(help)) } }
    };
    let row = |problem: &Error| {
        let origin = problem.origin();
        vec![
            html! { @if let Some(row) = origin.number() { (row) } },
            html! { (origin.column().unwrap_or("")) },
            said(problem),
        ]
    };
    let by_row =
        error.problems().iter().any(|problem| problem.origin().file_name().and(problem.origin().number()).is_some());
    html! {
        div.notice.bad role="alert" {
            @if by_row {
                p {
                    @if error.problems().len() > 1 { (words::sentence(error.message())) } @else { "1 problem." }
                    " Nothing was saved."
                }
            } @else {
                @for problem in error.problems() { p { (said(problem)) } }
            }
        }
        @if by_row {
            (table("Problems", &["Row", "Column", "Problem"], &error.problems().iter().map(row).collect::<Vec<_>>()))
        }
    }
}

pub(crate) fn empty(text: &str) -> Markup {
    html! { p.empty { (text) } }
}
