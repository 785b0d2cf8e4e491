//! What is shown of one hit.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use super::matching::Matcher;
use super::query::Query;
use crate::index::documents::analysis::Stems;
use crate::index::documents::values::KIND;
use crate::index::documents::words;
use crate::index::parts::part::Place;
use crate::index::profiles::Seen;
use crate::model::{Description, Result};

/// A snippet has up to so many words, of which a few come before its first match.
const SNIPPET_WORDS: usize = 30;
const WORDS_BEFORE: usize = 8;
/// Text without spaces is cut into words of at most so many characters.
const LONGEST_WORD: usize = 40;

/// One resource that a search found.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Hit {
    /// Its id.
    pub resource: String,
    /// Its title, if it has one and the caller holds the search permission on it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub title: Option<String>,
    /// If fields were asked for, those of them that it has and that the caller may see.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fields: Option<BTreeMap<String, Vec<String>>>,
    /// If highlighting was asked for, a passage that matches, from text that the caller may see.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub snippet: Vec<SnippetPiece>,
}

/// A piece of a snippet. It is plain text, to be escaped like any other.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct SnippetPiece {
    /// The text, with its spaces.
    pub text: String,
    /// Whether it matches the query.
    #[serde(rename = "match")]
    pub is_match: bool,
}

/// The text in pieces that are each a word, or what stands between two.
fn pieces(mut text: &str) -> impl Iterator<Item = &str> {
    let is_in_word = |c: char| c.is_alphanumeric() || unicode_normalization::char::is_combining_mark(c);
    std::iter::from_fn(move || {
        let first = text.chars().next()?;
        let alike = text.chars().take(LONGEST_WORD).take_while(|c| is_in_word(*c) == is_in_word(first));
        let piece;
        (piece, text) = text.split_at(alike.map(char::len_utf8).sum());
        Some(piece)
    })
}

/// The passage round the first match in `text`. Empty if there is none.
fn snippet(text: &str, query: &Query, stems: &Stems) -> Vec<SnippetPiece> {
    let is_match = |piece: &str| {
        let mut found = false;
        words::each(piece, &mut |word| {
            let stem = stems.of(&word);
            found |= query.wanted().any(|atom| atom.is_matched_by(word.folded, stem.as_deref()));
        });
        found
    };
    let Some(first) = pieces(text).position(is_match) else { return Vec::new() };
    let mut snippet: Vec<SnippetPiece> = Vec::new();
    for piece in pieces(text).skip(first.saturating_sub(2 * WORDS_BEFORE)).take(2 * SNIPPET_WORDS) {
        let is_match = is_match(piece);
        match snippet.last_mut() {
            Some(last) if last.is_match == is_match => last.text.push_str(piece),
            _ => snippet.push(SnippetPiece { text: piece.to_owned(), is_match }),
        }
    }
    snippet
}

impl Matcher<'_> {
    fn shown_fields(&self, description: &Description, seen: Seen) -> BTreeMap<String, Vec<String>> {
        let mut shown = BTreeMap::new();
        for field in self.plan.show.iter().filter(|field| seen.has(self.needed_for_field(field))) {
            let own =
                description.fields.iter().filter(|(name, _)| name.as_str() == field).flat_map(|(_, values)| values);
            let mut values = Vec::from_iter(own.cloned());
            if field == KIND {
                values.extend(description.kind.as_ref().map(ToString::to_string));
            }
            if !values.is_empty() {
                shown.insert(field.clone(), values);
            }
        }
        shown
    }

    /// The content says most, and the title least, since the hit has that anyway.
    fn snippet(&self, (number, doc): Place, seen: Seen) -> Result<Vec<SnippetPiece>> {
        let resource = self.contents.part(number).resource(doc)?;
        let mut texts = Vec::new();
        if seen.has(Seen::CONTENT) {
            texts.extend(resource.content());
        }
        for (field, values) in &resource.description().fields {
            if seen.has(self.needed_for_field(field.as_str())) {
                texts.extend(values.iter().map(String::as_str));
            }
        }
        texts.extend(resource.description().title.as_deref());
        let stems = self.contents.analysis.stems();
        let mut snippets = texts.into_iter().map(|text| snippet(text, self.plan.query, &stems));
        Ok(snippets.find(|snippet| !snippet.is_empty()).unwrap_or_default())
    }

    pub(super) fn hit(&self, place: Place, id: String, seen: Seen) -> Result<Hit> {
        let part = self.contents.part(place.0);
        let wants_fields = !self.plan.show.is_empty();
        let mut hit = Hit { resource: id, title: None, fields: wants_fields.then(BTreeMap::new), snippet: Vec::new() };
        if !seen.has(Seen::DESCRIPTION) {
            return Ok(hit);
        }
        hit.title = part.title(place.1)?;
        if wants_fields {
            hit.fields = Some(self.shown_fields(&part.description(place.1)?, seen));
        }
        if self.plan.highlight {
            hit.snippet = self.snippet(place, seen)?;
        }
        Ok(hit)
    }
}
