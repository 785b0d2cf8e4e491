//! The `filter` and `sync` commands.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::{ArgGroup, Args, Subcommand};
use serde_json::json;

use crate::cli::exit::Exit;
use crate::cli::options::{CallerArgs, parsed};
use crate::cli::output::table::{Table, counted};
use crate::cli::terminal::Terminal;
use crate::engines::{
    Engine, FilterRequest, Filters, Host, IndexSync, Remote, SyncOptions, SyncReport, SyncedIndex, document_fields,
    in_place_schema, schema,
};
use crate::model::{Error, Result};
use crate::store::RoleStore;

const CREDENTIALS: &str = "ROLESTORE_ENGINE_CREDENTIALS";
const ENGINES: [&str; 2] = ["solr", "opensearch"];

#[derive(Subcommand)]
pub(crate) enum Command {
    Filter(FilterArgs),
    Sync(SyncArgs),
}

/// Print a filter that holds a Solr or OpenSearch query to what a caller may see
#[derive(Args)]
#[command(after_help = "\
Ask again for each search: a filter knows of no later change or date.

Example:
  rolestore filter --for solr --user ada@example.edu")]
pub(crate) struct FilterArgs {
    /// The kind of engine
    #[arg(long = "for", value_parser = ENGINES, ignore_case = true)]
    engine: String,
    /// What the caller must hold on a hit [default: the model's search permission]
    #[arg(long)]
    permission: Option<String>,
    /// Print the filter for content text
    #[arg(long)]
    content: bool,
    /// Print every filter, and the revisions that they are of, as the JSON that the service returns
    #[arg(long, conflicts_with = "content")]
    full: bool,
    /// The index, where several of one kind are synced
    #[arg(long, value_name = "NAME|URL")]
    index: Option<String>,
    /// Refuse if more documents than this have changes that the engine lacks [default: 10000]
    #[arg(long, value_name = "N")]
    max_unsent: Option<usize>,
    #[command(flatten)]
    caller: CallerArgs,
}

/// Keep the access fields of a Solr collection or an OpenSearch index up to date
#[derive(Args)]
#[command(group(ArgGroup::new("action").required(true)))]
#[command(after_help = "\
ROLESTORE_ENGINE_CREDENTIALS may hold USER:PASSWORD, or a bearer token.

Example:
  rolestore sync --print-schema --for solr | curl --json @- http://localhost:8983/solr/items/schema
  rolestore sync --to http://localhost:8983/solr/items --follow")]
pub(crate) struct SyncArgs {
    /// The address of the collection or index
    #[arg(long, value_name = "URL", group = "action")]
    to: Option<String>,
    /// Print the fields that the index needs, for Solr's Schema API or OpenSearch's _mapping
    #[arg(long, group = "action", requires = "engine")]
    print_schema: bool,
    /// List the synced indexes, and the lag of each
    #[arg(long, group = "action", conflicts_with_all = ["engine", "own"])]
    status: bool,
    /// Stop making filters for this index
    #[arg(long, value_name = "URL", group = "action", conflicts_with_all = ["engine", "own"])]
    forget: Option<String>,
    /// Print the fields to send with these documents, in a collection that is synced in place
    #[arg(long, value_name = "RESOURCE", num_args = 1.., group = "action", conflicts_with_all = ["engine", "own"])]
    fields: Vec<String>,
    /// With --fields, the collection, where several are synced
    #[arg(long, value_name = "NAME|URL", conflicts_with_all = ["to", "print_schema", "status", "forget"])]
    index: Option<String>,
    /// The kind of engine [default: solr if the URL has /solr/ in it, else opensearch]
    #[arg(long = "for", value_parser = ENGINES, ignore_case = true)]
    engine: Option<String>,
    /// Write whole documents, text included; without it, only the access fields of your own documents
    #[arg(long)]
    own: bool,
    /// For Solr with unstored fields: your application sends the access fields, and the sync checks and marks them
    #[arg(long, conflicts_with_all = ["own", "status", "forget"])]
    in_place: bool,
    #[command(flatten)]
    sending: Sending,
}

