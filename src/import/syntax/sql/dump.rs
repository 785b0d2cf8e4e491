//! The statements of a dump, and the rows that they put into the tables that we read.

use std::io::BufRead;

use encoding_rs::Encoding;
use foldhash::{HashMap, HashSet};
use indexmap::IndexSet;

use super::copy;
use super::row::{Decoding, Row};
use super::tokens::{Dialect, Token, Tokens, unexpected};
use crate::import::limits::COLUMNS;
use crate::model::{Error, Origin, Result};

/// How many names of other tables are kept, to say what an unknown dump seems to be.
const OTHER_TABLES: usize = 1000;
/// The words that may stand between a statement's verb and its table.
const BEFORE_TABLE: &str = "into ignore low_priority high_priority delayed from unlogged table only if not exists";
/// The words that begin a part of CREATE TABLE that is not a column.
const NOT_COLUMNS: [&str; 8] = ["primary", "key", "unique", "constraint", "index", "foreign", "fulltext", "check"];

/// A table whose rows are wanted.
pub struct Table {
    pub name: &'static str,
    /// For a dump that does not name them. Empty where they differ between releases.
    pub usual_columns: &'static [&'static str],
}

/// The table that a statement names.
struct Target {
    /// `None` for a table that is not wanted.
    table: Option<&'static Table>,
    /// The database, or in PostgreSQL the schema.
    database: String,
    /// The token after its name.
    next: Option<Token>,
}

pub struct Dump<'a> {
    tokens: Tokens<'a>,
    dialect: Dialect,
    wanted: &'static [Table],
    decoding: Decoding,
    database: String,
    /// The database from which rows have come.
    source_database: Option<String>,
    /// The columns of the wanted tables, from their CREATE TABLE statements.
    created: HashMap<&'static str, Vec<String>>,
    filled: HashSet<&'static str>,
    other_tables: IndexSet<String>,
}

