//! What a format cannot hold, and would change who has access by dropping.

use super::{ExportFormat, ExportOptions, duke};
use crate::model::spreadsheet::Sheet;
use crate::model::{Error, Resource, Result};
use crate::store::Records;

struct Loss {
    what: &'static str,
    count: fn(&Resource) -> usize,
    outcome: &'static str,
}

const RESTRICTIONS: Loss = Loss {
    what: "restrictions",
    count: |resource| resource.restrictions().len(),
    outcome: "they are left out, so the export allows more than the store does",
};
const LIMITED_ROLES: Loss = Loss {
    what: "role assertions with dates or a user group",
    count: |resource| resource.roles().iter().filter(|role| !duke::can_hold(role)).count(),
    outcome: "they are left out, so that none becomes permanent",
};
const SHARES: Loss =
    Loss { what: "share links", count: |resource| resource.shares().len(), outcome: "they are left out" };
const STOPS: Loss = Loss {
    what: "policy links with `inherit: false`",
    count: |resource| usize::from(!resource.inherits() && resource.governed_by().is_some()),
    outcome: "those links are left out",
};

/// Refuses a loss that was not allowed, and returns a warning for each that was.
pub(super) fn check(records: &Records<'_>, options: &ExportOptions) -> Result<Vec<String>> {
    let losses: &[Loss] = match (options.format, options.sheet) {
        (ExportFormat::Csv, None | Some(Sheet::Grants)) => &[RESTRICTIONS, SHARES],
        (ExportFormat::Duke, _) => &[RESTRICTIONS, LIMITED_ROLES, STOPS, SHARES],
        _ => return Ok(Vec::new()),
    };
    let mut found = vec![None; losses.len()];
    for resource in records.resources("checking") {
        let resource = resource?;
        for (loss, found) in losses.iter().zip(&mut found) {
            if let count @ 1.. = (loss.count)(&resource) {
                found.get_or_insert_with(|| (0, resource.id().clone())).0 += count;
            }
        }
    }
    let found = losses.iter().zip(found).filter_map(|(loss, found)| {
        found.map(|(count, first)| (format!("{} ({count}, starting on `{first}`)", loss.what), loss.outcome))
    });
    let cannot = format!("the format `{}` cannot hold", options.format);
    let found = Vec::from_iter(found);
    if options.allow_loss || found.is_empty() {
        return Ok(found.iter().map(|(what, outcome)| format!("{cannot} {what}: {outcome}")).collect());
    }
    let all: Vec<&str> = found.iter().map(|(what, _)| what.as_str()).collect();
    Err(Error::invalid(format!("{cannot} {}", all.join(" or ")))
        .with_help("export as `jsonl` or `turtle`, or allow the loss to leave them out")
        .with_option("allow_loss"))
}
