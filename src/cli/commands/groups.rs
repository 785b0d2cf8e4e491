//! Commands on groups, their members, and agents' names.

use std::collections::BTreeSet;

use clap::{Args, Subcommand};
use serde_json::json;

use super::changes::named_values;
use super::roster;
use crate::cli::exit::Exit;
use crate::cli::options::{Dates, WriteArgs, cleared, list_patch, parsed};
use crate::cli::output::table::{Table, cell, listed};
use crate::cli::terminal::Terminal;
use crate::model::{Change, Group, Membership, Network, Patch, Result, SetGroup};
use crate::store::GroupDetails;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Create, list, show and delete groups, and change their members
    #[command(subcommand, after_help = "Example:\n  rolestore group add-member staff ada@example.edu")]
    Group(GroupCommand),
    /// Move or merge an agent's assertions, memberships and mentions in restrictions
    #[command(after_help = "Example:\n  rolestore rename-agent ada@example.edu ada@example.org")]
    RenameAgent {
        /// The person or group as it is named now
        old: String,
        /// Its new name, which may be in use
        new: String,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Remove all of a person's roles, memberships and requests, and the links that they made; restrictions that exclude them stay
    #[command(after_help = "Example:\n  rolestore remove-person ada@example.edu --reason 'Left the library'")]
    RemovePerson {
        /// An email address or a user id
        person: String,
        #[command(flatten)]
        write: WriteArgs,
    },
}

#[derive(Subcommand)]
pub(crate) enum GroupCommand {
    /// Create or update a group; what is not given is kept
    #[command(
        visible_alias = "set",
        after_help = "\
Example:
  rolestore group create campus --network 192.0.2.10-192.0.2.40 --domain example.edu"
    )]
    Create(Box<SetGroupArgs>),
    /// List the stored groups
    #[command(after_help = "Example:\n  rolestore group list")]
    List,
    /// Show a group's rules and members
    #[command(after_help = "Example:\n  rolestore group show campus")]
    Show {
        /// The group's name
        group: String,
    },
    /// Delete a group, its memberships and the assertions to it
    #[command(after_help = "Example:\n  rolestore group delete interns")]
    Delete {
        /// The group's name
        group: String,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Put persons or groups in a group, which is created if need be, or change their dates
    #[command(
        visible_alias = "add",
        after_help = "Example:\n  rolestore group add-member institute optics-lab ada@example.edu\n  rolestore group add-member interns bo@example.org --until 2027-07-01"
    )]
    AddMember {
        #[command(flatten)]
        dates: Dates,
        /// Remove a date that the membership has (repeatable)
        #[arg(long, value_name = "KEY", value_parser = ["from", "until"])]
        clear: Vec<String>,
        #[command(flatten)]
        members: MemberArgs,
    },
    /// Take members out of a group
    #[command(
        visible_alias = "remove",
        after_help = "Example:\n  rolestore group remove-member institute ada@example.edu"
    )]
    RemoveMember(MemberArgs),
    /// Set exactly the members of a group, as from a roster that is kept elsewhere
    #[command(
        after_help = "Example:\n  rolestore group set-members interns ada@example.edu bo@example.org --until 2027-07-01"
    )]
    SetMembers(roster::Arguments),
}

#[derive(Args)]
pub(crate) struct MemberArgs {
    /// The group's name
    group: String,
    /// Email addresses, `user:ID` or groups
    #[arg(required = true)]
    members: Vec<String>,
    #[command(flatten)]
    write: WriteArgs,
}

#[derive(Args)]
pub(crate) struct SetGroupArgs {
    /// The group's name
    group: String,
    /// A name for people to read
    #[arg(long)]
    title: Option<String>,
    /// Callers from this network, address or range FIRST-LAST belong (repeatable)
    #[arg(long)]
    network: Vec<String>,
    /// Users whose email address has this domain belong; `*.example.edu` is every subdomain (repeatable)
    #[arg(long)]
    domain: Vec<String>,
    /// Callers belong who have, for every name given, one of its values (repeatable)
    #[arg(long, visible_alias = "attr", value_name = "NAME=VALUE")]
    attribute: Vec<String>,
    /// Make it a user group, bound to this role type
    #[arg(long, value_name = "TYPE")]
    role: Option<String>,
    /// The press or journal that a user group belongs to
    #[arg(long, value_name = "RESOURCE")]
    context: Option<String>,
    /// A default workflow stage of a user group (repeatable)
    #[arg(long)]
    stage: Vec<String>,
    /// Make it its role's standard user group in its context, which cannot be deleted
    #[arg(long)]
    standard: bool,
    /// A person or group who may add, remove and re-date the persons in it (repeatable)
    #[arg(long, value_name = "AGENT")]
    manager: Vec<String>,
    /// Remove a value (repeatable)
    #[arg(long, value_name = "KEY", value_parser = ["title", "networks", "domains", "attributes", "role", "context", "stages", "standard", "managers"])]
    clear: Vec<String>,
    #[command(flatten)]
    write: WriteArgs,
}

