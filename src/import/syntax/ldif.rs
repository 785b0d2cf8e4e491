//! The records of an LDIF file (RFC 2849), one at a time.

use std::io::{BufRead, Read};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::import::input::text::{not_utf8, unread};
use crate::model::limits::LINE_BYTES;
use crate::model::{Error, Origin, Result};

struct Attribute {
    /// In lower case, and without its options.
    name: String,
    /// What follows the name's `;`, such as `lang-en` or `range=0-1499`.
    options: String,
    /// All after the first colon. It is decoded only if it is asked for, since it may be a picture or a password.
    written: String,
}

impl Attribute {
    fn of(line: &str) -> Result<Self> {
        let is_name = |name: &str| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-;._=*".contains(&byte));
        let parts = line.split_once(':').filter(|(name, _)| !name.is_empty() && is_name(name));
        let (described, written) = parts.ok_or_else(|| Error::invalid("the line is not `attribute: value`"))?;
        let described = described.to_ascii_lowercase();
        let (name, options) = described.split_once(';').unwrap_or((&described, ""));
        Ok(Self { name: name.to_owned(), options: options.to_owned(), written: written.to_owned() })
    }

    fn value(&self) -> Result<String> {
        let name = &self.name;
        if self.written.starts_with('<') {
            return Err(Error::invalid(format!("the value of `{name}` is a URL, and no URL is read"))
                .with_help("put the value in the file"));
        }
        let Some(encoded) = self.written.strip_prefix(':') else { return Ok(self.written.trim().to_owned()) };
        let text = STANDARD.decode(encoded.trim()).ok().and_then(|bytes| String::from_utf8(bytes).ok());
        text.ok_or_else(|| Error::invalid(format!("the value of `{name}` is not text in base64")))
    }
}

/// The lines between two blank ones. Ask for attributes in lower case.
pub struct Record {
    pub origin: Origin,
    attributes: Vec<Attribute>,
}

impl Record {
    pub fn has(&self, name: &str) -> bool {
        self.attributes.iter().any(|attribute| attribute.name == name)
    }

    /// Whether Active Directory gave only some of an attribute's values.
    pub fn is_ranged(&self, name: &str) -> bool {
        self.attributes.iter().any(|attribute| attribute.name == name && attribute.options.contains("range="))
    }

    /// The values that are not empty, with those in a named language last.
    pub fn values(&self, name: &str) -> Result<Vec<String>> {
        let mut named: Vec<&Attribute> = self.attributes.iter().filter(|attribute| attribute.name == name).collect();
        named.sort_by_key(|attribute| !attribute.options.is_empty());
        let mut values = named.into_iter().map(Attribute::value).collect::<Result<Vec<_>>>()?;
        values.retain(|value| !value.is_empty());
        Ok(values)
    }

    pub fn first(&self, name: &str) -> Result<Option<String>> {
        Ok(self.values(name)?.into_iter().next())
    }
}

pub struct Records<'a, R> {
    text: R,
    file: &'a Origin,
    line: u64,
}

impl<'a, R: BufRead> Records<'a, R> {
    pub fn new(text: R, file: &'a Origin) -> Self {
        Self { text, file, line: 0 }
    }

    /// The next line with the lines that continue it, and its number. A fold may fall inside a character.
    fn unfolded_line(&mut self) -> Result<Option<(u64, String)>> {
        let number = self.line + 1;
        let mut line = Vec::new();
        loop {
            let room = (LINE_BYTES + 1).saturating_sub(line.len()) as u64;
            let read = self.text.by_ref().take(room).read_until(b'\n', &mut line);
            if read.map_err(|error| unread(self.file, error))? == 0 && line.is_empty() {
                return Ok(None);
            }
            self.line += 1;
            let origin = || self.file.at("line", number);
            if line.len() > LINE_BYTES {
                let refusal = format!("the line is longer than the limit of {LINE_BYTES} bytes");
                return Err(Error::too_large(refusal).at(&origin()));
            }
            while matches!(line.last(), Some(b'\n' | b'\r')) {
                line.pop();
            }
            // Read as one line, a whole file would be a comment or a single value.
            if line.contains(&b'\r') {
                let refusal = Error::invalid("the lines end in a carriage return alone");
                return Err(refusal.with_help("save the file with Unix or Windows line ends").at(&origin()));
            }
            let next = self.text.fill_buf().map_err(|error| unread(self.file, error))?;
            // A line of nothing but spaces is an editor's blank line, and continues nothing.
            let continues = next.starts_with(b" ") && !is_blank_line(next) && !line.trim_ascii().is_empty();
            if !continues {
                return String::from_utf8(line).map(|line| Some((number, line))).map_err(|_| not_utf8().at(&origin()));
            }
            self.text.consume(1);
        }
    }

