//! Dates as keys, so that a date arrives without a write and adds nothing to a filter.
//!
//! A document's dates cut time into *phases*, numbered from 0. Time is also divided into spans of several widths, each
//! made of a few of the next. A document lists the spans that make up each of its phases. An instant lies in one span
//! of each width, so a few keys find the documents that are in a given phase then, whatever their dates.

use std::ops::Range;

use super::keys::Key;
use crate::model::{Instant, Period};

const SECOND: i64 = 1_000_000;
const MINUTE: i64 = 60 * SECOND;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;
/// In microseconds. Each divides the one before.
const WIDTHS: [i64; 18] = [
    32_768 * DAY,
    4096 * DAY,
    512 * DAY,
    64 * DAY,
    8 * DAY,
    DAY,
    6 * HOUR,
    HOUR,
    10 * MINUTE,
    MINUTE,
    10 * SECOND,
    SECOND,
    100_000,
    10_000,
    1000,
    100,
    10,
    1,
];
/// The time that is divided into spans: from 1970 to 2328. What is before it is one span, and so is what is after.
const DIVIDED: Range<i64> = 0..4 * WIDTHS[0];
/// A document's further dates stay in its excerpts, where they make more kinds of key.
const MOST_DATES: usize = 6;

pub(super) type Phase = usize;

/// The dates that part one document's phases, in order.
pub(super) struct Phases(Vec<Instant>);

fn span_key(phase: Phase, level: usize, micros: i64) -> Key {
    if micros < DIVIDED.start {
        format!("t{phase}.early")
    } else if micros >= DIVIDED.end {
        format!("t{phase}.late")
    } else {
        format!("t{phase}.{level}.{}", micros / WIDTHS[level])
    }
}

/// One of these is on each document that is in this phase at `now`, if it needs no more than `levels` widths.
pub(super) fn keys_at(phase: Phase, now: Instant, levels: usize) -> impl Iterator<Item = Key> {
    (0..levels).map(move |level| span_key(phase, level, now.unix_micros()))
}

impl Phases {
    /// The dates that matter most must come first.
    pub fn of(dates: impl Iterator<Item = Instant>) -> Self {
        let mut chosen = Vec::new();
        for date in dates.filter(|date| DIVIDED.contains(&date.unix_micros())) {
            if chosen.len() == MOST_DATES {
                break;
            }
            if !chosen.contains(&date) {
                chosen.push(date);
            }
        }
        chosen.sort_unstable();
        Self(chosen)
    }

    /// There are none without a date.
    pub fn periods(&self) -> impl Iterator<Item = (Phase, Period)> {
        let count = if self.0.is_empty() { 0 } else { self.0.len() + 1 };
        (0..count).map(|phase| {
            let from = phase.checked_sub(1).map(|last| self.0[last]);
            (phase, Period { from, until: self.0.get(phase).copied() })
        })
    }

    /// How many of the widths it takes to reach each date exactly.
    pub fn levels(&self) -> usize {
        let too_wide = |date: &Instant| WIDTHS.iter().take_while(|width| date.unix_micros() % *width != 0).count();
        self.0.iter().map(|date| too_wide(date) + 1).max().unwrap_or(0)
    }

    /// The spans of each phase.
    pub fn keys(&self) -> Vec<Key> {
        let mut keys = Vec::new();
        for (phase, Period { from, until }) in self.periods() {
            if from.is_none() {
                keys.push(span_key(phase, 0, i64::MIN));
            }
            if until.is_none() {
                keys.push(span_key(phase, 0, i64::MAX));
            }
            let mut at = from.map_or(DIVIDED.start, Instant::unix_micros);
            let end = until.map_or(DIVIDED.end, Instant::unix_micros);
            while let Some(level) = WIDTHS.iter().position(|width| at % width == 0 && at + width <= end) {
                keys.push(span_key(phase, level, at));
                at += WIDTHS[level];
            }
        }
        keys
    }
}
