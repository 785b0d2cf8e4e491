//! The controls of a form. Each shows the value that the parameters give it.

use maud::{Markup, html};

use crate::server::page::request::address::Params;

#[derive(Clone, Copy, PartialEq)]
enum Control {
    Text,
    Date,
    Lines(u8),
}

/// A labelled input.
pub(crate) struct Field<'a> {
    name: &'a str,
    label: &'a str,
    value: &'a str,
    hint: Option<&'a str>,
    control: Control,
    required: bool,
    /// The people and groups that it offers before the script finds more.
    agents: Option<Vec<String>>,
}

impl<'a> Field<'a> {
    pub fn text(params: &'a Params, name: &'a str, label: &'a str) -> Self {
        Self { name, label, value: params.get(name), hint: None, control: Control::Text, required: false, agents: None }
    }

    pub fn date(params: &'a Params, name: &'a str, label: &'a str) -> Self {
        Self { control: Control::Date, ..Self::text(params, name, label) }
    }

    pub fn lines(params: &'a Params, name: &'a str, label: &'a str, rows: u8) -> Self {
        Self { control: Control::Lines(rows), ..Self::text(params, name, label) }
    }

    /// One for which the script offers the people and groups that the viewer knows of.
    pub fn agent(params: &'a Params, name: &'a str, label: &'a str) -> Self {
        Self::text(params, name, label).offering(Vec::new())
    }

    pub fn offering(self, agents: Vec<String>) -> Self {
        Self { agents: Some(agents), ..self }
    }

    pub fn hint(self, hint: &'a str) -> Self {
        Self { hint: Some(hint), ..self }
    }

    pub fn required(self) -> Self {
        Self { required: true, ..self }
    }
}

impl maud::Render for Field<'_> {
    fn render(&self) -> Markup {
        let id = format!("field-{}", self.name);
        let hint = self.hint.map(|_| format!("{id}-hint"));
        let list = self.agents.as_ref().map(|_| format!("{id}-agents"));
        let kind = if self.control == Control::Date { "date" } else { "text" };
        html! {
            div.field {
                label for=(id) { (self.label) }
                @if let Some(text) = self.hint { span.hint id=[hint.as_ref()] { (text) } }
                @if let Control::Lines(rows) = self.control {
                    textarea id=(id) name=(self.name) rows=(rows) required[self.required] aria-describedby=[hint.as_ref()]
                        spellcheck="false" { (self.value) }
                } @else {
                    input id=(id) type=(kind) name=(self.name) value=(self.value) required[self.required]
                        aria-describedby=[hint.as_ref()] list=[list.as_ref()] autocomplete="off" spellcheck="false";
                }
                @if let Some(agents) = &self.agents {
                    datalist id=[list.as_ref()] { @for agent in agents { option value=(agent) {} } }
                }
            }
        }
    }
}

/// A radio button or a checkbox, with its explanation.
pub(crate) fn choice(kind: &str, name: &str, value: &str, checked: bool, label: &str, hint: &str) -> Markup {
    html! {
        label.choice {
            input type=(kind) name=(name) value=(value) checked[checked] required[kind == "radio"];
            span { strong { (label) } @if !hint.is_empty() { " " span.hint { (hint) } } }
        }
    }
}

pub(crate) fn radio(params: &Params, name: &str, value: &str, label: &str, hint: &str) -> Markup {
    choice("radio", name, value, params.get(name) == value, label, hint)
}

pub(crate) fn checkbox(params: &Params, name: &str, value: &str, label: &str, hint: &str) -> Markup {
    choice("checkbox", name, value, params.all(name).any(|ticked| ticked == value), label, hint)
}

/// `options` has each value with its text.
pub(crate) fn select(params: &Params, name: &str, label: &str, options: &[(String, String)]) -> Markup {
    let id = format!("field-{name}");
    html! {
        div.field {
            label for=(id) { (label) }
            select id=(id) name=(name) {
                @for (value, text) in options { option value=(value) selected[params.get(name) == value] { (text) } }
            }
        }
    }
}
