//! A resource's texts as the terms that are indexed.

use frostem::{Algorithm, Stemmer};
use serde::{Deserialize, Serialize};

use super::words::{self, Word, fold};
use crate::model::{Label, Model, Resource};

/// Begins the term for a stem, which no word can.
pub(in crate::index) const STEM: char = '~';
/// Begins a token that has the position of the one before.
const ALONGSIDE: char = '+';
/// A token that only takes a position, so that no phrase runs from one value into the next.
const GAP: &str = "|";

/// The texts of a resource that are searched, each in a field of the index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::index) enum Text {
    Id,
    Title,
    /// The title, and the fields that are not guarded.
    Description,
    /// The guarded fields. Each term begins with its field's [`guarded_prefix`].
    Guarded,
    Content,
}

impl Text {
    pub const ALL: [Self; 5] = [Self::Id, Self::Title, Self::Description, Self::Guarded, Self::Content];
}

/// `number` is the field's place in [`Analysis::guarded`].
pub(in crate::index) fn guarded_prefix(number: usize) -> String {
    format!("{number}:")
}

/// All of a model that bears on how texts are indexed. When it changes, the index is built again.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Analysis {
    language: String,
    /// The fields that have a `read` permission, sorted.
    pub(in crate::index) guarded: Vec<Label>,
}

/// The tokens of each [`Text`], with a space after each.
#[derive(Default)]
pub(in crate::index) struct Analysed {
    pub tokens: [String; Text::ALL.len()],
    /// How many words [`Text::Description`] has.
    pub description_length: u32,
    pub content_length: u32,
}

/// Each term in the tokens of one text, with its position.
pub(in crate::index) fn terms_in(tokens: &str) -> impl Iterator<Item = (&str, u32)> {
    let mut next_position = 0_u32;
    tokens.split_ascii_whitespace().filter_map(move |token| {
        if let Some(term) = token.strip_prefix(ALONGSIDE) {
            return Some((term, next_position.saturating_sub(1)));
        }
        next_position += 1;
        (token != GAP).then_some((token, next_position - 1))
    })
}

/// Finds the stems of words in one language.
pub(in crate::index) struct Stems(Option<Stemmer>);

impl Stems {
    /// The stem as it is matched. `None` where that is the word itself.
    pub fn of(&self, word: &Word<'_>) -> Option<String> {
        if word.is_single || word.folded.ends_with(|last: char| last.is_ascii_digit()) {
            return None;
        }
        let stem = self.0.as_ref()?.stem(word.accented);
        if stem == word.folded {
            return None;
        }
        Some(fold(&stem)).filter(|stem| !stem.is_empty() && stem != word.folded)
    }

    /// Adds the tokens of `text`, each after `prefix`, and returns how many words it has.
    fn tokenise(&self, text: &str, prefix: &str, tokens: &mut String) -> u32 {
        let mut length = 0;
        words::each(text, &mut |word| {
            if word.is_single {
                tokens.push(ALONGSIDE);
            } else {
                length += 1;
            }
            tokens.extend([prefix, word.folded, " "]);
            if let Some(stem) = self.of(&word) {
                tokens.push(ALONGSIDE);
                tokens.push_str(prefix);
                tokens.push(STEM);
                tokens.extend([&stem, " "]);
            }
        });
        tokens.extend([GAP, " "]);
        length
    }
}

impl Analysis {
    pub fn of(model: &Model) -> Self {
        let mut guarded: Vec<Label> = model.read_guarded_fields().cloned().collect();
        guarded.sort();
        Self { language: model.definition().language().to_owned(), guarded }
    }

    pub(in crate::index) fn stems(&self) -> Stems {
        Stems(Algorithm::from_name(&self.language).ok().map(Stemmer::new))
    }

    pub(in crate::index) fn analyse(&self, resource: &Resource) -> Analysed {
        let stems = self.stems();
        let mut analysed = Analysed::default();
        let [id, title, description, guarded, content] = &mut analysed.tokens;
        Stems(None).tokenise(resource.id().as_str(), "", id);
        if let Some(text) = &resource.description().title {
            analysed.description_length = stems.tokenise(text, "", title);
            description.push_str(title);
        }
        for (field, values) in &resource.description().fields {
            let guard = self.guarded.binary_search(field).ok();
            for value in values {
                match guard {
                    Some(number) => drop(stems.tokenise(value, &guarded_prefix(number), guarded)),
                    None => analysed.description_length += stems.tokenise(value, "", description),
                }
            }
        }
        if let Some(text) = resource.content() {
            analysed.content_length = stems.tokenise(text, "", content);
        }
        analysed
    }
}
