//! Duke's serialized role sets, Solr documents and locks.

use std::collections::BTreeSet;

use serde::Deserialize;
use serde_json::Value;

use super::{hydra, solr};
use crate::import::reading::Reading;
use crate::import::syntax::json::Document;
use crate::import::systems::one_hop::{OneHop, System};
use crate::model::{Error, Grant, Model, Origin, Patch, ResourceId, Restrict, RestrictionScope, Result, did_you_mean};

const ROLE_KEYS: [&str; 8] = ["role_type", "type", "agent", "scope", "as", "from", "until", "despite"];
/// These list agents for search, and do not say what role each holds.
const AGENT_FIELDS: [&str; 2] = ["resource_role_ssim", "policy_role_ssim"];

pub fn recognises(document: &Document) -> bool {
    let is_one_role = document.has("agent") && !document.has("id");
    is_one_role || ["access_role_ssi", "roles"].iter().chain(&AGENT_FIELDS).any(|key| document.has(key))
}

/// `None` for a role that is left out, with a warning.
fn role(holder: &ResourceId, role: &Document, origin: &Origin, reading: &mut Reading<'_>) -> Result<Option<Grant>> {
    if let Some(key) = role.0.keys().find(|key| !ROLE_KEYS.contains(&key.as_str())) {
        return Err(
            Error::invalid(format!("a role has the unknown key `{key}`")).with_help_if(did_you_mean(key, ROLE_KEYS))
        );
    }
    let required = |keys: &[&str]| {
        role.one(keys)?.ok_or_else(|| Error::invalid(format!("a role of `{holder}` has no `{}`", keys[0])))
    };
    let date = |key| role.one(&[key])?.map(|text| text.parse()).transpose().map(Patch::or_keep);
    let agent = required(&["agent"])?;
    let despite =
        role.0.get("despite").map(BTreeSet::deserialize).transpose().map_err(|error| Error::from_json(&error))?;
    let grant = Grant {
        scope: role.one(&["scope"])?.map(|scope| scope.parse()).transpose()?.unwrap_or_default(),
        as_group: role.one(&["as"])?.map(|group| group.parse()).transpose()?,
        from: date("from")?,
        until: date("until")?,
        despite: Patch::or_keep(despite),
        ..Grant::new(holder.as_str(), &required(&["role_type", "type"])?, &agent)?
    };
    Ok(reading.keeps_meaning(&agent, &grant.agent, origin).then_some(grant))
}

/// Reads a list of roles, an object with that list under `roles`, or either as JSON text.
pub fn role_set(holder: &ResourceId, set: Value, origin: &Origin, reading: &mut Reading<'_>) -> Result<Vec<Grant>> {
    let mut within = |set| role_set(holder, set, origin, reading);
    match set {
        Value::Null => Ok(Vec::new()),
        Value::String(json) => within(serde_json::from_str(&json).map_err(|error| Error::from_json(&error))?),
        Value::Object(mut keys) if keys.keys().all(|key| key == "roles") => {
            within(keys.remove("roles").unwrap_or_default())
        }
        Value::Object(keys) => role(holder, &Document(keys), origin, reading).map(Vec::from_iter),
        Value::Array(roles) => Ok(roles.into_iter().map(within).collect::<Result<Vec<_>>>()?.concat()),
        other => Err(Error::invalid(format!("`{other}` is not a role set"))),
    }
}

/// Duke's lock covers grant too, and binds only the object that carries it.
pub fn lock(id: &ResourceId, value: &str, model: &Model) -> Result<Option<Restrict>> {
    if matches!(value.trim().to_ascii_lowercase().as_str(), "" | "false" | "0") {
        return Ok(None);
    }
    let mut lock = Restrict {
        scope: Patch::Set(RestrictionScope::Resource),
        shorthand: None,
        ..Restrict::lock(id.as_str(), model)?
    };
    if let (Patch::Set(covered), Some(_)) = (&mut lock.permissions, model.guards().grant) {
        covered.insert(model.definition().grant_permission.clone());
    }
    Ok(Some(lock))
}

pub fn read_document(
    mut document: Document,
    about: Option<&ResourceId>,
    origin: &Origin,
    one_hop: &mut OneHop,
    reading: &mut Reading<'_>,
) -> Result<()> {
    let grants = if document.has("id") {
        solr::refuse_closing_fields(&document, &["is_locked"], reading)?;
        let id = solr::put(&document, System::Duke, origin, one_hop, reading)?;
        if let Some(locked) = document.one(&["is_locked_ssi", "is_locked_bsi"])? {
            lock(&id, &locked, &reading.model)?.into_iter().for_each(|lock| reading.change(origin, lock));
        }
        let sets: Vec<Value> = ["access_role_ssi", "roles"].iter().filter_map(|key| document.0.remove(*key)).collect();
        if sets.is_empty() && (recognises(&document) || document.has("agent") || hydra::recognises(&document)) {
            reading
                .warn(origin, format_args!("`{id}` lists agents but has no `access_role_ssi`, so it is left closed"));
        }
        role_set(&id, sets.into(), origin, reading)?
    } else if document.0.is_empty() {
        Vec::new()
    } else if !document.0.keys().any(|key| key == "roles" || ROLE_KEYS.contains(&key.as_str())) {
        return Err(Error::invalid("the document has no `id`, and is neither a change nor a role set"));
    } else {
        let holder = about.ok_or_else(|| {
            Error::invalid("the role set does not say which resource holds it")
                .with_help("name that resource")
                .with_option("resource")
        })?;
        role_set(holder, Value::Object(document.0), origin, reading)?
    };
    grants.into_iter().for_each(|grant| one_hop.grant(System::Duke, grant, origin, reading));
    Ok(())
}
