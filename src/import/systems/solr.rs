//! What the Solr documents of Duke, Hydra and Avalon have in common.

use serde_json::Value;

use super::one_hop::{OneHop, System};
use crate::import::closing::{self, Hint};
use crate::import::reading::Reading;
use crate::import::syntax::json::Document;
use crate::model::{Error, Origin, Patch, Put, ResourceId, Result};

const LINK_FIELDS: [&str; 3] = ["is_governed_by_ssim", "isGovernedBy_ssim", "governed_by"];

/// Whether a document is from one of these systems, although it may give no access.
pub fn recognises(document: &Document) -> bool {
    kind(document).is_some() || LINK_FIELDS.iter().any(|field| document.has(field))
}

pub fn kind(document: &Document) -> Option<&str> {
    let kind = document.first(&["active_fedora_model_ssi", "has_model_ssim"])?;
    Some(kind.trim_start_matches("info:fedora/afmodel:"))
}

pub fn id(document: &Document) -> Result<ResourceId> {
    document.one(&["id"])?.ok_or_else(|| Error::invalid("the document has no `id`"))?.parse()
}

/// The other objects that a field names.
pub fn links(document: &Document, field: &str) -> Result<Vec<ResourceId>> {
    // Fedora 3 indexes an object by its bare id, and a link to it by its URI.
    let has_bare_id = !id(document)?.as_str().starts_with("info:fedora/");
    let linked = |link: &String| match link.strip_prefix("info:fedora/") {
        Some(bare) if has_bare_id => bare.parse(),
        _ => link.parse(),
    };
    document.texts(field)?.iter().filter(|link| !link.is_empty()).map(linked).collect()
}

pub fn policies(document: &Document) -> Result<Vec<ResourceId>> {
    let mut policies = LINK_FIELDS.iter().map(|field| links(document, field)).collect::<Result<Vec<_>>>()?.concat();
    policies.sort();
    policies.dedup();
    Ok(policies)
}

/// The document's resource, with its kind and title.
pub fn description(document: &Document) -> Result<Put> {
    Ok(Put {
        kind: Patch::or_keep(kind(document).map(str::parse).transpose()?),
        title: Patch::or_keep(document.first(&["title_ssi", "title_tesim", "title_tesi"]).map(str::to_owned)),
        ..Put::of(id(document)?)
    })
}

/// Stores the document's resource under its one policy, and returns its id.
pub fn put(
    document: &Document,
    system: System,
    origin: &Origin,
    one_hop: &mut OneHop,
    reading: &mut Reading<'_>,
) -> Result<ResourceId> {
    let mut put = description(document)?;
    let id = put.resource.clone();
    match &policies(document)?[..] {
        [] => reading.note_no_policy(&id)?,
        [policy] => put.governed_by = Patch::Set(policy.clone()),
        [first, second, ..] => {
            return Err(Error::invalid(format!(
                "`{id}` has several policies, `{first}` and `{second}`, and can have only one"
            )));
        }
    }
    one_hop.put(system, put, origin, reading);
    Ok(id)
}

/// Refuses a field of the site's own, such as `withdrawn_bsi: true`. `honoured` lists the starts of those we read.
pub fn refuse_closing_fields(document: &Document, honoured: &[&str], reading: &Reading<'_>) -> Result<()> {
    for (field, value) in &document.0 {
        // A tokenised field is prose, and a field of access lists names.
        let is_free_text =
            ["_tesim", "_tesi", "_teim", "_group_ssim", "_person_ssim"].iter().any(|end| field.ends_with(end));
        if is_free_text || honoured.iter().any(|start| field.starts_with(start)) {
            continue;
        }
        let value = match value.as_array().map_or(Some(value), |values| values.first()) {
            Some(Value::Bool(flag)) => flag.to_string(),
            Some(Value::String(text)) if text.len() <= closing::LONGEST_WORD => text.clone(),
            _ => continue,
        };
        // Fedora 3 marks an object as active, inactive or deleted by one letter.
        let is_inactive = field == "object_state_ssi" && value != "A";
        if (is_inactive || Hint::of(field).closes(&value)) && !reading.options.ignores(field) {
            return Err(closing::refusal(field, &value, "document"));
        }
    }
    Ok(())
}
