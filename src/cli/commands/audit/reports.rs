//! The `report` and `test` commands.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use crate::audit::{Expectation, Report, ReportQuery};
use crate::cli::exit::Exit;
use crate::cli::options::parsed;
use crate::cli::output::table::{Table, cell, counted};
use crate::cli::terminal::Terminal;
use crate::import::{read_changes, read_text};
use crate::model::limits::{LINE_BYTES, MODEL_BYTES};
use crate::model::{Change, Entry, Error, Model, Result};

#[derive(Args)]
pub(crate) struct ReportArgs {
    /// The report's name
    name: Option<String>,
    /// How to print it [default: table]
    #[arg(long, value_parser = ["table", "csv", "json"], requires = "name")]
    format: Option<String>,
    /// Only this resource and all beneath it
    #[arg(long, value_name = "RESOURCE", requires = "name")]
    under: Option<String>,
    /// Only the rows of this person or group
    #[arg(long, requires = "name")]
    agent: Option<String>,
    /// How far `ending` looks ahead [default: 30]
    #[arg(long, value_name = "N", requires = "name")]
    days: Option<u32>,
    /// Move the clock to this date or time
    #[arg(long, value_name = "TIME", requires = "name")]
    now: Option<String>,
}

#[derive(Args)]
pub(crate) struct TestArgs {
    /// The expectations, as TOML or JSON Lines, or `-`
    file: PathBuf,
    /// Try them as if this file of changes (JSON Lines) had been applied; nothing is written
    #[arg(long, value_name = "FILE")]
    changes: Option<PathBuf>,
    /// Try them as if this model had been set; nothing is written
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
}

impl ReportArgs {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let Some(name) = self.name else {
            let rows = Report::all().iter().map(|report| [report.name, report.description].map(str::to_owned));
            let table = Table::new(&["report", "what it lists"], rows);
            return terminal.print(&json!({"reports": Report::all()}), |terminal| terminal.table(&table, ""));
        };
        let format = self.format.as_deref().unwrap_or(if terminal.json { "json" } else { "table" });
        if terminal.json && format != "json" {
            return Err(Error::invalid(format!("`--json` and `--format {format}` are both given")));
        }
        let (under, agent, now) =
            (parsed(self.under.as_ref())?, parsed(self.agent.as_ref())?, parsed(self.now.as_ref())?);
        let query = ReportQuery { under, agent, days: self.days, now, viewer: None };
        let report = terminal.store()?.read(|view| view.report(&name, &query))?;
        match format {
            "json" => terminal.print_json(&report),
            "csv" => terminal.text(&report.to_csv()?),
            _ => terminal.table(&Table::new(report.columns, report.texts()), "Nothing to report."),
        }?;
        Ok(Exit::Done)
    }
}

impl TestArgs {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let input = terminal.input(&self.file)?;
        let expectations = Expectation::read_all(&read_text(input.content, &input.origin, LINE_BYTES)?, &input.origin)?;
        let model = self.model.map(|path| terminal.input(&path)).transpose()?.map(|input| {
            let model = Model::from_toml(&read_text(input.content, &input.origin, MODEL_BYTES)?, &input.origin)?;
            Ok(Entry { origin: input.origin, change: Change::model(model) })
        });
        let mut changes = self.changes.map(|path| terminal.input(&path)).transpose()?;
        let changes = changes.as_mut().map(|input| read_changes(&mut input.content, &input.origin));
        let verdicts = terminal.store()?.test(&expectations, model.into_iter().chain(changes.into_iter().flatten()))?;
        let failed = verdicts.iter().filter(|verdict| !verdict.passed).count();
        terminal.print(&json!({"passed": failed == 0, "expectations": verdicts}), |terminal| {
            for verdict in &verdicts {
                if verdict.passed {
                    terminal.line(format_args!("ok      {}", verdict.name))?;
                    continue;
                }
                terminal.line(format_args!("FAILED  {} (line {})", verdict.name, cell(verdict.line)))?;
                if verdict.checked > 1 {
                    let (failures, checked) = (verdict.failures, verdict.checked);
                    terminal.line(format_args!(
                        "        It fails on {failures} of {checked} resources, such as this one."
                    ))?;
                }
                verdict.why.iter().try_for_each(|sentence| terminal.line(format_args!("        {sentence}")))?;
            }
            terminal.line(format_args!("{}, {failed} failed.", counted(verdicts.len() as u64, "expectation")))
        })?;
        Ok(Exit::allowed(failed == 0))
    }
}
