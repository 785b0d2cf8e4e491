//! An operation's policies, as they were evaluated.

use std::fmt::Display;

use schemars::JsonSchema;
use serde::Serialize;

use crate::model::{Policy, PolicyEffect, Rule, Test};

/// A policy or a policy set, and what it came to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Evaluated {
    /// Its name in the model, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// What it tests, or how it combines its policies, in words.
    pub rule: String,
    /// What it came to.
    pub effect: PolicyEffect,
    /// The message that it left by denying.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// The condition on which it applies.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub when: Option<Box<Evaluated>>,
    /// The policies of a set, up to the one that decided it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub policies: Vec<Evaluated>,
}

fn joined(names: &[impl Display], word: &str) -> String {
    names.iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(&format!(" {word} "))
}

fn in_words(test: &Test) -> String {
    match test {
        Test::Permission(_, name) => format!("the caller holds `{name}`"),
        Test::AnyRole(types) => format!("the caller has the role {}", joined(types, "or")),
        Test::AllRoles(types) => format!("the caller has the roles {}", joined(types, "and")),
        Test::NoRole(types) => format!("the caller does not have the role {}", joined(types, "or")),
        Test::Group(groups) => format!("the caller is in {}", joined(groups, "or")),
        Test::SignedIn(true) => "the caller is signed in".to_owned(),
        Test::SignedIn(false) => "the caller is not signed in".to_owned(),
        Test::Kind(kinds) => format!("the resource's kind is {}", joined(kinds, "or")),
        Test::Within(kind) => format!("the resource is within a `{kind}`"),
        Test::Field { within, field, values } => {
            let holder = within.as_ref().map_or_else(|| "resource".to_owned(), |kind| format!("`{kind}`"));
            format!("the field `{field}` of the {holder} is {}", joined(values, "or"))
        }
        Test::Attribute { name, values } => format!("the attribute `{name}` is {}", joined(values, "or")),
        Test::Stage(stages) => format!("the resource is in the stage {}", joined(stages, "or")),
        Test::HasOpenStage(true) => "a stage of the submission is open to the caller".to_owned(),
        Test::HasOpenStage(false) => "no stage of the submission is open to the caller".to_owned(),
        Test::Outranks => "the target is no superuser, and holds nothing that the caller lacks".to_owned(),
    }
}

impl Evaluated {
    pub(super) fn of(policy: &Policy, effect: PolicyEffect, when: Option<Self>, policies: Vec<Self>) -> Self {
        let mut rule = match &policy.rule {
            Rule::Set { combine, default: PolicyEffect::Deny, .. } => combine.to_string(),
            Rule::Set { combine, default, .. } => format!("{combine}, by default {default}"),
            Rule::Test(test) => in_words(test),
            Rule::Fixed(effect) => format!("always {effect}"),
        };
        if let Some(names) = &policy.for_operations {
            rule += &format!(", only for {}", joined(names, "and"));
        }
        let name = policy.name.as_ref().map(ToString::to_string);
        let message = if effect == PolicyEffect::Deny { policy.message.clone() } else { None };
        Self { name, rule, effect, message, when: when.map(Box::new), policies }
    }

    pub(super) fn write(&self, depth: usize, lead: &str, lines: &mut Vec<String>) {
        let name = self.name.as_ref().map(|name| format!("{name}: ")).unwrap_or_default();
        let message = self.message.as_ref().map(|message| format!(" (\"{message}\")")).unwrap_or_default();
        lines.push(format!("{}{lead}[{}] {name}{}{message}", "  ".repeat(depth), self.effect, self.rule));
        self.when.iter().for_each(|when| when.write(depth + 1, "when ", lines));
        self.policies.iter().for_each(|policy| policy.write(depth + 1, "", lines));
    }
}
