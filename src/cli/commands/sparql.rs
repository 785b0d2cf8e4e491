//! The `sparql` command.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use serde_json::json;

use crate::cli::exit::Exit;
use crate::cli::options::{pair, parsed};
use crate::cli::output::table::{Table, cell, listed};
use crate::cli::terminal::Terminal;
use crate::import::read_text;
use crate::model::limits::SPARQL_BYTES;
use crate::model::{Error, Result};
use crate::sparql::{Parameter, SavedQuery, SparqlAnswer, SparqlFormat, SparqlQuery};

/// Query the graph: SELECT, ASK, CONSTRUCT or DESCRIBE
#[derive(Args)]
#[command(group(ArgGroup::new("source").required(true)), after_help = "\
These prefixes are declared: roles, rs, field, attribute, store, hydra, dcterms, prov, rdf, rdfs, xsd.
rs:allowed(resource, permission, person or group or time, ...) answers as `check` does.

Example:
  rolestore sparql 'SELECT ?resource { ?resource a rs:Resource FILTER rs:allowed(?resource, \"read\") }'
  rolestore sparql --saved assertions-of-agent --bind agent=ada@example.edu")]
pub(crate) struct Arguments {
    /// The query
    #[arg(group = "source")]
    query: Option<String>,
    /// Take the query from a file, or `-`
    #[arg(long, group = "source")]
    file: Option<PathBuf>,
    /// Run a saved query
    #[arg(long, value_name = "NAME", group = "source")]
    saved: Option<String>,
    /// List the saved queries; with --json, their text too
    #[arg(long, group = "source", conflicts_with_all = ["bind", "as_of", "now", "format"])]
    list: bool,
    /// Give a variable its value, which is one term and never part of the query's text (repeatable)
    #[arg(long, value_name = "NAME=VALUE")]
    bind: Vec<String>,
    /// Read the store as it was at this revision or time
    #[arg(long, value_name = "REVISION|TIME")]
    as_of: Option<String>,
    /// Move the clock of rs:allowed and rs:now to this date or time
    #[arg(long, value_name = "TIME")]
    now: Option<String>,
    /// table (the default), json, xml, csv or tsv; for CONSTRUCT and DESCRIBE also turtle or ntriples
    #[arg(long)]
    format: Option<String>,
}

fn list(terminal: &mut Terminal) -> Result<Exit> {
    let parameter =
        |it: &Parameter| it.default.as_ref().map_or(it.name.clone(), |value| format!("[{}={value}]", it.name));
    let row =
        |it: &SavedQuery| [it.name.to_owned(), listed(it.parameters.iter().map(parameter)), it.description.to_owned()];
    let table = Table::new(&["query", "bind", "what it shows"], SavedQuery::all().iter().map(row));
    terminal.print(&json!({"queries": SavedQuery::all()}), |terminal| terminal.table(&table, ""))
}

impl Arguments {
    fn query(&self, terminal: &mut Terminal) -> Result<SparqlQuery> {
        let file = self.file.as_ref().map(|path| terminal.input(path)).transpose()?;
        let text = file.map(|file| read_text(file.content, &file.origin, SPARQL_BYTES)).transpose()?;
        let mut query = match &self.saved {
            Some(name) => SparqlQuery::saved(name)?,
            None => SparqlQuery::new(text.as_ref().or(self.query.as_ref()).map_or("", String::as_str)),
        };
        for (bound, binding) in (1..).zip(&self.bind) {
            let (name, value) = pair(binding)?;
            query = query.bind(name, value);
            if query.bindings.len() < bound {
                return Err(Error::invalid(format!("`{name}` is bound twice")));
            }
        }
        Ok(SparqlQuery { as_of: parsed(self.as_of.as_ref())?, now: parsed(self.now.as_ref())?, ..query })
    }

    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        if self.list {
            return list(terminal);
        }
        let query = self.query(terminal)?;
        let format = parsed(self.format.as_ref().filter(|name| *name != "table"))?
            .or(terminal.json.then_some(SparqlFormat::Json));
        if let Some(saved) = self.saved.as_deref().filter(|_| format.is_none()) {
            terminal.note(SavedQuery::named(saved)?.description);
        }
        // A server could not stop a query that ran away inside it, so it lends a copy of its graph.
        let lent = terminal.served_graph()?;
        if let Some(format) = format {
            match lent {
                Some(graph) => graph.query_to(&query, format, terminal.out()),
                None => terminal.store()?.sparql_to(&query, format, terminal.out()),
            }?;
            terminal.text(if matches!(format, SparqlFormat::Json | SparqlFormat::Xml) { "\n" } else { "" })?;
            return Ok(Exit::Done);
        }
        match lent.map_or_else(|| terminal.store()?.sparql(&query), |graph| graph.query(&query))? {
            SparqlAnswer::Boolean(answer) => terminal.line(answer)?,
            SparqlAnswer::Table { columns, rows } => {
                terminal.table(
                    &Table::new(&columns, rows.into_iter().map(|row| row.into_iter().map(cell))),
                    "No results.",
                )?;
            }
        }
        Ok(Exit::Done)
    }
}
