//! The `search` command.

use std::collections::BTreeMap;

use clap::Args;

use crate::cli::exit::Exit;
use crate::cli::options::{CallerArgs, pair, parsed};
use crate::cli::output::table::{Table, cell, counted, listed, printable};
use crate::cli::terminal::Terminal;
use crate::model::{Error, Result, did_you_mean};
use crate::store::{Hit, Search, SearchResults};

/// Search among the resources that a caller may see
#[derive(Args)]
#[command(after_help = "Examples:\n  rolestore search 'harbour map' --facet subject --user ada@example.edu\n  \
rolestore search 'boats -river' --match smart --range year=1800..1850 --sort year:desc --show year")]
pub(crate) struct Arguments {
    /// Words that must all match; with none, everything that the caller may see
    #[arg(allow_hyphen_values = true)]
    query: Option<String>,
    #[arg(hide = true)]
    more_words: Vec<String>,
    /// What follows `--`, which is words whatever it looks like.
    #[arg(hide = true, last = true)]
    last_words: Vec<String>,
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
    /// Only resources beneath this policy, at any depth
    #[arg(long, value_name = "RESOURCE")]
    beneath: Option<String>,
    /// Only resources with any of the values given for a field (repeatable)
    #[arg(long, value_name = "FIELD=VALUE")]
    any: Vec<String>,
    /// Only resources with a number or an ISO date from LOW to HIGH in a field; either may be left out (repeatable)
    #[arg(long, value_name = "FIELD=LOW..HIGH")]
    range: Vec<String>,
    /// How to read the query: plain, or smart for word forms, "a phrase", -not, pre*, a OR b, ids and ranking
    #[arg(long = "match", value_name = "HOW", default_value = "plain")]
    matching: String,
    /// Sort by relevance, title, id or a field; add :desc to reverse
    #[arg(long, value_name = "KEY")]
    sort: Option<String>,
    /// Skip so many hits
    #[arg(long, value_name = "N", default_value_t = 0)]
    offset: usize,
    /// Give this field, or `kind`, with each hit (repeatable)
    #[arg(long, value_name = "FIELD")]
    show: Vec<String>,
    /// Give a passage that matches with each hit
    #[arg(long)]
    highlight: bool,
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

/// Words may begin with a hyphen, but one that is written like an option of `command` is not searched for.
pub(super) fn refuse_option(terminal: &Terminal, command: &str, words: &str) -> Result<()> {
    let Some(name) = words.strip_prefix("--").and_then(|rest| rest.split('=').next()) else { return Ok(()) };
    if !name.starts_with(char::is_alphabetic) || name.contains(char::is_whitespace) {
        return Ok(());
    }
    let mut cli = (terminal.program.definition)();
    cli.build();
    let arguments = cli.find_subcommand(command).into_iter().flat_map(|command| command.get_arguments());
    let help = did_you_mean(name, arguments.filter_map(|option| option.get_long()));
    let help = help.unwrap_or_else(|| "to search for it, leave out the hyphens".to_owned());
    Err(Error::invalid(format!("unknown option `{words}`")).with_help(help))
}

fn values_by_field(pairs: &[String]) -> Result<BTreeMap<String, Vec<String>>> {
    let mut values: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for text in pairs {
        let (field, value) = pair(text)?;
        values.entry(field.to_owned()).or_default().push(value.to_owned());
    }
    Ok(values)
}

fn ranges_by_field(pairs: &[String]) -> Result<BTreeMap<String, (String, String)>> {
    let mut ranges = BTreeMap::new();
    for text in pairs {
        let (field, range) = pair(text)?;
        let Some((low, high)) = range.split_once("..") else {
            return Err(
                Error::invalid(format!("`{range}` is not a range")).with_help("write it like `year=1800..1850`")
            );
        };
        if ranges.insert(field.to_owned(), (low.to_owned(), high.to_owned())).is_some() {
            return Err(Error::invalid(format!("`{field}` is given two ranges")));
        }
    }
    Ok(ranges)
}

/// A hit's snippet on one line, with brackets round what matches.
fn marked_snippet(hit: &Hit) -> String {
    let marked =
        hit.snippet.iter().map(|piece| if piece.is_match { format!("[{}]", piece.text) } else { piece.text.clone() });
    Vec::from_iter(marked.collect::<String>().split_whitespace()).join(" ")
}

fn table_of(hits: &[Hit], search: &Search) -> Table {
    let mut headings = vec!["resource", "title"];
    headings.extend(search.show.iter().map(String::as_str));
    headings.push("passage");
    let row = |hit: &Hit| {
        let values = |field| hit.fields.as_ref().and_then(|fields| fields.get(field));
        let mut cells = vec![hit.resource.clone(), cell(hit.title.as_ref())];
        cells.extend(search.show.iter().map(|field| cell(values(field).map(listed))));
        cells.push(marked_snippet(hit));
        cells
    };
    Table::new(&headings, hits.iter().map(row))
}

fn print_readable(terminal: &mut Terminal, search: &Search, found: &SearchResults) -> Result<()> {
    terminal.text(&table_of(&found.hits, search).to_string())?;
    let total = counted(found.total, "resource");
    match &found.next {
        Some(next) => {
            terminal.line(format_args!("{} of {total}. For more: --all, or --cursor {next}", found.hits.len()))?
        }
        None => terminal.line(format_args!("{total} found."))?,
    }
    if let Some(suggestion) = &found.suggestion {
        terminal.line(format_args!("Did you mean `{}`?", printable(suggestion)))?;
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
        self.query.as_deref().map_or(Ok(()), |query| refuse_option(terminal, "search", query))?;
        let owned = |text: &String| pair(text).map(|(field, value)| (field.to_owned(), value.to_owned()));
        let search = Search {
            query: self.query.into_iter().chain(self.more_words).chain(self.last_words).collect::<Vec<_>>().join(" "),
            permission: self.permission,
            operation: self.operation,
            facets: self.facet.into_iter().collect(),
            values: self.values.iter().map(owned).collect::<Result<_>>()?,
            under: parsed(self.under.as_ref())?,
            limit: (!self.all).then_some(self.limit),
            cursor: self.cursor,
            beneath: parsed(self.beneath.as_ref())?,
            any: values_by_field(&self.any)?,
            ranges: ranges_by_field(&self.range)?,
            matching: self.matching.parse()?,
            sort: parsed(self.sort.as_ref())?,
            offset: self.offset,
            show: self.show.into_iter().collect(),
            highlight: self.highlight,
            viewer: None,
            openness: None,
        };
        let found = terminal.store()?.search(&search, &self.caller.caller()?)?;
        terminal.print(&found, |terminal| print_readable(terminal, &search, &found))
    }
}
