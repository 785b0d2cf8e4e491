//! Operations. Every policy of a set is evaluated, and the answer is then read off.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::sharing::Failed;
use super::{Asker, Naive, Names, is_person, texts};

/// One caller's request for one operation on a resource that exists.
struct Request<'a> {
    naive: &'a Naive,
    operation: &'a str,
    id: &'a str,
    asker: &'a Asker,
    attributes: &'a Value,
}

impl Naive {
    fn role_types(&self, id: &str, asker: &Asker) -> Names {
        self.effective_roles(id, asker).into_iter().map(|(_, role)| role.role_type.clone()).collect()
    }

    /// Under a restriction that covers everything, only those of the caller's exemptions from it.
    fn kept_role_types(&self, id: &str, asker: &Asker) -> Names {
        let mut types = self.role_types(id, asker);
        for failed in self.failed(id, asker) {
            if failed.2.covers_everything() && !self.is_superuser(asker) {
                types.retain(|name| self.exempting(id, asker, failed).iter().any(|(_, role)| role.role_type == *name));
            }
        }
        types
    }

    fn sorted_role_types(&self, id: &str, asker: &Asker) -> Vec<String> {
        let mut types = Vec::from_iter(self.kept_role_types(id, asker));
        types.sort_by_key(|name| name.to_lowercase());
        types
    }

    /// The nearest policy of a kind, or failing that the resource itself.
    fn within<'a>(&'a self, id: &'a str, kind: &str) -> Option<&'a str> {
        self.policies(id).into_iter().chain([id]).find(|id| self.resources[*id].kind.as_deref() == Some(kind))
    }

    /// The name and id of each stage of the resource's submission, in order.
    fn stages(&self, id: &str) -> Vec<(&str, String)> {
        let Some(workflow) = &self.model.workflow else { return Vec::new() };
        let Some(submission) = self.within(id, &workflow.submission_kind) else { return Vec::new() };
        let is_its =
            |id: &String| self.resources.get(id).is_some_and(|it| it.governed_by.as_deref() == Some(submission));
        let named = workflow.stages.iter().map(|stage| (stage.as_str(), format!("{submission}/{stage}")));
        named.filter(|(_, id)| is_its(id)).collect()
    }

    fn open_stages(&self, id: &str, asker: &Asker) -> Vec<(&str, String)> {
        self.stages(id).into_iter().filter(|(_, id)| self.check(id, &self.model.search_permission, asker)).collect()
    }

    /// Whether a `when` of some operation tests the group, at any depth.
    pub fn is_tested_in_a_condition(&self, group: &str) -> bool {
        let mut waiting = Vec::from_iter(self.model.operations.keys().map(|name| (json!(name), false)));
        while let Some((policy, is_condition)) = waiting.pop() {
            let policy = policy.as_str().map_or_else(|| policy.clone(), |name| self.named_policy(name));
            if is_condition && texts(&policy["group"]).contains(group) {
                return true;
            }
            waiting
                .extend(policy["policies"].as_array().into_iter().flatten().map(|part| (part.clone(), is_condition)));
            waiting.extend(policy.get("when").map(|condition| (condition.clone(), true)));
        }
        false
    }

    /// A named policy or an operation, with the role test that the short form adds.
    fn named_policy(&self, name: &str) -> Value {
        let mut own = self.model.operations.get(name).unwrap_or_else(|| &self.model.policies[name]).clone();
        let Some(short) = self.model.operation_roles.iter().find(|short| short["operations"] == name) else {
            return own;
        };
        let message = format!("This needs one of these roles: {}.", short["roles"].as_str().unwrap());
        let test = json!({"any_role": [short["roles"]], "message": message});
        if own["combine"] == "deny-overrides" && own["when"].is_null() && own["for_operations"].is_null() {
            own["policies"].as_array_mut().unwrap().insert(0, test);
            return own;
        }
        json!({"combine": "deny-overrides", "default": "deny", "policies": [test, own]})
    }

