//! Commands that change resources and role assertions.

use std::path::PathBuf;

use clap::{Args, Subcommand};

use crate::cli::exit::Exit;
use crate::cli::options::{Dates, WriteArgs, cleared, named_restrictions, pair, parsed};
use crate::cli::output::outcome::print_outcome;
use crate::cli::terminal::Terminal;
use crate::import::{read_changes, read_text};
use crate::model::limits::LINE_BYTES;
use crate::model::{
    Agent, Assertion, Change, Fields, Grant, Patch, Put, RestrictionScope, Result, Revoke, RoleSet, Scope,
};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Apply a file of changes (JSON Lines) as one revision: all of it or none
    #[command(after_help = "Example:\n  echo '{\"op\":\"put\",\"resource\":\"item:1\"}' | rolestore apply -")]
    Apply {
        /// The file, or `-`
        file: PathBuf,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Create or update a resource; what is not given is kept
    #[command(
        after_help = "Example:\n  rolestore put item:1 --governed-by coll:1 --title 'Harbour map' --field subject=maps"
    )]
    Put(PutArgs),
    /// Delete a resource, with its assertions, restrictions, links and requests
    #[command(after_help = "Example:\n  rolestore delete coll:1 --recursive --dry-run")]
    Delete {
        /// The resource's id
        resource: String,
        /// Delete all beneath it too; see what that is with --dry-run
        #[arg(long)]
        recursive: bool,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Grant a role, or change its dates or the restrictions that it passes
    #[command(after_help = "Example:\n  rolestore grant coll:1 Viewer public --scope policy")]
    Grant(GrantArgs),
    /// Grant a role that ends by itself
    #[command(mut_arg("until", |until| until.required(true)))]
    #[command(after_help = "Example:\n  rolestore lease item:1 Downloader ada@example.edu --until 2030-01-01")]
    Lease(GrantArgs),
    /// Revoke a role, whatever its dates
    #[command(after_help = "Example:\n  rolestore revoke coll:1 Viewer public --scope policy")]
    Revoke {
        /// The resource that holds the assertion
        resource: String,
        #[command(flatten)]
        role: RoleArgs,
        /// Without --as, spare the same role where it is held as a user group
        #[arg(long)]
        exact: bool,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Set exactly the roles of a resource
    #[command(
        after_help = "Example:\n  rolestore replace coll:1 --role Viewer=public --policy-role Curator=ada@example.edu"
    )]
    Replace(ReplaceArgs),
    /// Revoke every role and share link that a resource holds
    #[command(after_help = "Example:\n  rolestore revoke-all item:1")]
    RevokeAll {
        /// The resource's id
        resource: String,
        #[command(flatten)]
        write: WriteArgs,
    },
}

#[derive(Args)]
pub(crate) struct PutArgs {
    /// The resource's id
    resource: String,
    /// What sort of thing it is, such as Collection or Item
    #[arg(long)]
    kind: Option<String>,
    /// Its policy, which may be itself
    #[arg(long, value_name = "RESOURCE")]
    governed_by: Option<String>,
    /// Whether it takes roles from its policy
    #[arg(long, value_name = "true|false")]
    inherit: Option<bool>,
    /// The role type that an actor is given on each resource that they create beneath it
    #[arg(long, value_name = "TYPE")]
    creator_role: Option<String>,
    /// Its title
    #[arg(long)]
    title: Option<String>,
    /// A descriptive field (repeatable); those given replace all that it had
    #[arg(long, value_name = "NAME=VALUE")]
    field: Vec<String>,
    /// Its content text
    #[arg(long, value_name = "TEXT")]
    content: Option<String>,
    /// Take its content text from a file
    #[arg(long, value_name = "FILE", conflicts_with = "content")]
    content_file: Option<PathBuf>,
    /// Remove a value (repeatable)
    #[arg(long, value_name = "KEY", value_parser = ["kind", "governed-by", "title", "fields", "content", "creator-role"])]
    clear: Vec<String>,
    #[command(flatten)]
    write: WriteArgs,
}

#[derive(Args)]
pub(crate) struct RoleArgs {
    /// A role type, or a permission
    #[arg(value_name = "TYPE")]
    role_type: String,
    /// An email address, `user:ID` or a group
    agent: String,
    /// `resource` (the resource itself), `policy` (what it governs) or `both`
    #[arg(long, default_value = "resource")]
    scope: String,
    /// The user group in which the role is held
    #[arg(long = "as", value_name = "GROUP")]
    as_group: Option<String>,
}

#[derive(Args)]
pub(crate) struct GrantTerms {
    #[command(flatten)]
    dates: Dates,
    /// Let the role pass each restriction of this name on the resource or above it (repeatable)
    #[arg(long, value_name = "NAME")]
    despite: Vec<String>,
}

#[derive(Args)]
pub(crate) struct GrantArgs {
    /// The resource that holds the assertion
    resource: String,
    #[command(flatten)]
    role: RoleArgs,
    #[command(flatten)]
    terms: GrantTerms,
    /// Remove a value (repeatable); otherwise one that is not given is kept
    #[arg(long, value_name = "KEY", value_parser = ["from", "until", "despite"])]
    clear: Vec<String>,
    #[command(flatten)]
    write: WriteArgs,
}

