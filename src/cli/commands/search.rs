//! The `search` command.

use clap::Args;

use crate::cli::exit::Exit;
use crate::cli::options::{CallerArgs, pair, parsed};
use crate::cli::output::table::{Table, cell, counted};
use crate::cli::terminal::Terminal;
use crate::model::{Error, Result, did_you_mean};
use crate::store::{Search, SearchResults};

/// Search among the resources that a caller may see
#[derive(Args)]
#[command(after_help = "Example:\n  rolestore search 'harbour map' --facet subject --user ada@example.edu")]
pub(crate) struct Arguments {
    /// Words that must all match; with none, everything that the caller may see
    #[arg(allow_hyphen_values = true)]
    query: Option<String>,
    #[arg(hide = true)]
    more_words: Vec<String>,
    /// What the caller must hold on a hit [default: the model's search permission]
    #[arg(long)]
    permission: Option<String>,
    /// An operation that the caller must be permitted on a hit, in place of the default permission
    #[arg(long)]
    operation: Option<String>,
    /// Count the values of this field, or of `kind` (repeatable)
    #[arg(long, value_name = "FIELD")]
    facet: Vec<String>,
    /// Only resources with this exact value in a field (repeatable)
    #[arg(long = "where", value_name = "FIELD=VALUE")]
    values: Vec<String>,
    /// Only resources that this policy governs directly
    #[arg(long, value_name = "RESOURCE")]
    under: Option<String>,
    /// The most hits to show
    #[arg(long, value_name = "N", default_value_t = 10)]
    limit: usize,
    /// Show every hit
    #[arg(long, conflicts_with = "limit")]
    all: bool,
    /// Go on from where the page before ended
    #[arg(long)]
    cursor: Option<String>,
    #[command(flatten)]
    caller: CallerArgs,
}

/// A query may begin with a hyphen, but a slip in an option must not be taken for one.
fn refuse_misspelt_option(terminal: &Terminal, query: &str) -> Result<()> {
    let Some(name) = query.strip_prefix("--").and_then(|rest| rest.split('=').next()) else { return Ok(()) };
    let mut cli = (terminal.program.definition)();
    cli.build();
    let options = cli
        .find_subcommand("search")
        .into_iter()
        .flat_map(|search| search.get_arguments())
        .filter_map(|option| option.get_long());
    did_you_mean(name, options)
        .map_or(Ok(()), |help| Err(Error::invalid(format!("unknown option `{query}`")).with_help(help)))
}

fn print_readable(terminal: &mut Terminal, found: &SearchResults) -> Result<()> {
    let hits = Table::new(
        &["resource", "title"],
        found.hits.iter().map(|hit| [hit.resource.clone(), cell(hit.title.as_ref())]),
    );
    terminal.text(&hits.to_string())?;
    let total = counted(found.total, "resource");
    match &found.next {
        Some(next) => {
            terminal.line(format_args!("{} of {total}. For more: --all, or --cursor {next}", found.hits.len()))?
        }
        None => terminal.line(format_args!("{total} found."))?,
    }
    for (field, counts) in found.facets.iter().filter(|(_, counts)| !counts.is_empty()) {
        let mut counts: Vec<_> = counts.iter().collect();
        counts.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
        let table = Table::new(
            &[field.as_str(), "count"],
            counts.into_iter().map(|(value, count)| [value.clone(), count.to_string()]),
        );
        terminal.text(&format!("\n{table}"))?;
    }
    Ok(())
}

impl Arguments {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        self.query.as_deref().map_or(Ok(()), |query| refuse_misspelt_option(terminal, query))?;
        let owned = |text: &String| pair(text).map(|(field, value)| (field.to_owned(), value.to_owned()));
        let search = Search {
            query: self.query.into_iter().chain(self.more_words).collect::<Vec<_>>().join(" "),
            permission: self.permission,
            operation: self.operation,
            facets: self.facet.into_iter().collect(),
            values: self.values.iter().map(owned).collect::<Result<_>>()?,
            under: parsed(self.under.as_ref())?,
            limit: (!self.all).then_some(self.limit),
            cursor: self.cursor,
            ..Search::new("")
        };
        let found = terminal.store()?.search(&search, &self.caller.caller()?)?;
        terminal.print(&found, |terminal| print_readable(terminal, &found))
    }
}
