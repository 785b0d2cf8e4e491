use std::collections::BTreeSet;

use oxigraph::io::{RdfFormat, RdfParser};
use rolestore::{SparqlFormat, WriteOptions};
use serde_json::json;

use crate::sandbox::{Library, changes};

const RDFS: &str = "http://www.w3.org/2000/01/rdf-schema#";

/// The subjects of a Turtle file that have a predicate.
fn having(turtle: &str, predicate: &str) -> BTreeSet<String> {
    let quads = RdfParser::from_format(RdfFormat::Turtle).for_slice(turtle).map(Result::unwrap);
    quads.filter(|quad| quad.predicate.as_str() == predicate).map(|quad| quad.subject.to_string()).collect()
}

#[test]
fn the_vocabulary_describes_exactly_the_terms_that_a_store_holds() {
    let model =
        "[permissions]\ntools = ''\n'tools:x' = ''\n[roles.A]\npermissions = ['*']\n[object_policies.p]\nonly = ['g']";
    let store = Library::with_model(&model.parse().unwrap());
    let mut options = WriteOptions::as_actor("ada@example.edu").unwrap();
    options.reason = Some("Everything once".into());
    store.given(json!([{"op":"add_member","group":"rolestore-admins","member":"ada@example.edu"}]));
    let batch = json!([
        {"op":"put","resource":"r","kind":"k","title":"t","content":"c","governed_by":"r","inherit":false,"creator_role":"A"},
        {"op":"group","group":"g","role":"A","context":"r","stages":["s"],"standard":true,"networks":["::1"],"domains":["example.edu"]},
        {"op":"group","group":"h","managers":["g"]},
        {"op":"add_member","group":"h","member":"g","until":"2002-01-01"},
        {"op":"grant","resource":"r","type":"A","agent":"public","as":"g","from":"2001-01-01","until":"2002-01-01"},
        {"op":"restrict","resource":"r","name":"n","permissions":["tools"],"only":[],"only_roles":["A"],"except":["g"]},
        {"op":"restrict","resource":"r","name":"aside","roles":["A"],"only":[]},
        {"op":"restrict","resource":"r","name":"p","object_policy":"p"},
        {"op":"share","resource":"r","share":"0".repeat(32),"type":"tools","until":"2002-01-01","despite":["n"],"label":"l"},
        {"op":"request","resource":"r","request":"0".repeat(16),"user":"bo@example.org","type":"A","message":"m"},
    ]);
    store.apply_with(changes(&batch).unwrap(), &options).unwrap();
    let terms = "{ ?s ?term ?o } UNION { ?s a ?term }";
    let query = format!(
        "SELECT DISTINCT ?term {{ {terms} UNION {{ GRAPH ?g {{ {terms} }} }} UNION {{ GRAPH ?term {{}} }} UNION {{ ?term a rs:Model }} }}"
    );
    let mut out = Vec::new();
    store.sparql_to(&query, SparqlFormat::Tsv, &mut out).unwrap();
    let out = String::from_utf8(out).unwrap();
    let ours = out.lines().skip(1).filter(|term| !term.contains("rdf-syntax-ns#") && !term.contains(RDFS));
    // "Log in as" writes the last, and has its own tests.
    let written: BTreeSet<String> = ours.chain(["<urn:rolestore:vocab:impersonator>"]).map(str::to_owned).collect();
    let vocabulary = include_str!("../../../vocab/rolestore.ttl");
    assert_eq!(having(vocabulary, &format!("{RDFS}label")), written);
    assert_eq!(having(vocabulary, &format!("{RDFS}comment")), written);
    for quad in RdfParser::from_format(RdfFormat::Turtle).for_slice(include_str!("../../../vocab/shapes.ttl")) {
        let object = quad.unwrap().object.to_string();
        assert!(
            written.contains(&object) || !object.contains("vocab"),
            "{object} is in a shape, and not in the vocabulary"
        );
    }
}
