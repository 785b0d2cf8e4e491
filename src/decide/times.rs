//! The times at which something holds.

use std::collections::BTreeMap;

use crate::model::{Instant, Period};

/// Stretches of time that neither overlap nor touch: the start of each, with its end if it has one.
#[derive(Default)]
pub(super) struct Times(BTreeMap<Instant, Option<Instant>>);

impl Times {
    /// Adds the times from `now` on that pass a test, whose answer changes only at `boundaries`, which are in order.
    pub fn add_where(
        &mut self,
        now: Instant,
        boundaries: impl IntoIterator<Item = Instant>,
        holds_at: impl Fn(Instant) -> bool,
    ) {
        let mut from = now;
        for until in boundaries {
            if holds_at(from) {
                self.add(from, Some(until));
            }
            from = until;
        }
        if holds_at(from) {
            self.add(from, None);
        }
    }

    fn add(&mut self, mut from: Instant, mut until: Option<Instant>) {
        let is_no_later = |start: Instant, end: Option<Instant>| end.is_none_or(|end| start <= end);
        if let Some((&start, &end)) = self.0.range(..=from).next_back()
            && is_no_later(from, end)
        {
            from = start;
        }
        while let Some((&start, &end)) = self.0.range(from..).next()
            && is_no_later(start, until)
        {
            until = until.zip(end).map(|(until, end)| until.max(end));
            self.0.remove(&start);
        }
        self.0.insert(from, until);
    }

    fn around(&self, at: Instant) -> Option<Period> {
        let (&from, &until) = self.0.range(..=at).next_back()?;
        let stretch = Period { from: Some(from), until };
        stretch.contains(at).then_some(stretch)
    }

    pub fn contains(&self, at: Instant) -> bool {
        self.around(at).is_some()
    }

    pub fn is_all_from(&self, at: Instant) -> bool {
        self.around(at).is_some_and(|stretch| stretch.until.is_none())
    }

    /// The first of these times that is not among the others.
    pub fn first_outside(&self, others: &Self) -> Option<Instant> {
        self.0.iter().find_map(|(&from, &until)| {
            let first = others.around(from).map_or(Some(from), |covering| covering.until)?;
            until.is_none_or(|until| first < until).then_some(first)
        })
    }
}
