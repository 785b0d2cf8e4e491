//! Commands on operations and the editorial workflow.

use clap::{Args, Subcommand};
use serde_json::json;

use super::changes::named_values;
use crate::cli::exit::Exit;
use crate::cli::options::{CallerArgs, Dates, WriteArgs, all_parsed, parsed};
use crate::cli::output::outcome::print_outcome;
use crate::cli::output::table::{Table, listed};
use crate::cli::terminal::Terminal;
use crate::model::{Error, LOG_IN_AS, Patch, Put, Result, TARGET};
use crate::workflow::Assignment;
use crate::workflow::Authorization;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Decide an operation, and on a permit show the authorized context; exits 0 if allowed and 1 if denied
    #[command(after_help = "Example:\n  rolestore authorize view_stage article:1/editing --user ada@example.edu")]
    Authorize {
        /// An operation of the model
        operation: String,
        /// The resource's id
        resource: String,
        /// For `log_in_as`, whom the caller would log in as; the same as --attr target=PERSON
        #[arg(long, value_name = "PERSON")]
        target: Option<String>,
        #[command(flatten)]
        caller: CallerArgs,
    },
    /// List the operations that a caller may perform on a resource
    #[command(after_help = "Example:\n  rolestore operations article:1 --user ada@example.edu")]
    Operations {
        /// The resource's id
        resource: String,
        #[command(flatten)]
        caller: CallerArgs,
    },
    /// Make a press, journal or server, with the model's default user groups
    #[command(after_help = "Example:\n  rolestore create-context optics --title 'Journal of Optics'")]
    CreateContext {
        /// Its id, with which the names of its user groups begin
        context: String,
        /// Its policy [default: the model's root]
        #[arg(long, visible_alias = "governed-by", value_name = "RESOURCE")]
        under: Option<String>,
        #[command(flatten)]
        described: Described,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Set how much the authors and the reviewers of a press or journal are told of each other
    #[command(after_help = "Example:\n  rolestore review-mode optics anonymous")]
    ReviewMode {
        /// The press or journal
        context: String,
        /// open, anonymous (only editors know the reviewers) or double-anonymous (nor do reviewers know the authors)
        mode: String,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Make a submission with its stages, and make its submitter the author
    #[command(after_help = "Example:\n  rolestore submit article:1 --to optics --actor ada@example.edu")]
    Submit {
        /// Its id, with which the ids of its stages begin
        submission: String,
        /// The press, journal, series or section
        #[arg(long, visible_alias = "governed-by", value_name = "RESOURCE")]
        to: String,
        /// Its author [default: the actor]
        #[arg(long, value_name = "PERSON")]
        author: Option<String>,
        #[command(flatten)]
        described: Described,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Give a person their user group's role on stages of one submission
    #[command(
        after_help = "Example:\n  rolestore assign article:1 bo@example.edu --as optics/translators --stage editing"
    )]
    Assign {
        #[command(flatten)]
        assignment: AssignmentArgs,
        #[command(flatten)]
        dates: Dates,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Take an assignment away
    #[command(after_help = "Example:\n  rolestore unassign article:1 bo@example.edu --as optics/translators")]
    Unassign {
        #[command(flatten)]
        assignment: AssignmentArgs,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Move a file to the next stage of its submission
    #[command(after_help = "Example:\n  rolestore promote file:1 --actor cy@example.edu")]
    Promote {
        /// The file's id
        file: String,
        /// A later stage than the next
        #[arg(long, value_name = "STAGE")]
        to: Option<String>,
        #[command(flatten)]
        write: WriteArgs,
    },
}

#[derive(Args)]
pub(crate) struct Described {
    /// Its title
    #[arg(long)]
    title: Option<String>,
    /// A value of a descriptive field (repeatable)
    #[arg(long, value_name = "NAME=VALUE")]
    field: Vec<String>,
}

impl Described {
    fn put(self, id: &str, policy: Option<&String>) -> Result<Put> {
        let (title, governed_by) = (Patch::or_keep(self.title), Patch::or_keep(parsed(policy)?));
        Ok(Put { title, governed_by, fields: named_values(&self.field)?, ..Put::new(id)? })
    }
}

#[derive(Args)]
pub(crate) struct AssignmentArgs {
    /// The submission's id
    submission: String,
    /// An email address or a user id
    person: String,
    /// The user group
    #[arg(long = "as", value_name = "GROUP")]
    user_group: String,
    /// A stage (repeatable) [default: to assign, the group's default stages; to unassign, all]
    #[arg(long)]
    stage: Vec<String>,
}

impl AssignmentArgs {
    fn assignment(&self) -> Result<Assignment> {
        let stages = all_parsed(&self.stage)?;
        Ok(Assignment { stages, ..Assignment::new(&self.submission, &self.person, &self.user_group)? })
    }
}

fn print_decision(terminal: &mut Terminal, decision: &Authorization) -> Result<()> {
    let Some(context) = &decision.context else {
        terminal.line("denied")?;
        return decision.messages.iter().try_for_each(|message| terminal.line(message));
    };
    terminal.line("allowed")?;
    let objects = context.objects.iter().map(|(kind, id)| (kind.to_string(), id.to_string()));
    let stages = context.stages.iter().map(|open| {
        let roles = if open.roles.is_empty() { "open".to_owned() } else { listed(&open.roles) };
        (format!("stage {}", open.stage), roles)
    });
    let roles = ("roles".to_owned(), listed(&context.roles));
    terminal.text(&Table::of_pairs(objects.chain([roles]).chain(stages)).to_string())
}

impl Command {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let outcome = match self {
            Self::Authorize { operation, resource, target, caller } => {
                if target.is_some() && !operation.trim().eq_ignore_ascii_case(LOG_IN_AS) {
                    return Err(Error::invalid(format!("`--target` goes with `{LOG_IN_AS}`, not with `{operation}`")));
                }
                let caller =
                    target.iter().try_fold(caller.caller()?, |caller, it| caller.with_attribute(TARGET, it))?;
                let decision = terminal.store()?.authorize(&operation, &resource, &caller)?;
                terminal.print(&decision, |terminal| print_decision(terminal, &decision))?;
                return Ok(Exit::allowed(decision.allowed));
            }
            Self::Operations { resource, caller } => {
                let caller = caller.caller()?;
                let names = terminal.store()?.read(|view| view.operations(&resource, &caller))?;
                let table = Table::new(&[""; 0], names.iter().map(|name| [name.clone()]));
                return terminal.print(&json!({"operations": names}), |terminal| {
                    terminal.table(&table, "The caller may perform no operation there.")
                });
            }
            Self::CreateContext { context, under, described, write } => {
                terminal.store()?.create_context(described.put(&context, under.as_ref())?, &write.options(terminal)?)
            }
            Self::ReviewMode { context, mode, write } => {
                terminal.store()?.set_review_mode(&context, mode.parse()?, &write.options(terminal)?)
            }
            Self::Submit { submission, to, author, described, write } => terminal.store()?.submit(
                described.put(&submission, Some(&to))?,
                author.as_deref(),
                &write.options(terminal)?,
            ),
            Self::Assign { assignment, dates, write } => {
                let (from, until) = (parsed(dates.from.as_ref())?, parsed(dates.until.as_ref())?);
                terminal
                    .store()?
                    .assign(&Assignment { from, until, ..assignment.assignment()? }, &write.options(terminal)?)
            }
            Self::Unassign { assignment, write } => {
                terminal.store()?.unassign(&assignment.assignment()?, &write.options(terminal)?)
            }
            Self::Promote { file, to, write } => {
                terminal.store()?.promote(&file, to.as_deref(), &write.options(terminal)?)
            }
        };
        print_outcome(terminal, outcome?)
    }
}
