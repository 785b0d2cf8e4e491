//! The words, strings and marks of SQL.

use std::io::{BufRead, BufReader, Read};

use crate::import::input::text::unread;
use crate::model::limits::LINE_BYTES;
use crate::model::{Error, Origin, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    MySql,
    PostgreSql,
}

#[derive(PartialEq)]
pub enum Token {
    /// A keyword, a number or a name, in lower case and without its quotes.
    Word(String),
    Text(Vec<u8>),
    Mark(u8),
}

pub struct Tokens<'a> {
    text: BufReader<Box<dyn BufRead + 'a>>,
    file: Origin,
    line: u64,
    dialect: Dialect,
    /// Whether a backslash in a plain string escapes what follows it.
    pub backslash_escapes: bool,
}

pub fn unexpected(wanted: &str) -> Error {
    Error::invalid(format!("cannot read the statement: expected {wanted}"))
        .with_help("only INSERT and COPY with plain values are read, as `mysqldump` and `pg_dump` write them")
}

fn too_long() -> Error {
    Error::too_large(format!("a value is longer than the limit of {LINE_BYTES} bytes"))
}

fn keep(bytes: &mut Vec<u8>, byte: u8) -> Result<()> {
    bytes.push(byte);
    if bytes.len() > LINE_BYTES { Err(too_long()) } else { Ok(()) }
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

fn word(bytes: &[u8]) -> Token {
    Token::Word(String::from_utf8_lossy(bytes).to_lowercase())
}

impl<'a> Tokens<'a> {
    pub fn new(text: Box<dyn BufRead + 'a>, file: Origin, dialect: Dialect) -> Self {
        Self { text: BufReader::new(text), file, line: 1, dialect, backslash_escapes: dialect == Dialect::MySql }
    }

    pub fn origin(&self) -> Origin {
        self.file.at("line", self.line)
    }

    fn byte_if(&mut self, is_wanted: impl Fn(u8) -> bool) -> Result<Option<u8>> {
        let buffered = self.text.fill_buf().map_err(|error| unread(&self.file, error))?;
        let Some(byte) = buffered.first().copied().filter(|byte| is_wanted(*byte)) else { return Ok(None) };
        self.text.consume(1);
        self.line += u64::from(byte == b'\n');
        Ok(Some(byte))
    }

    fn byte(&mut self) -> Result<Option<u8>> {
        self.byte_if(|_| true)
    }

    /// Takes the next byte if it is this one.
    fn skip(&mut self, wanted: u8) -> Result<bool> {
        Ok(self.byte_if(|byte| byte == wanted)?.is_some())
    }

    fn quoted_byte(&mut self) -> Result<u8> {
        self.byte()?.ok_or_else(|| unexpected("a closing quote"))
    }

    fn quoted(&mut self, quote: u8, backslash_escapes: bool) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        loop {
            let byte = match self.quoted_byte()? {
                byte if byte == quote && !self.skip(quote)? => return Ok(bytes),
                b'\\' if backslash_escapes => match self.quoted_byte()? {
                    b'n' => b'\n',
                    b'r' => b'\r',
                    b't' => b'\t',
                    b'0' => 0,
                    other => other,
                },
                byte => byte,
            };
            keep(&mut bytes, byte)?;
        }
    }

    fn rest_of_word(&mut self, first: u8) -> Result<Vec<u8>> {
        let mut bytes = vec![first];
        while let Some(byte) = self.byte_if(is_in_word)? {
            keep(&mut bytes, byte)?;
        }
        Ok(bytes)
    }

    /// What follows a `$`. The body of a function stands between two such as `$body$`, and may hold any statement.
    fn dollar_quoted(&mut self) -> Result<Token> {
        let mut tag = self.rest_of_word(b'$')?;
        if !self.skip(b'$')? {
            return Ok(word(&tag));
        }
        tag.push(b'$');
        let mut bytes = Vec::new();
        while !bytes.ends_with(&tag) {
            let byte = self.quoted_byte()?;
            keep(&mut bytes, byte)?;
        }
        bytes.truncate(bytes.len() - tag.len());
        Ok(Token::Text(bytes))
    }

    fn skip_line_comment(&mut self) -> Result<()> {
        while self.byte()?.is_some_and(|byte| byte != b'\n' && byte != b'\r') {}
        Ok(())
    }

    fn skip_block_comment(&mut self) -> Result<()> {
        loop {
            let byte = self.byte()?.ok_or_else(|| unexpected("the end of a comment"))?;
            if byte == b'*' && self.skip(b'/')? {
                return Ok(());
            }
        }
    }

    pub fn next(&mut self) -> Result<Option<Token>> {
        let is_postgres = self.dialect == Dialect::PostgreSql;
        while let Some(byte) = self.byte()? {
            match byte {
                b'`' => return Ok(Some(word(&self.quoted(byte, false)?))),
                b'"' if is_postgres => return Ok(Some(word(&self.quoted(byte, false)?))),
                b'\'' | b'"' => return Ok(Some(Token::Text(self.quoted(byte, self.backslash_escapes)?))),
                b'e' | b'E' if is_postgres && self.skip(b'\'')? => {
                    return Ok(Some(Token::Text(self.quoted(b'\'', true)?)));
                }
                b'$' if is_postgres => return self.dollar_quoted().map(Some),
                b'/' if self.skip(b'*')? => self.skip_block_comment()?,
                b'-' if self.skip(b'-')? => self.skip_line_comment()?,
                b'#' if !is_postgres => self.skip_line_comment()?,
                // A command to psql, such as `\connect`.
                b'\\' if is_postgres => self.skip_line_comment()?,
                _ if is_in_word(byte) => return Ok(Some(word(&self.rest_of_word(byte)?))),
                // Pasting brings no-break spaces, and joining two files a byte-order mark.
                _ if byte.is_ascii_whitespace() || byte == 0x1a || !byte.is_ascii() => {}
                _ => return Ok(Some(Token::Mark(byte))),
            }
        }
        Ok(None)
    }

    /// Reads the rest of the line, without its end, and returns whether there was one.
    pub fn raw_line(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        line.clear();
        let read = self.text.by_ref().take(LINE_BYTES as u64 + 1).read_until(b'\n', line);
        let length = read.map_err(|error| unread(&self.file, error))?;
        if length > LINE_BYTES {
            return Err(too_long());
        }
        self.line += 1;
        // An editor may have left spaces after `\N`.
        while matches!(line.last(), Some(b'\n' | b'\r' | b' ')) {
            line.pop();
        }
        Ok(length > 0)
    }
}
