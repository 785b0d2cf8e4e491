//! The rules once more, in SPARQL, to show that the triples alone give the same answers.

use std::collections::BTreeSet;
use std::net::IpAddr;

use ipnet::IpNet;
use jiff::Timestamp;
use rolestore::{RoleStore, SparqlAnswer};
use serde_json::{Value, json};

use super::history::NETWORKS;
use super::naive::{Names, starred, texts};

fn rows(store: &RoleStore, query: &str) -> Vec<Vec<String>> {
    let SparqlAnswer::Table { rows, .. } = store.sparql(query).unwrap() else { panic!("not a table: {query}") };
    rows.into_iter().map(|row| row.into_iter().flatten().collect()).collect()
}

fn list(texts: impl IntoIterator<Item: AsRef<str>>) -> String {
    texts.into_iter().map(|text| json!(text.as_ref()).to_string()).collect::<Vec<_>>().join(", ")
}

/// `given` is what a caller brings: the built-in groups, the person and the vouched groups.
pub fn agents(store: &RoleStore, caller: &Value, given: &Names, now: Timestamp) -> Names {
    // SPARQL has no arithmetic on addresses.
    let ip = caller["ip"].as_str().map(|ip| ip.parse::<IpAddr>().unwrap().to_canonical());
    let networks = list(NETWORKS.iter().filter(|net| ip.is_some_and(|ip| net.parse::<IpNet>().unwrap().contains(&ip))));
    let domains = given.iter().filter_map(|agent| Some(agent.split_once('@')?.1));
    let domains = list(domains.flat_map(|domain| starred(domain).chain([domain.to_owned()])));
    let attributes = list(caller["attributes"].as_object().into_iter().flatten().flat_map(|(name, values)| {
        texts(values).into_iter().map(move |value| format!("urn:rolestore:attribute:{name}={value}"))
    }));
    let query = format!(
        r#"SELECT ?name {{
            {{ ?start rs:name ?given FILTER(?given IN ({given}) && STRSTARTS(STR(?start), "urn:rolestore:agent:")) }}
            UNION {{ ?start rs:network ?network FILTER(?network IN ({networks})) }}
            UNION {{ ?start rs:domain ?domain FILTER(?domain IN ({domains})) }}
            UNION {{
                ?start ?any [] FILTER(STRSTARTS(STR(?any), STR(attribute:)))
                MINUS {{
                    ?start ?asked [] FILTER(STRSTARTS(STR(?asked), STR(attribute:)))
                    MINUS {{ ?start ?asked ?value FILTER(CONCAT(STR(?asked), "=", STR(?value)) IN ({attributes})) }}
                }}
            }}
            ?start rs:name ?name
        }}"#,
        given = list(given),
    );
    let mut agents: Names = rows(store, &query).into_iter().flatten().chain(given.iter().cloned()).collect();
    // A path cannot test the dates of each step.
    let active = format!(
        r#"SELECT ?inner ?outer {{
            ?member rs:memberOf ?group ; rs:name ?inner . ?group rs:name ?outer .
            OPTIONAL {{
                ?member rs:hasMembership ?dates . ?dates rs:group ?group .
                OPTIONAL {{ ?dates rs:from ?from }} OPTIONAL {{ ?dates rs:until ?until }}
            }}
            FILTER((!BOUND(?from) || ?from <= "{now}"^^xsd:dateTime) && (!BOUND(?until) || "{now}"^^xsd:dateTime < ?until))
        }}"#
    );
    let active = rows(store, &active);
    while let Some(row) = active.iter().find(|row| agents.contains(&row[0]) && !agents.contains(&row[1])) {
        agents.insert(row[1].clone());
    }
    agents
}

