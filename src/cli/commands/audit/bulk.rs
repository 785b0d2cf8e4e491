//! The `bulk` command.

use std::path::PathBuf;

use clap::{ArgGroup, Args, Subcommand};

use crate::audit::Selection;
use crate::cli::commands::changes::{GrantTerms, RoleArgs};
use crate::cli::commands::search::refuse_option;
use crate::cli::exit::Exit;
use crate::cli::options::{WriteArgs, pair, parsed};
use crate::cli::output::outcome::print_outcome;
use crate::cli::terminal::Terminal;
use crate::import::read_lines;
use crate::model::{Change, Error, Put, Restrict, Result, changes_from_json};
use crate::store::Search;

/// Stands in a change for each resource that is selected.
const EACH: &str = "each";

#[derive(Args)]
#[command(group(ArgGroup::new("selection").required(true).multiple(true)))]
pub(crate) struct Arguments {
    /// The resources that match all these words, as `search` finds them
    #[arg(long, value_name = "WORDS", group = "selection", allow_hyphen_values = true)]
    search: Option<String>,
    /// Only resources with this exact value in a field, or of this `kind` (repeatable)
    #[arg(long = "where", value_name = "FIELD=VALUE", group = "selection")]
    values: Vec<String>,
    /// Only resources that this policy governs directly
    #[arg(long, value_name = "RESOURCE", group = "selection")]
    under: Option<String>,
    /// Only resources beneath this policy, at any depth
    #[arg(long, value_name = "RESOURCE", group = "selection")]
    beneath: Option<String>,
    /// The resources whose ids are in this file, one to a line, or `-`
    #[arg(long, value_name = "FILE", group = "selection", conflicts_with_all = ["search", "values", "under", "beneath"])]
    ids: Option<PathBuf>,
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Grant a role on each
    #[command(after_help = "Example:\n  rolestore bulk --where subject=maps grant Viewer public")]
    Grant {
        #[command(flatten)]
        role: RoleArgs,
        #[command(flatten)]
        terms: GrantTerms,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Revoke a role on each; a role that they inherit stays
    #[command(after_help = "Example:\n  rolestore bulk --under coll:1 revoke Viewer public")]
    Revoke {
        #[command(flatten)]
        role: RoleArgs,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Embargo each, and all beneath it; an embargo that is there keeps what is not given
    #[command(after_help = "Example:\n  rolestore bulk --ids theses.txt embargo --until 2030-06-01")]
    Embargo {
        /// When it ends; a bare date means the start of that day
        #[arg(long, value_name = "TIME")]
        until: String,
        /// Cover this permission, and not all (repeatable)
        #[arg(long)]
        permission: Vec<String>,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Remove a restriction from each
    #[command(after_help = "Example:\n  rolestore bulk --ids theses.txt unrestrict embargo")]
    Unrestrict {
        /// The restriction's name
        name: String,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Put each under another policy
    #[command(after_help = "Example:\n  rolestore bulk --search harbour move coll:1")]
    Move {
        /// The new policy
        policy: String,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Make any change to each: its JSON as `apply` takes it, without `resource`
    #[command(after_help = "Example:\n  rolestore bulk --under coll:1 change '{\"op\":\"revoke_all\"}'")]
    Change {
        /// One change or more
        #[arg(required = true, value_name = "JSON")]
        changes: Vec<String>,
        #[command(flatten)]
        write: WriteArgs,
    },
}

fn templates(json: &str) -> Result<Vec<Change>> {
    let mut keys: serde_json::Map<_, _> = serde_json::from_str(json).map_err(|error| Error::from_json(&error))?;
    if keys.insert("resource".to_owned(), EACH.into()).is_some() {
        return Err(Error::invalid("a bulk change takes no `resource`").with_help("the selection says which"));
    }
    changes_from_json(&serde_json::Value::Object(keys).to_string()).map(Vec::from_iter)
}

impl Action {
    fn changes(self, terminal: &mut Terminal) -> Result<(Vec<Change>, WriteArgs)> {
        Ok(match self {
            Self::Grant { role, terms, write } => (role.grants(EACH, &terms, &[])?, write),
            Self::Revoke { role, write } => (role.revokes(EACH, false)?, write),
            Self::Embargo { until, permission, write } => {
                let mut embargo = Restrict::embargo(EACH, until.parse()?, &terminal.store()?.model()?)?;
                if !permission.is_empty() {
                    embargo.permissions = crate::cli::options::list_patch(&permission)?;
                }
                (vec![embargo.into()], write)
            }
            Self::Unrestrict { name, write } => (vec![Change::unrestrict(EACH, &name)?], write),
            Self::Move { policy, write } => (vec![Put::new(EACH)?.under(&policy)?.into()], write),
            Self::Change { changes, write } => {
                (changes.iter().map(|it| templates(it)).collect::<Result<Vec<_>>>()?.concat(), write)
            }
        })
    }
}

impl Arguments {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let selection = if let Some(path) = &self.ids {
            let input = terminal.input(path)?;
            let id = |(origin, line): (_, String)| line.parse().map_err(|error: Error| error.at(&origin));
            Selection::Ids(read_lines(input.content, &input.origin).map(|line| id(line?)).collect::<Result<_>>()?)
        } else {
            let owned = |text: &String| pair(text).map(|(field, value)| (field.to_owned(), value.to_owned()));
            self.search.as_deref().map_or(Ok(()), |words| refuse_option(terminal, "bulk", words))?;
            // An empty `--search` is refused as having no words, and does not count as left out.
            let words = self.search.as_deref().map_or("", |words| if words.is_empty() { " " } else { words });
            let mut search = Search::new(words);
            search.values = self.values.iter().map(owned).collect::<Result<_>>()?;
            search.under = parsed(self.under.as_ref())?;
            search.beneath = parsed(self.beneath.as_ref())?;
            Selection::Search(search)
        };
        let (changes, write) = self.action.changes(terminal)?;
        let outcome = terminal.store()?.bulk(&selection, &changes, &write.options(terminal)?)?;
        print_outcome(terminal, outcome)
    }
}
