//! The values of fields, as they are counted, sorted and held to ranges.

use std::str::FromStr;

use jiff::civil::Date;

use super::words::fold;
use crate::model::{Error, Instant, Result};

/// The facet under which a resource's kind is counted.
pub(in crate::index) const KIND: &str = "kind";
/// Texts that agree in so many bytes sort by id.
const SORTED_BYTES: usize = 200;
const QUANTITY: u8 = 0;
const TEXT: u8 = 1;

/// The start of every value of one field. The length keeps one name from being the start of another.
pub(in crate::index) fn field_prefix(field: &str) -> String {
    format!("{}:{field}", field.len())
}

/// A number, or an ISO date as its year and a fraction, so that years and dates sort together.
#[derive(Clone, Copy)]
struct Quantity {
    start: f64,
    /// For a date, the start of the next month, day or second, whichever it names.
    end: Option<f64>,
}

fn in_years(date: Date, seconds: i64) -> f64 {
    let day = f64::from(date.day_of_year() - 1) + seconds as f64 / 86_400.0;
    f64::from(date.year()) + day / f64::from(date.days_in_year())
}

impl Quantity {
    fn read(text: &str) -> Option<Self> {
        let text = text.trim();
        if let Ok(number) = f64::from_str(text) {
            // Adding zero turns -0 into 0.
            return number.is_finite().then_some(Self { start: number + 0.0, end: None });
        }
        if text.as_bytes().get(4) != Some(&b'-') {
            return None;
        }
        let (date, seconds, length) = match text.len() {
            7 => {
                let first = Date::from_str(&format!("{text}-01")).ok()?;
                (first, 0, i64::from(first.days_in_month()) * 86_400)
            }
            10 => (Date::from_str(text).ok()?, 0, 86_400),
            _ => {
                let at = Instant::from_str(text).ok()?;
                let date = Date::from_str(at.to_string().get(..10)?).ok()?;
                (date, at.unix_micros().div_euclid(1_000_000).rem_euclid(86_400), 1)
            }
        };
        Some(Self { start: in_years(date, seconds), end: Some(in_years(date, seconds + length)) })
    }
}

/// Bytes that sort as the numbers do.
fn ordered(number: f64) -> [u8; 8] {
    let bits = number.to_bits();
    (if number < 0.0 { !bits } else { bits | 1 << 63 }).to_be_bytes()
}

/// Bytes by which texts sort, whatever their case and accents.
pub(in crate::index) fn text_key(text: &str) -> Vec<u8> {
    let mut key = fold(text.trim()).into_bytes();
    key.truncate(SORTED_BYTES);
    key
}

/// Bytes by which a field's values sort: numbers and dates in their order, and then texts.
pub(in crate::index) fn sort_key(field: &str, value: &str) -> Vec<u8> {
    let mut key = field_prefix(field).into_bytes();
    match Quantity::read(value) {
        Some(quantity) => {
            key.push(QUANTITY);
            key.extend(ordered(quantity.start));
            key.push(quantity.end.is_some().into());
        }
        None => {
            key.push(TEXT);
            key.extend(text_key(value));
        }
    }
    key
}

/// The numbers and dates of one field that lie between two ends, both included.
pub(crate) struct ValueRange<'a> {
    pub(in crate::index) field: &'a str,
    /// The start of every [`sort_key`] that may be in the range.
    pub(in crate::index) prefix: Vec<u8>,
    least: [u8; 8],
    greatest_number: [u8; 8],
    /// A year, a month or a day at the high end takes in every date within it.
    greatest_date: [u8; 8],
}

impl<'a> ValueRange<'a> {
    /// An empty end is open.
    pub fn new(field: &'a str, low: &str, high: &str) -> Result<Self> {
        let read = |text: &str, open: f64| {
            if text.trim().is_empty() {
                return Ok(Quantity { start: open, end: None });
            }
            Quantity::read(text).ok_or_else(|| {
                Error::invalid(format!("`{text}` cannot end a range of `{field}`"))
                    .with_help("write a number, or a date like `1850-06-01`")
            })
        };
        let low = read(low, f64::NEG_INFINITY)?;
        let high = read(high, f64::INFINITY)?;
        // Far less than a second, and far more than the rounding of a fraction of a year.
        let just_before = |end: f64| end - 1e-10;
        let greatest_number = high.end.map_or(high.start, just_before);
        let is_year = high.end.is_none() && high.start.fract() == 0.0;
        let greatest_date = if is_year { just_before(high.start + 1.0) } else { greatest_number };
        Ok(Self {
            field,
            prefix: [field_prefix(field).as_bytes(), &[QUANTITY]].concat(),
            least: ordered(low.start),
            greatest_number: ordered(greatest_number),
            greatest_date: ordered(greatest_date),
        })
    }

    pub(in crate::index) fn contains(&self, sort_key: &[u8]) -> bool {
        let Some((is_date, number)) = sort_key.strip_prefix(&self.prefix[..]).and_then(<[u8]>::split_last) else {
            return false;
        };
        let greatest = if *is_date == 0 { &self.greatest_number } else { &self.greatest_date };
        &self.least[..] <= number && number <= &greatest[..]
    }
}
