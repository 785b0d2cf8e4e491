//! Commands that write restrictions.

use std::collections::BTreeSet;

use clap::{Args, Subcommand};

use crate::cli::exit::Exit;
use crate::cli::options::{Dates, WriteArgs, cleared, list_patch, parsed};
use crate::cli::terminal::Terminal;
use crate::model::{Agent, Change, Error, Patch, Restrict, Result, Visibility};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Create or update a restriction; what is not given is kept
    #[command(
        after_help = "Example:\n  rolestore restrict item:1 licence --permission download --only campus --scope both"
    )]
    Restrict(RestrictArgs),
    /// Attach one of the model's object policies, such as a level of visibility, to a resource and all beneath it
    #[command(after_help = "\
A change to the policy in the model then applies wherever it is attached. `unrestrict` takes it off.

Example:
  rolestore attach item:1 internal")]
    Attach {
        /// The resource's id
        resource: String,
        /// A name under `[object_policies]` in the model, or a level of visibility
        policy: String,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Remove a restriction
    #[command(after_help = "Example:\n  rolestore unrestrict item:1 embargo")]
    Unrestrict {
        /// The resource that holds it
        resource: String,
        /// Its name
        name: String,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Close a resource and all beneath it until a date
    #[command(mut_arg("until", |until| until.required(true)), after_help = "\
It admits the role types that convey the grant permission, or those of --only-role, and the agents
of --only. An embargo that is there already keeps the terms that are not given.
To lift it early: rolestore unrestrict RESOURCE embargo

Example:
  rolestore embargo item:1 --until 2030-06-01 --permission download")]
    Embargo {
        /// The resource's id
        resource: String,
        #[command(flatten)]
        terms: Terms,
        /// Remove a term of the embargo that is there (repeatable)
        #[arg(long, value_name = "KEY", value_parser = ["permissions", "only", "only-roles", "except", "from"])]
        clear: Vec<String>,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Let nobody add to, update, replace or arrange a resource and all beneath it
    #[command(after_help = "Example:\n  rolestore lock coll:1")]
    Lock {
        /// The resource's id
        resource: String,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Remove a lock
    #[command(after_help = "Example:\n  rolestore unlock coll:1")]
    Unlock {
        /// The resource's id
        resource: String,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Narrow who may fetch the files of a resource and all beneath it; grants nothing
    #[command(after_help = "Example:\n  rolestore visibility item:1 institute --unit optics-institute")]
    Visibility {
        /// The resource's id
        resource: String,
        /// public, organisation, institute, internal, privileged, or private (which hides the description too)
        level: String,
        /// The group that organisation or institute admits, with its child units (repeatable)
        #[arg(long, value_name = "GROUP")]
        unit: Vec<String>,
        #[command(flatten)]
        write: WriteArgs,
    },
}

/// What a restriction covers, whom it admits, and when.
#[derive(Args)]
pub(crate) struct Terms {
    /// Cover this permission or operation, and not all (repeatable)
    #[arg(long)]
    permission: Vec<String>,
    /// Admit this agent (repeatable)
    #[arg(long, value_name = "AGENT")]
    only: Vec<String>,
    /// Admit holders of this role type (repeatable)
    #[arg(long, value_name = "TYPE")]
    only_role: Vec<String>,
    /// Admit nobody
    #[arg(long, conflicts_with_all = ["only", "only_role"])]
    nobody: bool,
    /// Exclude this agent, whatever else admits them (repeatable)
    #[arg(long, value_name = "AGENT")]
    except: Vec<String>,
    #[command(flatten)]
    dates: Dates,
}

#[derive(Args)]
pub(crate) struct RestrictArgs {
    /// The resource that holds it
    resource: String,
    /// Its name
    name: String,
    /// `resource` (the default), `policy` (everything beneath) or `both`
    #[arg(long)]
    scope: Option<String>,
    /// Take this role type from whoever fails it, and only the permissions that are listed (repeatable)
    #[arg(long, value_name = "TYPE")]
    role: Vec<String>,
    #[command(flatten)]
    terms: Terms,
    /// Remove a value (repeatable)
    #[arg(long, value_name = "KEY", value_parser = ["permissions", "only", "only-roles", "except", "from", "until", "roles", "object-policy"])]
    clear: Vec<String>,
    #[command(flatten)]
    write: WriteArgs,
}

/// The first patch, unless it keeps.
fn or<T>(given: Patch<T>, otherwise: Patch<T>) -> Patch<T> {
    if given.is_keep() { otherwise } else { given }
}

impl Terms {
    /// Lays the options that were given over `base`.
    fn over(&self, mut base: Restrict, clear: &[String]) -> Result<Restrict> {
        let (from, until) = self.dates.patches(clear)?;
        if self.nobody {
            (base.only, base.only_roles) = (Patch::Set(BTreeSet::new()), Patch::Clear);
        }
        Ok(Restrict {
            permissions: or(cleared(clear, "permissions", list_patch(&self.permission)?)?, base.permissions),
            only: cleared(clear, "only", or(list_patch(&self.only)?, base.only))?,
            only_roles: or(cleared(clear, "only-roles", list_patch(&self.only_role)?)?, base.only_roles),
            except: or(cleared(clear, "except", list_patch(&self.except)?)?, base.except),
            from: or(from, base.from),
            until: or(until, base.until),
            ..base
        })
    }
}

impl Command {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        match self {
            Self::Restrict(RestrictArgs { resource, name, scope, role, terms, clear, write }) => {
                let base = Restrict {
                    scope: Patch::or_keep(parsed(scope.as_ref())?),
                    roles: cleared(&clear, "roles", list_patch(&role)?)?,
                    object_policy: cleared(&clear, "object-policy", Patch::Keep)?,
                    ..Restrict::new(&resource, &name)?
                };
                write.apply(terminal, [terms.over(base, &clear)?.into()])
            }
            Self::Attach { resource, policy, write } => {
                let attachment = Restrict::attach(&resource, &policy, &terminal.store()?.model()?)?;
                write.apply(terminal, [attachment.into()])
            }
            Self::Unrestrict { resource, name, write } => {
                write.apply(terminal, [Change::unrestrict(&resource, &name)?])
            }
            Self::Embargo { resource, terms, clear, write } => {
                let until =
                    parsed(terms.dates.until.as_ref())?.ok_or_else(|| Error::invalid("an embargo needs `--until`"))?;
                let usual = Restrict::embargo(&resource, until, &terminal.store()?.model()?)?;
                let given = terms.over(Restrict::new(&resource, usual.name.as_str())?, &clear)?;
                write.apply(terminal, [usual.with_terms(given).into()])
            }
            Self::Lock { resource, write } => {
                let lock = Restrict::lock(&resource, &terminal.store()?.model()?)?;
                write.apply(terminal, [lock.into()])
            }
            Self::Unlock { resource, write } => write.apply(terminal, [Change::unrestrict(&resource, "lock")?]),
            Self::Visibility { resource, level, unit, write } => {
                let units = unit.iter().map(|unit| Agent::group(unit)).collect::<Result<Vec<_>>>()?;
                let change = level.parse::<Visibility>()?.change(&resource, &units, &terminal.store()?.model()?)?;
                write.apply(terminal, [change])
            }
        }
    }
}
