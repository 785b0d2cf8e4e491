//! An auditor's commands.

mod bulk;
mod history;
mod holders;

mod reports;

use clap::Subcommand;

use crate::cli::exit::Exit;
use crate::cli::options::WriteArgs;
use crate::cli::output::outcome::print_outcome;
use crate::cli::terminal::Terminal;
use crate::model::Result;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List who holds a permission on a resource, and through what
    #[command(after_help = "Example:\n  rolestore who item:1 download")]
    Who(holders::WhoArgs),
    /// List everything that a person or a group can reach, by policy
    #[command(after_help = "Example:\n  rolestore access ada@example.edu --permission download")]
    Access(holders::AccessArgs),
    /// List revisions, newest first, with their time, actor, reason and changes
    #[command(after_help = "Example:\n  rolestore log --resource item:1 --policies")]
    Log(history::LogArgs),
    /// Show what differs between two revisions or times
    #[command(after_help = "Example:\n  rolestore diff 0 1")]
    Diff(history::DiffArgs),
    /// Reverse a revision by making a new one
    #[command(after_help = "\
It is refused if a later revision changed the same thing.

Example:
  rolestore undo 1 --dry-run")]
    Undo {
        /// The revision's number
        revision: u64,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Make one change to each hit of a search, or to each id in a list, as one revision
    #[command(after_help = "Example:\n  rolestore bulk --search harbour grant Viewer public --dry-run")]
    Bulk(Box<bulk::Arguments>),
    /// Make a report for an access review; with no name, list the reports
    #[command(after_help = "Example:\n  rolestore report ending --days 90 --format csv")]
    Report(reports::ReportArgs),
    /// Try a file of expectations on the store or on a proposed change; exits 1 if any fails
    #[command(after_help = "\
The file is TOML. Each expectation names a `resource`, or with `under` all beneath a policy, and may
give a caller's `user`, `groups`, `ip`, `attributes` and `now`:
  [[expect]]
  name = \"The public cannot download theses\"
  under = \"coll:theses\"
  permission = \"download\"
  allowed = false

Example:
  rolestore test expectations.toml --changes proposed.jsonl")]
    Test(reports::TestArgs),
}

impl Command {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        match self {
            Self::Who(arguments) => arguments.run(terminal),
            Self::Access(arguments) => arguments.run(terminal),
            Self::Log(arguments) => arguments.run(terminal),
            Self::Diff(arguments) => arguments.run(terminal),
            Self::Undo { revision, write } => {
                let outcome = terminal.store()?.undo(revision, &write.options(terminal)?)?;
                print_outcome(terminal, outcome)
            }
            Self::Bulk(arguments) => arguments.run(terminal),
            Self::Report(arguments) => arguments.run(terminal),
            Self::Test(arguments) => arguments.run(terminal),
        }
    }
}
