//! One row of a dump, and the encoding of its text.

use std::borrow::Cow;
use std::cell::OnceCell;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

use crate::model::Origin;

/// The encoding that `SET NAMES` or `SET client_encoding` names near the start of a dump, unless it is UTF-8.
pub fn declared_encoding(head: &str) -> Option<&'static Encoding> {
    let head = head.to_ascii_lowercase();
    let (_, rest) = head.split_once("set names").or_else(|| head.split_once("set client_encoding"))?;
    let mut words = rest.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let name = words.find(|word| !matches!(*word, "" | "to"))?;
    let label = match name {
        "latin9" => "iso-8859-15".to_owned(),
        "koi8r" | "koi8u" => name.replace("koi8", "koi8-"),
        _ => name.replace("win", "windows-").replace("iso_8859_", "iso-8859-").replace("euc_", "euc-"),
    };
    Encoding::for_label_no_replacement(label.as_bytes()).filter(|encoding| encoding.output_encoding() != UTF_8)
}

/// How a value that is not UTF-8 is read. A dump holds pictures too, so each value is decoded only when it is used.
#[derive(Default)]
pub struct Decoding {
    pub declared: Option<&'static Encoding>,
    /// The first value that was taken to be Windows-1252, for want of a declaration.
    pub first_guess: OnceCell<(Origin, String)>,
}

pub struct Row<'a> {
    pub table: &'static str,
    pub origin: Origin,
    pub(super) columns: &'a [String],
    pub(super) values: &'a [Vec<u8>],
    pub(super) decoding: &'a Decoding,
}

impl Row<'_> {
    pub fn has(&self, column: &str) -> bool {
        self.columns.iter().any(|name| name == column)
    }

    /// `None` for a column that the table lacks. `NULL` is empty, and an expression is the replacement character.
    pub fn get(&self, column: &str) -> Option<Cow<'_, str>> {
        let bytes = &self.values[self.columns.iter().position(|name| name == column)?];
        // Also where the dump declares a code page, since an editor that converts it leaves the declaration.
        if let Ok(text) = str::from_utf8(bytes) {
            return Some(text.into());
        }
        let (text, _) = self.decoding.declared.unwrap_or(WINDOWS_1252).decode_without_bom_handling(bytes);
        if self.decoding.declared.is_none() {
            self.decoding.first_guess.get_or_init(|| (self.origin.clone(), text.chars().take(40).collect()));
        }
        Some(text)
    }
}
