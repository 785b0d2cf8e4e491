//! Grants, resources or memberships as CSV that `import` reads back.

use std::collections::BTreeMap;
use std::io::Write;

use super::output::unwritten;
use crate::model::spreadsheet::{Sheet, as_text};
use crate::model::{Label, Result};
use crate::store::Records;

struct Rows<'a>(&'a mut dyn Write);

impl Rows<'_> {
    fn push(&mut self, cells: impl IntoIterator<Item: AsRef<str>>) -> Result<()> {
        let written = |cell: &str| {
            let text = as_text(cell);
            // A spreadsheet that splits at semicolons or tabs would start a cell, and perhaps a formula, there.
            match text.contains([',', ';', '\t', '"', '\n', '\r']) {
                true => format!("\"{}\"", text.replace('"', "\"\"")),
                false => text.into_owned(),
            }
        };
        let cells: Vec<String> = cells.into_iter().map(|cell| written(cell.as_ref())).collect();
        writeln!(self.0, "{}", cells.join(",")).map_err(unwritten)
    }
}

fn cell(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

fn grants(records: &Records<'_>, rows: &mut Rows<'_>) -> Result<()> {
    rows.push(["resource", "type", "agent", "scope", "from", "until", "as"])?;
    for resource in records.resources("exporting") {
        let resource = resource?;
        for role in resource.roles() {
            let from = cell(role.from);
            let until = cell(role.until);
            let as_group = cell(role.as_group.as_ref());
            let id = resource.id().as_str();
            let scope = role.scope.as_str();
            rows.push([id, role.role_type.as_str(), role.agent.as_str(), scope, &from, &until, &as_group])?;
        }
    }
    Ok(())
}

/// A field has as many columns as it has values on any one resource, so that no value needs a separator.
fn resources(records: &Records<'_>, rows: &mut Rows<'_>) -> Result<()> {
    let mut widths: BTreeMap<Label, usize> = BTreeMap::new();
    let mut has_creator_roles = false;
    for resource in records.resources("checking") {
        let resource = resource?;
        has_creator_roles |= resource.creator_role().is_some();
        for (name, values) in resource.description.fields {
            let width = widths.entry(name).or_default();
            *width = values.len().max(*width);
        }
    }
    let fixed = ["resource", "kind", "title", "governed_by", "inherit", "content", "creator_role"].map(str::to_owned);
    let fixed_width = fixed.len() - usize::from(!has_creator_roles);
    let fields = widths.iter().flat_map(|(name, width)| std::iter::repeat_n(format!("field:{name}"), *width));
    rows.push(fixed.into_iter().take(fixed_width).chain(fields))?;
    for resource in records.resources("exporting") {
        let resource = resource?;
        let description = resource.description();
        let fixed = [
            resource.id().to_string(),
            cell(description.kind.as_ref()),
            cell(description.title.as_ref()),
            cell(resource.governed_by()),
            resource.inherits().to_string(),
            cell(resource.content()),
            cell(resource.creator_role()),
        ];
        let fields = widths.iter().flat_map(|(name, width)| {
            description
                .fields
                .get(name)
                .into_iter()
                .flatten()
                .cloned()
                .chain(std::iter::repeat(String::new()))
                .take(*width)
        });
        rows.push(fixed.into_iter().take(fixed_width).chain(fields))?;
    }
    Ok(())
}

/// It has columns for dates only if some membership has any.
fn members(records: &Records<'_>, rows: &mut Rows<'_>) -> Result<()> {
    let has_dates = records.groups.values().flat_map(|(_, members)| members).any(|(_, period)| period.has_dates());
    let width = if has_dates { 4 } else { 2 };
    rows.push(&["group", "member", "from", "until"][..width])?;
    for (name, (_, members)) in &records.groups {
        for (member, period) in members {
            rows.push(&[name.to_string(), member.to_string(), cell(period.from), cell(period.until)][..width])?;
        }
    }
    Ok(())
}

pub(super) fn write(records: &Records<'_>, sheet: Sheet, out: &mut dyn Write) -> Result<()> {
    // Without the mark, Excel reads UTF-8 as a code page, and saves other names than it was given.
    out.write_all("\u{feff}".as_bytes()).map_err(unwritten)?;
    match sheet {
        Sheet::Grants => grants(records, &mut Rows(out)),
        Sheet::Resources => resources(records, &mut Rows(out)),
        Sheet::Members => members(records, &mut Rows(out)),
    }
}
