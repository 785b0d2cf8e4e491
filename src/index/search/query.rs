//! What a person typed, as the things that must match. Any text is a valid query.

use crate::index::documents::analysis::{Analysis, STEM, Stems};
use crate::index::documents::words;
use crate::model::limits::{QUERY_BYTES, QUERY_WORDS};
use crate::model::{Error, Result};

const QUOTES: [char; 4] = ['"', '“', '”', '„'];

/// One thing that a text has or has not.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Atom {
    Word {
        word: String,
        /// The terms of all its forms: its stem as a word, and as the stem of others.
        forms: Vec<String>,
    },
    /// Words in a row, each in exactly this form.
    Phrase(Vec<String>),
    Prefix(String),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Query {
    /// A hit has at least one atom of each.
    pub(super) clauses: Vec<Vec<Atom>>,
    pub(super) excluded: Vec<Atom>,
    /// As it was typed.
    pub(super) whole: String,
    /// Whether it also finds the resource with that id or title.
    pub(super) is_smart: bool,
    /// Whether some of it was read as more than a word.
    pub(super) has_operators: bool,
}

/// Whether a search for `text` can find less than everything.
pub(crate) fn has_words(text: &str) -> bool {
    !words::in_query(text).is_empty()
}

/// A run of a smart query between spaces, or between quotes.
struct Token<'a> {
    text: &'a str,
    is_quoted: bool,
    is_excluded: bool,
}

fn tokens(query: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    let mut rest = query.trim_start();
    while !rest.is_empty() {
        let operand = rest
            .strip_prefix('-')
            .filter(|after| after.starts_with(|c: char| c.is_alphanumeric() || QUOTES.contains(&c)));
        let is_excluded = operand.is_some();
        rest = operand.unwrap_or(rest);
        // A quote that is never closed is punctuation like any other.
        let quoted = rest.strip_prefix(QUOTES).and_then(|after| after.split_once(QUOTES));
        let (text, after) = quoted.unwrap_or_else(|| rest.split_once(char::is_whitespace).unwrap_or((rest, "")));
        if has_words(text) {
            tokens.push(Token { text, is_quoted: quoted.is_some(), is_excluded });
        }
        rest = after.trim_start();
    }
    tokens
}

impl Token<'_> {
    fn is_or(&self) -> bool {
        self.text == "OR" && !self.is_quoted && !self.is_excluded
    }

    fn is_operand(&self) -> bool {
        !self.is_or() && !self.is_excluded
    }

    /// An atom for each word, or one for a phrase.
    fn atoms(&self, stems: &Stems) -> Vec<Atom> {
        if self.is_quoted {
            return vec![Atom::Phrase(words::in_query(self.text))];
        }
        let mut atoms = Vec::new();
        words::each(self.text, &mut |word| {
            if !word.is_single {
                let stem = stems.of(&word).unwrap_or_else(|| word.folded.to_owned());
                atoms.push(Atom::Word { word: word.folded.to_owned(), forms: vec![format!("{STEM}{stem}"), stem] });
            }
        });
        let is_starred = self.text.strip_suffix('*').is_some_and(|start| start.ends_with(char::is_alphanumeric));
        if let Some(last) = atoms.last_mut()
            && let Atom::Word { word, .. } = last
            && is_starred
        {
            *last = Atom::Prefix(word.clone());
        }
        atoms
    }

    /// One atom for all of it, as an operand of `OR` or `-` must be.
    fn atom(&self, stems: &Stems) -> Atom {
        match <[Atom; 1]>::try_from(self.atoms(stems)) {
            Ok([only]) => only,
            Err(_) => Atom::Phrase(words::in_query(self.text)),
        }
    }
}

impl Query {
    /// Every word must match as it is.
    pub fn plain(text: &str) -> Self {
        let mut words = words::in_query(text);
        words.sort_unstable();
        words.dedup();
        let clauses = words.into_iter().map(|word| vec![Atom::Word { word, forms: Vec::new() }]).collect();
        Self { clauses, whole: text.trim().to_owned(), ..Self::default() }
    }

    /// With word forms, `"a phrase"`, `-not`, `pre*` and `a OR b`.
    pub fn smart(text: &str, analysis: &Analysis) -> Result<Self> {
        if text.len() > QUERY_BYTES {
            return Err(Error::too_large(format!("the query is longer than the limit of {QUERY_BYTES} bytes")));
        }
        if words::in_query(text).len() > QUERY_WORDS {
            return Err(Error::too_large(format!("the query has more than the limit of {QUERY_WORDS} words")));
        }
        let stems = analysis.stems();
        let tokens = tokens(text);
        // An `OR` with nothing to join is a word.
        let joins = |at: usize| {
            let is_operand = |at: Option<usize>| at.and_then(|at| tokens.get(at)).is_some_and(Token::is_operand);
            tokens.get(at).is_some_and(Token::is_or) && is_operand(at.checked_sub(1)) && is_operand(Some(at + 1))
        };
        let mut query = Self { whole: text.trim().to_owned(), is_smart: true, ..Self::default() };
        for (at, token) in tokens.iter().enumerate().filter(|(at, _)| !joins(*at)) {
            let continues_clause = at > 0 && joins(at - 1);
            if token.is_excluded {
                query.excluded.push(token.atom(&stems));
            } else if continues_clause && let Some(clause) = query.clauses.last_mut() {
                clause.push(token.atom(&stems));
            } else if joins(at + 1) {
                query.clauses.push(vec![token.atom(&stems)]);
            } else {
                query.clauses.extend(token.atoms(&stems).into_iter().map(|atom| vec![atom]));
            }
        }
        let is_word = |clause: &Vec<Atom>| matches!(clause[..], [Atom::Word { .. }]);
        query.has_operators = !query.excluded.is_empty() || !query.clauses.iter().all(is_word);
        Ok(query)
    }

    /// Whether it matches everything.
    pub(super) fn is_empty(&self) -> bool {
        self.clauses.is_empty() && self.excluded.is_empty()
    }

    /// Every atom that a hit may have, with repeats.
    pub(super) fn wanted(&self) -> impl Iterator<Item = &Atom> {
        self.clauses.iter().flatten()
    }
}

impl Atom {
    /// Whether a word of a text, which has this stem, is a reason for a match.
    pub(super) fn is_matched_by(&self, found: &str, stem: Option<&str>) -> bool {
        match self {
            Self::Word { word, forms } => {
                word == found || forms.iter().any(|form| form == found || Some(&**form) == stem)
            }
            Self::Phrase(words) => words.iter().any(|word| word == found),
            Self::Prefix(start) => found.starts_with(start),
        }
    }
}