    pub fn next_record(&mut self) -> Result<Option<Record>> {
        let mut record: Option<Record> = None;
        while let Some((number, line)) = self.unfolded_line()? {
            let line = line.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
            if line.trim().is_empty() && record.is_some() {
                break;
            }
            // A lone `-` ends one part of a change record.
            if matches!(line.trim(), "" | "-") || line.starts_with('#') {
                continue;
            }
            let origin = self.file.at("line", number);
            let attribute = Attribute::of(line).map_err(|error| error.at(&origin))?;
            match &mut record {
                None if attribute.name == "version" => {}
                None => record = Some(Record { origin, attributes: vec![attribute] }),
                Some(_) if attribute.name == "dn" => {
                    return Err(Error::invalid("a new entry begins with no blank line before it").at(&origin));
                }
                Some(record) => record.attributes.push(attribute),
            }
        }
        Ok(record)
    }
}

fn is_blank_line(start: &[u8]) -> bool {
    matches!(start.iter().find(|byte| **byte != b' '), Some(b'\n' | b'\r'))
}

/// A distinguished name (RFC 4514).
pub struct DistinguishedName {
    /// The same for any two spellings of one name.
    pub key: String,
    /// The value of its first part, such as `staff` in `cn=staff,ou=groups`.
    pub first_value: String,
}

/// Splits at each `mark` that is neither escaped nor in quotes.
fn split_at_mark(text: &str, mark: char) -> Vec<&str> {
    let mut is_escaped = false;
    let mut is_quoted = false;
    let is_mark = |letter: char| {
        let is_plain = !std::mem::take(&mut is_escaped);
        is_escaped = is_plain && letter == '\\';
        is_quoted ^= is_plain && letter == '"';
        is_plain && !is_quoted && letter == mark
    };
    text.split(is_mark).collect()
}

/// Reads `\,` and `\2C` as a comma. `None` if the escapes do not make UTF-8.
fn unescaped(value: &str) -> Option<String> {
    let value = value.trim();
    let mut rest = value.strip_prefix('"').and_then(|inner| inner.strip_suffix('"')).unwrap_or(value).as_bytes();
    let hex = |digit: u8| char::from(digit).to_digit(16).and_then(|number| u8::try_from(number).ok());
    let mut bytes = Vec::new();
    while !rest.is_empty() {
        let (byte, length) = match *rest {
            [b'\\', high, low, ..] if hex(high).is_some() && hex(low).is_some() => (hex(high)? * 16 + hex(low)?, 3),
            [b'\\', escaped, ..] => (escaped, 2),
            _ => (rest[0], 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
    String::from_utf8(bytes).ok()
}

impl DistinguishedName {
    /// `None` for text that is no such name.
    pub fn of(text: &str) -> Option<Self> {
        let mut first_value = None;
        let mut parts = Vec::new();
        for part in split_at_mark(text, ',') {
            let mut pairs = Vec::new();
            for pair in split_at_mark(part, '+') {
                let (name, value) = pair.split_once('=')?;
                let value = unescaped(value)?;
                // Escaped again, so that a comma in a value cannot pass for one between parts.
                let compared = value.to_lowercase().replace('\\', "\\5c").replace(',', "\\2c").replace('+', "\\2b");
                pairs.push(format!("{}={compared}", name.trim().to_lowercase()));
                first_value.get_or_insert(value);
            }
            pairs.sort();
            parts.push(pairs.join("+"));
        }
        Some(Self { key: parts.join(","), first_value: first_value? })
    }
}
