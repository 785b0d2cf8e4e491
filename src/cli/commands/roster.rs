//! The `group set-members` command.

use std::path::PathBuf;

use clap::{ArgGroup, Args};

use crate::cli::exit::Exit;
use crate::cli::options::{Dates, WriteArgs, parsed};
use crate::cli::terminal::Terminal;
use crate::import::read_lines;
use crate::model::{Change, Error, MemberSpec, Result};

#[derive(Args)]
#[command(group(ArgGroup::new("roster").required(true)))]
pub(crate) struct Arguments {
    /// The group's name
    group: String,
    /// Email addresses, `user:ID` or groups
    #[arg(group = "roster")]
    members: Vec<String>,
    /// Take the members from a file, one to a line, or `-`
    #[arg(long, group = "roster")]
    file: Option<PathBuf>,
    /// Leave the group with no member
    #[arg(long, group = "roster")]
    empty: bool,
    #[command(flatten)]
    dates: Dates,
    #[command(flatten)]
    write: WriteArgs,
}

impl Arguments {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let from = parsed(self.dates.from.as_ref())?;
        let until = parsed(self.dates.until.as_ref())?;
        let dated = |name: &str| Ok(MemberSpec { from, until, ..MemberSpec::new(name)? });
        let mut members = self.members.iter().map(|name| dated(name)).collect::<Result<Vec<_>>>()?;
        if let Some(path) = &self.file {
            let input = terminal.input(path)?;
            for line in read_lines(input.content, &input.origin) {
                let (origin, name) = line?;
                members.push(dated(&name).map_err(|error: Error| error.at(&origin))?);
            }
            // It is more likely that whatever wrote the file has failed.
            if members.is_empty() {
                let error = Error::invalid("the file lists nobody").with_help("to take everyone out, give --empty");
                return Err(error.at(&input.origin));
            }
        }
        self.write.apply(terminal, [Change::set_members(&self.group, members)?])
    }
}
