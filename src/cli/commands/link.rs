//! The command that lets someone into the curator's page.

use clap::{Subcommand, value_parser};

use crate::cli::exit::Exit;
use crate::cli::options::KeyArg;
use crate::cli::terminal::Terminal;
use crate::model::{Agent, Error, Result};

const WEEK_MINUTES: i64 = 7 * 24 * 60;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Print a link that signs a person in to the curator's page, once
    #[command(after_help = "\
Whoever has the link can act as that person, so send it to them alone.

Example:
  rolestore link ada@example.edu --minutes 60")]
    Link {
        /// An email address or a user id
        person: String,
        /// How long the link lasts, up to a week
        #[arg(long, default_value_t = 15, value_parser = value_parser!(i64).range(1..=WEEK_MINUTES))]
        minutes: i64,
        /// The address at which the person reaches the server; by default, that of the one that is running
        #[arg(long)]
        url: Option<String>,
        #[command(flatten)]
        key: KeyArg,
    },
}

impl Command {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let Self::Link { person, minutes, url, key } = self;
        let (person, served) = (Agent::person(&person)?, terminal.service()?);
        let base = url.or(served.map(|service| service.base_url.clone())).ok_or_else(|| {
            Error::invalid("no server is running on this store")
                .with_help("start `rolestore serve`, or give its address with `--url`")
        })?;
        if !base.starts_with("http://") && !base.starts_with("https://") {
            return Err(Error::invalid(format!("`{base}` is not a web address"))
                .with_help("write one like `https://access.example.edu`"));
        }
        let (path, expires) = terminal.store()?.create_link(&person, minutes, &key.options(terminal)?)?;
        let link = path.map(|path| base.trim_end_matches('/').to_owned() + &path);
        if link.is_none() {
            terminal.note("warning: this link was made before, and cannot be shown again");
        }
        let made = serde_json::json!({ "link": link, "person": person, "expires": expires });
        terminal.print(&made, |terminal| link.iter().try_for_each(|link| terminal.line(link)))
    }
}
