//! `import` and `export`.

use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};

use crate::cli::exit::Exit;
use crate::cli::options::{WriteArgs, parsed};
use crate::cli::output::outcome::print_outcome;
use crate::cli::output::table::counted;
use crate::cli::terminal::{Input, Terminal};
use crate::export::{ExportFormat, ExportOptions, export};
use crate::import::{ImportOptions, Source, import, template};
use crate::model::{Error, Result};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Load spreadsheets, RDF, or the data of another repository or directory, as one revision
    ///
    /// An import adds and updates, and creates the resources that it names. With --exact it also removes
    /// what the files no longer have. If any row is bad, all bad rows are reported and nothing is written.
    #[command(after_help = "\
Examples:
  rolestore import --template > grants.csv
  rolestore import grants.csv --dry-run
  rolestore import grants.xlsx members.csv --date-order day-first
  rolestore import root-authorization.ttl --about /rest/box box-acl.ttl
  rolestore import dspace.sql.gz --exact --beneath 123456789/0 --dry-run")]
    Import(Box<Import>),
    /// Write the store's current state to standard output, in a stable order
    #[command(after_help = "\
Examples:
  rolestore export > store.jsonl
  rolestore export --format turtle > store.ttl
  rolestore export --format csv --sheet members > members.csv")]
    Export(Export),
}

#[derive(Args)]
pub(crate) struct Import {
    /// The files, which may be packed with gzip, or folders or zip files of them; `-` is standard input
    #[arg(value_name = "FILE", required_unless_present_any = ["template", "about"])]
    files: Vec<PathBuf>,
    /// csv, tsv, xlsx, ods, jsonl, turtle, ntriples, nquads, trig, n3, rdfxml, jsonld, duke, hyrax,
    /// webac, koha, pkp, dspace, inveniordm, dataverse, bulkrax, ldif or scim [default: detected]
    #[arg(long)]
    format: Option<String>,
    /// Write an empty spreadsheet of grants (the default), resources or members, and import nothing
    #[arg(long, value_name = "SHEET", num_args = 0..=1, default_missing_value = "grants", conflicts_with_all = ["files", "about", "format"])]
    template: Option<String>,
    /// How a spreadsheet means 03/04/2027: day-first or month-first
    #[arg(long, value_name = "ORDER")]
    date_order: Option<String>,
    /// The encoding of text that is not UTF-8 or UTF-16, such as windows-1250 or macintosh
    #[arg(long)]
    encoding: Option<String>,
    /// A column of a spreadsheet, or a field of Solr documents, that is not to be read (repeatable)
    #[arg(long, value_name = "HEADING")]
    ignore_column: Vec<String>,
    /// The resource that the files leave unsaid: the holder of a Duke role set, the owner of a Fedora
    /// ACL, Koha's library, PKP's journal or press, or what governs the whole of a dump
    #[arg(long, requires = "files")]
    resource: Option<String>,
    /// One more file, with a `--resource` of its own (repeatable)
    #[arg(long, num_args = 2, value_names = ["RESOURCE", "FILE"])]
    about: Vec<String>,
    /// Accept Duke or Hydra data although its roles will reach further than one policy hop
    #[arg(long)]
    accept_deeper_inheritance: bool,
    /// Make the `owner` and `managedBy` of each LDAP group its managers, in place of any that it has
    #[arg(long)]
    owners_manage: bool,
    /// If a file brings a model that differs from the store's: replace the store's, or keep it
    #[arg(long, value_name = "replace|keep")]
    model: Option<String>,
    /// Give each resource and group that the files name exactly the files' roles, restrictions and members
    #[arg(long)]
    exact: bool,
    /// With --exact, also delete the resources beneath this one that the files no longer have
    #[arg(long, value_name = "RESOURCE", requires = "exact")]
    beneath: Option<String>,
    /// The share of any one kind of thing that --exact may remove without --force [default: 20]
    #[arg(long, value_name = "PERCENT", requires = "exact")]
    removal_limit: Option<u8>,
    #[command(flatten)]
    write: WriteArgs,
}

#[derive(Args)]
pub(crate) struct Export {
    /// jsonl, turtle, ntriples or jsonld for everything; nquads or trig for its history too; csv or
    /// duke for a part
    #[arg(long, default_value = "jsonl")]
    format: String,
    /// For csv, what the rows are: grants (the default), resources or members
    #[arg(long)]
    sheet: Option<String>,
    /// Leave out what the format cannot hold, such as restrictions
    #[arg(long)]
    allow_loss: bool,
}

