//! The help of every command, as manual pages.

use std::fs;
use std::path::PathBuf;

use clap::Args;
use rustix::fs::Mode;
use serde_json::json;

use crate::cli::exit::Exit;
use crate::cli::terminal::Terminal;
use crate::model::{Error, Result};

/// Write a manual page for each command
#[derive(Args)]
#[command(after_help = "Example:\n  rolestore man-pages ~/.local/share/man/man1")]
pub(crate) struct Arguments {
    /// The folder to put them in, which is made if need be
    dir: PathBuf,
}

impl Arguments {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        // Unlike all else that we write, these are for anyone to read. This opens no store, so it never runs in a server.
        rustix::process::umask(Mode::WGRP | Mode::WOTH);
        let unwritten = |error| Error::io(format_args!("write manual pages in `{}`", self.dir.display()), error);
        fs::create_dir_all(&self.dir).map_err(unwritten)?;
        clap_mangen::generate_to((terminal.program.definition)(), &self.dir).map_err(unwritten)?;
        let said = format!("Wrote the manual pages in {}.", self.dir.display());
        terminal.print(&json!({"folder": self.dir.to_string_lossy()}), |terminal| terminal.line(said))
    }
}
