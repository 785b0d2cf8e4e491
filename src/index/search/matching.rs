//! The documents that match a search, in what the caller may see of them.

use std::cell::Cell;

use foldhash::{HashMap, HashSet};
use tantivy::DocId;

use super::plan::Plan;
use super::query::{Atom, Query};
use crate::index::contents::Contents;
use crate::index::documents::analysis::{Text, guarded_prefix};
use crate::index::documents::record::{Column, Kind};
use crate::index::documents::tag::Tag;
use crate::index::documents::values::ValueRange;
use crate::index::documents::words::fold;
use crate::index::parts::part::{Dictionary, Part, Place, terms_with_prefix};
use crate::index::profiles::{Seen, Visibility};
use crate::model::limits::PREFIX_WORDS;
use crate::model::{Error, Facts, ResourceId, Result};

/// So few resources beneath a policy are listed, where more are picked out from the matches.
const FEW_BENEATH: usize = 256;

/// A text in which a query is looked for.
#[derive(Clone)]
pub(super) struct Source {
    pub text: Text,
    /// What its terms begin with.
    prefix: String,
    /// What the caller must see of a resource for a match there to count.
    pub needed: Seen,
}

impl Source {
    pub fn of(text: Text, needed: Seen) -> Self {
        Self { text, prefix: String::new(), needed }
    }

    pub fn term(&self, word: &str) -> Vec<u8> {
        [self.prefix.as_bytes(), word.as_bytes()].concat()
    }

    /// The word in one of its terms.
    pub fn word<'t>(&self, term: &'t [u8]) -> Option<&'t str> {
        std::str::from_utf8(term.strip_prefix(self.prefix.as_bytes())?).ok()
    }

    pub fn dictionary(&self) -> Dictionary {
        Dictionary::Words(self.text)
    }
}

/// The documents in any of some lists, each of which is in order.
fn union(mut lists: Vec<Vec<DocId>>) -> Vec<DocId> {
    lists.retain(|list| !list.is_empty());
    if lists.len() <= 1 {
        return lists.pop().unwrap_or_default();
    }
    let mut all = lists.concat();
    // This sort merges the runs that it finds.
    all.sort();
    all.dedup();
    all
}

fn docs_with(part: &dyn Part, dictionary: Dictionary, term: &[u8], among: Option<&[DocId]>) -> Result<Vec<DocId>> {
    among.map_or_else(|| part.docs(dictionary, term), |candidates| part.docs_among(dictionary, term, candidates))
}

fn docs_with_phrase(part: &dyn Part, source: &Source, words: &[String], among: Option<&[DocId]>) -> Result<Vec<DocId>> {
    let mut docs = among.map(<[DocId]>::to_vec);
    for word in words {
        docs = Some(docs_with(part, source.dictionary(), &source.term(word), docs.as_deref())?);
    }
    let docs = docs.unwrap_or_default();
    let [first, rest @ ..] = words else { return Ok(docs) };
    let mut starts = part.positions(source.text, &source.term(first), &docs)?;
    for (distance, word) in (1..).zip(rest) {
        for (starts, positions) in starts.iter_mut().zip(part.positions(source.text, &source.term(word), &docs)?) {
            starts.retain(|start| positions.binary_search(&(start + distance)).is_ok());
        }
    }
    Ok(docs.into_iter().zip(starts).filter(|(_, starts)| !starts.is_empty()).map(|(doc, _)| doc).collect())
}

/// The documents that have an atom in a source, whoever may see it.
pub(super) fn docs_with_atom(
    part: &dyn Part,
    source: &Source,
    atom: &Atom,
    among: Option<&[DocId]>,
) -> Result<Vec<DocId>> {
    let terms = match atom {
        Atom::Phrase(words) => return docs_with_phrase(part, source, words, among),
        Atom::Prefix(start) => terms_with_prefix(part, source.dictionary(), &source.term(start))?,
        Atom::Word { word, forms } => {
            forms.iter().filter(|form| *form != word).chain([word]).map(|form| source.term(form)).collect()
        }
    };
    if let Some(candidates) = among
        && matches!(atom, Atom::Prefix(_))
    {
        // Going through the candidates once for each of many words would cost their product.
        let mut docs = union(terms.iter().map(|term| part.docs(source.dictionary(), term)).collect::<Result<_>>()?);
        docs.retain(|doc| candidates.binary_search(doc).is_ok());
        return Ok(docs);
    }
    Ok(union(terms.iter().map(|term| docs_with(part, source.dictionary(), term, among)).collect::<Result<_>>()?))
}

