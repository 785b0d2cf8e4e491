//! Dates as people and spreadsheets spell them.

use std::ops::Range;

use jiff::civil::{Date, Time};

use crate::import::DateOrder;
use crate::model::{Error, Result, When};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// No spelling of a date is longer.
const LONGEST: usize = 64;
/// What a spreadsheet shows for a date of our times once the cell has lost its format.
const DAY_NUMBERS: Range<f64> = 10_000.0..100_000.0;

fn place_in(names: &[&str], word: &str) -> Option<usize> {
    names.iter().position(|name| word.len() >= 3 && name.starts_with(word))
}

/// Splits off a time such as `2:30 pm`, with any zone after it.
fn split_time(text: &str) -> Option<(&str, Time, &str)> {
    let Some(colon) = text.find(':') else { return Some((text, Time::midnight(), "")) };
    let (date, time) = text.split_at(text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let (clock, rest) = time.split_at(time.find(|c: char| !c.is_ascii_digit() && c != ':').unwrap_or(time.len()));
    let numbers: Vec<i8> = clock.split(':').map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let (&[hour, minute], &[] | &[_]) = numbers.split_first_chunk()? else { return None };
    let rest = rest.trim_start();
    let (hour, zone) = match (rest.strip_prefix("am"), rest.strip_prefix("pm")) {
        (Some(zone), _) if (1..=12).contains(&hour) => (hour % 12, zone),
        (_, Some(zone)) if (1..=12).contains(&hour) => (hour % 12 + 12, zone),
        _ => (hour, rest),
    };
    let zone = if matches!(zone.trim(), "utc" | "gmt") { "Z" } else { zone.trim() };
    Some((date, Time::new(hour, minute, numbers.get(2).copied().unwrap_or(0), 0).ok()?, zone))
}

/// One way of reading a date, and the order that it takes for granted.
struct Candidate {
    date: Date,
    order: Option<DateOrder>,
}

/// Every valid candidate, and whether the year has only two digits.
fn candidates(text: &str) -> Option<(Vec<Candidate>, bool)> {
    let mut numbers = Vec::new();
    let mut month = None;
    for word in text.split(|c: char| c.is_whitespace() || "/.-,年月日".contains(c)).filter(|word| !word.is_empty()) {
        let digits = ["st", "nd", "rd", "th"].iter().find_map(|end| word.strip_suffix(end)).unwrap_or(word);
        if !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()) {
            numbers.push((digits.parse::<i16>().ok()?, digits.len()));
        } else if month.is_none()
            && let Some(place) = place_in(&MONTHS, word)
        {
            month = Some(i16::try_from(place).ok()? + 1);
        } else if place_in(&WEEKDAYS, word).is_none() && !matches!(word, "of" | "at") {
            return None;
        }
    }
    let day_first = Some(DateOrder::DayFirst);
    let month_first = Some(DateOrder::MonthFirst);
    let (year, days) = match (month, &numbers[..]) {
        (Some(month), &[year @ (_, 4), (day, ..=2)] | &[(day, ..=2), year]) => (year, vec![(month, day, None)]),
        (None, &[year @ (_, 4), (month, _), (day, _)]) => (year, vec![(month, day, None)]),
        (None, &[(first, _), (second, _), year]) => {
            (year, vec![(second, first, day_first), (first, second, month_first)])
        }
        _ => return None,
    };
    let (year, is_short) = match year {
        (year @ 1.., 4) => (year, false),
        // `99` could as well be the past as a way of saying "never".
        (year @ ..70, 2) => (2000 + year, true),
        _ => return None,
    };
    let valid = |(month, day, order): (i16, i16, _)| {
        Some(Candidate { date: Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?, order })
    };
    Some((days.into_iter().filter_map(valid).collect(), is_short))
}

pub(super) fn looks_like_one(text: &str) -> bool {
    let spelled = |text: &str| candidates(split_time(text)?.0).filter(|(candidates, _)| !candidates.is_empty());
    text.len() <= LONGEST
        && (text.contains('-') && text.parse::<When>().is_ok() || spelled(&text.to_lowercase()).is_some())
}

pub(super) fn read(text: &str, order: Option<DateOrder>) -> Result<When> {
    if let Ok(when) = text.parse() {
        return Ok(when);
    }
    let unread = || {
        Error::invalid(format!("cannot read `{text}` as a date"))
            .with_help("write it like `2027-06-01` or `1 June 2027`, or leave the cell empty for no date")
    };
    if text.parse::<f64>().is_ok_and(|days| DAY_NUMBERS.contains(&days)) {
        return Err(unread().with_help("it looks like a spreadsheet's count of days: format the column as dates"));
    }
    let lower = text.to_lowercase();
    if text.len() > LONGEST {
        return Err(unread());
    }
    let (date, time, zone) = split_time(&lower).ok_or_else(unread)?;
    let (mut candidates, is_short) =
        candidates(date).filter(|(candidates, _)| !candidates.is_empty()).ok_or_else(unread)?;
    let ambiguous = |why: &str| {
        Error::invalid(format!("the date `{text}` is ambiguous: {why}"))
            .with_help("write it like `2027-06-01`, or give the date order: `day-first` or `month-first`")
            .with_option("date_order")
    };
    candidates.retain(|candidate| order.is_none() || candidate.order.is_none() || candidate.order == order);
    candidates.dedup_by_key(|candidate| candidate.date);
    match (&candidates[..], order) {
        ([first, second], _) => {
            let first = first.date.strftime("%-d %B %Y");
            let second = second.date.strftime("%-d %B %Y");
            Err(ambiguous(&format!("{first} or {second}")))
        }
        (_, None) if is_short => Err(ambiguous("its year has only two digits")),
        ([only], _) => format!("{}{zone}", only.date.to_datetime(time)).parse().map_err(|_| unread()),
        (_, order) => {
            let order = order.map_or("", DateOrder::as_str);
            Err(Error::invalid(format!("the date `{text}` is not {order}, as the date order says it is")))
        }
    }
}
