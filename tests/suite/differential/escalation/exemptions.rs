//! What an actor may do with exemptions and share links, read from the naive evaluator.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::other_people::{instants_to_come, may_lift};
use crate::differential::naive::{Listed, Naive, Names, Role};

/// The actor, who has kept the secret of each link that they have just made.
pub fn with_new_links(actor: &Value, before: &Naive, after: &Naive, secrets: &BTreeMap<String, String>) -> Value {
    let agents = |state: &Naive| {
        Names::from_iter(state.resources.values().flat_map(|it| it.roles.keys()).map(|role| role.agent.clone()))
    };
    let new = &agents(after) - &agents(before);
    json!({"user": actor["user"], "shares": Vec::from_iter(new.iter().filter_map(|link| secrets.get(link)))})
}

/// An exemption that has come to reach a resource at some instant, from a restriction that the actor could not lift.
pub fn new_hole(before: &Naive, after: &Naive, id: &str, actor: &Value) -> Option<String> {
    if after.resources.values().all(|resource| resource.despite.is_empty()) {
        return None;
    }
    let acting = before.without_exemptions();
    for now in instants_to_come(before, after) {
        let listed = |state: &Naive, on: &str, role: &Role| -> Listed {
            let counts = state.reaching(id).contains(&(on, role)) && state.resources[on].roles[role].contains(now);
            if counts { state.resources[on].despite.get(role).cloned().unwrap_or_default() } else { Listed::new() }
        };
        for (on, role) in after.reaching(id) {
            for (holder, name) in &listed(after, on, role) - &listed(before, on, role) {
                let restriction = &after.resources[&holder].restrictions[&name];
                let beneath = if before.policies(id).contains(&holder.as_str()) { id } else { &holder };
                if before.resources.contains_key(&holder) && !may_lift(&acting, beneath, &holder, restriction, actor) {
                    return Some(format!("{role:?} on {on} passes {name} on {holder} at {now}"));
                }
            }
        }
    }
    None
}
