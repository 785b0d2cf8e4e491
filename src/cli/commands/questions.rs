//! Commands that ask what a caller may do, and why.

use std::path::{Path, PathBuf};

use clap::Subcommand;
use serde::Deserialize;
use serde_json::json;

use crate::cli::exit::Exit;
use crate::cli::options::CallerArgs;
use crate::cli::output::table::{Table, cell};
use crate::cli::terminal::Terminal;
use crate::import::read_lines;
use crate::model::{Caller, Description, Error, Requirement, ResourceId, Result};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Ask whether a caller holds a permission; exits 0 if allowed and 1 if denied
    #[command(after_help = "Example:\n  rolestore check item:1 download --user ada@example.edu --group staff")]
    Check {
        /// The resource's id
        #[arg(required_unless_present = "batch")]
        resource: Option<String>,
        /// A permission, `module:code` or `module:*`
        #[arg(required_unless_present_any = ["batch", "requires"])]
        permission: Option<String>,
        /// In place of a permission, a requirement in the form of Koha's flagsrequired: {"tools":"*","catalogue":1}
        #[arg(long, value_name = "REQUIREMENT", conflicts_with_all = ["permission", "batch"])]
        requires: Option<String>,
        /// Answer each line of this file: {"resource":..,"permission":..,"user":..,"groups":[..]}
        #[arg(long, value_name = "FILE", conflicts_with_all = ["resource", "permission"])]
        batch: Option<PathBuf>,
        #[command(flatten)]
        caller: CallerArgs,
    },
    /// List the permissions that a caller holds on a resource
    #[command(after_help = "Example:\n  rolestore permissions item:1 --user ada@example.edu")]
    Permissions {
        /// The resource's id
        resource: String,
        /// Print them as Koha's CAN_user_MODULE and CAN_user_MODULE_CODE
        #[arg(long)]
        template_vars: bool,
        /// Print the modules as Koha's flags bit mask
        #[arg(long, conflicts_with = "template_vars")]
        flags: bool,
        #[command(flatten)]
        caller: CallerArgs,
    },
    /// Show what a caller may see of a resource's description; exits 1 if it is hidden or absent
    #[command(after_help = "Example:\n  rolestore describe item:1 --user ada@example.edu")]
    Describe {
        /// The resource's id
        resource: String,
        #[command(flatten)]
        caller: CallerArgs,
    },
    /// Say why a check or an operation is decided as it is; exits as `check` would
    #[command(after_help = "Example:\n  rolestore explain item:1 download --ip 192.0.2.7")]
    Explain {
        /// The resource's id
        resource: String,
        /// A permission or an operation
        permission: String,
        #[command(flatten)]
        caller: CallerArgs,
    },
    /// List a caller's agents, and how each was reached
    #[command(after_help = "Example:\n  rolestore agents --user ada@example.edu --ip 192.0.2.7")]
    Agents {
        #[command(flatten)]
        caller: CallerArgs,
    },
}

/// One line of `check --batch`.
#[derive(Deserialize)]
struct Question {
    resource: String,
    permission: Option<String>,
    #[serde(flatten)]
    caller: serde_json::Map<String, serde_json::Value>,
}

fn answer(terminal: &mut Terminal, allowed: bool) -> Result<Exit> {
    terminal
        .print(&json!({"allowed": allowed}), |terminal| terminal.line(if allowed { "allowed" } else { "denied" }))?;
    Ok(Exit::allowed(allowed))
}

/// `--now` and `--as-of` stand for the lines that give none of their own.
fn check_batch(terminal: &mut Terminal, file: &Path, defaults: &Caller) -> Result<Exit> {
    if (Caller { now: None, as_of: None, ..defaults.clone() }) != Caller::anonymous() {
        return Err(Error::invalid("with `--batch`, each line names its own caller")
            .with_help("only `--now` and `--as-of` apply to all"));
    }
    let mut input = terminal.input(file)?;
    let answers = terminal.store()?.read(|view| {
        input.content.rewind().map_err(|error| Error::io("read the questions", error))?;
        let ask = |line: &str| {
            let mut question: Question = serde_json::from_str(line).map_err(|error| Error::from_json(&error))?;
            let requires = question.caller.remove("requires").map(Requirement::from);
            let own = Caller::from_keys(question.caller)?;
            let caller = Caller { now: own.now.or(defaults.now), as_of: own.as_of.or(defaults.as_of), ..own };
            match (&question.permission, &requires) {
                (Some(permission), None) => view.check(&question.resource, permission, &caller),
                (None, Some(requires)) => view.meets(&question.resource, requires, &caller),
                (None, None) => Err(Error::invalid("missing key `permission`")),
                (Some(_), Some(_)) => Err(Error::invalid("a question has `permission` or `requires`, not both")),
            }
        };
        let lines = read_lines(&mut input.content, &input.origin);
        lines
            .map(|line| line.and_then(|(origin, line)| ask(line.trim_end()).map_err(|error| error.at(&origin))))
            .collect::<Result<Vec<bool>>>()
    })?;
    answers.into_iter().try_for_each(|allowed| answer(terminal, allowed).map(drop))?;
    Ok(Exit::Done)
}