type Take<'t> = &'t mut dyn FnMut(&Row<'_>);

fn is_word(token: Option<&Token>, words: &str) -> bool {
    matches!(token, Some(Token::Word(word)) if words.split(' ').any(|listed| listed == word))
}

fn name_in(token: Option<Token>) -> String {
    match token {
        Some(Token::Word(name)) => name,
        Some(Token::Text(name)) => String::from_utf8_lossy(&name).to_lowercase(),
        _ => String::new(),
    }
}

/// One item of a list in brackets. Its first tokens are enough to tell a name or a plain value.
#[derive(Default)]
struct Item {
    first_tokens: Vec<Token>,
    token_count: usize,
}

impl Item {
    fn into_value(mut self) -> Vec<u8> {
        let is_number = |word: &str| word.bytes().all(|byte| byte.is_ascii_digit());
        match (&mut self.first_tokens[..], self.token_count) {
            ([Token::Word(word)], 1) if word == "null" => Vec::new(),
            ([Token::Word(word)], 1) if is_number(word) || word == "true" || word == "false" => word.clone().into(),
            ([Token::Mark(b'-'), Token::Word(number)], 2) => format!("-{number}").into(),
            // Perhaps with a cast, as in `'2027-06-01'::date`.
            ([Token::Text(text)], 1) | ([Token::Text(text), Token::Mark(b':')], 4) => std::mem::take(text),
            _ => char::REPLACEMENT_CHARACTER.to_string().into(),
        }
    }
}

impl<'a> Dump<'a> {
    /// `encoding` is that of the values that are not UTF-8, where the dump declares one.
    pub fn new(
        text: Box<dyn BufRead + 'a>,
        file: Origin,
        dialect: Dialect,
        encoding: Option<&'static Encoding>,
        wanted: &'static [Table],
    ) -> Self {
        Self {
            tokens: Tokens::new(text, file, dialect),
            dialect,
            wanted,
            decoding: Decoding { declared: encoding, ..Decoding::default() },
            database: if dialect == Dialect::PostgreSql { "public".to_owned() } else { String::new() },
            source_database: None,
            created: HashMap::default(),
            filled: HashSet::default(),
            other_tables: IndexSet::new(),
        }
    }

    /// The wanted tables that the dump creates or fills.
    pub fn found_tables(&self) -> HashSet<&'static str> {
        self.created.keys().chain(&self.filled).copied().collect()
    }

    pub fn other_tables(&self) -> &IndexSet<String> {
        &self.other_tables
    }

    /// The first value that was taken to be Windows-1252, and its place.
    pub fn first_guess(&self) -> Option<&(Origin, String)> {
        self.decoding.first_guess.get()
    }

    pub fn each_row(&mut self, take: Take<'_>) -> Result<()> {
        self.statements(take).map_err(|error| error.at(&self.tokens.origin()))
    }

    fn statements(&mut self, take: Take<'_>) -> Result<()> {
        while let Some(first) = self.tokens.next()? {
            let Token::Word(verb) = &first else {
                self.skip_statement(Some(first))?;
                continue;
            };
            match verb.as_str() {
                "insert" | "replace" => self.insert(take)?,
                "copy" => self.copy(take)?,
                "create" => self.create()?,
                "update" | "delete" | "drop" | "truncate" => self.refuse_change(verb)?,
                "set" => self.set()?,
                "use" => self.database = name_in(self.tokens.next()?),
                _ => self.skip_statement(Some(first))?,
            }
        }
        Ok(())
    }

    /// Rows of ours that were skipped with it could be the ones that close something.
    fn skip_statement(&mut self, mut next: Option<Token>) -> Result<()> {
        while let Some(token) = next.filter(|token| *token != Token::Mark(b';')) {
            next = self.tokens.next()?;
            let names_wanted = self.wanted.iter().any(|table| is_word(next.as_ref(), table.name));
            if names_wanted && is_word(Some(&token), "into") {
                return Err(unexpected("`;` before this INSERT"));
            }
        }
        Ok(())
    }

    fn set(&mut self) -> Result<()> {
        let setting = self.tokens.next()?;
        if !is_word(setting.as_ref(), "standard_conforming_strings search_path") {
            return self.skip_statement(setting);
        }
        let _equals = self.tokens.next()?;
        let value = name_in(self.tokens.next()?);
        if is_word(setting.as_ref(), "search_path") {
            self.database = value;
        } else {
            self.tokens.backslash_escapes = value == "off";
        }
        let next = self.tokens.next()?;
        self.skip_statement(next)
    }

    fn target(&mut self) -> Result<Target> {
        let mut name = self.tokens.next()?;
        while is_word(name.as_ref(), BEFORE_TABLE) {
            name = self.tokens.next()?;
        }
        let mut database = self.database.clone();
        let mut next = if name == Some(Token::Mark(b';')) { name.take() } else { self.tokens.next()? };
        if next == Some(Token::Mark(b'.')) {
            if self.dialect == Dialect::PostgreSql {
                database = name_in(name);
            }
            name = self.tokens.next()?;
            next = self.tokens.next()?;
        }
        let name = name_in(name);
        let table = self.wanted.iter().find(|table| table.name == name);
        let names_table = next == Some(Token::Mark(b'(')) || is_word(next.as_ref(), "values");
        if table.is_none() && names_table && self.other_tables.len() < OTHER_TABLES {
            self.other_tables.insert(name.chars().take(64).collect());
        }
        Ok(Target { table, database, next })
    }

    /// The items up to a closing bracket.
    fn items(&mut self) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        let mut item = Item::default();
        let mut depth = 0_usize;
        while items.len() < COLUMNS {
            let token = self.tokens.next()?.ok_or_else(|| unexpected("a closing bracket"))?;
            match token {
                Token::Mark(mark @ (b',' | b')')) if depth == 0 => {
                    items.push(std::mem::take(&mut item));
                    if mark == b')' {
                        return Ok(items);
                    }
                    continue;
                }
                Token::Mark(b'(') => depth += 1,
                Token::Mark(b')') => depth -= 1,
                _ => {}
            }
            item.token_count += 1;
            if item.token_count <= 2 {
                item.first_tokens.push(token);
            }
        }
        Err(Error::too_large(format!("a row has more than the limit of {COLUMNS} values")))
    }

    fn column_names(&mut self) -> Result<Vec<String>> {
        let names = self.items()?.into_iter().map(|item| name_in(item.first_tokens.into_iter().next()));
        Ok(names.filter(|name| !NOT_COLUMNS.contains(&name.as_str())).collect())
    }

    fn create(&mut self) -> Result<()> {
        let target = self.target()?;
        if let (Some(table), Some(Token::Mark(b'('))) = (target.table, &target.next) {
            let names = self.column_names()?;
            self.created.insert(table.name, names);
        }
        self.skip_statement(target.next)
    }

    /// A dump drops a table before it fills it. Any other change would have to be executed to be understood.
    fn refuse_change(&mut self, verb: &str) -> Result<()> {
        let target = self.target()?;
        if let Some(table) = target.table {
            let has_rows = self.filled.contains(table.name) && self.source_database.as_ref() == Some(&target.database);
            if has_rows || matches!(verb, "update" | "delete") {
                let verb = verb.to_uppercase();
                return Err(Error::invalid(format!("`{verb}` on a table of permissions cannot be followed"))
                    .with_help("import a dump of the tables as they now are"));
            }
        }
        self.skip_statement(target.next)
    }

    /// The columns of the rows that follow, and the token after their list if the statement has one.
    fn begin_rows(&mut self, table: &'static Table, target: Target) -> Result<(Vec<String>, Option<Token>)> {
        if *self.source_database.get_or_insert_with(|| target.database.clone()) != target.database {
            return Err(Error::invalid("the dump holds these tables from more than one database or schema")
                .with_help("dump one of them"));
        }
        self.filled.insert(table.name);
        if target.next == Some(Token::Mark(b'(')) {
            return Ok((self.column_names()?, self.tokens.next()?));
        }
        let usual = || table.usual_columns.iter().map(ToString::to_string).collect();
        let columns = self.created.get(table.name).cloned().unwrap_or_else(usual);
        if columns.is_empty() {
            return Err(Error::invalid(format!("the dump does not name the columns of `{}`", table.name))
                .with_help("dump it with its CREATE TABLE statement, or with the column names in each INSERT"));
        }
        Ok((columns, target.next))
    }

    fn pass_on(
        &self,
        table: &Table,
        columns: &[String],
        values: &[Vec<u8>],
        origin: Origin,
        take: Take<'_>,
    ) -> Result<()> {
        if values.len() != columns.len() {
            let miscounted = format!("the row has {} values for {} columns", values.len(), columns.len());
            return Err(Error::invalid(miscounted).at(&origin));
        }
        take(&Row { table: table.name, origin, columns, values, decoding: &self.decoding });
        Ok(())
    }

    fn insert(&mut self, take: Take<'_>) -> Result<()> {
        let target = self.target()?;
        let Some(table) = target.table else { return self.skip_statement(target.next) };
        let (columns, next) = self.begin_rows(table, target)?;
        if !is_word(next.as_ref(), "values value") {
            return Err(unexpected("VALUES"));
        }
        loop {
            if self.tokens.next()? != Some(Token::Mark(b'(')) {
                return Err(unexpected("a row in brackets"));
            }
            let origin = self.tokens.origin();
            let values: Vec<Vec<u8>> = self.items()?.into_iter().map(Item::into_value).collect();
            self.pass_on(table, &columns, &values, origin, take)?;
            match self.tokens.next()? {
                Some(Token::Mark(b',')) => {}
                None | Some(Token::Mark(b';')) => return Ok(()),
                next if is_word(next.as_ref(), "on") => return self.on_conflict(),
                _ => return Err(unexpected("`,` or `;` after a row")),
            }
        }
    }

    /// The rest of an INSERT after `ON`. Any other action there would change an earlier row.
    fn on_conflict(&mut self) -> Result<()> {
        for word in ["conflict", "do", "nothing"] {
            if !is_word(self.tokens.next()?.as_ref(), word) {
                return Err(unexpected("`,` or `;` after a row"));
            }
        }
        Ok(())
    }

    fn copy(&mut self, take: Take<'_>) -> Result<()> {
        let mut target = self.target()?;
        let table = target.table;
        let (columns, next) = match table {
            Some(table) => self.begin_rows(table, target)?,
            None if target.next == Some(Token::Mark(b'(')) => (self.column_names()?, self.tokens.next()?),
            None => (Vec::new(), target.next.take()),
        };
        let is_inline = is_word(next.as_ref(), "from") && is_word(self.tokens.next()?.as_ref(), "stdin");
        if !is_inline || self.tokens.next()? != Some(Token::Mark(b';')) {
            return Err(unexpected("`FROM stdin;`"));
        }
        let mut line = Vec::new();
        self.tokens.raw_line(&mut line)?;
        loop {
            let origin = self.tokens.origin();
            if !self.tokens.raw_line(&mut line)? {
                return Err(Error::invalid("the dump ends in the middle of a table").with_help("dump it again"));
            }
            if line == b"\\." {
                return Ok(());
            }
            if let Some(table) = table
                && !line.is_empty()
            {
                self.pass_on(table, &columns, &copy::values(&line, COLUMNS), origin, take)?;
            }
        }
    }
}
