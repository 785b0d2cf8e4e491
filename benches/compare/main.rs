//! rolestore and its peers in a living repository, on the same data and questions, in one run. `scripts/bench` runs it.

mod bare;
mod checks;
mod commands;
mod deposits;
mod http;
mod peers;
mod policies;
mod relationships;
mod report;
mod searches;
mod servers;
mod service;
mod workload;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};
use rolestore::RoleStore;

use report::Report;
use workload::Workload;

// The allocator of the `rolestore` program, and of the peers.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Part {
    /// Import, verify and the size on disk
    Bulk,
    /// Checks in process
    Checks,
    /// Searches and policy changes in process
    Searches,
    /// Checks, searches and deposits over HTTP
    Service,
    /// Cedar, PostgreSQL, SpiceDB, OpenFGA and Cerbos, beside the other parts that are run
    Peers,
}

#[derive(Parser)]
struct Options {
    /// Numbers of resources, or `tate` [default: 100000 1000000 tate]
    workloads: Vec<String>,
    /// Only 100000, with a flood of 20 seconds
    #[arg(long, conflicts_with = "workloads")]
    quick: bool,
    /// Run only these parts
    #[arg(long, value_delimiter = ',')]
    only: Vec<Part>,
    /// For how long 16 clients deposit
    #[arg(long, default_value_t = 600, default_value_if("quick", "true", "20"))]
    flood_seconds: u64,
    /// Where the peers are installed
    #[arg(long)]
    peers: PathBuf,
    /// The folder with the socket of a PostgreSQL server that this run may fill
    #[arg(long)]
    postgres: Option<PathBuf>,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

/// One workload while it is measured.
struct Run<'a> {
    workload: Workload,
    folder: tempfile::TempDir,
    options: &'a Options,
}

impl Run<'_> {
    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Tate's titles change nothing but the searches.
    fn has(&self, part: Part) -> bool {
        let is_chosen = self.options.only.is_empty() || self.options.only.contains(&part);
        is_chosen && (self.workload.name != "tate" || part == Part::Searches)
    }

    /// A copy of the store as it was imported, which a part may change as it likes.
    fn fresh_store(&self) -> Result<PathBuf> {
        let store = self.path("store");
        if store.exists() {
            std::fs::remove_dir_all(&store)?;
        }
        commands::succeed(std::process::Command::new("cp").arg("-a").arg(self.path("imported")).arg(&store))?;
        commands::succeed(&mut std::process::Command::new("sync"))?;
        Ok(store)
    }

    fn open_fresh_store(&self) -> Result<RoleStore> {
        let store = RoleStore::open(self.fresh_store()?)?;
        store.warm()?;
        Ok(store)
    }
}

fn measure(run: &Run<'_>, report: &mut Report) -> Result {
    eprintln!("== {}: {} resources", run.workload.name, run.workload.items.len());
    report.begin(&run.workload.name);
    commands::import(run, report)?;
    let bare_index = bare::Index::build(run, report)?;
    if run.has(Part::Bulk) {
        commands::bulk(run, report)?;
    }
    if run.has(Part::Peers) {
        peers::measure(run, report)?;
    }
    if run.has(Part::Checks) {
        checks::measure(run, &run.open_fresh_store()?, report)?;
    }
    if run.has(Part::Searches) {
        let store = run.open_fresh_store()?;
        searches::measure(run, &store, &bare_index, report)?;
        policies::measure(&store, report)?;
    }
    if run.has(Part::Service) {
        service::measure(run, report)?;
    }
    Ok(())
}

fn main() -> Result {
    let options = Options::parse();
    let all = ["100000", "1000000", "tate"].map(String::from);
    let names = match &options.workloads[..] {
        [] if options.quick => &all[..1],
        [] => &all,
        named => named,
    };
    let mut report = Report::default();
    for name in names {
        let workload = if name == "tate" { Workload::tate()? } else { Some(Workload::living(name.parse()?)) };
        match workload {
            Some(workload) => measure(&Run { workload, folder: tempfile::tempdir()?, options: &options }, &mut report)?,
            None => report.skipped(format!("{name}, since ROLESTORE_OUTSIDE_DATA is not set")),
        }
    }
    print!("{report}");
    Ok(())
}
