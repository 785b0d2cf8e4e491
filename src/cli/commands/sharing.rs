//! Commands on share links and access requests.

use clap::{Args, Subcommand};

use crate::Held;
use crate::cli::exit::Exit;
use crate::cli::options::{WriteArgs, named_restrictions, parsed};
use crate::cli::output::outcome::{print_outcome, print_outcome_with};
use crate::cli::output::table::{Table, cell, listed};
use crate::cli::terminal::Terminal;
use crate::model::{AccessRequest, Agent, Caller, Error, Result, Share};
use crate::sharing::{Approval, NewShare, RequestQuery, ShareQuery};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Make, list, shorten and revoke share links
    #[command(subcommand, after_help = "Example:\n  rolestore share create item:1 Downloader --until 2030-01-01")]
    Share(ShareCommand),
    /// Ask for access, and list, approve, deny and withdraw requests
    #[command(subcommand, after_help = "Example:\n  rolestore request list --actor ada@example.edu")]
    Request(RequestCommand),
}

#[derive(Subcommand)]
pub(crate) enum ShareCommand {
    /// Make a link that gives a role on a resource and all beneath it, and print its secret this once
    #[command(
        after_help = "Example:\n  rolestore share create item:1 Downloader --until 2030-01-01 --label 'For the examiner'"
    )]
    Create(CreateShareArgs),
    /// List the links that have not ended
    #[command(after_help = "Example:\n  rolestore share list item:1")]
    List {
        /// Only those of this resource
        resource: Option<String>,
        /// Only those that this person made
        #[arg(long, value_name = "PERSON")]
        maker: Option<String>,
        /// Also those that have ended
        #[arg(long)]
        all: bool,
        #[command(flatten)]
        list: ListArgs,
    },
    /// Bring the end of a link forward
    #[command(after_help = "Example:\n  rolestore share shorten 5f0c2a9e7b314d68a1c4e09b3d7f6285 --until 2029-06-01")]
    Shorten {
        /// The link's id
        id: String,
        /// Its new end
        #[arg(long, value_name = "TIME")]
        until: String,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Revoke a link
    #[command(after_help = "Example:\n  rolestore share revoke 5f0c2a9e7b314d68a1c4e09b3d7f6285")]
    Revoke {
        /// The link's id
        id: String,
        #[command(flatten)]
        write: WriteArgs,
    },
}

#[derive(Subcommand)]
pub(crate) enum RequestCommand {
    /// Ask for a role on a resource, as a person who may read it
    #[command(
        after_help = "Example:\n  rolestore request create item:1 Downloader --user bo@example.org --message 'For my thesis'"
    )]
    Create(CreateRequestArgs),
    /// List the open requests
    #[command(after_help = "Example:\n  rolestore request list --user bo@example.org --all")]
    List {
        /// Only those for this resource
        resource: Option<String>,
        /// Only this person's
        #[arg(long, value_name = "PERSON")]
        user: Option<String>,
        /// Also those that have been approved, denied or withdrawn
        #[arg(long)]
        all: bool,
        #[command(flatten)]
        list: ListArgs,
    },
    /// Grant what was asked for, on the resource and all beneath it
    #[command(
        after_help = "Example:\n  rolestore request approve 9b1e47c05a3d82f6 --until 2030-01-01 --despite embargo"
    )]
    Approve {
        /// The request's id
        id: String,
        /// When the role ends
        #[arg(long, value_name = "TIME")]
        until: Option<String>,
        /// Let the role pass each restriction of this name on the resource or above it (repeatable)
        #[arg(long, value_name = "NAME")]
        despite: Vec<String>,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Turn a request down; the person who asked can read the --reason
    #[command(after_help = "Example:\n  rolestore request deny 9b1e47c05a3d82f6 --reason 'The donor has not agreed'")]
    Deny(RequestArgs),
    /// Take a request back
    #[command(after_help = "Example:\n  rolestore request withdraw 9b1e47c05a3d82f6 --actor bo@example.org")]
    Withdraw(RequestArgs),
}

#[derive(Args)]
pub(crate) struct CreateShareArgs {
    /// What to share
    resource: String,
    /// A role type, or a permission; not one that conveys grant
    #[arg(value_name = "TYPE")]
    role_type: String,
    /// When the link ends; a bare date means the start of that day
    #[arg(long, value_name = "TIME")]
    until: String,
    /// Let it pass each restriction of this name on the resource or above it (repeatable)
    #[arg(long, value_name = "NAME")]
    despite: Vec<String>,
    /// What it is for
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    #[command(flatten)]
    write: WriteArgs,
}

#[derive(Args)]
pub(crate) struct CreateRequestArgs {
    /// What is asked for
    resource: String,
    /// A role type, or a permission
    #[arg(value_name = "TYPE")]
    role_type: String,
    /// The person who asks
    #[arg(long, value_name = "PERSON")]
    user: String,
    /// A group that you vouch they are in (repeatable)
    #[arg(long)]
    group: Vec<String>,
    /// Their IPv4 or IPv6 address
    #[arg(long)]
    ip: Option<String>,
    /// Why they ask
    #[arg(long, value_name = "TEXT")]
    message: Option<String>,
    #[command(flatten)]
    write: WriteArgs,
}

#[derive(Args)]
pub(crate) struct RequestArgs {
    /// The request's id
    id: String,
    #[command(flatten)]
    write: WriteArgs,
}

