//! Cedar, with roles as attributes of resources and two fixed policies. A *keeper* has a role that passes an embargo.

use std::collections::{HashMap, HashSet};

use cedar_policy::{
    Authorizer, Context, Decision, Entities, Entity, EntityId, EntityTypeName, EntityUid, PolicySet, Request,
    RestrictedExpression,
};
use serde_json::{Value, json};

use crate::Result;
use crate::workload::{Item, Question, lines, timed};

const QUESTIONS: usize = 20_000;

/// Cedar cannot recurse over attributes, so both of the workload's hops are spelled out.
const POLICIES: &str = r#"
    permit (principal, action == Action::"read", resource) when {
        resource has keepers && principal in resource.keepers
        || resource has policy && (
            principal in resource.policy.policy_keepers
            || resource.policy has policy && principal in resource.policy.policy.policy_keepers)
    };
    permit (principal, action == Action::"read", resource) when {
        resource has policy && (
            resource.policy has policy_readers && principal in resource.policy.policy_readers
            || resource.policy has policy && principal in resource.policy.policy.policy_readers)
    } unless {
        resource has until && context.now < resource.until
        || resource.policy has until && context.now < resource.policy.until
    };"#;

fn uid(kind: &EntityTypeName, id: &str) -> EntityUid {
    EntityUid::from_type_name_and_id(kind.clone(), EntityId::new(id))
}

fn entity(item: &Item, items: &EntityTypeName, agents: &EntityTypeName) -> Result<Entity> {
    let mut lists: HashMap<&str, Vec<_>> = HashMap::new();
    for role in &item.roles {
        let list = match (&*role.scope, &*role.role_type) {
            ("resource", _) => "keepers",
            (_, "Curator" | "Editor") => "policy_keepers",
            _ => "policy_readers",
        };
        lists.entry(list).or_default().push(RestrictedExpression::new_entity_uid(uid(agents, &role.agent)));
    }
    let mut attributes = HashMap::from_iter(
        lists.into_iter().map(|(name, list)| (name.to_owned(), RestrictedExpression::new_set(list))),
    );
    if let Some(policy) = &item.policy {
        attributes.insert("policy".to_owned(), RestrictedExpression::new_entity_uid(uid(items, policy)));
    }
    if item.embargo.is_some() {
        attributes.insert("until".to_owned(), RestrictedExpression::new_long(2100));
    }
    Ok(Entity::new(uid(items, &item.id), attributes, HashSet::new())?)
}

fn resident_mb() -> Result<f64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.strip_suffix("kB")).ok_or("no VmRSS")?;
    Ok(kilobytes.trim().parse::<f64>()? / 1024.0)
}

pub fn measure() -> Result<Value> {
    let policies: PolicySet = POLICIES.parse()?;
    let [visitors, agents, items]: [EntityTypeName; 3] = ["Visitor".parse()?, "Agent".parse()?, "Item".parse()?];
    let read: EntityUid = r#"Action::"read""#.parse()?;
    let now = Context::from_pairs([("now".to_owned(), RestrictedExpression::new_long(2027))])?;
    let mut entities = lines("items.jsonl")?.map(|item| entity(&item?, &items, &agents)).collect::<Result<Vec<_>>>()?;
    let mut requests = Vec::new();
    for (number, question) in lines::<Question>("questions.jsonl")?.take(QUESTIONS).enumerate() {
        let question = question?;
        let visitor = uid(&visitors, &number.to_string());
        entities.push(Entity::new_no_attrs(
            visitor.clone(),
            question.agents.iter().map(|name| uid(&agents, name)).collect(),
        ));
        requests.push(Request::new(visitor, read.clone(), uid(&items, &question.resource), now.clone(), None)?);
    }
    let entities = Entities::from_entities(entities, None)?;

    let authorizer = Authorizer::new();
    let allows = |request| authorizer.is_authorized(request, &policies, &entities).decision() == Decision::Allow;
    let all = || Vec::from_iter(requests.iter().map(allows));
    let answers = all();
    let micros = (0..9).map(|_| Ok(timed(|| Ok(all()))? * 1e6 / requests.len() as f64)).collect::<Result<Vec<_>>>()?;
    Ok(json!({"answers": answers, "micros": micros, "resident_mb": resident_mb()?}))
}