    /// The whole answer to `authorize`, in JSON. `attributes` are the caller's.
    pub fn authorize(&self, operation: &str, id: &str, asker: &Asker, attributes: &Value) -> Value {
        if !self.resources.contains_key(id) {
            return json!({"allowed": false, "messages": ["There is no such resource."]});
        }
        let closes = |failed: Failed<'_>| {
            let names_it = failed.2.permissions.iter().flatten().any(|name| name == operation);
            names_it || (failed.2.covers_everything() && self.exempting(id, asker, failed).is_empty())
        };
        if !self.is_superuser(asker) && self.failed(id, asker).into_iter().any(closes) {
            return json!({"allowed": false, "messages": ["A restriction closes this to the caller."]});
        }
        if self.is_in_a_closed_item(id, asker) {
            return json!({"allowed": false, "messages": ["This is in an item that the caller may not read."]});
        }
        let (effect, messages) = Request { naive: self, operation, id, asker, attributes }.effect(&json!(operation));
        if effect != "permit" {
            return json!({"allowed": false, "messages": messages});
        }
        let kinds = self.resources.values().flat_map(|resource| &resource.kind);
        let objects: BTreeMap<_, _> = kinds.filter_map(|kind| Some((kind, self.within(id, kind)?))).collect();
        let open = |(stage, id): (_, String)| json!({"stage": stage, "roles": self.sorted_role_types(&id, asker), "resource": id});
        let stages: Value = self.open_stages(id, asker).into_iter().map(open).collect();
        let context =
            json!({"resource": id, "objects": objects, "roles": self.sorted_role_types(id, asker), "stages": stages});
        json!({"allowed": true, "messages": messages, "context": context})
    }
}

impl Request<'_> {
    fn holds(&self, test: &Value) -> bool {
        let &Self { naive, id, asker, .. } = self;
        let list = |key: &str| test.get(key).map(texts);
        let (superuser, roles) = (naive.is_superuser(asker), || naive.kept_role_types(id, asker));
        if let Some(permission) = test["permission"].as_str() {
            naive.check(id, permission, asker)
        } else if let Some(types) = list("any_role") {
            superuser || !types.is_disjoint(&roles())
        } else if let Some(types) = list("all_roles") {
            superuser || types.is_subset(&roles())
        } else if let Some(types) = list("no_role") {
            superuser || types.is_disjoint(&naive.role_types(id, asker))
        } else if let Some(groups) = list("group") {
            superuser || !groups.is_disjoint(&asker.agents)
        } else if let Some(wanted) = test["signed_in"].as_bool() {
            asker.agents.iter().any(|agent| is_person(agent)) == wanted
        } else if let Some(kinds) = list("kind") {
            naive.resources[id].kind.as_ref().is_some_and(|kind| kinds.contains(kind))
        } else if let Some(name) = test["attribute"].as_str() {
            !texts(&self.attributes[name]).is_disjoint(&texts(&test["value"]))
        } else if let Some(wanted) = list("stage") {
            let is_in = |stage: &str| stage == id || naive.policies(id).contains(&stage);
            naive.stages(id).iter().any(|(name, stage)| wanted.contains(*name) && is_in(stage))
        } else if let Some(wanted) = test["has_open_stage"].as_bool() {
            naive.open_stages(id, asker).is_empty() != wanted
        } else {
            let holder = test["within"].as_str().map_or(Some(id), |kind| naive.within(id, kind));
            let has = |holder: &str, field: &str| {
                naive.resources[holder].fields.get(field).is_some_and(|held| !held.is_disjoint(&texts(&test["value"])))
            };
            holder.is_some_and(|holder| test["field"].as_str().is_none_or(|field| has(holder, field)))
        }
    }

    /// The effect of a policy, and the messages that it leaves.
    fn effect(&self, policy: &Value) -> (String, Vec<String>) {
        if let Some(name) = policy.as_str() {
            return self.effect(&self.naive.named_policy(name));
        }
        let elsewhere = policy.get("for_operations").is_some_and(|names| !texts(names).contains(self.operation));
        if elsewhere || policy.get("when").is_some_and(|when| self.effect(when).0 != "permit") {
            return ("not-applicable".to_owned(), Vec::new());
        }
        let mut messages = Vec::new();
        let effect = match policy["policies"].as_array() {
            Some(policies) => {
                let all: Vec<_> = policies.iter().map(|policy| self.effect(policy)).collect();
                let order = if policy["combine"] == "deny-overrides" { ["deny", "permit"] } else { ["permit", "deny"] };
                let reached = all.iter().position(|it| it.0 == order[0]).map_or(all.len(), |at| at + 1);
                messages.extend(all[..reached].iter().flat_map(|it| it.1.clone()));
                let given = order.into_iter().find(|effect| all.iter().any(|it| it.0 == *effect));
                given.unwrap_or(policy["default"].as_str().unwrap())
            }
            None => policy["effect"].as_str().unwrap_or_else(|| if self.holds(policy) { "permit" } else { "deny" }),
        };
        messages.extend(policy["message"].as_str().filter(|_| effect == "deny").map(str::to_owned));
        (effect.to_owned(), messages)
    }
}
