//! An explanation in plain words.

use super::{AgentPath, Explanation, Failure, Held, Miss, NearMiss, Reason, Stop, Via};
use crate::model::{Caller, Period, ResourceId, Scope};

impl Explanation {
    /// Fills in the sentences, for the question as it was asked.
    pub(crate) fn worded(mut self, caller: &Caller, resource: &str, permission: &str) -> Self {
        let mut said = vec![if self.allowed {
            format!("Allowed: {caller} holds {permission} on `{resource}`.")
        } else {
            format!("Denied: {caller} does not hold {permission} on `{resource}`.")
        }];
        if !self.exists {
            said.push(format!("There is no resource `{resource}`."));
        } else if let Some(path) = &self.superuser {
            said.push("Superusers hold every permission, and no restriction binds them.".to_owned());
            said.extend(membership(path));
        } else if self.roles.is_empty() {
            said.push(format!("No role of theirs conveys {permission} there."));
        }
        said.extend(self.closed_item.iter().map(closed_item));
        said.extend(self.restrictions.iter().map(stop));
        said.extend(self.roles.iter().map(|role| reason(role, resource, self.allowed)));
        said.extend(self.near_misses.iter().map(near_miss));
        if let Some(at) = self.next_change {
            said.push(format!("This changes to {} at {at}.", if self.allowed { "denied" } else { "allowed" }));
        }
        self.sentences = said;
        self
    }
}

/// How the caller belongs to the last group of `path`, unless that goes without saying.
fn membership(path: &[AgentPath]) -> Option<String> {
    let steps = path.iter().rev().filter(|step| !matches!(step.via, Via::Everyone | Via::SignIn | Via::Share));
    let in_words =
        |step: &AgentPath| format!("`{}` {}{}", step.agent, step.via, Period { from: None, until: step.until });
    let steps: Vec<_> = steps.map(in_words).collect();
    (!steps.is_empty()).then(|| format!("The group {}.", steps.join("; ")))
}

fn reason(reason: &Reason, resource: &str, allowed: bool) -> String {
    let Held { item: role, resource: holder } = &reason.assertion;
    let effect = if allowed { "conveys it" } else { "would otherwise convey it" };
    let mut sentence = format!("`{holder}` grants {role}, which {effect}.");
    if !reason.policies.is_empty() {
        let policies: Vec<_> = reason.policies.iter().map(|policy| format!("`{policy}`")).collect();
        sentence += &format!(" `{resource}` is governed by {}.", policies.join(", which is governed by "));
    }
    if let Some(groups) = membership(&reason.groups) {
        sentence += &format!(" {groups}");
    }
    sentence
}

pub(super) fn closed_item(item: &ResourceId) -> String {
    format!("They may not read the item `{item}`, so nothing in it is open to them.")
}

pub(super) fn stop(stop: &Stop) -> String {
    let Held { item: restriction, resource: holder } = &stop.restriction;
    let why = match &stop.failure {
        Failure::Barred(agent) => format!("bars `{agent}`"),
        Failure::NotAdmitted => restriction.rule(),
    };
    let name = &restriction.name;
    let coverage = restriction.coverage();
    let period = restriction.period();
    format!("The restriction `{name}` on `{holder}` stops them: it covers {coverage}{period}, and {why}.")
}

fn near_miss(near: &NearMiss) -> String {
    let Held { item: role, resource: holder } = &near.assertion;
    let why = match &near.miss {
        Miss::Expired => "it has expired".to_owned(),
        Miss::NotYetActive => "it is not yet active".to_owned(),
        Miss::WrongScope if role.scope == Scope::Resource => format!("that scope covers only `{holder}` itself"),
        Miss::WrongScope => format!("that scope covers only what `{holder}` governs"),
        Miss::InheritanceStopped(at) => format!("inheritance is stopped at `{at}`"),
        Miss::TooDeep => "it is more policies away than the model's `policy_depth`".to_owned(),
        Miss::NotInUserGroup => "they are not in that user group".to_owned(),
        Miss::InactiveMembership => "their membership of that group is over, or has not begun".to_owned(),
        Miss::NotGranular => "only whole modules count while `granular` is off".to_owned(),
    };
    format!("`{holder}` grants {role}, but {why}.")
}
