//! Filters and questions in Solr's syntax. None depends on a request's default parser, operator or `mm`.

use crate::engines::document::{ACCESS, GENERATION, OUTDATED, OWNED, marks};
use crate::engines::keys::Key;
use crate::engines::query::Query;
use crate::engines::sync_state::Mode;
use crate::engines::target::{Clauses, Counted, Wanting};

/// A terms query is one clause, however many keys it has.
fn terms(keys: &[Key]) -> String {
    format!("{{!terms f={ACCESS}}}{}", keys.join(","))
}

/// Each clause is given with the name of its parameter.
fn boolean(clauses: impl IntoIterator<Item = (&'static str, String)>) -> String {
    let quoted =
        |(occur, query): (&str, String)| format!(" {occur}='{}'", query.replace('\\', "\\\\").replace('\'', "\\'"));
    format!("{{!bool mm=0{}}}", String::from_iter(clauses.into_iter().map(quoted)))
}

fn written(query: &Query) -> String {
    match query {
        Query::Keys(keys) => terms(keys),
        Query::All(parts) => boolean(parts.iter().map(|part| ("must", written(part)))),
        Query::Any(choices) => boolean(choices.iter().map(|choice| ("should", written(choice)))),
        Query::Without(query, keys) => boolean([("must", written(query)), ("must_not", terms(keys))]),
    }
}

pub(in crate::engines) fn filter(clauses: Option<Clauses<'_>>) -> String {
    let Some(Clauses { index, latest, query }) = clauses else {
        return "{!bool filter='*:*' must_not='*:*'}".to_owned();
    };
    let [generation, revision] = marks(index.mode());
    let mut clauses = vec![
        ("filter", format!("{generation}:{}", index.generation)),
        ("filter", format!("{revision}:[* TO {latest}]")),
        ("filter", written(query)),
    ];
    if index.mode() == Mode::InPlace {
        clauses.push(("filter", format!("{OUTDATED}:0")));
    }
    boolean(clauses)
}

pub(super) fn query(counted: Counted<'_>, mode: Mode) -> String {
    let [written_by, revision] = marks(mode);
    match counted {
        Counted::Foreign => format!("*:* -{GENERATION}:{OWNED}*"),
        Counted::Since(generation, first) => format!("+{written_by}:{generation} +{revision}:[{first} TO *]"),
        Counted::Wanting(Wanting { generation, keys }) => {
            let unmarked = format!("*:* -{written_by}:{generation}");
            if keys.is_empty() { unmarked } else { boolean([("should", unmarked), ("should", terms(keys))]) }
        }
        Counted::Admitted(clauses) => filter(Some(clauses)),
    }
}
