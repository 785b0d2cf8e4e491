//! Commands that put a backup back, erase a person and drop old history.

use std::path::{Path, PathBuf};

use clap::Subcommand;

use crate::cli::exit::Exit;
use crate::cli::options::WriteArgs;
use crate::cli::output::table::counted;
use crate::cli::terminal::Terminal;
use crate::model::{AsOf, ErrorKind, Result};
use crate::store::{Erasure, Mention, Pruned, RoleStore};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Make the store exactly what a backup holds, and keep a backup of what it held
    #[command(after_help = "\
Stop the server first. The store keeps its tokens, and need not exist yet.

Example:
  rolestore restore ./store-2027-01-01")]
    Restore {
        /// A folder that `backup` wrote; it is only read
        dir: PathBuf,
    },
    /// Remove a person, and put a random pseudonym for their name in all history; this cannot be undone
    #[command(after_help = "\
Ids, descriptions, content and backups are not changed: those that hold the name are listed.
While a restriction bars the person, it needs --force.

Example:
  rolestore erase-person ada@example.edu --dry-run")]
    ErasePerson {
        /// An email address or a user id
        person: String,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Drop old history
    #[command(subcommand, after_help = "Example:\n  rolestore history prune --before 2020-01-01")]
    History(HistoryCommand),
}

#[derive(Subcommand)]
pub(crate) enum HistoryCommand {
    /// Drop the revisions before one, or before a time, and free their room; this cannot be undone
    #[command(after_help = "\
The present state stays as it is. A question about the time that was dropped is refused.

Example:
  rolestore history prune --before 2020-01-01 --dry-run")]
    Prune {
        /// The first revision to keep, or the time from which to keep them
        #[arg(long, value_name = "REVISION|TIME")]
        before: String,
        #[command(flatten)]
        write: WriteArgs,
    },
}

impl Command {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        match self {
            Self::Restore { dir } => restore(terminal, &dir),
            Self::ErasePerson { person, write } => {
                let erasure = erase(terminal, &person, &write)?;
                terminal.print(&erasure, |terminal| print_erasure(terminal, &erasure))
            }
            Self::History(HistoryCommand::Prune { before, write }) => {
                let pruned = prune(terminal, before.parse()?, &write)?;
                terminal.print(&pruned, |terminal| print_pruned(terminal, &pruned))
            }
        }
    }
}

fn restore(terminal: &mut Terminal, backup: &Path) -> Result<Exit> {
    let restored = RoleStore::restore(backup, terminal.folder()?).map_err(|error| match error.kind() {
        ErrorKind::Busy => error.with_help("stop the server, or wait for the other command to end"),
        _ => error,
    })?;
    for warning in &restored.warnings {
        terminal.note(format_args!("warning: {warning}"));
    }
    terminal.print(&restored, |terminal| {
        terminal.line(format_args!("Restored revision {} from {}.", restored.revision, backup.display()))?;
        match (&restored.replaced, restored.replaced_revision) {
            (Some(kept), Some(revision)) => terminal
                .line(format_args!("The store was at revision {revision}, which is kept in {}.", kept.display())),
            _ => Ok(()),
        }
    })
}

fn erase(terminal: &mut Terminal, person: &str, write: &WriteArgs) -> Result<Erasure> {
    let store = terminal.store()?;
    let options = write.options(terminal)?;
    #[cfg(feature = "server")]
    if let Some(service) = terminal.service()? {
        return service.erase_person(person, &options);
    }
    store.erase_person(person, &options)
}

fn prune(terminal: &mut Terminal, before: AsOf, write: &WriteArgs) -> Result<Pruned> {
    let store = terminal.store()?;
    let options = write.options(terminal)?;
    #[cfg(feature = "server")]
    if let Some(service) = terminal.service()? {
        return service.prune_history(before, &options);
    }
    store.prune_history(before, &options)
}

fn print_erasure(terminal: &mut Terminal, erasure: &Erasure) -> Result<()> {
    let changes = counted(erasure.changed, "change");
    if erasure.dry_run {
        terminal.line(format_args!("Dry run: removing them would make {changes}, and nothing was written."))?;
    } else {
        let Erasure { pseudonym, revision, .. } = erasure;
        terminal.line(format_args!("Erased, with {changes}, at revision {revision}."))?;
        terminal.line(format_args!("The history now has {pseudonym} in place of their name."))?;
    }
    if !erasure.mentions.is_empty() {
        terminal.line("The name stays in the id, the description or the content, now or in the past, of:")?;
    }
    for mention in &erasure.mentions {
        match mention {
            Mention::Resource(id) => terminal.line(format_args!("  the resource `{id}`"))?,
            Mention::Group(name) => terminal.line(format_args!("  the group `{name}`"))?,
            Mention::Model => terminal.line("  the model")?,
        }
    }
    let among = if erasure.backups.is_empty() { "." } else { ", such as:" };
    terminal.line(format_args!("Backups, exports and logs are not changed, and may hold the name{among}"))?;
    erasure.backups.iter().try_for_each(|backup| terminal.line(format_args!("  {}", backup.display())))
}

fn print_pruned(terminal: &mut Terminal, pruned: &Pruned) -> Result<()> {
    let revisions = counted(pruned.dropped, "revision");
    let kept_from = pruned.kept_from;
    if pruned.dropped == 0 {
        terminal.line(format_args!("Nothing to drop; the history is kept from revision {kept_from}."))
    } else if pruned.dry_run {
        terminal.line(format_args!(
            "Dry run: {revisions} would be dropped, and the history kept from revision {kept_from}."
        ))
    } else {
        let freed = counted(pruned.freed_bytes, "byte");
        terminal.line(format_args!(
            "Dropped {revisions}, which freed {freed}. The history is kept from revision {kept_from}."
        ))
    }
}
