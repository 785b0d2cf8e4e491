//! The triples of the store's default graph, one subject after another, and where a syntax has graphs its history.

use std::collections::BTreeMap;
use std::io::Write;

use indexmap::IndexMap;
use oxigraph::io::{RdfFormat, RdfSerializer};
use oxrdf::vocab::xsd;
use oxrdf::{NamedOrBlankNode, Term, Triple};
use serde_json::{Value, json};

use super::output::{JsonArray, unwritten};
use crate::graph::encode;
use crate::graph::vocab::{HISTORY_GRAPH, PREFIXES};
use crate::model::{Agent, Memberships, Result};
use crate::store::Records;

/// Passes on the triples of each subject, in the order of the model, the agents and the resources.
fn each_subject(records: &Records<'_>, mut take: impl FnMut(&[Triple]) -> Result<()>) -> Result<()> {
    let mut by_subject = |triples: Vec<Triple>| {
        let mut subjects: IndexMap<NamedOrBlankNode, Vec<Triple>> = IndexMap::new();
        triples.into_iter().for_each(|triple| subjects.entry(triple.subject.clone()).or_default().push(triple));
        subjects.values().try_for_each(|triples| take(triples))
    };
    by_subject(encode::model(&records.model))?;
    let mut agents: BTreeMap<&Agent, Memberships> = BTreeMap::new();
    for (name, (_, members)) in &records.groups {
        agents.entry(name).or_default();
        for (member, period) in members {
            agents.entry(member).or_default().set(name.clone(), *period);
        }
    }
    for (agent, joined) in agents {
        let mut triples = records.groups.get(agent).map(|(group, _)| encode::group(agent, group)).unwrap_or_default();
        triples.push(encode::agent_name(agent));
        triples.extend(encode::memberships(agent, &joined));
        by_subject(triples)?;
    }
    records.resources("exporting").try_for_each(|resource| by_subject(encode::resource(&resource?)))
}

pub(super) fn write(records: &Records<'_>, syntax: RdfFormat, out: &mut dyn Write) -> Result<()> {
    let mut serializer = RdfSerializer::from_format(syntax);
    // Under the others users' names would be written with escapes, which people and some parsers misread.
    let plain = ["roles", "rs", "hydra", "dcterms", "rdf", "rdfs", "xsd"];
    for (prefix, namespace) in PREFIXES.into_iter().filter(|(prefix, _)| plain.contains(prefix)) {
        serializer = serializer.with_prefix(prefix, namespace).map_err(unwritten)?;
    }
    let mut writer = serializer.for_writer(out);
    each_subject(records, |triples| {
        triples.iter().try_for_each(|triple| writer.serialize_triple(triple)).map_err(unwritten)
    })?;
    if syntax.supports_datasets() {
        records.each_of_history(|triples| {
            let mut quads = triples.iter().map(|triple| triple.as_ref().in_graph(HISTORY_GRAPH));
            quads.try_for_each(|quad| writer.serialize_quad(quad)).map_err(unwritten)
        })?;
    }
    writer.finish().map(drop).map_err(unwritten)
}

/// Expanded JSON-LD, which needs no context. oxigraph would write all of it on one line.
pub(super) fn write_json_ld(records: &Records<'_>, out: &mut dyn Write) -> Result<()> {
    let mut array = JsonArray::new(out);
    each_subject(records, |triples| {
        let mut node: IndexMap<&str, Value> = IndexMap::new();
        for triple in triples {
            if let NamedOrBlankNode::NamedNode(subject) = &triple.subject {
                node.entry("@id").or_insert_with(|| subject.as_str().into());
            }
            let value = match &triple.object {
                Term::Literal(text) if text.datatype() == xsd::STRING => json!({"@value": text.value()}),
                Term::Literal(typed) => json!({"@type": typed.datatype().as_str(), "@value": typed.value()}),
                Term::NamedNode(other) => json!({"@id": other.as_str()}),
                blank => json!({"@id": blank.to_string()}),
            };
            if let Value::Array(values) = node.entry(triple.predicate.as_str()).or_insert_with(|| json!([])) {
                values.push(value);
            }
        }
        array.push(&node)
    })?;
    array.finish()
}
