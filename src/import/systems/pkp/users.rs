//! PKP's export of users, as the members of one journal's user groups. Nothing else about a user is kept.

use foldhash::{HashMap, HashSet};
use quick_xml::events::Event;
use unicode_normalization::UnicodeNormalization;

use super::user_groups::{Context, UserGroup, role_numbered, stage_numbered};
use crate::import::Source;
use crate::import::reading::Reading;
use crate::import::syntax::xml::{self, attribute, local_name};
use crate::import::systems::access::ALWAYS;
use crate::import::systems::directory::{Account, Directory, Group, Member};
use crate::model::{Error, Label, Model, Origin, Period, ResourceId, Result, TypeName, Workflow};

#[derive(Default)]
struct ListedGroup {
    /// One for each language.
    names: Vec<String>,
    role: String,
    context: String,
    stages: String,
    permit_settings: String,
}

#[derive(Default)]
struct ListedMembership {
    group: String,
    start: String,
    end: String,
}

#[derive(Default)]
struct ListedUser {
    email: String,
    username: String,
    is_disabled: bool,
    memberships: Vec<ListedMembership>,
}

/// The parts of the file that are read.
#[derive(Default)]
struct Export {
    groups: Vec<ListedGroup>,
    users: Vec<ListedUser>,
    open_elements: Vec<String>,
    text: String,
}

impl Export {
    fn event(&mut self, event: Event<'_>) -> Result<()> {
        match event {
            Event::Start(element) => {
                let name = local_name(element.name());
                match (name, self.users.last_mut()) {
                    ("user_group", _) => self.groups.push(ListedGroup::default()),
                    ("user", _) => self.users.push(ListedUser::default()),
                    ("user_user_group", Some(user)) => user.memberships.push(ListedMembership::default()),
                    ("password", Some(user)) => {
                        let flag = attribute(&element, "is_disabled")?.unwrap_or_default();
                        user.is_disabled |= !matches!(flag.trim(), "" | "false" | "0");
                    }
                    _ => {}
                }
                self.open_elements.push(name.to_owned());
                self.text.clear();
            }
            Event::End(_) => self.end_element(),
            other => xml::push_text(&other, &mut self.text)?,
        }
        Ok(())
    }

    fn end_element(&mut self) {
        let name = self.open_elements.pop().unwrap_or_default();
        let text = String::from_iter(std::mem::take(&mut self.text).trim().nfc());
        let parent = self.open_elements.last().map_or("", String::as_str);
        match (parent, self.groups.last_mut(), self.users.last_mut()) {
            ("user_group", Some(group), _) => match name.as_str() {
                "name" if !text.is_empty() => group.names.push(text),
                "role_id" => group.role = text,
                "context_id" => group.context = text,
                "stage_assignments" => group.stages = text,
                "permit_settings" => group.permit_settings = text,
                _ => {}
            },
            ("user", _, Some(user)) => match name.as_str() {
                "email" => user.email = text,
                "username" => user.username = text,
                "user_group_ref" => user.memberships.push(ListedMembership { group: text, ..Default::default() }),
                _ => {}
            },
            ("user_user_group", _, Some(user)) => match (name.as_str(), user.memberships.last_mut()) {
                ("user_group_ref", Some(membership)) => membership.group = text,
                ("date_start", Some(membership)) => membership.start = text,
                ("date_end", Some(membership)) => membership.end = text,
                _ => {}
            },
            _ => {}
        }
    }

    /// The file has only a number for its journal.
    fn context_id(&self, model: &Model) -> Result<ResourceId> {
        let kind = model.workflow().map_or("journal", |workflow| workflow.context_kind.as_str()).to_lowercase();
        match self.groups.iter().map(|group| group.context.as_str()).find(|number| !matches!(*number, "" | "0")) {
            Some(number) => format!("{kind}-{number}").parse(),
            None => kind.parse(),
        }
    }
}

impl ListedGroup {
    fn role(&self) -> Result<TypeName> {
        let role = self.role.parse().ok().and_then(role_numbered);
        role.ok_or_else(|| Error::invalid(format!("unknown `role_id` `{}`", self.role)))
    }

    /// The workflow's own name for the group, if it has one, so that an import makes no twin of it.
    fn name(&self, workflow: Option<&Workflow>) -> Result<Label> {
        let role = self.role()?;
        let singular = |name: &str| name.to_lowercase().trim_end_matches('s').to_owned();
        let is_called = |title: &String| self.names.iter().any(|name| singular(name) == singular(title));
        for (name, usual) in workflow.iter().flat_map(|workflow| &workflow.user_groups) {
            // The workflow's group may hold Manager, which this one must then not get.
            if usual.role == role && usual.title.as_ref().is_some_and(is_called) && self.may_change_settings() {
                return Ok(name.clone());
            }
        }
        let own = self.names.first().ok_or_else(|| Error::invalid("the user group has no name"))?;
        match workflow {
            Some(workflow) if workflow.user_groups.contains_key(&own.parse::<Label>()?) => {
                format!("{own} ({role})").parse()
            }
            _ => own.parse(),
        }
    }