#[derive(Args)]
pub(crate) struct ReplaceArgs {
    /// The resource's id
    resource: String,
    /// A role in resource scope (repeatable)
    #[arg(long, value_name = "TYPE=AGENT", required_unless_present_any = ["policy_role", "file"])]
    role: Vec<String>,
    /// A role in policy scope (repeatable)
    #[arg(long, value_name = "TYPE=AGENT")]
    policy_role: Vec<String>,
    /// Take the roles from a JSON array of assertions
    #[arg(long)]
    file: Option<PathBuf>,
    #[command(flatten)]
    write: WriteArgs,
}

/// Gathers repeated `NAME=VALUE` options.
pub(crate) fn named_values(pairs: &[String]) -> Result<Patch<Fields>> {
    let mut fields = Fields::new();
    for text in pairs {
        let (name, value) = pair(text)?;
        fields.entry(name.parse()?).or_default().insert(value.to_owned());
    }
    Ok(if fields.is_empty() { Patch::Keep } else { Patch::Set(fields) })
}

impl PutArgs {
    fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let file = self.content_file.map(|path| terminal.input(&path)).transpose()?;
        let content = file.map(|file| read_text(file.content, &file.origin, LINE_BYTES)).transpose()?.or(self.content);
        let put = Put {
            resource: self.resource.parse()?,
            kind: cleared(&self.clear, "kind", Patch::or_keep(parsed(self.kind.as_ref())?))?,
            governed_by: cleared(&self.clear, "governed-by", Patch::or_keep(parsed(self.governed_by.as_ref())?))?,
            inherit: Patch::or_keep(self.inherit),
            creator_role: cleared(&self.clear, "creator-role", Patch::or_keep(parsed(self.creator_role.as_ref())?))?,
            title: cleared(&self.clear, "title", Patch::or_keep(self.title))?,
            fields: cleared(&self.clear, "fields", named_values(&self.field)?)?,
            content: cleared(&self.clear, "content", Patch::or_keep(content))?,
        };
        self.write.apply(terminal, [put.into()])
    }
}

impl RoleArgs {
    /// One undated grant for each scope that is named.
    fn undated(&self, resource: &str) -> Result<impl Iterator<Item = Grant>> {
        let named: RestrictionScope = self.scope.parse()?;
        let as_group = self.as_group.as_deref().map(Agent::group).transpose()?;
        let grant = Grant { as_group, ..Grant::new(resource, &self.role_type, &self.agent)? };
        let scopes = [Scope::Resource, Scope::Policy].into_iter().filter(move |scope| named.includes(*scope));
        Ok(scopes.map(move |scope| grant.clone().in_scope(scope)))
    }

    pub fn grants(&self, resource: &str, terms: &GrantTerms, clear: &[String]) -> Result<Vec<Change>> {
        let (from, until) = terms.dates.patches(clear)?;
        let named = Some(named_restrictions(&terms.despite)?).filter(|named| !named.is_empty());
        let despite = cleared(clear, "despite", Patch::or_keep(named))?;
        let with_terms =
            |grant| Grant { from: from.clone(), until: until.clone(), despite: despite.clone(), ..grant }.into();
        Ok(self.undated(resource)?.map(with_terms).collect())
    }

    pub fn revokes(&self, resource: &str, exact: bool) -> Result<Vec<Change>> {
        let revoke = |it: Grant| Revoke { exact, ..Revoke::of_assertion(it.resource.clone(), &it.undated()) };
        Ok(self.undated(resource)?.map(revoke).map(Change::from).collect())
    }
}

impl ReplaceArgs {
    fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let mut roles = RoleSet::new();
        if let Some(input) = self.file.map(|path| terminal.input(&path)).transpose()? {
            roles = RoleSet::from_json(&read_text(input.content, &input.origin, LINE_BYTES)?)
                .map_err(|error| error.at(&input.origin))?;
        }
        for (given, scope) in [(&self.role, Scope::Resource), (&self.policy_role, Scope::Policy)] {
            for text in given {
                let (role_type, agent) = pair(text)?;
                roles.grant(Assertion::new(role_type, agent, scope)?);
            }
        }
        self.write.apply(terminal, [Change::replace(&self.resource, &roles)?])
    }
}

impl Command {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        match self {
            Self::Apply { file, write } => {
                let input = terminal.input(&file)?;
                let outcome =
                    terminal.store()?.write(read_changes(input.content, &input.origin), &write.options(terminal)?)?;
                print_outcome(terminal, outcome)
            }
            Self::Put(arguments) => arguments.run(terminal),
            Self::Delete { resource, recursive: false, write } => write.apply(terminal, [Change::delete(&resource)?]),
            Self::Delete { resource, write, .. } => write.apply(terminal, [Change::delete_recursively(&resource)?]),
            Self::Grant(GrantArgs { resource, role, terms, clear, write })
            | Self::Lease(GrantArgs { resource, role, terms, clear, write }) => {
                write.apply(terminal, role.grants(&resource, &terms, &clear)?)
            }
            Self::Revoke { resource, role, exact, write } => write.apply(terminal, role.revokes(&resource, exact)?),
            Self::Replace(arguments) => arguments.run(terminal),
            Self::RevokeAll { resource, write } => write.apply(terminal, [Change::revoke_all(&resource)?]),
        }
    }
}
