//! How many hits have each value of a field.

use std::collections::BTreeMap;

use tantivy::DocId;

use super::matching::Matcher;
use crate::index::documents::record::Column;
use crate::index::documents::values::field_prefix;
use crate::model::Result;

/// `matches` has those of each part.
pub(super) fn count(matcher: &mut Matcher<'_>, field: &str, matches: &[Vec<DocId>]) -> Result<BTreeMap<String, u64>> {
    let prefix = field_prefix(field);
    let mut totals = BTreeMap::new();
    for (number, docs) in matches.iter().enumerate().filter(|(_, docs)| !docs.is_empty()) {
        let docs = matcher.keep(number, docs, matcher.needed_for_field(field))?;
        let values = matcher.contents.part(number).values(Column::Facets, prefix.as_bytes(), &docs)?;
        let mut counts = vec![0_u64; values.count()];
        for doc in docs {
            values.each_of(doc, |value| counts[value] += 1);
        }
        let held = Vec::from_iter((0..counts.len()).filter(|value| counts[*value] > 0));
        for (value, text) in held.iter().zip(values.get(&held)?) {
            *totals.entry(String::from_utf8_lossy(&text[prefix.len()..]).into_owned()).or_default() += counts[*value];
        }
    }
    Ok(totals)
}
