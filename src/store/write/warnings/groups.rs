//! The warning on a grant that takes a user group out of its managers' hands.

use super::Warnings;
use crate::model::{Agent, ResourceId, Result};
use crate::store::write::draft::Draft;

/// A user group's context, and a resource outside it on which the batch grants to the group.
fn reach_beyond_context<'a>(draft: &'a Draft<'_>, name: &Agent) -> Result<Option<(&'a ResourceId, &'a ResourceId)>> {
    let Some(context) = draft.group_now(name)?.and_then(|group| group.context.as_ref()) else { return Ok(None) };
    let granting = draft.resources.iter().filter(|(_, it)| !it.new.roles.to_agent(name).is_empty());
    for (id, _) in granting {
        let mut at = id;
        while at != context {
            match draft.policy_of(at)?.flatten().filter(|policy| *policy != at) {
                Some(policy) => at = policy,
                None => return Ok(Some((context, id))),
            }
        }
    }
    Ok(None)
}

impl Warnings {
    pub(super) fn check_user_groups(&mut self, draft: &Draft<'_>) -> Result<()> {
        for (group, mention) in std::mem::take(&mut self.named) {
            if !group.is_person()
                && (mention.is_admitted || !mention.is_barred)
                && let Some((context, id)) = reach_beyond_context(draft, &group)?
            {
                let context = if draft.actor.is_some() { "a context".to_owned() } else { format!("`{context}`") };
                let warning = format!("`{group}` is a user group of {context}, and `{id}` is outside it");
                self.add(
                    &mention.origin,
                    format!("{warning}: only superusers can now change the group or its members"),
                );
            }
        }
        Ok(())
    }
}
