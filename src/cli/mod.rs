//! The command line: each command turns its arguments into a library call and prints the result.

mod commands;
mod exit;
mod handover;
mod help;
mod interrupt;
mod options;
mod output;
mod terminal;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser};

use crate::model::{Error, Result};
use commands::Command;
use exit::Exit;
use terminal::request::Request;
use terminal::{Program, Terminal};

/// Role-based authorization for digital repositories, libraries and publishers
#[derive(Parser)]
#[command(
    name = "rolestore",
    version,
    max_term_width = help::WIDTH,
    after_help = "\
Exit status: 0 done or allowed, 1 denied, 2 error or refused.

Example:
  export ROLESTORE_STORE=./store
  rolestore init
  rolestore put item:1 --title 'Harbour map'
  rolestore grant item:1 Viewer public
  rolestore check item:1 read"
)]
struct Cli {
    /// The store's folder
    #[arg(long, global = true, env = "ROLESTORE_STORE", value_name = "DIR", help_heading = "Global options")]
    store: Option<PathBuf>,
    /// Print JSON, for programs
    #[arg(long, global = true, help_heading = "Global options")]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

const PROGRAM: Program = Program { definition: Cli::command, run };

/// Runs a command line that another process has handed to this server.
fn run(arguments: Vec<OsString>, terminal: &mut Terminal) -> Result<Exit> {
    let matches = Cli::command().try_get_matches_from(arguments).map_err(|error| Error::invalid(error.to_string()))?;
    run_parsed(&matches, terminal)
}

fn run_parsed(matches: &ArgMatches, terminal: &mut Terminal) -> Result<Exit> {
    let cli = Cli::from_arg_matches(matches).map_err(|error| Error::invalid(error.to_string()))?;
    terminal.json = cli.json;
    terminal.request = Request::of(Cli::command, matches);
    cli.command.run(terminal)
}

/// Runs the `rolestore` command on the arguments of this process.
pub fn main() -> ExitCode {
    // All that we write says who may see what, so it is for its owner alone.
    rustix::process::umask(rustix::fs::Mode::RWXG | rustix::fs::Mode::RWXO);
    // Laying out the help takes time, so it is done only for a command line that may need it.
    let matches = Cli::command().try_get_matches().unwrap_or_else(|_| help::grouped(Cli::command()).get_matches());
    let mut terminal = Terminal::new(PROGRAM, matches.get_one("store").cloned());
    let ended = run_parsed(&matches, &mut terminal);
    let exit = terminal.finish(ended);
    interrupt::resume();
    ExitCode::from(exit as u8)
}
