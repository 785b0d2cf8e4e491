//! PKP's `registry/userGroups.xml`, which lists the user groups with which a journal begins.

use quick_xml::events::{BytesStart, Event};

use super::user_groups::{Context, UserGroup, role_numbered, stage_numbered};
use crate::import::Source;
use crate::import::closing::words;
use crate::import::reading::Reading;
use crate::import::syntax::xml::{self, attribute, local_name};
use crate::model::{Error, Label, Result, Workflow};

/// What the presets call the groups whose names are not the plural of PKP's key.
const RENAMED: [(&str, &str); 6] = [
    ("sectionEditor", "series_editors"),
    ("sectionEditor", "moderators"),
    ("externalReviewer", "reviewers"),
    ("funding", "funding_coordinators"),
    ("marketing", "marketing_coordinators"),
    ("editorialBoardMember", "editorial_board"),
];
const SWITCHES: [&str; 3] = ["permitSelfRegistration", "permitMetadataEdit", "permitSettings"];

/// The name that the workflow has for the group, so that an import updates it and makes no twin.
fn name_of(name: &str, workflow: &Workflow) -> Result<Label> {
    let Some(key) = name.strip_prefix("default.groups.name.") else { return name.parse() };
    let plural: Label = format!("{}s", words(key).join("_")).parse()?;
    let renamed = RENAMED.iter().filter(|(theirs, _)| *theirs == key).map(|(_, ours)| Label::fixed(ours));
    let mut candidates = std::iter::once(plural.clone()).chain(renamed);
    Ok(candidates.find(|name| workflow.user_groups.contains_key(name)).unwrap_or(plural))
}

/// `guards_settings` says that the file is of a release in which a manager needs `permitSettings`.
fn user_group(element: &BytesStart<'_>, guards_settings: bool, workflow: &Workflow) -> Result<UserGroup> {
    let required = |name| attribute(element, name)?.ok_or_else(|| Error::invalid(format!("the group has no `{name}`")));
    let name = name_of(required("name")?.trim(), workflow)?;
    // PKP reads it as hexadecimal, with or without the prefix.
    let role_id = required("roleId")?;
    let role = u32::from_str_radix(role_id.trim().trim_start_matches("0x"), 16).ok().and_then(role_numbered);
    let stage = |number: &str| {
        let name = stage_numbered(number).ok_or_else(|| Error::invalid(format!("unknown stage `{number}`")))?;
        workflow.stage(name).cloned()
    };
    let stages = attribute(element, "stages")?.unwrap_or_default();
    Ok(UserGroup {
        name,
        role: role.ok_or_else(|| Error::invalid(format!("unknown `roleId` `{role_id}`")))?,
        stages: stages
            .split(',')
            .map(str::trim)
            .filter(|number| !number.is_empty())
            .map(stage)
            .collect::<Result<_>>()?,
        may_change_settings: !guards_settings || attribute(element, "permitSettings")?.as_deref() == Some("true"),
    })
}

pub fn read(source: &mut Source<'_>, reading: &mut Reading<'_>) -> Result<()> {
    let file = source.origin.clone();
    let mut elements = Vec::new();
    xml::each_event(xml::body(source)?, |event| {
        if let Event::Start(element) = event
            && local_name(element.name()) == "group"
        {
            elements.push(element.into_owned());
        }
        Ok(())
    })?;
    let model = reading.model.clone();
    let workflow = model.workflow().ok_or_else(|| {
        Error::invalid("PKP's user groups need a model with a workflow")
            .with_help("make the store with the preset `ojs`, `omp` or `ops`")
    })?;
    let id = source.about.clone().map_or_else(|| workflow.context_kind.as_str().to_lowercase().parse(), Ok)?;
    if source.about.is_none() {
        reading.warn(&file, format_args!("the groups go to `{id}`, since no resource is named for them"));
    }
    let mut context = Context::open(id, workflow, &file, reading)?;
    let is_used =
        |name: &&str| elements.iter().any(|element| attribute(element, name).is_ok_and(|value| value.is_some()));
    let switches: Vec<&str> = SWITCHES.into_iter().filter(is_used).collect();
    for (element, number) in elements.iter().zip(1..) {
        let origin = file.at("group", number);
        let group = user_group(element, switches.contains(&"permitSettings"), workflow);
        let written = group.and_then(|group| context.write_group(group, &origin, reading));
        reading.checked(&origin, written);
    }
    if !switches.is_empty() {
        let switches = switches.join(", ");
        reading.warn(&file, format_args!("a group has what its role type conveys, whatever {switches} may say"));
    }
    context.finish(reading)
}