#[derive(Args)]
#[group(conflicts_with_all = ["print_schema", "status", "forget", "fields"])]
struct Sending {
    /// Keep going until stopped
    #[arg(long)]
    follow: bool,
    /// With --follow, how long to wait between passes [default: 1]
    #[arg(long, value_name = "SECONDS", requires = "follow")]
    interval: Option<f64>,
    /// Trust nothing in the index, as after restoring it; each document is hidden until it is sent again
    #[arg(long)]
    afresh: bool,
    /// Documents in one request [default: 1000]
    #[arg(long, value_name = "N")]
    batch: Option<usize>,
    /// Copy a policy into the documents beneath it if they are at most N [default: as before, or 256]
    #[arg(long, value_name = "N")]
    copy_limit: Option<usize>,
    /// Failures in a row to wait out [default: 6, or no limit with --follow]
    #[arg(long, value_name = "N")]
    retries: Option<u32>,
    /// A file that holds USER:PASSWORD, or a bearer token
    #[arg(long, value_name = "FILE")]
    credentials: Option<PathBuf>,
    /// Trust the authorities in this PEM file, and no others
    #[arg(long, value_name = "FILE")]
    ca_cert: Option<PathBuf>,
}

impl Command {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        match self {
            Self::Filter(arguments) => arguments.run(terminal),
            Self::Sync(arguments) => arguments.run(terminal),
        }
    }
}

impl FilterArgs {
    fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let Self { engine, permission, content, full, index, max_unsent, caller } = self;
        let (request, caller) =
            (FilterRequest { engine: engine.parse()?, permission, index, max_unsent }, caller.caller()?);
        let made = terminal.store()?.read(|view| Filters::default().filter(view, &request, &caller))?;
        if made.searchable.is_none() {
            let engine = request.engine;
            terminal.note(format_args!(
                "warning: no {engine} index is synced by this release, so this filter matches nothing"
            ));
            terminal.note("  help: run `rolestore sync --to URL`");
        } else if made.unsent > 0 {
            let documents = counted(made.unsent as u64, "changed document");
            terminal.note(format_args!("warning: this filter hides {documents} until the next sync"));
        }
        if full {
            return terminal.print_json(&made).map(|()| Exit::Done);
        }
        let chosen = if content { &made.content_filter } else { &made.filter };
        terminal.print(chosen, |terminal| match chosen.as_str() {
            Some(text) => terminal.line(text),
            None => terminal.print_json(chosen),
        })
    }
}

impl Host for Terminal {
    fn store(&mut self) -> Result<Arc<RoleStore>> {
        Terminal::store(self)
    }

    fn pause(&mut self, wait: Duration) -> Result<()> {
        Terminal::pause(self, wait)
    }

    fn warn(&mut self, warning: &str) {
        self.note(format_args!("warning: {warning}"));
    }
}

fn read(terminal: &mut Terminal, path: &Path) -> Result<String> {
    let (mut input, mut text) = (terminal.input(path)?, String::new());
    input
        .content
        .read_to_string(&mut text)
        .map_err(|error| Error::io(format_args!("read `{}`", input.origin), error))?;
    Ok(text)
}

fn sentence(report: &SyncReport) -> String {
    let mut said = format!("Sent {}; revision {} is searchable", counted(report.sent, "document"), report.searchable);
    if report.lag_revisions > 0 {
        said += &format!(", {} behind the store", counted(report.lag_revisions, "revision"));
    }
    if report.missing > 0 {
        said += &format!("; the index has no document for {}", counted(report.missing, "changed resource"));
    }
    if report.outdated > 0 {
        said += &format!("; {} hidden until indexed again", counted(report.outdated, "outdated document"));
    }
    said + "."
}

