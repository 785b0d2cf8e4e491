//! The report on groups.

use std::collections::BTreeSet;

use super::survey::{Rows, Survey, row};
use crate::decide::holders::with_members;
use crate::index::Tag;
use crate::model::{Agent, Error, Facts, Result};

pub(super) fn idle(survey: &Survey<'_>) -> Result<Rows> {
    if !survey.disclosure.shows_everything() {
        return Err(Error::refused("the report on groups is for superusers"));
    }
    let (snapshot, mut rows) = (survey.snapshot, Vec::new());
    let mut named: BTreeSet<&Agent> = survey.classes.iter().flat_map(|class| class.access.agents()).collect();

    let known = snapshot.known_agents()?;
    named.extend(known.iter().filter(|agent| !agent.is_person() && snapshot.model().names_group(agent)));
    for name in snapshot.groups(Tag::Group)? {
        named.extend(snapshot.group(&name)?.into_iter().flat_map(|group| &group.managers));
    }

    // A group is of use if it is named, or is within one that is.
    let used = with_members(snapshot, named)?;
    let mut peopled = BTreeSet::new();
    for agent in known {
        if snapshot.group(&agent)?.is_none_or(|group| group.has_rules()) {
            let mut waiting = vec![agent];
            while let Some(member) = waiting.pop() {
                let lasting = snapshot.memberships(&member)?.iter().filter(|(_, period)| !period.is_over(survey.now));
                waiting.extend(lasting.map(|(group, _)| group).filter(|group| !peopled.contains(*group)).cloned());
                peopled.insert(member);
            }
        }
    }
    for name in snapshot.groups(Tag::Group)? {
        let (empty, unused) = (!peopled.contains(&name), !used.contains(&name));
        if empty || unused {
            rows.push(row![name, snapshot.group(&name)?.and_then(|group| group.title.as_ref()), empty, unused]);
        }
    }
    Ok(rows)
}
