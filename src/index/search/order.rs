//! The order of hits, and a place in it.

use std::cmp::{Ordering, Reverse};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use tantivy::DocId;

use crate::model::{Error, Result};

/// Ties go by id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) enum Order<'a> {
    /// The hits that have every word in their title, and then the others.
    TitleMatchesFirst,
    Relevance,
    Id {
        descending: bool,
    },
    Title {
        descending: bool,
    },
    Field {
        name: &'a str,
        descending: bool,
    },
}

/// What a hit is sorted by. Lower comes first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum SortValue {
    Rank(u64),
    Ascending(Vec<u8>),
    Descending(Reverse<Vec<u8>>),
    Missing,
}

/// The figures that scores are worked out from. They count only what the caller may see.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Statistics {
    /// The number of words in all the matches, and the number of matches.
    pub words: u64,
    pub matches: u64,
    pub resources: u64,
    /// For each atom of the query, how many resources have it.
    pub having: Vec<u64>,
}

/// The place of the last hit that was shown, so that writes between pages neither repeat nor skip the others.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Cursor {
    pub(super) value: SortValue,
    pub(super) id: String,
    /// Those of the first page, so that later writes do not move the scores.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) statistics: Option<Statistics>,
}

impl Cursor {
    pub fn to_text(&self, order: Order<'_>) -> Result<String> {
        let text = match (order, &self.value) {
            (Order::TitleMatchesFirst, SortValue::Rank(tier)) => format!("{tier}:{}", self.id),
            _ => serde_json::to_string(&(order, self)).map_err(|error| Error::io("write the cursor", error))?,
        };
        Ok(URL_SAFE_NO_PAD.encode(text))
    }

    pub fn from_text(cursor: &str, order: Order<'_>) -> Result<Self> {
        let read = || {
            let text = String::from_utf8(URL_SAFE_NO_PAD.decode(cursor).ok()?).ok()?;
            if order == Order::TitleMatchesFirst {
                let (tier, id) = text.split_once(':')?;
                return Some(Self {
                    value: SortValue::Rank(tier.parse::<u8>().ok()?.into()),
                    id: id.to_owned(),
                    statistics: None,
                });
            }
            let (its_order, cursor): (serde_json::Value, Self) = serde_json::from_str(&text).ok()?;
            (its_order == serde_json::to_value(order).ok()?).then_some(cursor)
        };
        read().ok_or_else(|| {
            Error::invalid(format!("`{cursor}` is not a cursor")).with_help("give the `next` of the page before")
        })
    }
}

/// Keeps the first so many of the documents of one part that it is offered, each with a key. Lower comes first.
pub(super) struct Best<'a> {
    wanted: usize,
    break_tie: &'a dyn Fn(DocId, DocId) -> Ordering,
    /// Nothing at or past this can be among the first.
    cut: Option<(u64, DocId)>,
    kept: Vec<(u64, DocId)>,
}

impl<'a> Best<'a> {
    pub fn new(wanted: usize, break_tie: &'a dyn Fn(DocId, DocId) -> Ordering) -> Self {
        Self { wanted, break_tie, cut: None, kept: Vec::new() }
    }

    #[inline]
    fn comparison(&self) -> impl Fn(&(u64, DocId), &(u64, DocId)) -> Ordering + use<'a> {
        let break_tie = self.break_tie;
        move |first, second| first.0.cmp(&second.0).then_with(|| break_tie(first.1, second.1))
    }

    #[inline]
    pub fn offer(&mut self, key: u64, doc: DocId) {
        if self.cut.is_none_or(|(cut, _)| key <= cut) {
            self.keep_if_better(key, doc);
        }
    }

    fn keep_if_better(&mut self, key: u64, doc: DocId) {
        let compare = self.comparison();
        if self.cut.is_some_and(|cut| compare(&(key, doc), &cut).is_ge()) {
            return;
        }
        self.kept.push((key, doc));
        if self.kept.len() > self.wanted.saturating_mul(2) {
            self.cut = Some(*self.kept.select_nth_unstable_by(self.wanted, compare).1);
            self.kept.truncate(self.wanted);
        }
    }

    /// The first, in the order of their documents.
    pub fn finish(mut self) -> Vec<(u64, DocId)> {
        let compare = self.comparison();
        if self.kept.len() > self.wanted {
            self.kept.select_nth_unstable_by(self.wanted, compare);
            self.kept.truncate(self.wanted);
        }
        self.kept.sort_unstable_by_key(|(_, doc)| *doc);
        self.kept
    }
}