impl Sending {
    fn remote(&self, terminal: &mut Terminal, url: &str) -> Result<Remote> {
        let mut remote = Remote::new(url)?;
        if let Some(path) = &self.ca_cert {
            remote = remote.with_ca_certs(read(terminal, path)?.as_bytes())?;
        }
        let from_file = self.credentials.as_deref().map(|path| read(terminal, path)).transpose()?;
        let secret = from_file.or_else(|| terminal.env(CREDENTIALS)).unwrap_or_default();
        let secret = secret.trim_end_matches(['\r', '\n']);
        Ok(match secret.split_once(':') {
            Some((user, password)) => remote.with_password(user, password),
            None if secret.is_empty() => remote,
            None => remote.with_token(secret),
        })
    }

    /// `given` says what kind of index it is.
    fn run(&self, terminal: &mut Terminal, url: &str, given: SyncOptions) -> Result<Exit> {
        let seconds = self.interval.unwrap_or(1.0);
        let interval = Duration::try_from_secs_f64(seconds).ok().filter(|interval| !interval.is_zero());
        let interval = interval.ok_or_else(|| Error::invalid(format!("`{seconds}` is not a time to wait")))?;
        let options = SyncOptions {
            afresh: self.afresh,
            batch: self.batch.unwrap_or(given.batch),
            copy_limit: self.copy_limit,
            retries: if self.follow { self.retries } else { self.retries.or(given.retries) },
            ..given
        };
        let (mut sync, mut told) = (IndexSync::new(self.remote(terminal, url)?, options)?, None);
        loop {
            let report = sync.catch_up(terminal)?;
            if !self.follow {
                return terminal.print(&report, |terminal| terminal.line(sentence(&report)));
            }
            if told.replace(report.searchable) != Some(report.searchable) || report.sent > 0 {
                terminal.note(if terminal.json { json!(report).to_string() } else { sentence(&report) });
            }
            terminal.pause(interval)?;
        }
    }
}

fn status(terminal: &mut Terminal) -> Result<Exit> {
    let synced = terminal.store()?.synced_indexes()?;
    let row = |index: &SyncedIndex| {
        let lag = match index.lag_revisions {
            _ if index.copying => "first copy under way".to_owned(),
            0 => "none".to_owned(),
            revisions => format!("{}, {:.0} s", counted(revisions, "revision"), index.lag_seconds),
        };
        [index.url.clone(), index.engine.to_string(), index.searchable.to_string(), lag]
    };
    let table = Table::new(&["index", "engine", "searchable", "lag"], synced.indexes.iter().map(row));
    terminal.print(&synced, |terminal| terminal.table(&table, "No index is synced."))
}

impl SyncArgs {
    fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        if !self.fields.is_empty() {
            let fields = terminal.store()?.read(|view| document_fields(view, self.index.as_deref(), &self.fields))?;
            return terminal.print_json(&json!({"fields": fields})).map(|()| Exit::Done);
        }
        match (&self.to, &self.forget, parsed(self.engine.as_ref())?) {
            (Some(url), _, engine) => {
                let given = SyncOptions { engine, own: self.own, in_place: self.in_place, ..SyncOptions::default() };
                self.sending.run(terminal, url, given)
            }
            (_, Some(url), _) => {
                if !terminal.store()?.forget_index(url)? {
                    return Err(Error::not_found(format!("`{url}` is not synced"))
                        .with_help("`rolestore sync --status` lists the indexes that are"));
                }
                terminal.print(&json!({"forgotten": url}), |terminal| terminal.line(format_args!("Forgot `{url}`.")))
            }
            (_, _, Some(Engine::Solr)) if self.in_place => {
                terminal.text(&(in_place_schema() + "\n")).map(|()| Exit::Done)
            }
            _ if self.in_place => Err(Error::invalid("only a Solr collection can be synced in place")),
            (_, _, Some(engine)) => terminal.text(&(schema(engine, self.own) + "\n")).map(|()| Exit::Done),
            _ => status(terminal),
        }
    }
}