fn describe(terminal: &mut Terminal, id: &ResourceId, caller: &Caller) -> Result<Exit> {
    let Some(Description { kind, title, fields }) =
        terminal.store()?.read(|view| view.describe(id.as_str(), caller))?
    else {
        terminal.print(&json!({"allowed": false}), |terminal| {
            terminal.line("It does not exist, or the caller may not see it.")
        })?;
        return Ok(Exit::Denied);
    };
    let own = [("resource", id.to_string()), ("kind", cell(kind.as_ref())), ("title", cell(title.as_ref()))];
    let values = fields
        .iter()
        .map(|(name, values)| (name.as_str(), Vec::from_iter(values.iter().map(String::as_str)).join("; ")));
    let table = Table::of_pairs(own.into_iter().chain(values));
    let described = json!({"resource": id, "kind": kind, "title": title, "fields": fields});
    terminal.print(&described, |terminal| terminal.table(&table, ""))
}

impl Command {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        match self {
            Self::Check { batch: Some(file), caller, .. } => check_batch(terminal, &file, &caller.caller()?),
            Self::Check { resource, requires: Some(requires), caller, .. } => {
                let (resource, requires, caller) = (resource.unwrap_or_default(), requires.parse()?, caller.caller()?);
                let allowed = terminal.store()?.read(|view| view.meets(&resource, &requires, &caller))?;
                answer(terminal, allowed)
            }
            Self::Check { resource, permission, caller, .. } => {
                let allowed = terminal.store()?.check(
                    &resource.unwrap_or_default(),
                    &permission.unwrap_or_default(),
                    &caller.caller()?,
                )?;
                answer(terminal, allowed)
            }
            Self::Permissions { resource, flags: true, caller, .. } => {
                let caller = caller.caller()?;
                let flags = terminal.store()?.read(|view| view.flags(&resource, &caller))?;
                terminal.print(&json!({"flags": flags}), |terminal| terminal.line(flags))
            }
            Self::Permissions { resource, template_vars: true, caller, .. } => {
                let caller = caller.caller()?;
                let vars = terminal.store()?.read(|view| view.template_vars(&resource, &caller))?;
                let table = Table::new(&[""; 0], vars.iter().map(|name| [name.clone()]));
                terminal.print(&json!({"template_vars": vars}), |terminal| {
                    terminal.table(&table, "The caller holds no permission there.")
                })
            }
            Self::Permissions { resource, caller, .. } => {
                let held = terminal.store()?.permissions(&resource, &caller.caller()?)?;
                let table = Table::new(&[""; 0], held.iter().map(|name| [name.clone()]));
                terminal.print(&json!({"permissions": held}), |terminal| {
                    terminal.table(&table, "The caller holds no permission there.")
                })
            }
            Self::Describe { resource, caller } => describe(terminal, &resource.parse()?, &caller.caller()?),
            Self::Explain { resource, permission, caller } => {
                let caller = caller.caller()?;
                if terminal.store()?.read(|view| view.is_operation(&permission, &caller))? {
                    let why = terminal.store()?.read(|view| view.explain_operation(&permission, &resource, &caller))?;
                    terminal.print(&why, |terminal| why.sentences.iter().try_for_each(|line| terminal.line(line)))?;
                    return Ok(Exit::allowed(why.allowed));
                }
                let why = terminal.store()?.read(|view| view.explain(&resource, &permission, &caller))?;
                terminal
                    .print(&why, |terminal| why.sentences.iter().try_for_each(|sentence| terminal.line(sentence)))?;
                Ok(Exit::allowed(why.allowed))
            }
            Self::Agents { caller } => {
                let caller = caller.caller()?;
                let agents = terminal.store()?.read(|view| view.agents(&caller))?;
                let table = Table::new(
                    &["agent", "which"],
                    agents.iter().map(|path| [path.agent.to_string(), path.via.to_string()]),
                );
                terminal.print(&json!({"agents": agents}), |terminal| terminal.table(&table, ""))
            }
        }
    }
}
