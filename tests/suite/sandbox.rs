//! A real store in a temporary folder, which is verified when the test ends.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rolestore::{Caller, Change, Model, Outcome, RoleStore, WriteOptions};
use serde_json::Value;
use tempfile::TempDir;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_rolestore");

/// A file of other people's data. Mark its test `#[cfg_attr(not(outside_data), ignore = "...")]`.
pub fn outside_data(path: &str) -> PathBuf {
    Path::new(&std::env::var_os("ROLESTORE_OUTSIDE_DATA").unwrap()).join(path)
}

/// The changes in a JSON array.
pub fn changes(batch: &Value) -> rolestore::Result<Vec<Change>> {
    batch.as_array().unwrap().iter().map(|change| Change::from_json(&change.to_string())).collect()
}

pub fn caller(keys: Value) -> Caller {
    serde_json::from_value(keys).unwrap()
}

/// The text of each fenced block of one language in a Markdown page.
pub fn code_blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split(&format!("```{language}\n")).skip(1).map(|rest| rest.split("```").next().unwrap()).collect()
}

/// A store that is used through the library.
pub struct Library {
    store: Option<RoleStore>,
    folder: TempDir,
}

impl Library {
    pub fn new() -> Self {
        Self::with_model(&Model::preset("default").unwrap())
    }

    pub fn with_model(model: &Model) -> Self {
        let folder = TempDir::new().unwrap();
        Self { store: Some(RoleStore::create(folder.path(), model).unwrap()), folder }
    }

    /// Applies a JSON array of changes as the owner.
    #[track_caller]
    pub fn given(&self, batch: Value) -> Outcome {
        self.attempt(None, batch).unwrap()
    }

    pub fn attempt(&self, actor: Option<&str>, batch: Value) -> rolestore::Result<Outcome> {
        let options = actor.map_or_else(WriteOptions::default, |actor| WriteOptions::as_actor(actor).unwrap());
        self.apply_with(changes(&batch)?, &options)
    }

    /// Closes the store, lets `meanwhile` at its folder, and opens it again.
    pub fn reopen(&mut self, meanwhile: impl FnOnce(&Path)) {
        self.store = None;
        meanwhile(self.folder.path());
        self.store = Some(RoleStore::open(self.folder.path()).unwrap());
    }
}

impl std::ops::Deref for Library {
    type Target = RoleStore;

    fn deref(&self) -> &RoleStore {
        self.store.as_ref().unwrap()
    }
}

impl Drop for Library {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            assert_eq!(self.verify().unwrap().problems, [""; 0]);
        }
    }
}

/// What a run of the program printed, and its exit status.
#[derive(Debug)]
pub struct Ran {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Ran {
    /// The output of a run that must have ended with `status`.
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{self:?}");
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}

/// A working folder with a store in `store/`, which is used through the program.
pub struct Terminal {
    folder: TempDir,
}

impl Terminal {
    /// With no store yet.
    pub fn empty() -> Self {
        Self { folder: TempDir::new().unwrap() }
    }

    pub fn new() -> Self {
        let terminal = Self::empty();
        terminal.ok("init");
        terminal
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(PROGRAM);
        command.current_dir(self.folder.path()).env("ROLESTORE_STORE", self.path("store"));
        command
    }

    pub fn run_args(&self, arguments: &[impl AsRef<std::ffi::OsStr>], input: &[u8]) -> Ran {
        let mut command = self.command();
        let mut child = command
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        // A command that refuses its arguments never reads its input.
        let _ = child.stdin.take().unwrap().write_all(input);
        let done = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ran { status: done.status.code().unwrap(), out: text(done.stdout), err: text(done.stderr) }
    }

    /// Runs the program on a line that is split as a shell would split it.
    pub fn run(&self, line: &str) -> Ran {
        self.run_args(&shlex::split(line).unwrap(), b"")
    }

    /// Runs a line that must succeed.
    #[track_caller]
    pub fn ok(&self, line: &str) -> Ran {
        self.run(line).exits(0)
    }

    /// Each command of the program, with all the options and words that may follow it.
    pub fn commands(&self) -> Vec<(String, String)> {
        // The script has a case for each command, whose next line lists those.
        let script = self.ok("completions bash").out;
        let lines: Vec<_> = script.lines().map(str::trim).collect();
        let command = |pair: &[&str]| {
            let command = pair[0].strip_suffix(')')?.replace("__subcmd__", " ").replace("__", "-");
            let words = pair[1].strip_prefix("opts=")?.trim_matches('"');
            (!command.contains(" help")).then(|| (command, words.to_owned()))
        };
        lines.windows(2).filter_map(command).collect()
    }

    /// Runs each `$ rolestore` line of a page. Where the page shows output it must be exactly that, but for
    /// `…`, which stands for the rest of a word. Where it shows none, the command must succeed without a warning.
    #[track_caller]
    pub fn follow(&self, page: &str) {
        let blocks = code_blocks(page, "console");
        let steps: Vec<&str> = blocks.iter().flat_map(|block| block.split("$ rolestore ").skip(1)).collect();
        assert!(steps.len() > 3);
        for (line, shown) in steps.into_iter().map(|step| step.split_once('\n').unwrap()) {
            let ran = self.run(line);
            let denied = ["denied", "Denied", "FAILED"].iter().any(|word| shown.starts_with(word));
            let status = if shown.starts_with("error") { 2 } else { denied.into() };
            let printed = if shown.is_empty() { ran.err.clone() } else { ran.err.clone() + &ran.out };
            let alike = |(shown, printed): (&str, &str)| {
                shown.strip_suffix('…').map_or(shown == printed, |start| printed.starts_with(start))
            };
            let words = [shown, &printed].map(|text| Vec::from_iter(text.split(' ')));
            let same =
                words[0].len() == words[1].len() && words[0].iter().copied().zip(words[1].iter().copied()).all(alike);
            assert!(ran.status == status && same, "{line}: status {}\n{printed}", ran.status);
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if !std::thread::panicking() && self.path("store/rolestore.json").exists() {
            self.ok("verify");
        }
    }
}