fn keep_in_range(part: &dyn Part, range: &ValueRange<'_>, docs: &mut Vec<DocId>) -> Result<()> {
    let values = part.values(Column::SortKeys, &range.prefix, docs)?;
    let all = values.get(&Vec::from_iter(0..values.count()))?;
    let is_within = Vec::from_iter(all.iter().map(|value| range.contains(value)));
    let has_one = |doc: &DocId| {
        let mut found = false;
        values.each_of(*doc, |number| found |= is_within[number]);
        found
    };
    *docs = docs.iter().copied().filter(has_one).collect();
    Ok(())
}

/// One search, by one caller.
pub(super) struct Matcher<'a> {
    pub contents: &'a Contents,
    pub plan: &'a Plan<'a>,
    caller: Visibility<'a>,
    viewer: Option<Visibility<'a>>,
    /// The description, the content and each guarded field.
    pub sources: Vec<Source>,
    /// The id, where a resource can be found by that alone.
    id_source: Option<Source>,
    /// All that lies beneath the plan's `beneath`, if that is little.
    few_beneath: Option<Vec<Place>>,
}

impl<'a> Matcher<'a> {
    pub fn new(
        contents: &'a Contents,
        plan: &'a Plan<'a>,
        caller: Visibility<'a>,
        viewer: Option<Visibility<'a>>,
    ) -> Result<Self> {
        let mut sources =
            vec![Source::of(Text::Description, Seen::DESCRIPTION), Source::of(Text::Content, Seen::CONTENT)];
        for (number, field) in contents.analysis.guarded.iter().enumerate() {
            let needed = Seen::needed_for_field(contents.model(), field.as_str());
            sources.push(Source { text: Text::Guarded, prefix: guarded_prefix(number), needed });
        }
        let mut few_beneath = None;
        if let Some(root) = plan.beneath {
            few_beneath = contents.descend(contents.place_of(root)?.as_slice(), FEW_BENEATH)?;
        }
        let id_source = plan.finds_undescribed.then(|| Source::of(Text::Id, Seen::ID_ONLY));
        Ok(Self { contents, plan, caller, viewer, sources, id_source, few_beneath })
    }

    pub fn needed_for_field(&self, field: &str) -> Seen {
        Seen::needed_for_field(self.contents.model(), field)
    }

    /// What is seen of each of `docs`.
    pub fn seen(&mut self, part: usize, docs: &[DocId]) -> Result<Vec<Seen>> {
        let mut all = self.caller.of_all(part, docs)?;
        if let Some(viewer) = &mut self.viewer {
            for (callers, viewers) in all.iter_mut().zip(viewer.of_all(part, docs)?) {
                *callers = callers.and(viewers);
            }
        }
        Ok(all)
    }

    /// Those of `docs` of which `needed` is seen.
    pub fn keep(&mut self, part: usize, docs: &[DocId], needed: Seen) -> Result<Vec<DocId>> {
        let seen = self.seen(part, docs)?;
        let mut kept = vec![0; docs.len()];
        let mut count = 0;
        for (doc, seen) in docs.iter().zip(seen) {
            // With no branch, which a caller who sees half would have mispredicted half the time.
            kept[count] = *doc;
            count += usize::from(seen.has(needed));
        }
        kept.truncate(count);
        Ok(kept)
    }

    fn all_resources(&self, part: usize) -> Vec<DocId> {
        match self.contents.segments.get(part) {
            Some(segment) => segment.range(Kind::Resource).collect(),
            None => (0..self.contents.part(part).end()).collect(),
        }
    }

    /// Of how many resources `needed` is seen.
    pub fn count(&mut self, needed: Seen) -> Result<u64> {
        if self.viewer.is_none() {
            return self.caller.count(needed);
        }
        (0..self.contents.part_count())
            .map(|part| Ok(self.keep(part, &self.all_resources(part), needed)?.len() as u64))
            .sum()
    }