impl SetGroupArgs {
    fn change(&self) -> Result<Change> {
        let (clear, mut networks) = (&self.clear, BTreeSet::new());
        for text in &self.network {
            networks.extend(Network::parse_range(text)?);
        }
        Ok(Change::Group(SetGroup {
            title: cleared(clear, "title", Patch::or_keep(self.title.clone()))?,
            networks: cleared(clear, "networks", Patch::or_keep(Some(networks).filter(|given| !given.is_empty())))?,
            domains: cleared(clear, "domains", list_patch(&self.domain)?)?,
            attributes: cleared(clear, "attributes", named_values(&self.attribute)?)?,
            role: cleared(clear, "role", Patch::or_keep(parsed(self.role.as_ref())?))?,
            context: cleared(clear, "context", Patch::or_keep(parsed(self.context.as_ref())?))?,
            stages: cleared(clear, "stages", list_patch(&self.stage)?)?,
            standard: cleared(clear, "standard", Patch::or_keep(self.standard.then_some(true)))?,
            managers: cleared(clear, "managers", list_patch(&self.manager)?)?,
            ..SetGroup::new(&self.group)?
        }))
    }
}

impl MemberArgs {
    fn apply(self, terminal: &mut Terminal, change: impl Fn(&str, &str) -> Result<Change>) -> Result<Exit> {
        let changes = self.members.iter().map(|member| change(&self.group, member)).collect::<Result<Vec<_>>>()?;
        self.write.apply(terminal, changes)
    }
}

fn attributes(group: &Group) -> String {
    listed(
        group
            .attributes
            .iter()
            .map(|(name, values)| format!("{name}={}", Vec::from_iter(values.iter().map(String::as_str)).join("|"))),
    )
}

fn list(terminal: &mut Terminal) -> Result<Exit> {
    let groups = terminal
        .store()?
        .read(|view| view.groups()?.iter().map(|name| view.group(name.as_str())).collect::<Result<Vec<_>>>())?;
    let row = |GroupDetails { group, definition, members, .. }: &GroupDetails| {
        let (networks, domains) = (listed(&definition.networks), listed(&definition.domains));
        [
            group.to_string(),
            members.len().to_string(),
            cell(definition.role.as_ref()),
            listed(&definition.stages),
            networks,
            domains,
            attributes(definition),
        ]
    };
    let table = Table::new(
        &["group", "members", "role", "stages", "networks", "domains", "attributes"],
        groups.iter().map(row),
    );
    terminal.print(&json!({"groups": groups}), |terminal| terminal.table(&table, "No group is stored."))
}

fn show(terminal: &mut Terminal, name: &str) -> Result<Exit> {
    let details = terminal.store()?.read(|view| view.group(name))?;
    let group = &details.definition;
    let dated = |member| format!("{member}{}", details.member_dates.get(member).copied().unwrap_or_default());
    let table = Table::of_pairs([
        ("group", details.group.to_string()),
        ("title", cell(group.title.as_ref())),
        ("networks", listed(&group.networks)),
        ("domains", listed(&group.domains)),
        ("attributes", attributes(group)),
        ("role", cell(group.role.as_ref())),
        ("context", cell(group.context.as_ref())),
        ("stages", listed(&group.stages)),
        ("standard", cell(group.standard.then_some("yes"))),
        ("managers", listed(&group.managers)),
        ("members", listed(details.members.iter().map(dated))),
        ("member of", listed(&details.member_of)),
    ]);
    terminal.print(&details, |terminal| terminal.table(&table, ""))
}

impl Command {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        match self {
            Self::Group(GroupCommand::Create(arguments)) => arguments.write.apply(terminal, [arguments.change()?]),
            Self::Group(GroupCommand::List) => list(terminal),
            Self::Group(GroupCommand::Show { group }) => show(terminal, &group),
            Self::Group(GroupCommand::Delete { group, write }) => {
                write.apply(terminal, [Change::delete_group(&group)?])
            }
            Self::Group(GroupCommand::AddMember { dates, clear, members }) => {
                members.apply(terminal, |group, member| {
                    let (from, until) = dates.patches(&clear)?;
                    Ok(Membership { from, until, ..Membership::new(group, member)? }.into())
                })
            }
            Self::Group(GroupCommand::RemoveMember(arguments)) => arguments.apply(terminal, Change::remove_member),
            Self::Group(GroupCommand::SetMembers(arguments)) => arguments.run(terminal),
            Self::RenameAgent { old, new, write } => write.apply(terminal, [Change::rename_agent(&old, &new)?]),
            Self::RemovePerson { person, write } => write.apply(terminal, [Change::remove_person(&person)?]),
        }
    }
}
