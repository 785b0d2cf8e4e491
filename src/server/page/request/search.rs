//! A search, as the parameters of an address.

use super::address::{Address, BROWSE, Params};
use crate::audit::viewer::Viewer;
use crate::model::{Error, Result};
use crate::server::page::components::audience::OPENNESS;
use crate::store::{Matching, Search};

/// A chosen value travels as a parameter with this before its field's name.
pub(crate) const FACET_MARK: &str = "f.";
const KEYS: [&str; 8] = ["q", "match", "in", "access", "range", "low", "high", "sort"];

/// The address of the search that some parameters ask for, on its first page.
pub(crate) fn address(params: &Params) -> Address {
    let kept = params.iter().filter(|(name, _)| KEYS.contains(name) || name.starts_with(FACET_MARK));
    kept.fold(Address::to(BROWSE), |address, (name, value)| address.with(name, value))
}

pub(crate) fn asked(viewer: &Viewer<'_>, params: &Params) -> Result<Search> {
    let mut search = viewer.search_for(params.get("q"));
    search.matching = params.parsed("match")?.unwrap_or(Matching::Smart);
    search.sort = params.parsed("sort")?;
    if let Some(id) = params.given("in") {
        search.beneath = Some(viewer.known(id)?.id().clone());
    }
    if let Some(access) = params.given("access") {
        let named = OPENNESS.iter().find(|(_, key, _)| *key == access);
        search.openness = Some(named.ok_or_else(|| Error::invalid(format!("unknown kind of access `{access}`")))?.0);
    }
    for (key, value) in params.iter() {
        if let Some(field) = key.strip_prefix(FACET_MARK) {
            search.any.entry(field.to_owned()).or_default().push(value.to_owned());
        }
    }
    let ends = (params.get("low").to_owned(), params.get("high").to_owned());
    if !ends.0.is_empty() || !ends.1.is_empty() {
        search.ranges.insert(params.required("range", "the field of the range")?.to_owned(), ends);
    }
    Ok(search)
}
