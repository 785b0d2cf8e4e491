//! How an actor's batch differs from the same batch of the store's owner, if it is accepted.

use jiff::Timestamp;
use serde_json::{Value, json};

use super::{Asker, Naive, Period, Refusal, Role};

impl Naive {
    /// The state after a person's batch.
    pub fn after_batch_of(&self, person: &str, batch: &Value) -> Result<Self, Refusal> {
        let asker = self.asker(&json!({"user": person}));
        let mut next = self.after(batch)?;
        for (id, old) in &self.resources {
            let Some(new) = next.resources.get_mut(id) else { continue };
            for field in self.hidden_fields(id, &asker) {
                new.fields.remove(&field);
                new.fields.extend(old.fields.get(&field).map(|values| (field, values.clone())));
            }
        }
        let mut created = Vec::from_iter(next.resources.keys().filter(|id| !self.resources.contains_key(*id)).cloned());
        created.sort_by_key(|id| next.policies(id).len());
        for id in created {
            let Some(role_type) = next.due_to_creator(&id, person, &asker) else { continue };
            let removes_roles = |change: &Value| {
                change["resource"] == id && ["revoke", "replace", "revoke_all"].iter().any(|op| change["op"] == *op)
            };
            if batch.as_array().unwrap().iter().any(removes_roles) {
                return Err(Refusal::Open);
            }
            for scope in ["resource", "policy"] {
                let role = Role {
                    role_type: role_type.clone(),
                    agent: person.to_owned(),
                    scope: scope.to_owned(),
                    as_group: None,
                };
                next.resources.get_mut(&id).unwrap().roles.entry(role).or_insert_with(Period::default);
            }
        }
        Ok(next)
    }

    fn due_to_creator(&self, id: &str, person: &str, asker: &Asker) -> Option<String> {
        let role_type = self.giving(id).into_iter().find_map(|policy| self.resources[policy].creator_role.clone())?;
        let theirs = self.active_roles(id, &Asker { now: Timestamp::now(), ..asker.clone() });
        let is_the_same = |role: &Role| role.agent == person && role.scope == "policy" && role.role_type == role_type;
        (!theirs.iter().any(|(_, role)| is_the_same(role))).then_some(role_type)
    }

    /// A guarded field that a person's batch has named without reading it, or changed without the right to.
    pub fn misused_field(&self, after: &Self, person: &str, batch: &Value) -> Option<String> {
        let asker = self.asker(&json!({"user": person}));
        for (id, old) in &self.resources {
            let Some(new) = after.resources.get(id) else { continue };
            let mut puts = batch.as_array().unwrap().iter().filter(|change| change["resource"] == *id);
            let hidden = self.hidden_fields(id, &asker);
            if puts.any(|put| hidden.iter().any(|field| put["fields"].get(field).is_some())) {
                return Some(format!("one of {hidden:?} on {id}"));
            }
            for (field, guards) in &self.model.fields {
                let may_write = guards.write.iter().all(|permission| self.check(id, permission, &asker));
                if old.fields.get(field) != new.fields.get(field) && !may_write {
                    return Some(format!("{field} on {id}"));
                }
            }
        }
        None
    }
}
