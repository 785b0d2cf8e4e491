//! The search options, tried on each resource in turn. Texts are plain words, and a word's only other form adds an `s`.

use std::collections::BTreeMap;

use rolestore::{Matching, Search};

use super::{Asker, Naive, Names, Resource};

/// Values that fields are sorted and held to ranges by, in their order. All but the last two are numbers or dates.
pub const VALUES: [&str; 10] = ["-3", "9", "10", "1850", "1850-06-01", "1850-12", "1851", "2e3", "Abbey", "undated"];
/// The ends of ranges, each with the first and the last of [`VALUES`] that it takes in as a low and as a high end.
pub const ENDS: [(&str, usize, usize); 6] =
    [("", 0, 7), ("9", 1, 1), ("9.5", 2, 1), ("1850", 3, 5), ("1850-06-01", 4, 4), ("1850-07", 5, 4)];

fn words(text: &str) -> Vec<String> {
    text.split_whitespace().map(str::to_lowercase).collect()
}

/// Whether one text has a word, a `"phrase_with_underscores"` or a `prefix*`.
fn has(text: &str, wanted: &str, matching: Matching) -> bool {
    let (words, wanted) = (words(text), wanted.to_lowercase());
    if matching == Matching::Plain {
        words.contains(&wanted)
    } else if wanted.starts_with('"') {
        let phrase = Vec::from_iter(wanted.trim_matches('"').split('_'));
        words.windows(phrase.len()).any(|run| run == phrase)
    } else if let Some(start) = wanted.strip_suffix('*') {
        words.iter().any(|word| word.starts_with(start))
    } else {
        words.iter().any(|word| word.trim_end_matches('s') == wanted.trim_end_matches('s'))
    }
}

impl Resource {
    fn texts(&self) -> impl Iterator<Item = &String> {
        self.title.iter().chain(self.fields.values().flatten()).chain(&self.content)
    }

    pub fn has_word(&self, word: &str) -> bool {
        self.texts().any(|text| has(text, word, Matching::Plain))
    }

    fn matches(&self, search: &Search) -> bool {
        let has = |wanted: &str| self.texts().any(|text| has(text, wanted, search.matching));
        search.query.replace(" OR ", "|").split_whitespace().all(|clause| match clause.strip_prefix('-') {
            Some(unwanted) => !has(unwanted),
            None => clause.split('|').any(has),
        })
    }

    pub fn values(&self, field: &str) -> Names {
        if field == "kind" {
            Names::from_iter(self.kind.clone())
        } else {
            self.fields.get(field).cloned().unwrap_or_default()
        }
    }

    /// The places in [`VALUES`] of a field's values.
    fn places(&self, field: &str) -> Vec<usize> {
        self.values(field).iter().map(|value| VALUES.iter().position(|known| known == value).unwrap()).collect()
    }

    fn passes_filters(&self, search: &Search) -> bool {
        let end = |text: &str| *ENDS.iter().find(|(end, ..)| *end == text).unwrap();
        let in_range = |(field, (low, high)): (&String, &(String, String))| {
            self.places(field).iter().any(|place| (end(low).1..=end(high).2).contains(place))
        };
        search.values.iter().all(|(field, value)| self.values(field).contains(value))
            && search.any.iter().all(|(field, values)| values.iter().any(|value| self.values(field).contains(value)))
            && search.ranges.iter().all(in_range)
    }
}

impl Naive {
    /// What a caller may see of each resource that they may read.
    pub fn seen_by(&self, asker: &Asker) -> BTreeMap<String, Resource> {
        let mut seen = BTreeMap::new();
        for (id, resource) in &self.resources {
            let held = self.permissions(id, asker);
            if held.contains(&self.model.search_permission) {
                let mut resource = Resource { fields: self.fields_for(id, asker), ..resource.clone() };
                if !held.contains(&self.model.content_permission) && !self.is_superuser(asker) {
                    resource.content = None;
                }
                seen.insert(id.clone(), resource);
            }
        }
        seen
    }

    fn is_beneath(&self, id: &str, root: &str) -> bool {
        let policy = self.resources[id].governed_by.as_deref().filter(|policy| *policy != id);
        policy.is_some_and(|policy| policy == root || self.is_beneath(policy, root))
    }

    /// The hits among what is `seen`. They are in order, unless that is by relevance.
    pub fn hits<'a>(&self, seen: &'a BTreeMap<String, Resource>, search: &Search) -> Vec<&'a String> {
        let is_hit = |id: &&String| {
            let is_placed = search.beneath.iter().all(|root| self.is_beneath(id, root.as_str()));
            is_placed && seen[*id].matches(search) && seen[*id].passes_filters(search)
        };
        let mut hits = Vec::from_iter(seen.keys().filter(is_hit));
        let sort = search.sort.as_ref().map(ToString::to_string).unwrap_or_default();
        let (key, descending) = sort.strip_suffix(":desc").map_or((&*sort, false), |key| (key, true));
        let value = |id: &String| match key {
            "id" => Some(id.clone()),
            "title" => seen[id].title.as_ref().map(|title| title.to_lowercase()),
            field => {
                let places = seen[id].places(field).into_iter();
                if descending { places.max() } else { places.min() }.map(|place| place.to_string())
            }
        };
        let in_title = |id: &String| {
            let title = seen[id].title.clone().unwrap_or_default();
            search.query.split_whitespace().all(|word| has(&title, word, Matching::Plain))
        };
        match key {
            "" | "relevance" => hits.sort_by_key(|id| !in_title(id)),
            _ => hits.sort_by(|first, second| match (value(first), value(second)) {
                (Some(first), Some(second)) if descending => second.cmp(&first),
                (Some(first), Some(second)) => first.cmp(&second),
                (first, second) => first.is_none().cmp(&second.is_none()),
            }),
        }
        hits
    }
}
