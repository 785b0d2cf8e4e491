//! Which names a reader could take for each other.

use std::sync::LazyLock;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;
use unicode_security::skeleton;

use super::agent::Agent;
use super::text::lower;

/// What each ASCII character counts as.
static ASCII: LazyLock<Vec<String>> = LazyLock::new(|| (0..128u8).map(|code| ascii_likeness(code.into())).collect());

fn prototype(c: char) -> String {
    skeleton(c.encode_utf8(&mut [0; 4])).collect()
}

fn ascii_likeness(c: char) -> String {
    if c.is_whitespace() || c.is_control() || "-_".contains(c) {
        return String::new();
    }
    prototype(c.to_ascii_lowercase()).to_ascii_lowercase()
}

fn push_likeness(likeness: &mut String, c: char) {
    match ASCII.get(c as usize) {
        Some(known) => likeness.push_str(known),
        None if c.is_whitespace() || c.is_control() || is_combining_mark(c) => {}
        None => likeness.push(c),
    }
}

impl Agent {
    /// The text that is shared by names which differ only in letter case, accents, spaces, `-` and `_`, invisible
    /// characters, or characters that Unicode lists as confusable (UTS 39).
    pub(crate) fn likeness(&self) -> String {
        let name = self.as_str();
        let mut likeness = String::with_capacity(name.len() + 4);
        if name.is_ascii() {
            name.chars().for_each(|c| push_likeness(&mut likeness, c));
            return likeness;
        }
        for c in lower(&lower(name).nfkd().collect::<String>()).chars() {
            let mut shape = prototype(c);
            // The Cyrillic `Н` is like a Latin letter only as a capital.
            if !shape.is_ascii() {
                let capital: String = c.to_uppercase().map(prototype).collect();
                if capital.is_ascii() {
                    shape = capital;
                }
            }
            shape.chars().for_each(|c| push_likeness(&mut likeness, c));
        }
        likeness
    }

    /// The first character of the name that shows as nothing, or as a space that it is not.
    pub(crate) fn unseen_character(&self) -> Option<char> {
        let is_unseen = |c: &char| *c != ' ' && (c.is_whitespace() || c.is_control() || prototype(*c).is_empty());
        self.as_str().chars().filter(|c| !c.is_ascii_graphic()).find(is_unseen)
    }
}
