//! Relevance: BM25, from statistics of only what the caller may see.

use tantivy::DocId;

use super::matching::{Matcher, Source, docs_with_atom};
use super::order::Statistics;
use super::query::{Atom, Query};
use crate::index::documents::analysis::Text;
use crate::index::documents::tag::Tag;
use crate::index::parts::part::{Dictionary, Part};
use crate::index::profiles::Seen;
use crate::model::Result;

/// BM25's usual constants: how soon repeats stop counting, and how much length counts.
const SATURATION: f32 = 1.2;
const LENGTH_WEIGHT: f32 = 0.75;
/// What another form of a word counts for, beside the form that was typed.
const OTHER_FORM: f32 = 0.8;

/// Whatever their scores, hits come in this order.
#[derive(Clone, Copy)]
enum Tier {
    ExactId,
    ExactTitle,
    Usual,
    /// For a query of one word, a hit that has it only in other forms.
    OtherFormsOnly,
}

/// The matches of one part, with what is seen of each and how many words that is.
pub(super) struct Measured<'a> {
    number: usize,
    docs: &'a [DocId],
    seen: Vec<Seen>,
    lengths: Vec<u32>,
}

/// How often each match has an atom: as it was typed, and in any form.
struct Frequencies {
    exact: Vec<u32>,
    any_form: Vec<u32>,
}

impl<'a> Measured<'a> {
    pub fn of(matcher: &mut Matcher<'_>, number: usize, docs: &'a [DocId]) -> Result<Self> {
        let part = matcher.contents.part(number);
        let seen = matcher.seen(number, docs)?;
        let mut lengths = part.lengths(Text::Description, docs);
        for ((length, content), seen) in lengths.iter_mut().zip(part.lengths(Text::Content, docs)).zip(&seen) {
            *length = *length * u32::from(seen.has(Seen::DESCRIPTION)) + content * u32::from(seen.has(Seen::CONTENT));
        }
        Ok(Self { number, docs, seen, lengths })
    }

    /// The places among the matches of those of `docs` that are matches, and of which `needed` is seen.
    fn places_of(&self, docs: &[DocId], needed: Seen) -> impl Iterator<Item = usize> {
        docs.iter().filter_map(|doc| self.docs.binary_search(doc).ok()).filter(move |own| self.seen[*own].has(needed))
    }

    /// Adds each match's frequency to its sum, if `needed` is seen of it.
    fn add_seen(&self, sums: &mut [u32], frequencies: &[u32], needed: Seen) {
        for ((sum, frequency), seen) in sums.iter_mut().zip(frequencies).zip(&self.seen) {
            *sum += frequency * u32::from(seen.has(needed));
        }
    }

    fn frequencies(&self, part: &dyn Part, sources: &[Source], atom: &Atom) -> Result<Frequencies> {
        let mut found = Frequencies { exact: vec![0; self.docs.len()], any_form: vec![0; self.docs.len()] };
        for source in sources {
            let Atom::Word { word, forms } = atom else {
                let docs = docs_with_atom(part, source, atom, Some(self.docs))?;
                self.places_of(&docs, source.needed).for_each(|own| found.exact[own] += 1);
                continue;
            };
            for term in forms.iter().filter(|form| *form != word).chain([word]) {
                let Some(frequencies) = part.frequencies(source.text, &source.term(term), self.docs)? else { continue };
                if term == word {
                    self.add_seen(&mut found.exact, &frequencies, source.needed);
                }
                if forms.contains(term) {
                    self.add_seen(&mut found.any_form, &frequencies, source.needed);
                }
            }
        }
        Ok(found)
    }

    /// A key for each match. Lower is better.
    pub fn keys(&self, matcher: &Matcher<'_>, query: &Query, statistics: &Statistics) -> Result<Vec<u64>> {
        let part = matcher.contents.part(self.number);
        // The title is part of the description, so a word there counts twice.
        let title = Source::of(Text::Title, Seen::DESCRIPTION);
        let sources = Vec::from_iter(matcher.sources.iter().cloned().chain([title]));
        let per_word = LENGTH_WEIGHT * statistics.matches as f32 / statistics.words.max(1) as f32;
        let is_one_atom = query.wanted().count() == 1;

        let mut scores = vec![0.0_f32; self.docs.len()];
        let mut tiers = vec![Tier::Usual; self.docs.len()];
        for (number, atom) in query.wanted().enumerate() {
            let rarity = statistics.rarity(number);
            let Frequencies { exact, any_form } = self.frequencies(part, &sources, atom)?;
            for (((score, exact), any_form), length) in scores.iter_mut().zip(&exact).zip(&any_form).zip(&self.lengths)
            {
                let frequency = *exact as f32 + OTHER_FORM * any_form.saturating_sub(*exact) as f32;
                let damping = SATURATION * (1.0 - LENGTH_WEIGHT + per_word * *length as f32);
                *score += rarity * frequency / (frequency + damping);
            }
            if is_one_atom {
                tiers =
                    exact.iter().map(|exact| if *exact == 0 { Tier::OtherFormsOnly } else { Tier::Usual }).collect();
            }
        }

        let titled = part.docs(Dictionary::Tags, &Tag::Title(&query.whole).bytes())?;
        self.places_of(&titled, Seen::DESCRIPTION).for_each(|own| tiers[own] = Tier::ExactTitle);
        let named = matcher.named_by(self.number, query)?;
        self.places_of(named.as_slice(), Seen::FOUND).for_each(|own| tiers[own] = Tier::ExactId);
        // The bits of a number that is not negative sort as it does.
        Ok(tiers
            .into_iter()
            .zip(scores)
            .map(|(tier, score)| (tier as u64) << 32 | u64::from(!score.to_bits()))
            .collect())
    }
}

impl Statistics {
    pub(super) fn of(matcher: &mut Matcher<'_>, query: &Query, parts: &[Measured<'_>]) -> Result<Self> {
        let words = parts.iter().flat_map(|part| &part.lengths).copied().map(u64::from).sum();
        let matches = parts.iter().map(|part| part.docs.len() as u64).sum();
        // How rare a query's only atom is changes no order.
        if query.wanted().count() <= 1 {
            return Ok(Self { words, matches, resources: 0, having: Vec::new() });
        }
        let having = query.wanted().map(|atom| matcher.count_with(atom)).collect::<Result<_>>()?;
        Ok(Self { words, matches, resources: matcher.count(Seen::DESCRIPTION)?, having })
    }

    /// The inverse document frequency of the query's atom with this number.
    fn rarity(&self, number: usize) -> f32 {
        let Some(&having) = self.having.get(number) else { return 1.0 };
        (1.0 + (self.resources.saturating_sub(having) as f32 + 0.5) / (having as f32 + 0.5)).ln()
    }
}
