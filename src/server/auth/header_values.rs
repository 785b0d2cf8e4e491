//! Splitting one header of a sign-on into its values.

use encoding_rs::WINDOWS_1252;

const ESCAPE: u8 = b'\\';

#[derive(Default)]
pub(super) struct Values {
    pub certain: Vec<String>,
    /// What the header may mean besides.
    pub doubtful: Vec<String>,
}

fn split<'a>(mut line: &'a [u8], separator: &[u8]) -> Vec<&'a [u8]> {
    let mut pieces = Vec::new();
    while let Some(at) = line.windows(separator.len()).position(|window| window == separator) {
        pieces.push(&line[..at]);
        line = &line[at + separator.len()..];
    }
    pieces.push(line);
    pieces
}

fn keep(list: &mut Vec<String>, value: &str) {
    // Apache writes `(null)` for a variable that is not set.
    if !["", "(null)"].contains(&value.trim()) {
        list.push(value.trim().to_owned());
    }
}

impl Values {
    /// Splits as Shibboleth joins: a separator within a value has a backslash before it.
    pub fn read(&mut self, line: &[u8], separator: char) {
        let separator = separator.to_string().into_bytes();
        let pieces = split(line, &separator);
        for parts in pieces.split_inclusive(|piece| !piece.ends_with(&[ESCAPE])) {
            let Some((last, escaped)) = parts.split_last() else { continue };
            let mut value = Vec::new();
            for part in escaped {
                value.extend(&part[..part.len() - 1]);
                value.extend(&separator);
            }
            value.extend(*last);
            match str::from_utf8(&value) {
                Ok(text) => keep(&mut self.certain, text),
                Err(_) => self.doubt(&value),
            }
            // Nothing escapes a backslash, so a value that ends in one would swallow the next.
            if !escaped.is_empty() {
                parts.iter().for_each(|part| self.doubt(part));
            }
        }
    }

    /// What is not UTF-8 is most often Latin-1, which Windows-1252 includes.
    fn doubt(&mut self, value: &[u8]) {
        match str::from_utf8(value) {
            Ok(text) => keep(&mut self.doubtful, text),
            Err(_) => keep(&mut self.doubtful, &WINDOWS_1252.decode_without_bom_handling(value).0),
        }
    }
}
