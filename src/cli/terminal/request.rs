//! What tells one command from another, for its idempotency key: its arguments, and the files that it reads.

use std::io::{self, Read, Seek};

use clap::{ArgMatches, Command};
use sha2::{Digest, Sha256};

use super::files::Content;

/// The id of the argument that holds the key.
pub(crate) const KEY: &str = "idempotency_key";
/// A repeat may differ in these.
const IGNORED: [&str; 3] = [KEY, "store", "json"];

#[derive(Clone, Default)]
pub(crate) struct Request(Sha256);

fn innermost(matches: &ArgMatches) -> &ArgMatches {
    matches.subcommand().map_or(matches, |(_, inner)| innermost(inner))
}

impl Request {
    /// `None` for a command with no key, whose files need not be read twice.
    pub fn of(definition: fn() -> Command, matches: &ArgMatches) -> Option<Self> {
        innermost(matches).ids().find(|id| *id == KEY)?;
        let mut request = Self::default();
        request.add_arguments(&definition(), matches);
        Some(request)
    }

    fn add(&mut self, bytes: &[u8]) {
        self.0.update((bytes.len() as u64).to_be_bytes());
        self.0.update(bytes);
    }

    /// In the order of their definition, so the order in which options were typed does not count.
    fn add_arguments(&mut self, command: &Command, matches: &ArgMatches) {
        self.add(command.get_name().as_bytes());
        let ids = command.get_arguments().map(|argument| argument.get_id().as_str());
        for id in ids.filter(|id| !IGNORED.contains(id)) {
            for value in matches.get_raw(id).into_iter().flatten() {
                self.add(id.as_bytes());
                self.add(value.as_encoded_bytes());
            }
        }
        if let Some((name, inner)) = matches.subcommand()
            && let Some(subcommand) = command.find_subcommand(name)
        {
            self.add_arguments(subcommand, inner);
        }
    }

    /// Reads a file to its end, and goes back to its start.
    pub fn add_file(&mut self, content: &mut Box<dyn Content>) -> io::Result<()> {
        let mut digest = Sha256::new();
        let mut chunk = vec![0; 64 << 10];
        loop {
            match content.read(&mut chunk)? {
                0 => break,
                count => digest.update(&chunk[..count]),
            }
        }
        self.add(&digest.finalize());
        content.rewind()
    }

    pub fn digest(&self) -> Vec<u8> {
        self.0.clone().finalize().to_vec()
    }
}