    fn may_change_settings(&self) -> bool {
        let is_manager = self.role().is_ok_and(|role| role.as_str() == "Manager");
        !is_manager || matches!(self.permit_settings.as_str(), "" | "true" | "1")
    }

    /// A default stage grants nothing, so one that the workflow lacks is passed over.
    fn user_group(&self, name: Label, workflow: &Workflow) -> Result<UserGroup> {
        let stages = self.stages.split(':').filter_map(stage_numbered);
        let stages = stages.filter_map(|stage| workflow.stage(stage).ok()).cloned().collect();
        Ok(UserGroup { name, role: self.role()?, stages, may_change_settings: self.may_change_settings() })
    }
}

impl ListedMembership {
    /// `None` for one that ends as soon as it begins.
    fn period(&self, model: &Model) -> Result<Option<Period>> {
        let time = |text: &str| (!text.is_empty()).then(|| text.parse().map(|time| model.instant(time))).transpose();
        Ok(Period::new(time(&self.start)?, time(&self.end)?).ok())
    }
}

/// Adds the file's groups to the directory, and binds each to its role where the model has a workflow.
fn add_groups(
    export: &Export,
    context: &ResourceId,
    file: &Origin,
    directory: &mut Directory,
    reading: &mut Reading<'_>,
) -> Result<()> {
    let model = reading.model.clone();
    let workflow = model.workflow();
    let mut opened = workflow.map(|workflow| Context::open(context.clone(), workflow, file, reading)).transpose()?;
    let mut taken = HashSet::default();
    for (listed, number) in export.groups.iter().zip(1..) {
        let origin = file.at("user group", number);
        let mut name = listed.name(workflow).map_err(|error| error.at(&origin))?;
        if !taken.insert(name.clone()) {
            name = format!("{name} ({number})").parse()?;
        }
        if let (Some(opened), Some(workflow)) = (&mut opened, workflow) {
            opened.write_group(listed.user_group(name.clone(), workflow)?, &origin, reading)?;
        }
        let name = format!("{context}/{name}");
        let unique_name = format!("{name} ({number})");
        directory.groups.push(Group { origin, name, unique_name, members: Vec::new() });
    }
    opened.map_or(Ok(()), |opened| opened.finish(reading))
}

fn add_users(export: Export, file: &Origin, directory: &mut Directory, reading: &mut Reading<'_>) {
    let mut groups_named: HashMap<&str, Vec<usize>> = HashMap::default();
    for (place, group) in export.groups.iter().enumerate() {
        for name in &group.names {
            let places = groups_named.entry(name).or_default();
            if !places.contains(&place) {
                places.push(place);
            }
        }
    }
    for (account, user) in export.users.into_iter().enumerate() {
        let origin = file.at("user", account as u64 + 1);
        for membership in &user.memberships {
            let period = membership.period(&reading.model);
            let Some(Some(period)) = reading.checked(&origin, period) else { continue };
            if let Some([group]) = groups_named.get(membership.group.as_str()).map(Vec::as_slice) {
                directory.groups[*group].members.push(Member::Account(account, period));
            } else {
                let warning = format_args!("`{}` names no one user group, so it gives nothing", membership.group);
                reading.warn_once("PKP group", &origin, warning);
            }
        }
        let usable = (!user.is_disabled).then_some(ALWAYS);
        directory.accounts.push(Account { origin, email: Some(user.email), login: Some(user.username), usable });
    }
}

pub fn read(source: &mut Source<'_>, reading: &mut Reading<'_>) -> Result<()> {
    let file = source.origin.clone();
    let mut export = Export::default();
    xml::each_event(xml::body(source)?, |event| export.event(event))?;
    let context = source.about.clone().map_or_else(|| export.context_id(&reading.model), Ok)?;
    if source.about.is_none() {
        reading.warn(&file, format_args!("the groups go to `{context}`, since no resource is named for them"));
    }
    let mut directory = Directory::default();
    add_groups(&export, &context, &file, &mut directory, reading)?;
    add_users(export, &file, &mut directory, reading);
    directory.require_both_parts("PKP", &file)?;
    directory.write(reading).map(drop)
}