#[derive(Args)]
pub(crate) struct ListArgs {
    /// List only what this person may see
    #[arg(long, value_name = "PERSON")]
    actor: Option<String>,
    /// A group that you vouch the actor is in (repeatable)
    #[arg(long, value_name = "GROUP", requires = "actor")]
    actor_group: Vec<String>,
    /// Read the resource as it was at this revision or time
    #[arg(long, value_name = "REVISION|TIME", requires = "resource")]
    as_of: Option<String>,
}

fn in_groups(person: &str, groups: &[String]) -> Result<Caller> {
    groups.iter().try_fold(Caller::user(person)?, |caller, group| caller.with_group(group))
}

impl ListArgs {
    fn viewer(&self) -> Result<Option<Caller>> {
        self.actor.as_deref().map(|actor| in_groups(actor, &self.actor_group)).transpose()
    }
}

pub(super) fn shares_table(shares: &[Held<Share>]) -> Table {
    let row = |Held { item, resource }: &Held<Share>| {
        [
            item.share.to_string(),
            resource.to_string(),
            item.role_type.to_string(),
            item.until.to_string(),
            listed(item.despite.iter()),
            cell(item.maker.as_ref()),
            cell(item.label.as_ref()),
        ]
    };
    Table::new(&["link", "on", "type", "until", "despite", "maker", "label"], shares.iter().map(row))
}

fn requests_table(requests: &[Held<AccessRequest>]) -> Table {
    let row = |Held { item, resource }: &Held<AccessRequest>| {
        [
            item.request.to_string(),
            resource.to_string(),
            item.role_type.to_string(),
            item.user.to_string(),
            item.asked.to_string(),
            item.state.to_string(),
            cell(item.message.as_ref()),
            cell(item.reason.as_ref()),
        ]
    };
    Table::new(&["request", "for", "type", "user", "asked", "state", "message", "reason"], requests.iter().map(row))
}

impl CreateShareArgs {
    fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let link = NewShare {
            despite: named_restrictions(&self.despite)?,
            label: self.label,
            ..NewShare::new(&self.resource, &self.role_type, &self.until)?
        };
        let made = terminal.store()?.create_share(&link, &self.write.options(terminal)?)?;
        let mut pairs = vec![("share", made.share.to_string())];
        pairs.extend(made.secret.map(|secret| ("secret", secret)));
        print_outcome_with(terminal, made.outcome, &pairs)
    }
}

impl CreateRequestArgs {
    fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let mut options = self.write.options(terminal)?;
        let mut asker = in_groups(&self.user, &self.group)?;
        if let Some(ip) = &self.ip {
            asker = asker.with_ip(ip)?;
        }
        if let Some(actor) = options.actor.take() {
            if actor.person() != asker.person() {
                return Err(Error::refused(format!("{actor} may not ask in the name of {asker}")));
            }
            asker.groups.extend(actor.groups);
        }
        options.actor = Some(asker);
        let made =
            terminal.store()?.request_access(&self.resource, &self.role_type, self.message.as_deref(), &options)?;
        print_outcome_with(terminal, made.outcome, &[("request", made.request.to_string())])
    }
}

impl ShareCommand {
    fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let outcome = match self {
            Self::Create(arguments) => return arguments.run(terminal),
            Self::List { resource, maker, all, list } => {
                let query = ShareQuery {
                    resource: parsed(resource.as_ref())?,
                    maker: maker.as_deref().map(Agent::person).transpose()?,
                    ended: all,
                    as_of: parsed(list.as_of.as_ref())?,
                    viewer: list.viewer()?,
                    ..ShareQuery::default()
                };
                let found = terminal.store()?.read(|view| view.shares(&query))?;
                return terminal.print(&found, |terminal| terminal.table(&shares_table(&found.shares), "No links."));
            }
            Self::Shorten { id, until, write } => {
                terminal.store()?.shorten_share(&id.parse()?, until.parse()?, &write.options(terminal)?)?
            }
            Self::Revoke { id, write } => terminal.store()?.revoke_share(&id.parse()?, &write.options(terminal)?)?,
        };
        print_outcome(terminal, outcome)
    }
}

impl RequestCommand {
    fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let outcome = match self {
            Self::Create(arguments) => return arguments.run(terminal),
            Self::List { resource, user, all, list } => {
                let query = RequestQuery {
                    resource: parsed(resource.as_ref())?,
                    user: user.as_deref().map(Agent::person).transpose()?,
                    closed: all,
                    as_of: parsed(list.as_of.as_ref())?,
                    viewer: list.viewer()?,
                    ..RequestQuery::default()
                };
                let found = terminal.store()?.read(|view| view.requests(&query))?;
                return terminal
                    .print(&found, |terminal| terminal.table(&requests_table(&found.requests), "No requests."));
            }
            Self::Approve { id, until, despite, write } => {
                let approval = Approval { until: parsed(until.as_ref())?, despite: named_restrictions(&despite)? };
                terminal.store()?.approve_request(id.parse()?, &approval, &write.options(terminal)?)?
            }
            Self::Deny(RequestArgs { id, write }) => {
                terminal.store()?.deny_request(id.parse()?, &write.options(terminal)?)?
            }
            Self::Withdraw(RequestArgs { id, write }) => {
                terminal.store()?.withdraw_request(id.parse()?, &write.options(terminal)?)?
            }
        };
        print_outcome(terminal, outcome)
    }
}

impl Command {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        match self {
            Self::Share(command) => command.run(terminal),
            Self::Request(command) => command.run(terminal),
        }
    }
}
