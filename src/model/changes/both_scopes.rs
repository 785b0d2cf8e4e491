//! The scope `both` in JSON, which stands for one assertion in each scope.

use serde::Deserialize;
use serde_json::value::RawValue;
use smallvec::{SmallVec, smallvec};

use crate::model::{Change, Entry, Origin, RestrictionScope, Result, Scope};

/// Where a change, or a role in its list, gives its scope.
#[derive(Deserialize)]
struct Scopes<'a> {
    #[serde(borrow)]
    scope: Option<&'a RawValue>,
    #[serde(borrow, default)]
    roles: Vec<Scopes<'a>>,
}

fn is_both(scope: &RawValue) -> bool {
    serde_json::from_str::<RestrictionScope>(scope.get()).is_ok_and(|scope| scope == RestrictionScope::Both)
}

/// The text with `scope` in the place of each of `values`, which are parts of it, in order.
///
/// The rest stays as it was written, so that a key which is given twice is still an error.
fn with_scope(json: &str, values: &[&RawValue], scope: Scope) -> String {
    let mut text = json.to_owned();
    for value in values.iter().rev() {
        let start = value.get().as_ptr().addr() - json.as_ptr().addr();
        text.replace_range(start..start + value.get().len(), &format!("\"{scope}\""));
    }
    text
}

/// Reads one change as `apply` takes it. A `grant` or a `revoke` in the scope `both` is two.
pub(crate) fn changes_from_json(json: &str) -> Result<SmallVec<[Change; 1]>> {
    let error = match Change::from_json(json) {
        Ok(change) => return Ok(smallvec![change]),
        Err(error) => error,
    };
    let Ok(Scopes { scope, roles }) = serde_json::from_str(json) else { return Err(error) };
    let mut both = scope.map_or_else(|| Vec::from_iter(roles.iter().filter_map(|role| role.scope)), |one| vec![one]);
    both.retain(|scope| is_both(scope));
    if both.is_empty() {
        return Err(error);
    }
    let own = Change::from_json(&with_scope(json, &both, Scope::Resource))?;
    let passed_down = Change::from_json(&with_scope(json, &both, Scope::Policy))?;
    Ok(match (own, passed_down) {
        (Change::Replace(mut own), Change::Replace(passed_down)) => {
            let pairs = own.roles.iter().zip(passed_down.roles);
            let more = Vec::from_iter(pairs.filter(|(one, other)| *one != other).map(|(_, other)| other));
            own.roles.extend(more);
            smallvec![Change::Replace(own)]
        }
        (own, passed_down) => smallvec![own, passed_down],
    })
}

impl Entry {
    /// The [`changes_from_json`] with their origin, or one error that names it.
    pub(crate) fn from_json(json: &str, origin: &Origin) -> SmallVec<[Result<Self>; 1]> {
        match changes_from_json(json) {
            Ok(changes) => changes.into_iter().map(|change| Ok(Self { origin: origin.clone(), change })).collect(),
            Err(error) => smallvec![Err(error.at(origin))],
        }
    }
}
