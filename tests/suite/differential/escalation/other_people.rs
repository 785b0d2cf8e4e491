//! What an actor may do to other people, read from the naive evaluator.

use jiff::Timestamp;
use serde_json::{Value, json};

use crate::differential::history::{GROUPS, PEOPLE};
use crate::differential::naive::{Asker, Naive, Names, Restriction, is_link};

/// The present, and each later instant at which something begins or ends in either state.
pub fn instants_to_come(before: &Naive, after: &Naive) -> Vec<Timestamp> {
    let now = Timestamp::now();
    let later = before.dates().into_iter().chain(after.dates()).filter(|date| *date > now);
    [now].into_iter().chain(later).collect()
}

fn at(now: Timestamp, state: &Naive, caller: &Value) -> Asker {
    state.asker_at(&state.asker(caller), now)
}

fn grants_beneath(state: &Naive, policy: &str, actor: &Value) -> bool {
    let grown = state.after(&json!([{"op": "put", "resource": "a new one", "governed_by": policy}])).unwrap();
    grown.check("a new one", "grant", &grown.asker(actor))
}

/// Whether the actor holds what it takes to lift a restriction that reaches the resource `id`.
pub(super) fn may_lift(state: &Naive, id: &str, holder: &str, restriction: &Restriction, actor: &Value) -> bool {
    let needs_policy_scope = restriction.beneath && !(restriction.on_itself && holder == id);
    (!restriction.on_itself || state.check(holder, "grant", &state.asker(actor)))
        && (!needs_policy_scope || grants_beneath(state, holder, actor))
}

/// What the actor's roles convey on a resource, and a restriction that they could not lift takes away.
fn denied(state: &Naive, id: &str, actor: &Value, now: Timestamp) -> Names {
    let asker = at(now, state, actor);
    let conveyed = state.conveyed(id, &asker);
    let mut denied = Names::new();
    for (holder, _, restriction) in state.failed(id, &asker) {
        let taken: Names = conveyed.iter().filter(|permission| state.takes(restriction, permission)).cloned().collect();
        if taken.contains("grant") || (!taken.is_empty() && !may_lift(state, id, holder, restriction, actor)) {
            denied.extend(taken);
        }
    }
    denied
}

/// Someone who has gained on a resource what the actor is denied there.
pub fn gains_what_is_denied(before: &Naive, after: &Naive, id: &str, actor: &Value) -> Option<String> {
    let vouched = Vec::from_iter(
        GROUPS.into_iter().filter(|group| !before.groups.contains_key(*group) && !after.groups.contains_key(*group)),
    );
    let links = Names::from_iter(
        after.reaching(id).into_iter().map(|(_, role)| role.agent.clone()).filter(|agent| is_link(agent)),
    );
    let mut others = vec![json!({}), json!({"groups": links})];
    for person in PEOPLE {
        others.push(json!({"user": person}));
        others.push(json!({"user": person, "groups": vouched, "ip": "192.0.2.200"}));
    }
    for now in instants_to_come(before, after) {
        for permission in denied(before, id, actor, now) {
            let holds = |state: &Naive, other| state.check(id, &permission, &at(now, state, other));
            if let Some(other) = others.iter().find(|other| holds(after, other) && !holds(before, other)) {
                return Some(format!("{other} gains {permission} at {now}"));
            }
        }
    }
    None
}

/// Someone who has lost grant on a resource, and who holds it on a policy above all at which the actor does.
pub fn locked_out_senior(before: &Naive, after: &Naive, id: &str, actor: &Value) -> Option<String> {
    let instants = instants_to_come(before, after);
    for person in PEOPLE {
        let caller = json!({"user": person});
        for &now in &instants {
            let stored = before.with_containing_groups(Names::from([person.to_owned()]), |period| period.contains(now));
            let holds = |state: &Naive| state.check(id, "grant", &at(now, state, &caller));
            if !holds(before) || holds(after) {
                continue;
            }
            let from_the_top = before.policies(id).into_iter().rev();
            for policy in from_the_top.take_while(|policy| !grants_beneath(before, policy, actor)) {
                let is_senior = before.resources[policy].roles.iter().any(|(role, period)| {
                    let is_theirs = role.as_group.iter().chain([&role.agent]).all(|agent| stored.contains(agent));
                    is_theirs
                        && role.scope == "policy"
                        && period.contains(now)
                        && before.conveys(&role.role_type, "grant")
                });
                if is_senior {
                    return Some(format!("{person}, of {policy}, loses grant at {now}"));
                }
            }
        }
    }
    None
}
