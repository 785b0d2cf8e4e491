//! Choosing the format of results from an `Accept` header.

use serde::{Deserialize, Serialize};

/// A media type, and the name of the format that it is written in.
pub(super) type Offer = (&'static str, &'static str);

/// For SELECT and ASK. The first is the default.
pub(super) const ROWS: [Offer; 6] = [
    ("application/sparql-results+json", "json"),
    ("application/sparql-results+xml", "xml"),
    ("text/csv", "csv"),
    ("text/tab-separated-values", "tsv"),
    ("application/json", "json"),
    ("application/xml", "xml"),
];

/// For CONSTRUCT and DESCRIBE.
pub(super) const TRIPLES: [Offer; 6] = [
    ("text/turtle", "turtle"),
    ("application/n-triples", "ntriples"),
    ("application/ld+json", "json"),
    ("application/rdf+xml", "xml"),
    ("application/json", "json"),
    ("application/xml", "xml"),
];

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Chosen {
    pub media_type: String,
    pub format: String,
}

impl Chosen {
    pub fn of((media_type, format): &Offer) -> Self {
        Self { media_type: (*media_type).to_owned(), format: (*format).to_owned() }
    }
}

/// How much the header wants a media type, in thousandths, by the narrowest range that covers it. Then how narrow
/// that range is.
fn wanted(accept: &str, media_type: &str) -> Option<(u32, u8)> {
    let covering = accept.split(',').filter_map(|range| {
        let mut parts = range.split(';').map(str::trim);
        let narrowness = match parts.next()? {
            "*/*" => 0,
            name if name.strip_suffix("/*").is_some_and(|class| media_type.split('/').next() == Some(class)) => 1,
            name if name == media_type => 2,
            _ => return None,
        };
        let quality = parts.find_map(|part| part.strip_prefix("q=")?.parse::<f32>().ok()).unwrap_or(1.0);
        Some((narrowness, (quality * 1000.0) as u32))
    });
    covering.max().map(|(narrowness, quality)| (quality, narrowness)).filter(|(quality, _)| *quality > 0)
}

pub(super) fn choose(accept: &str, offers: &[Offer]) -> Option<Chosen> {
    let accept = if accept.trim().is_empty() { "*/*".to_owned() } else { accept.to_ascii_lowercase() };
    // Of equals the last is the greatest, so they are tried backwards.
    let rated = offers.iter().rev().filter_map(|offer| Some((wanted(&accept, offer.0)?, offer)));
    rated.max_by_key(|(rating, _)| *rating).map(|(_, offer)| Chosen::of(offer))
}