    fn with_atom_in(
        &mut self,
        sources: &[Source],
        part: usize,
        atom: &Atom,
        among: Option<&[DocId]>,
    ) -> Result<Vec<DocId>> {
        let mut lists = Vec::new();
        for source in sources {
            let docs = docs_with_atom(self.contents.part(part), source, atom, among)?;
            if !docs.is_empty() {
                lists.push(self.keep(part, &docs, source.needed)?);
            }
        }
        Ok(union(lists))
    }

    /// How many resources have an atom in text that is seen.
    pub fn count_with(&mut self, atom: &Atom) -> Result<u64> {
        let sources = self.sources.clone();
        (0..self.contents.part_count())
            .map(|part| Ok(self.with_atom_in(&sources, part, atom, None)?.len() as u64))
            .sum()
    }

    /// Refuses a prefix that begins too many words. Only those that are seen count, or the refusal would tell of others.
    pub fn check_prefix(&mut self, start: &str) -> Result<()> {
        let mut terms = Vec::new();
        for source in self.sources.clone() {
            for part in 0..self.contents.part_count() {
                let found = terms_with_prefix(self.contents.part(part), source.dictionary(), &source.term(start))?;
                terms.push((source.clone(), part, found));
            }
        }
        if terms.iter().map(|(_, _, found)| found.len()).sum::<usize>() <= PREFIX_WORDS {
            return Ok(());
        }
        let mut seen = HashSet::default();
        for (source, part, found) in &terms {
            for term in found {
                let docs = self.contents.part(*part).docs(source.dictionary(), term)?;
                if !self.keep(*part, &docs, source.needed)?.is_empty() {
                    seen.insert(source.word(term));
                }
                if seen.len() > PREFIX_WORDS {
                    return Err(Error::too_large(format!(
                        "`{start}*` begins more than the limit of {PREFIX_WORDS} words"
                    ))
                    .with_help("give more of the word"));
                }
            }
        }
        Ok(())
    }

    /// The documents that the plan's values and policies leave. `None` is all.
    fn narrowed(&mut self, number: usize) -> Result<Option<Vec<DocId>>> {
        let part = self.contents.part(number);
        let mut docs: Option<Vec<DocId>> = None;
        if let Some(places) = &self.few_beneath {
            let mut here = Vec::from_iter(places.iter().filter(|place| place.0 == number).map(|place| place.1));
            here.sort_unstable();
            docs = Some(here);
        }
        if let Some(policy) = self.plan.under {
            docs = Some(docs_with(part, Dictionary::Tags, &Tag::Under(policy).bytes(), docs.as_deref())?);
        }
        for (field, values) in &self.plan.values {
            let with_value =
                |value: &&str| docs_with(part, Dictionary::Tags, &Tag::Value(field, value).bytes(), docs.as_deref());
            let with_any = union(values.iter().map(with_value).collect::<Result<_>>()?);
            docs = Some(self.keep(number, &with_any, self.needed_for_field(field))?);
        }
        Ok(docs)
    }

    /// About how many documents of a part have one of these atoms.
    fn estimate(&self, part: &dyn Part, clause: &[Atom]) -> Result<u32> {
        let count = |atom: &Atom| match atom {
            Atom::Word { word, .. } => part.count(Dictionary::Words(Text::Description), word.as_bytes()),
            Atom::Phrase(_) | Atom::Prefix(_) => Ok(part.end()),
        };
        clause.iter().try_fold(0_u32, |sum, atom| Ok(sum.saturating_add(count(atom)?)))
    }