impl Command {
    pub fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        match self {
            Self::Import(arguments) => arguments.run(terminal),
            Self::Export(arguments) => arguments.run(terminal),
        }
    }
}

/// A small file is read now and closed, since a repository has more ACLs than a process may have open files.
fn source_of(Input { origin, mut content }: Input) -> Result<Source<'static>> {
    const SMALL_BYTES: usize = 64 << 10;
    let name = origin.file_name().unwrap_or_default();
    let mut start = Vec::new();
    let read = content.by_ref().take(SMALL_BYTES as u64).read_to_end(&mut start);
    Ok(match read.map_err(|error| Error::io(format_args!("read `{name}`"), error))? {
        SMALL_BYTES => Source::new(name, content),
        _ => Source::new(name, Cursor::new(start)),
    })
}

/// The path itself, or the files of the folder that it is.
fn files_at(path: &Path, terminal: &mut Terminal, warnings: &mut Vec<String>) -> Result<Vec<PathBuf>> {
    let Some(listing) = terminal.listing(path)? else { return Ok(vec![path.to_owned()]) };
    if listing.files.is_empty() {
        return Err(Error::invalid(format!("the folder `{}` holds nothing to import", path.display())));
    }
    warnings.extend(listing.warning().map(|warning| format!("{}: {warning}", path.display())));
    Ok(listing.files.iter().map(|file| path.join(file)).collect())
}

impl Import {
    fn sources(&self, terminal: &mut Terminal, warnings: &mut Vec<String>) -> Result<Vec<Source<'static>>> {
        let plain = self.files.iter().map(|path| (self.resource.as_ref(), path.as_path()));
        let paired = self.about.chunks_exact(2).map(|pair| (Some(&pair[0]), Path::new(&pair[1])));
        let files: Vec<_> = plain.chain(paired).collect();
        if files.iter().filter(|(_, path)| *path == Path::new("-")).count() > 1 {
            return Err(Error::invalid("standard input can be read only once"));
        }
        let mut sources = Vec::new();
        for (about, path) in files {
            for file in files_at(path, terminal, warnings)? {
                let source = source_of(terminal.input(&file)?)?;
                sources.push(match about {
                    Some(resource) => source.about(resource)?,
                    None => source,
                });
            }
        }
        Ok(sources)
    }

    fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        if let Some(sheet) = &self.template {
            return terminal.text(template(sheet.parse()?)).map(|()| Exit::Done);
        }
        let mut warnings = Vec::new();
        let sources = self.sources(terminal, &mut warnings)?;
        let options = ImportOptions {
            write: self.write.options(terminal)?,
            format: parsed(self.format.as_ref())?,
            date_order: parsed(self.date_order.as_ref())?,
            encoding: self.encoding.clone(),
            ignore_columns: self.ignore_column.clone(),
            accept_deeper_inheritance: self.accept_deeper_inheritance,
            owners_manage: self.owners_manage,
            model: parsed(self.model.as_ref())?,
            exact: self.exact,
            beneath: parsed(self.beneath.as_ref())?,
            removal_limit: self.removal_limit,
            ..ImportOptions::default()
        };

        let mut outcome = import(&*terminal.store()?, sources, &options)?;
        outcome.warnings.splice(..0, warnings);
        let created = outcome.created.filter(|created| *created > 0 && !terminal.json);
        let verb = if outcome.dry_run { "It would create" } else { "It created" };
        print_outcome(terminal, outcome)?;
        if let Some(created) = created {
            terminal.line(format_args!("{verb} {}.", counted(created, "new resource")))?;
        }
        Ok(Exit::Done)
    }
}

impl Export {
    fn run(self, terminal: &mut Terminal) -> Result<Exit> {
        let format: ExportFormat = self.format.parse()?;
        let options = ExportOptions { format, sheet: parsed(self.sheet.as_ref())?, allow_loss: self.allow_loss };
        let store = terminal.store()?;
        for warning in export(&store, &options, terminal.out())?.warnings {
            terminal.note(format_args!("warning: {warning}"));
        }
        Ok(Exit::Done)
    }
}
