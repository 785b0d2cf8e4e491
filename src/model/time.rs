//! Instants, the times that people write, and periods.

use std::fmt;
use std::str::FromStr;

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, date};
use jiff::fmt::temporal::Pieces;
use jiff::tz::{AmbiguousOffset, TimeZone};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::names::text::written_as_text;
use crate::model::{Error, Result};

const EPOCH: DateTime = date(1970, 1, 1).at(0, 0, 0, 0);
const MICROS: i64 = 1_000_000;

/// A moment from the year 1 to the end of 9999, to the microsecond. It is written in RFC 3339, in UTC.
// jiff's own `Timestamp` ends a day before 9999 does, and people write 9999-12-31 for "never".
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Instant(i64);

impl Instant {
    const EARLIEST: i64 = -62_135_596_800 * MICROS;
    const LATEST: i64 = 253_402_300_799 * MICROS;

    /// The present, by the system clock.
    pub fn now() -> Self {
        Self::from_unix_micros(jiff::Timestamp::now().as_microsecond())
    }

    /// The instant so many microseconds after 1970 began, or the nearest one that can be written.
    pub fn from_unix_micros(micros: i64) -> Self {
        Self(micros.clamp(Self::EARLIEST, Self::LATEST))
    }

    /// Microseconds since 1970 began.
    pub fn unix_micros(self) -> i64 {
        self.0
    }

    /// This instant, moved by a number of seconds.
    #[must_use]
    pub fn plus_seconds(self, seconds: i64) -> Self {
        Self::from_unix_micros(self.0.saturating_add(seconds.saturating_mul(MICROS)))
    }

    fn from_civil(civil: DateTime, offset_seconds: i32) -> Self {
        let since = civil.duration_since(EPOCH).as_micros() - i128::from(offset_seconds) * i128::from(MICROS);
        Self::from_unix_micros(i64::try_from(since).unwrap_or(i64::MAX))
    }
}

impl fmt::Display for Instant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}Z", EPOCH.saturating_add(SignedDuration::from_micros(self.0)))
    }
}

impl FromStr for Instant {
    type Err = Error;

    /// Reads a time that has no offset as UTC.
    fn from_str(text: &str) -> Result<Self> {
        Ok(text.parse::<When>()?.in_zone(&TimeZone::UTC))
    }
}

written_as_text!(Instant);

/// A time as it was written: an instant, or a date or time of day that the model's time zone will fix.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct When(Written);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Written {
    Exact(Instant),
    Local(DateTime),
}

impl When {
    pub(crate) fn in_zone(self, zone: &TimeZone) -> Instant {
        match self.0 {
            Written::Exact(instant) => instant,
            Written::Local(civil) => {
                // Where clocks changed, this is the first moment that is not before the time written.
                let offset = match zone.to_ambiguous_timestamp(civil).offset() {
                    AmbiguousOffset::Unambiguous { offset } => offset,
                    AmbiguousOffset::Gap { before, .. } | AmbiguousOffset::Fold { before, .. } => before,
                };
                Instant::from_civil(civil, offset.seconds())
            }
        }
    }
}

impl From<Instant> for When {
    fn from(instant: Instant) -> Self {
        Self(Written::Exact(instant))
    }
}

impl fmt::Display for When {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Written::Exact(instant) => instant.fmt(f),
            Written::Local(civil) if civil == civil.start_of_day() => civil.date().fmt(f),
            Written::Local(civil) => civil.fmt(f),
        }
    }
}

impl FromStr for When {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        let pieces = Pieces::parse(text).ok().filter(|pieces| pieces.date().year() >= 1);
        let pieces = pieces.ok_or_else(|| unreadable(text))?;
        let civil = pieces.date().to_datetime(pieces.time().unwrap_or_default());
        match pieces.offset() {
            Some(offset) => Ok(Instant::from_civil(civil, offset.to_numeric_offset().seconds()).into()),
            None if pieces.time_zone_annotation().is_some() => Err(unreadable(text)),
            None => Ok(Self(Written::Local(civil))),
        }
    }
}

written_as_text!(When);

/// Names the dates that `03/04/2027` and its like could mean.
fn unreadable(text: &str) -> Error {
    let numbers: Option<Vec<i16>> = text.split(['/', '.', '-']).map(|part| part.parse().ok()).collect();
    let mut readings = Vec::new();
    if let Some(&[first, second, year @ 1000..=9999]) = numbers.as_deref() {
        let day_in = |month: i16, day: i16| Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok();
        readings.extend(day_in(first, second).into_iter().chain(day_in(second, first)));
        readings.dedup();
    }
    let unread = || Error::invalid(format!("cannot read `{text}` as a date or a time"));
    match readings[..] {
        [a, b] => Error::invalid(format!(
            "the date `{text}` is ambiguous: {} or {}",
            a.strftime("%-d %B %Y"),
            b.strftime("%-d %B %Y")
        ))
        .with_help(format!("write `{a}` or `{b}`")),
        [only] => unread().with_help(format!("did you mean `{only}`?")),
        _ => unread().with_help("write a date as `2027-06-01`, or a time as `2027-06-01T12:00:00Z`"),
    }
}

/// The time for which an assertion, a restriction or a membership is active: `from <= now < until`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
pub struct Period {
    /// The first instant at which it is active.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<Instant>,
    /// The first instant at which it is over.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until: Option<Instant>,
}

impl Period {
    /// Refuses a period that ends before it begins.
    pub fn new(from: Option<Instant>, until: Option<Instant>) -> Result<Self> {
        match (from, until) {
            (Some(from), Some(until)) if until <= from => {
                Err(Error::invalid(format!("`until` ({until}) is not after `from` ({from})")))
            }
            _ => Ok(Self { from, until }),
        }
    }

    /// Whether the period includes `now`.
    pub fn contains(self, now: Instant) -> bool {
        self.from.is_none_or(|from| from <= now) && !self.is_over(now)
    }

    /// Whether the period has a beginning or an end.
    pub(crate) fn has_dates(self) -> bool {
        self.from.is_some() || self.until.is_some()
    }

    /// Whether the period has ended by `now`.
    pub fn is_over(self, now: Instant) -> bool {
        self.until.is_some_and(|until| until <= now)
    }

    /// The instants at which the period begins and ends.
    pub(crate) fn boundaries(self) -> impl Iterator<Item = Instant> {
        self.from.into_iter().chain(self.until)
    }

    /// Whether the period includes an instant, from `now` on, that `other` does not.
    pub(crate) fn exceeds(self, other: Self, now: Instant) -> bool {
        let mut instants = self.boundaries().chain(other.boundaries()).filter(|at| *at > now).chain([now]);
        instants.any(|at| self.contains(at) && !other.contains(at))
    }
}

impl fmt::Display for Period {
    /// Writes ` from A until B`, to follow a phrase, or nothing for a period without limits.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.from.map_or(Ok(()), |from| write!(f, " from {from}"))?;
        self.until.map_or(Ok(()), |until| write!(f, " until {until}"))
    }
}
