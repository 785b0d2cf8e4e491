//! The changes that build the store again: its model, its groups, then its resources.

use std::io::Write;

use super::output::unwritten;
use crate::model::diff::{group_edit, joining_edit, resource_edits};
use crate::model::{Change, Restrict, Result};
use crate::store::Records;

pub(super) fn write(records: &Records<'_>, out: &mut dyn Write) -> Result<()> {
    let mut line = |change: Change| {
        serde_json::to_writer(&mut *out, &change).map_err(unwritten)?;
        out.write_all(b"\n").map_err(unwritten)
    };
    line(Change::model(records.model.clone()))?;
    for (name, (group, members)) in &records.groups {
        group_edit(name, None, Some(group)).into_iter().try_for_each(|edit| line(edit.change))?;
        for (member, period) in members {
            line(joining_edit(member, name, *period).change)?;
        }
    }
    for resource in records.resources("exporting") {
        let mut resource = resource?;
        let restrictions = std::mem::take(&mut resource.terms.restrictions);
        resource_edits(None, Some(&resource)).into_iter().try_for_each(|edit| line(edit.change))?;
        for restriction in restrictions {
            line(Restrict::exactly(resource.id().clone(), restriction).into())?;
        }
    }
    Ok(())
}
