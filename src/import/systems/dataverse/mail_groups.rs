//! Dataverse's mail domain groups.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::import::reading::Reading;
use crate::import::syntax::json::Document;
use crate::model::{Agent, Domain, Error, Origin, Patch, Result, SetGroup};

/// The starts of a regular expression that stand for any subdomain.
const ANY_SUBDOMAIN: [&str; 2] = [r".*\.", r".+\."];
/// Those that stand for any subdomain, or for none.
const ANY_OR_NO_SUBDOMAIN: [&str; 4] = [r"(.*\.)?", r"(.+\.)?", r"(.*\.)*", r"(.+\.)*"];

pub fn recognises(document: &Document) -> bool {
    document.has("alias") && document.has("domains")
}

/// The one domain that a regular expression spells out. A bare dot, which would match more, is read as a dot.
fn literal(pattern: &str) -> Option<String> {
    let domain = pattern.replace(r"\.", ".");
    // Dataverse puts the address in lower case before it matches, so a capital matches nobody.
    let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || ".-".contains(c);
    (domain.chars().all(is_plain) && domain.starts_with(|c| c != '.')).then_some(domain)
}

/// The domains that match nobody whom a regular expression does not. `None` for one that has no such form.
fn domains_of(pattern: &str) -> Option<Vec<String>> {
    let pattern = pattern.strip_prefix('^').unwrap_or(pattern);
    let pattern = pattern.strip_suffix('$').unwrap_or(pattern);
    let after = |starts: &[&str]| starts.iter().find_map(|start| pattern.strip_prefix(start));
    if let Some(rest) = after(&ANY_OR_NO_SUBDOMAIN) {
        return literal(rest).map(|domain| vec![format!("*.{domain}"), domain]);
    }
    match after(&ANY_SUBDOMAIN) {
        Some(rest) => literal(rest).map(|domain| vec![format!("*.{domain}")]),
        None => literal(pattern).map(|domain| vec![domain]),
    }
}

/// Returns the group's name.
pub fn read(document: &Document, origin: &Origin, reading: &mut Reading<'_>) -> Result<Agent> {
    let group = SetGroup::new(&format!("&maildomain/{}", document.required_at("alias")?))?;
    let name = group.group.clone();
    let is_regex = document.0.get("regex") == Some(&Value::Bool(true));
    let listed = document.0.get("domains").and_then(Value::as_array);
    let mut domains: BTreeSet<Domain> = BTreeSet::new();
    for entry in listed.ok_or_else(|| Error::invalid("`domains` is not a list"))? {
        let entry = entry.as_str().ok_or_else(|| Error::invalid(format!("the domain `{entry}` is not text")))?;
        let read = match is_regex {
            true => domains_of(entry),
            // Without `regex` a star is only a star, and matches nobody.
            false => (!entry.contains('*')).then(|| vec![entry.to_owned()]),
        };
        if read.is_none() {
            reading
                .warn(origin, format_args!("`{entry}` cannot be written as a domain, so it lets nobody into `{name}`"));
        }
        for domain in read.into_iter().flatten() {
            domains.insert(domain.parse()?);
        }
    }
    let title = Patch::or_keep(document.text_at("name")?);
    reading.change(origin, SetGroup { title, domains: Patch::Set(domains), ..group });
    Ok(name)
}
