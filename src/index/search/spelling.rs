//! A spelling to try where a query finds nothing, drawn only from what the caller may see.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use super::matching::Matcher;
use super::query::{Atom, Query};
use crate::index::documents::analysis::{STEM, Text};
use crate::index::documents::words;
use crate::model::Result;

/// Each unknown word costs a pass over the dictionary, so a query with more gets no suggestion.
const MOST_UNKNOWN: usize = 3;

/// How many slips a word of so many characters may have.
fn most_slips(length: usize) -> usize {
    match length {
        0..=2 => 0,
        3..=5 => 1,
        _ => 2,
    }
}

impl Matcher<'_> {
    /// The words of the index that are near `typed`, each with its distance, whoever may see them.
    fn near(&self, typed: &str) -> Result<BTreeSet<(usize, String)>> {
        let length = typed.chars().count();
        let most = most_slips(length);
        let mut near = BTreeSet::new();
        for source in &self.sources {
            // Content has too many words to try them all, and few people get the first letter wrong.
            let shared = if source.text == Text::Content { 1 } else { 0 };
            let start = source.term(&typed.chars().take(shared).collect::<String>());
            for part in 0..self.contents.part_count() {
                self.contents.part(part).each_term(source.dictionary(), &start, &mut |term| {
                    if !term.starts_with(&start) {
                        return ControlFlow::Break(());
                    }
                    let word = source.word(term).unwrap_or_default();
                    if !word.starts_with(STEM) && word.chars().count().abs_diff(length) <= most {
                        let distance = strsim::osa_distance(typed, word);
                        if distance <= most {
                            near.insert((distance, word.to_owned()));
                        }
                    }
                    ControlFlow::Continue(())
                })?;
            }
        }
        Ok(near)
    }

    /// Of the nearest words that the caller may see, the one that most resources have.
    fn respelling(&mut self, typed: &str) -> Result<Option<String>> {
        let mut best: Option<(usize, u64, String)> = None;
        for (distance, word) in self.near(typed)? {
            if best.as_ref().is_some_and(|(nearest, ..)| *nearest < distance) {
                break;
            }
            let count = self.count_with(&Atom::Word { word: word.clone(), forms: Vec::new() })?;
            if count > best.as_ref().map_or(0, |(_, most, _)| *most) {
                best = Some((distance, count, word));
            }
        }
        Ok(best.map(|(_, _, word)| word))
    }

    /// The query with its unknown words respelled, if that finds something.
    pub(super) fn suggestion(&mut self, query: &Query) -> Result<Option<String>> {
        let mut unknown = BTreeSet::new();
        for atom in query.wanted() {
            if let Atom::Word { word, .. } = atom
                && self.count_with(atom)? == 0
            {
                unknown.insert(word);
            }
        }
        if unknown.is_empty() || unknown.len() > MOST_UNKNOWN {
            return Ok(None);
        }
        let mut runs: Vec<String> = query.whole.split_whitespace().map(str::to_owned).collect();
        for word in unknown {
            let Some(better) = self.respelling(word)? else { continue };
            for run in runs.iter_mut().filter(|run| words::in_query(run) == [word.as_str()]) {
                run.clone_from(&better);
            }
        }
        let text = runs.join(" ");
        let Ok(respelled) = Query::smart(&text, &self.contents.analysis) else { return Ok(None) };
        for part in 0..self.contents.part_count() {
            if !self.matches(part, &respelled)?.is_empty() {
                return Ok(Some(text));
            }
        }
        Ok(None)
    }
}
