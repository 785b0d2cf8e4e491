//! The limit on nesting in JSON and Turtle, tried before a parser can spend memory or stack on it.

use std::io::BufRead;

use crate::import::Source;
use crate::import::input::text::unread;
use crate::import::limits::{JSON_LD_KEYS, NESTING};
use crate::model::{Error, Result};

pub fn too_deep() -> Error {
    Error::too_large(format!("the file is nested deeper than the limit of {NESTING} levels"))
}

#[derive(Clone, Copy)]
enum Within {
    Syntax,
    Comment,
    Iri,
    /// After so many quotes in a row, which may begin a short string, an empty one or a long one.
    Opening(u8, u8),
    Short(u8),
    /// With the number of quotes in a row that were last seen.
    Long(u8, u8),
}

/// JSON's brackets and strings are among Turtle's, so one scan serves both.
///
/// In JSON-LD each term of a context can be defined by the next, so the parser nests as deep as there are keys.
pub fn check_brackets(source: &mut Source<'_>, is_json_ld: bool) -> Result<()> {
    let file = source.origin.clone();
    let mut text = source.text()?;
    let mut within = Within::Syntax;
    let mut depth = 0_usize;
    let mut escaped = false;
    let mut keys = [0; NESTING + 1];
    loop {
        let bytes = text.fill_buf().map_err(|error| unread(&file, error))?;
        if bytes.is_empty() {
            return Ok(());
        }
        for &byte in bytes {
            if std::mem::take(&mut escaped) {
                continue;
            }
            within = match within {
                Within::Opening(quote, 1) if byte != quote => Within::Short(quote),
                Within::Opening(quote, _) if byte != quote => Within::Syntax,
                other => other,
            };
            escaped = byte == b'\\' && !matches!(within, Within::Comment);
            within = match (within, byte) {
                (Within::Syntax, b'[' | b'(' | b'{') if depth == NESTING => return Err(too_deep()),
                (Within::Syntax, b'[' | b'(' | b'{') => {
                    depth += 1;
                    keys[depth] = 0;
                    within
                }
                (Within::Syntax, b':') if is_json_ld && keys[depth] == JSON_LD_KEYS => {
                    return Err(Error::too_large(format!("an object has more than the limit of {JSON_LD_KEYS} keys")));
                }
                (Within::Syntax, b':') => {
                    keys[depth] += 1;
                    within
                }
                (Within::Syntax, b']' | b')' | b'}') => {
                    depth = depth.saturating_sub(1);
                    within
                }
                (Within::Syntax, b'#') => Within::Comment,
                (Within::Syntax, b'<') => Within::Iri,
                (Within::Syntax, b'"' | b'\'') => Within::Opening(byte, 1),
                (Within::Comment, b'\n' | b'\r') | (Within::Iri, b'>' | ..=b' ') => Within::Syntax,
                (Within::Opening(quote, 1), _) => Within::Opening(quote, 2),
                (Within::Opening(quote, _), _) => Within::Long(quote, 0),
                (Within::Short(quote) | Within::Long(quote, 2), _) if byte == quote => Within::Syntax,
                (Within::Long(quote, seen), _) => Within::Long(quote, if byte == quote { seen + 1 } else { 0 }),
                _ => within,
            };
        }
        let read = bytes.len();
        text.consume(read);
    }
}
