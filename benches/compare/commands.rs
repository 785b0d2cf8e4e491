//! Whole commands: their time, their peak memory, and the store that they leave.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Stdio};

use crate::report::{Goal, Report, timed};
use crate::workload::{Item, write_lines};
use crate::{Result, Run, bare};

const PROGRAM: &str = env!("CARGO_BIN_EXE_rolestore");
const MEGABYTE: f64 = (1 << 20) as f64;

pub fn command(run: &Run<'_>, arguments: &[&str]) -> Command {
    let mut command = Command::new(PROGRAM);
    command.args(arguments).env("ROLESTORE_STORE", run.path("store")).current_dir(run.folder.path());
    command
}

pub fn succeed(command: &mut Command) -> Result {
    let status = command.status()?;
    if status.success() { Ok(()) } else { Err(format!("{command:?}: {status}").into()) }
}

/// Runs a command on the imported store under GNU time, with its output in the file `out`.
fn long(run: &Run<'_>, name: &str, arguments: &[&str], report: &mut Report) -> Result {
    let mut timer = Command::new("/usr/bin/time");
    timer.args(["--format=%M", "--output=peak", PROGRAM, "--store=imported"]).args(arguments);
    timer.current_dir(run.folder.path()).stdout(File::create(run.path("out"))?);
    report.figure(&format!("{name}, s"), timed(|| succeed(&mut timer))?);
    let kilobytes: f64 = fs::read_to_string(run.path("peak"))?.trim().parse()?;
    report.figure(&format!("{name}, peak MB"), kilobytes / 1024.0);
    Ok(())
}

fn megabytes(path: &Path) -> Result<f64> {
    if path.is_dir() {
        return fs::read_dir(path)?.map(|entry| megabytes(&entry?.path())).sum();
    }
    Ok(fs::metadata(path)?.len() as f64 / MEGABYTE)
}

pub fn import(run: &Run<'_>, report: &mut Report) -> Result {
    write_lines(&run.path("changes.jsonl"), run.workload.items.iter().flat_map(Item::changes))?;
    succeed(command(run, &["--store=imported", "init"]).stdout(Stdio::null()))?;
    long(run, "import", &["import", "changes.jsonl"], report)
}

pub fn bulk(run: &Run<'_>, report: &mut Report) -> Result {
    let input = report.figure("input, MB", megabytes(&run.path("changes.jsonl"))?);
    let stored = report.figure("store, MB", megabytes(&run.path("imported"))?);
    report.figure("of which the index, MB", megabytes(&run.path("imported/index"))?);
    report.target("the store on disk, to its input", Goal::AtMost(8.0), stored / input);
    long(run, "verify", &["verify"], report)?;
    long(run, "export", &["export", "--format=ntriples"], report)?;
    let load = report.figure("bare oxigraph load of the current state, s", bare::load_graph(&run.path("out"))?);
    let bare = load + report.median(bare::BUILD);
    report.target("import, to the bare load and build", Goal::AtMost(1.5), report.median("import, s") / bare);
    report.target("verify, to the bare load and build", Goal::AtMost(2.0), report.median("verify, s") / bare);
    report.target("peak memory of the import, GB", Goal::AtMost(1.0), report.median("import, peak MB") / 1024.0);
    Ok(())
}
