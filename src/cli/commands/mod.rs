//! The commands, with related ones in one file.

mod admin;
mod audit;
mod changes;
#[cfg(feature = "engines")]
mod engines;
mod groups;
mod inspect;
#[cfg(feature = "server")]
mod link;
mod man_pages;
mod questions;
mod restrictions;
mod roster;
mod search;
#[cfg(feature = "server")]
mod serve;
mod sharing;
mod sparql;
mod transfer;
mod upkeep;
mod workflow;

use clap::Subcommand;

use super::exit::Exit;
use super::terminal::Terminal;
use crate::model::Result;

#[derive(Subcommand)]
pub(crate) enum Command {
    #[command(flatten)]
    Admin(admin::Command),
    #[command(flatten)]
    Upkeep(upkeep::Command),
    #[command(flatten)]
    Changes(changes::Command),
    #[command(flatten)]
    Restrictions(restrictions::Command),
    #[command(flatten)]
    Groups(groups::Command),
    #[command(flatten)]
    Sharing(sharing::Command),
    #[command(flatten)]
    Questions(questions::Command),
    #[command(flatten)]
    Inspect(inspect::Command),
    Search(search::Arguments),
    Sparql(sparql::Arguments),
    #[command(flatten)]
    Audit(audit::Command),
    #[command(flatten)]
    Workflow(workflow::Command),
    #[command(flatten)]
    Transfer(transfer::Command),
    #[cfg(feature = "server")]
    #[command(flatten)]
    Serve(serve::Command),
    #[cfg(feature = "server")]
    #[command(flatten)]
    Link(link::Command),
    #[cfg(feature = "engines")]
    #[command(flatten)]
    Engines(engines::Command),
    ManPages(man_pages::Arguments),
}

impl Command {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        match self {
            Self::Admin(command) => command.run(terminal),
            Self::Upkeep(command) => command.run(terminal),
            Self::Changes(command) => command.run(terminal),
            Self::Restrictions(command) => command.run(terminal),
            Self::Groups(command) => command.run(terminal),
            Self::Sharing(command) => command.run(terminal),
            Self::Questions(command) => command.run(terminal),
            Self::Inspect(command) => command.run(terminal),
            Self::Search(arguments) => arguments.run(terminal),
            Self::Sparql(arguments) => arguments.run(terminal),
            #[cfg(feature = "engines")]
            Self::Engines(command) => command.run(terminal),
            #[cfg(feature = "server")]
            Self::Link(command) => command.run(terminal),
            #[cfg(feature = "server")]
            Self::Serve(command) => command.run(terminal),
            Self::Transfer(command) => command.run(terminal),
            Self::Workflow(command) => command.run(terminal),
            Self::Audit(command) => command.run(terminal),
            Self::ManPages(arguments) => arguments.run(terminal),
        }
    }
}