    /// Those of `among` that match a query.
    fn with_query(&mut self, number: usize, query: &Query, among: Option<&[DocId]>) -> Result<Vec<DocId>> {
        let sources = Vec::from_iter(self.sources.iter().chain(&self.id_source).cloned());
        let mut clauses = Vec::from_iter(query.clauses.iter().map(|clause| (0, clause)));
        if clauses.len() > 1 {
            for (estimate, clause) in &mut clauses {
                *estimate = self.estimate(self.contents.part(number), clause)?;
            }
            clauses.sort_by_key(|(estimate, _)| *estimate);
        }
        let mut found: Option<Vec<DocId>> = None;
        for (_, clause) in clauses {
            let candidates = found.as_deref().or(among);
            if candidates.is_some_and(<[DocId]>::is_empty) {
                return Ok(Vec::new());
            }
            let lists = clause.iter().map(|atom| self.with_atom_in(&sources, number, atom, candidates));
            found = Some(union(lists.collect::<Result<_>>()?));
        }
        let mut found = match (found, among) {
            (Some(found), _) => found,
            (None, Some(candidates)) => self.keep(number, candidates, Seen::FOUND)?,
            (None, None) => self.keep(number, &self.all_resources(number), Seen::FOUND)?,
        };
        for atom in &query.excluded {
            let unwanted = self.with_atom_in(&sources, number, atom, Some(&found))?;
            found.retain(|doc| unwanted.binary_search(doc).is_err());
        }
        Ok(found)
    }

    /// The document of the resource whose id is the whole query.
    pub fn named_by(&self, number: usize, query: &Query) -> Result<Option<DocId>> {
        let Ok(id) = query.whole.parse::<ResourceId>() else { return Ok(None) };
        Ok(self.contents.place_of(&id)?.filter(|place| place.0 == number).map(|place| place.1))
    }

    /// The resources whose id or title is the whole query, whatever its words and marks would otherwise mean.
    fn exactly(&mut self, number: usize, query: &Query, among: Option<&[DocId]>) -> Result<Vec<DocId>> {
        let part = self.contents.part(number);
        let mut named = Vec::from_iter(self.named_by(number, query)?);
        named.retain(|doc| among.is_none_or(|candidates| candidates.binary_search(doc).is_ok()));
        let mut titled = Vec::new();
        if query.has_operators {
            let text = &query.whole;
            let alike = docs_with(part, Dictionary::Tags, &Tag::Title(text).bytes(), among)?;
            for doc in self.keep(number, &alike, Seen::DESCRIPTION)? {
                if part.title(doc)?.is_some_and(|title| fold(title.trim()) == fold(text)) {
                    titled.push(doc);
                }
            }
        }
        Ok(union(vec![self.keep(number, &named, Seen::FOUND)?, titled]))
    }

    fn passing_test(&self, number: usize, docs: Vec<DocId>) -> Result<Vec<DocId>> {
        let Some(test) = self.plan.test else { return Ok(docs) };
        let mut known = HashMap::default();
        let mut passing = Vec::new();
        for doc in docs {
            let key = self.contents.part(number).access_key(doc);
            let passes = match known.get(&key) {
                Some(passes) => *passes,
                None => {
                    let asked_for_id = Cell::new(false);
                    let id = || {
                        asked_for_id.set(true);
                        self.contents.id_at((number, doc))
                    };
                    let chain = self.contents.chain_at((number, doc), ResourceId::nameless())?;
                    let passes = if chain.needs_own_id() {
                        test(&self.contents.chain_at((number, doc), &id()?)?, &id)?
                    } else {
                        test(&chain, &id)?
                    };
                    if !asked_for_id.get() {
                        known.insert(key, passes);
                    }
                    passes
                }
            };
            if passes {
                passing.push(doc);
            }
        }
        Ok(passing)
    }

    /// The hits of one part, in the order of their documents.
    pub fn matches(&mut self, number: usize, query: &Query) -> Result<Vec<DocId>> {
        let plan = self.plan;
        let narrowed = self.narrowed(number)?;
        let mut docs = self.with_query(number, query, narrowed.as_deref())?;
        if query.is_smart {
            docs = union(vec![docs, self.exactly(number, query, narrowed.as_deref())?]);
        }
        if plan.is_narrowed() {
            docs = self.keep(number, &docs, Seen::DESCRIPTION)?;
        }
        for range in &plan.ranges {
            docs = self.keep(number, &docs, self.needed_for_field(range.field))?;
            keep_in_range(self.contents.part(number), range, &mut docs)?;
        }
        if self.few_beneath.is_none()
            && let Some(root) = plan.beneath.map(|root| self.contents.place_of(root)).transpose()?.flatten()
        {
            self.caller.keep_beneath(root, number, &mut docs)?;
        }
        if let Some(test) = plan.profile_test {
            docs = self.caller.with_profiles_passing(test, number, &docs)?;
        }
        self.passing_test(number, docs)
    }
}