/// Each resource with each permission that these agents hold on it.
pub fn permissions(store: &RoleStore, agents: &Names, now: Timestamp) -> BTreeSet<(String, String)> {
    let (agents, now) = (list(agents), format!(r#""{now}"^^xsd:dateTime"#));
    let depth: usize = rows(store, "SELECT ?depth { store:model rs:policyDepth ?depth }")[0][0].parse().unwrap();
    let hops = match depth {
        32 => "hydra:isGovernedBy+".to_owned(),
        _ => format!("hydra:isGovernedBy{}", "/hydra:isGovernedBy?".repeat(depth - 1)),
    };
    let active = |node: &str| {
        format!(
            "MINUS {{ {node} rs:from ?from FILTER(?from > {now}) }} MINUS {{ {node} rs:until ?until FILTER(?until <= {now}) }}"
        )
    };
    let (role_is_active, rule_is_active) = (active("?role"), active("?rule"));
    let roles = format!(
        r#"{{ SELECT DISTINCT ?r ?role ?type {{
            {{ ?r roles:hasRole ?role . ?role roles:scope "resource" }}
            UNION {{ ?r rs:hasShare ?role }}
            UNION {{
                ?r {hops} ?holder .
                {{ ?holder roles:hasRole ?role . ?role roles:scope "policy" }} UNION {{ ?holder rs:hasShare ?role }}
                MINUS {{ ?stop rs:inherit false . ?r hydra:isGovernedBy* ?stop . ?stop hydra:isGovernedBy+ ?holder
                         FILTER(?stop != ?holder || ?stop = ?r) }}
            }}
            {{ ?role roles:type ?type ; roles:agent ?agent }}
            UNION {{ ?role rs:roleType ?type ; rs:id ?id BIND(CONCAT("share:", ?id) AS ?agent) }}
            FILTER(?agent IN ({agents}))
            MINUS {{ ?role rs:as ?as FILTER(?as NOT IN ({agents})) }}
            {role_is_active}
        }} }}"#
    );
    let failed = format!(
        r#"{{ SELECT DISTINCT ?r ?rule {{
            {{ ?r rs:hasRestriction ?rule . ?rule rs:scope ?scope FILTER(?scope != "policy") }}
            UNION {{ ?r hydra:isGovernedBy+/rs:hasRestriction ?rule . ?rule rs:scope ?scope FILTER(?scope != "resource") }}
            {rule_is_active}
            OPTIONAL {{ ?rule rs:except ?barred FILTER(?barred IN ({agents})) }}
            OPTIONAL {{ ?rule rs:only|rs:onlyRole ?narrowed }}
            OPTIONAL {{ ?rule rs:only ?admitted FILTER(?admitted IN ({agents})) }}
            OPTIONAL {{ ?rule rs:onlyRole ?type {roles} }}
            FILTER(BOUND(?barred) || (BOUND(?narrowed) && !BOUND(?admitted) && !BOUND(?type)))
        }} }}"#
    );
    let costs = r#"{ SELECT DISTINCT ?rule ?name {
        { ?rule a rs:Restriction . [] a rs:Permission ; rs:name ?name MINUS { ?rule rs:covers [] } }
        UNION {
            store:model rs:granular ?granular ; rs:searchPermission ?search ; rs:contentPermission ?content .
            ?rule rs:covers ?listed . ?covered a rs:Permission ; rs:name ?listed .
            { ?covered rs:module?|^rs:module ?lost } UNION { ?covered rs:module/^rs:module ?lost BIND(true AS ?sibling) }
            ?lost rs:name ?lostName . [] a rs:Permission ; rs:name ?name
            FILTER(!BOUND(?sibling) || !?granular)
            FILTER(?name = ?lostName || (?lostName = ?search && ?name = ?content))
        }
    } }"#;
    let conveyed = format!(
        r#"{roles} [] rs:name ?type ; rs:conveys/rs:name ?name MINUS {{ ?role a rs:Share VALUES ?name {{ "grant" }} }}"#
    );
    let kept = format!(
        "{{ SELECT DISTINCT ?r ?rule ?name {{
            {conveyed}
            ?role rs:despite [ rs:holder/rs:hasRestriction ?rule ; rs:name ?called ] . ?rule rs:name ?called
            MINUS {{ ?rule rs:except ?barred FILTER(?barred IN ({agents})) }}
        }} }}"
    );
    let query = format!(
        "SELECT DISTINCT ?r ?name {{
            {{ store:model rs:superuserGroup ?group FILTER(?group IN ({agents}))
               ?r a rs:Resource . [] a rs:Permission ; rs:name ?name }}
            UNION {{ {conveyed} MINUS {{ {failed} {costs} MINUS {kept} }} }}
        }}"
    );
    rows(store, &query).into_iter().map(|row| (row[0].clone(), row[1].clone())).collect()
}
