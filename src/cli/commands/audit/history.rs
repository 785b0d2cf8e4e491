//! The `log` and `diff` commands.

use clap::Args;

use crate::audit::{LogEntry, LogQuery};
use crate::cli::exit::Exit;
use crate::cli::options::parsed;
use crate::cli::output::table::{cell, counted};
use crate::cli::terminal::Terminal;
use crate::model::{Agent, AsOf, Result};

/// How many changes of one revision are printed, unless all are asked for.
const LISTED_EDITS: usize = 20;

#[derive(Args)]
pub(crate) struct LogArgs {
    /// Only changes to this resource, which may have been deleted
    #[arg(long)]
    resource: Option<String>,
    /// With --resource, also changes to the policies now above it
    #[arg(long, requires = "resource")]
    policies: bool,
    /// Only changes that name this person or group
    #[arg(long)]
    agent: Option<String>,
    /// Only revisions made as this person, or by them while logged in as another
    #[arg(long, value_name = "PERSON")]
    actor: Option<String>,
    /// Only revisions made at this date or time, or later
    #[arg(long, value_name = "TIME")]
    since: Option<String>,
    /// Only revisions made before this date or time
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    /// Only revisions after this one
    #[arg(long, value_name = "REVISION")]
    after: Option<u64>,
    /// Only revisions before this one
    #[arg(long, value_name = "REVISION")]
    before: Option<u64>,
    /// Only this revision, with all its changes
    #[arg(long, conflicts_with_all = ["after", "before"])]
    revision: Option<u64>,
    /// The most revisions to show
    #[arg(long, value_name = "N", default_value_t = 50)]
    limit: usize,
    /// Show every revision, and every change in each
    #[arg(long, conflicts_with = "limit")]
    all: bool,
}

#[derive(Args)]
pub(crate) struct DiffArgs {
    /// A revision or a time
    #[arg(value_name = "A")]
    from: String,
    /// Another [default: the latest revision]
    #[arg(value_name = "B")]
    to: Option<String>,
}

fn print_entry(terminal: &mut Terminal, LogEntry { revision, edits, omitted }: &LogEntry) -> Result<()> {
    let actor = revision.actor.as_ref().map_or("the store's owner".to_owned(), ToString::to_string);
    let impersonator = cell(revision.impersonator.as_ref().map(|person| format!("{person}, logged in as ")));
    let (number, time) = (revision.revision, revision.time);
    let reason = cell(revision.reason.as_ref().map(|reason| format!(": {reason}")));
    terminal.line(format_args!("Revision {number}, {time}, by {impersonator}{actor}{reason}"))?;
    edits.iter().try_for_each(|edit| terminal.line(format_args!("  {edit}")))?;
    if *omitted > 0 {
        terminal.line(format_args!("  and {omitted} more; to see them: --revision {number}"))?;
    }
    Ok(())
}

impl LogArgs {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let query = LogQuery {
            resource: parsed(self.resource.as_ref())?,
            policies: self.policies,
            agent: parsed(self.agent.as_ref())?,
            actor: self.actor.as_deref().map(Agent::person).transpose()?,
            since: parsed(self.since.as_ref())?,
            until: parsed(self.until.as_ref())?,
            after: self.revision.map_or(self.after, |number| number.checked_sub(1)),
            before: self.revision.map(|number| number.saturating_add(1)).or(self.before),
            limit: (!self.all).then_some(self.limit),
            edit_limit: (!self.all && self.revision.is_none() && !terminal.json).then_some(LISTED_EDITS),
            ..LogQuery::default()
        };
        let log = terminal.store()?.read(|view| {
            self.revision.map(|number| view.revision_details(number)).transpose()?;
            view.log(&query)
        })?;
        terminal.print(&log, |terminal| {
            if log.revisions.is_empty() {
                terminal.note("No revision matches.");
            }
            log.revisions.iter().try_for_each(|entry| print_entry(terminal, entry))?;
            log.next.map_or(Ok(()), |next| terminal.line(format_args!("For more: --all, or --before {next}")))
        })
    }
}

impl DiffArgs {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let (from, to): (AsOf, Option<AsOf>) = (self.from.parse()?, parsed(self.to.as_ref())?);
        let diff = terminal.store()?.read(|view| view.diff(from, to.unwrap_or(AsOf::Revision(view.revision()))))?;
        terminal.print(&diff, |terminal| {
            diff.edits.iter().try_for_each(|edit| terminal.line(edit))?;
            let count = counted(diff.edits.len() as u64, "difference");
            terminal.line(format_args!("{count} from revision {} to revision {}.", diff.from, diff.to))
        })
    }
}
