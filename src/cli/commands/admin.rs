//! Commands on the store as a whole, and on its model.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use clap::Subcommand;
use serde_json::json;

use crate::cli::exit::Exit;
use crate::cli::options::WriteArgs;
use crate::cli::output::table::counted;
use crate::cli::terminal::Terminal;
use crate::import::read_text;
use crate::model::limits::MODEL_BYTES;
use crate::model::{Change, Model, Result};
use crate::store::RoleStore;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Make a new store
    #[command(after_help = "Example:\n  rolestore --store ./store init --model escidoc")]
    Init {
        /// A preset (see `model presets`) or a TOML file
        #[arg(long, value_name = "PRESET|FILE", default_value = "default")]
        model: PathBuf,
    },
    /// Show or replace the permissions and role types
    #[command(subcommand, after_help = "Example:\n  rolestore model show > model.toml")]
    Model(ModelCommand),
    /// Check the journal, and that the index and the graph agree with each other
    #[command(after_help = "Example:\n  rolestore verify")]
    Verify,
    /// Build the index and the graph again from the journal
    #[command(after_help = "Example:\n  rolestore reindex")]
    Reindex,
    /// Copy the store, with its history, to a new folder
    #[command(
        after_help = "It works beside a running server. To put the copy back, run `restore`.\n\nExample:\n  rolestore backup ./store-2027-01-01"
    )]
    Backup {
        /// A folder that is empty or does not exist
        dir: PathBuf,
    },
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(rolestore completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Subcommand)]
pub(crate) enum ModelCommand {
    /// Print the model as TOML, which `model set` takes back
    #[command(after_help = "Example:\n  rolestore model show --preset escidoc")]
    Show {
        /// Print this preset, and not the store's model
        #[arg(long)]
        preset: Option<String>,
    },
    /// Replace the model; refused if it drops a type or permission that is in use
    #[command(after_help = "Example:\n  rolestore model set model.toml --reason 'Viewers may now download'")]
    Set {
        /// A TOML file, `-` or a preset
        file: PathBuf,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// List the models that are built in
    #[command(after_help = "Example:\n  rolestore model presets")]
    Presets,
}

/// A bare word is a preset, unless there is no such preset and there is such a file.
fn read_model(terminal: &mut Terminal, source: &Path) -> Result<Model> {
    let bare = source.to_str().filter(|name| *name != "-" && !name.contains(['.', '/']));
    let preset = bare.map(Model::preset);
    if let Some(Ok(model)) = preset {
        return Ok(model);
    }
    match terminal.input(source) {
        Ok(input) => Model::from_toml(&read_text(input.content, &input.origin, MODEL_BYTES)?, &input.origin),
        Err(unread) => preset.unwrap_or(Err(unread)),
    }
}

/// A folder that has been prepared for a service is of no use to it once root has made a store there.
fn warn_if_anothers(terminal: &mut Terminal, folder: &Path) {
    let owner = std::fs::metadata(folder).map_or(0, |found| found.uid());
    if owner != 0 && rustix::process::geteuid().is_root() {
        terminal.note(format_args!(
            "warning: the folder belongs to the user with id {owner}, who cannot use root's files in it; \
             to hand them over, run `chown -R {owner}` on it"
        ));
    }
}

impl Command {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        match self {
            Self::Init { model } => {
                let model = read_model(terminal, &model)?;
                let store = RoleStore::create(terminal.folder()?, &model)?;
                let revision = store.apply(model.initial_changes())?.revision;
                warn_if_anothers(terminal, store.path());
                let root = model.root().map(|root| format!(", with the resource `{root}`")).unwrap_or_default();
                let said = format!("Made a store in {}{root}.", terminal.folder()?.display());
                terminal.print(&json!({"revision": revision}), |terminal| terminal.line(said))
            }
            Self::Model(command) => command.run(terminal),
            Self::Verify => verify(terminal),
            Self::Reindex => {
                let store = terminal.store_for_upkeep()?;
                store.reindex()?;
                let revision = store.revision()?;
                terminal.print(&json!({"revision": revision}), |terminal| {
                    terminal.line(format_args!("Rebuilt the index at revision {revision}."))
                })
            }
            Self::Backup { dir } => {
                // Never by way of a server, to which the path may mean another place, as under systemd's `PrivateTmp`.
                let revision = RoleStore::backup_of(terminal.folder()?, &dir)?;
                let said = format!("Copied revision {revision} to {}.", dir.display());
                terminal.print(&json!({"revision": revision}), |terminal| terminal.line(said))
            }
            Self::Completions { shell } => {
                clap_complete::generate(shell, &mut (terminal.program.definition)(), "rolestore", terminal.out());
                Ok(Exit::Done)
            }
        }
    }
}

fn verify(terminal: &mut Terminal) -> Result<Exit> {
    let found = terminal.store_for_upkeep()?.verify()?;
    terminal.print(&found, |terminal| {
        if !found.problems.is_empty() {
            return found.problems.iter().try_for_each(|problem| terminal.line(problem));
        }
        let held = [(found.resources, "resource"), (found.assertions, "assertion"), (found.groups, "group")];
        let held = held.map(|(count, noun)| counted(count, noun)).join(", ");
        terminal.line(format_args!("The index and the graph agree at revision {}: {held}.", found.revision))?;
        if !found.caseless_ids.is_empty() {
            terminal.line(
                "These persistent ids match in any letter case. Give each its true spelling with `rename-agent`:",
            )?;
        }
        found.caseless_ids.iter().try_for_each(|id| terminal.line(format_args!("  {id}")))
    })?;
    if found.problems.is_empty() {
        return Ok(Exit::Done);
    }
    terminal.note("error: the store did not verify");
    terminal
        .note("  help: `rolestore reindex` mends the index and the graph; a damaged journal needs `rolestore restore`");
    Ok(Exit::Failed)
}

impl ModelCommand {
    fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        match self {
            Self::Show { preset } => {
                let model = preset.map_or_else(|| terminal.store()?.model(), |name| Model::preset(&name))?;
                terminal.print(model.definition(), |terminal| terminal.text(model.to_toml()))
            }
            Self::Set { file, write } => {
                let model = read_model(terminal, &file)?;
                write.apply(terminal, [Change::model(model)])
            }
            Self::Presets => {
                let names: Vec<&str> = Model::preset_names().collect();
                terminal
                    .print(&json!({"presets": names}), |terminal| names.iter().try_for_each(|name| terminal.line(name)))
            }
        }
    }
}
