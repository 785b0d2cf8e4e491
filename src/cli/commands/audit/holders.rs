//! The `who` and `access` commands.

use clap::Args;

use crate::Held;
use crate::audit::{AccessQuery, Holder, Reach, Stopped, WhoQuery};
use crate::cli::exit::Exit;
use crate::cli::options::parsed;
use crate::cli::output::table::{Table, cell, counted, listed};
use crate::cli::terminal::Terminal;
use crate::explain::{Reason, Via};
use crate::model::{Agent, Assertion, Caller, Result};

/// How many ids `access` prints for each policy, unless all are asked for.
const LISTED_IDS: usize = 5;

#[derive(Args)]
pub(crate) struct WhoArgs {
    /// The resource's id
    resource: String,
    /// A permission, `module:code` or `module:*`
    permission: String,
    /// Also list the known people who hold it only as part of a wider audience, such as the public
    #[arg(long)]
    all_people: bool,
    /// Move the clock to this date or time
    #[arg(long, value_name = "TIME")]
    now: Option<String>,
    /// Read the store as it was at this revision or time
    #[arg(long, value_name = "REVISION|TIME")]
    as_of: Option<String>,
}

#[derive(Args)]
pub(crate) struct AccessArgs {
    /// An email address, `user:ID`, a group, or `share:ID` for a share link
    agent: String,
    /// Only resources on which they hold this
    #[arg(long)]
    permission: Option<String>,
    /// A group that you vouch they are in (repeatable)
    #[arg(long)]
    group: Vec<String>,
    /// List every id, and not only the first few of each policy; --json always does
    #[arg(long)]
    all: bool,
    /// Move the clock to this date or time
    #[arg(long, value_name = "TIME")]
    now: Option<String>,
}

fn granted(Held { item: role, resource }: &Held<Assertion>) -> String {
    let as_group = cell(role.as_group.as_ref().map(|group| format!(" as {group}")));
    format!("{} to {}{as_group} on {resource}{}", role.role_type, role.agent, role.despite)
}

/// A role, and the groups between the holder and the one that it names.
fn route(reason: &Reason, holder: &Agent) -> String {
    let between = reason.groups.iter().filter_map(|step| match &step.via {
        Via::Member(member) if member != holder => Some(member),
        _ => None,
    });
    match listed(between) {
        groups if groups.is_empty() => granted(&reason.assertion),
        groups => format!("{} (by way of {groups})", granted(&reason.assertion)),
    }
}

impl WhoArgs {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let (now, as_of) = (parsed(self.now.as_ref())?, parsed(self.as_of.as_ref())?);
        let query = WhoQuery { now, as_of, all_people: self.all_people };
        let found = terminal.store()?.read(|view| view.who(&self.resource, &self.permission, &query))?;
        let holder = |Holder { audience, superuser, through, until }: &Holder| {
            let routes = through.iter().map(|reason| route(reason, &audience.agent));
            let routes: Vec<String> = superuser.then(|| "superuser".to_owned()).into_iter().chain(routes).collect();
            [audience.to_string(), audience.description.clone(), cell(*until), routes.join("; ")]
        };
        let stopped = |Stopped { audience, restrictions }: &Stopped| {
            let stops =
                restrictions.iter().map(|it| format!("{} on {}", it.restriction.item.name, it.restriction.resource));
            [audience.to_string(), listed(stops)]
        };
        terminal.print(&found, |terminal| {
            terminal.table(&Table::new(&["agent", "who", "until", "through"], found.holders.iter().map(holder)), "")?;
            if !found.stopped.is_empty() {
                terminal.text(&format!("\n{}", Table::new(&["kept out", "by"], found.stopped.iter().map(stopped))))?;
            }
            if found.partial {
                terminal.note("warning: there are too many combinations of groups to list them all");
            }
            Ok(())
        })
    }
}

impl AccessArgs {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let agent = self.agent.parse::<Agent>()?.or_link();
        let caller = self.group.iter().try_fold(Caller::of(&agent), |caller, group| caller.with_group(group))?;
        let caller = Caller { now: parsed(self.now.as_ref())?, ..caller };
        let limit = (!self.all && !terminal.json).then_some(LISTED_IDS);
        let query = AccessQuery { permission: self.permission, limit, viewer: None };
        let (found, known) = terminal.store()?.read(|view| Ok((view.access(&caller, &query)?, view.knows(&agent)?)))?;
        if !known {
            let kind = if agent.is_person() {
                "person"
            } else if agent.is_share() {
                "link"
            } else {
                "group"
            };
            terminal.note(format_args!("warning: the store does not name the {kind} `{agent}` anywhere"));
        }
        let row = |reach: &Reach| {
            let direct = reach.direct.iter().map(|role| format!("{role} on the resource"));
            let through: Vec<String> = reach.inherited.iter().map(granted).chain(direct).collect();
            let more = if reach.count > reach.resources.len() as u64 { ", …" } else { "" };
            let policy = reach.policy.as_ref().map_or("(none)".to_owned(), ToString::to_string);
            [
                policy,
                reach.count.to_string(),
                listed(&reach.permissions),
                through.join("; "),
                listed(&reach.resources) + more,
            ]
        };
        terminal.print(&found, |terminal| {
            let headings = ["policy", "count", "permissions", "through", "resources"];
            terminal.text(&Table::new(&headings, found.policies.iter().map(row)).to_string())?;
            let how = if found.superuser { ", as a superuser" } else { "" };
            terminal.line(format_args!("`{agent}` can reach {}{how}.", counted(found.total, "resource")))
        })
    }
}
