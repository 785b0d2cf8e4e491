//! Duke's role sets, Solr documents, locks and one policy hop.

use rolestore::import::ImportFormat;
use serde_json::json;

use super::rdf::turtle;
use super::*;

const SHAPE_2: &str = r#"[{"role_type":["Editor"],"agent":["bo@example.edu"],"scope":["resource"]}]"#;
const SHAPE_3: &str = r#"{"roles":[{"role_type":"Editor","agent":"bo@example.edu","scope":"resource"}]}"#;

fn solr(documents: Value) -> Source<'static> {
    let response = json!({"responseHeader": {"status": 0}, "response": {"numFound": 3, "docs": documents}});
    file("solr.json", format!("{response:#}"))
}

fn policy_role(role_type: &str, agent: &str) -> String {
    json!([{"role_type": [role_type], "agent": [agent], "scope": ["policy"]}]).to_string()
}

/// A component under an item under a collection, whose role Duke gives only on the item.
fn two_hops() -> Source<'static> {
    solr(json!([
        {"id": "coll", "access_role_ssi": policy_role("Viewer", "public"), "isGovernedBy_ssim": ["coll"]},
        {"id": "item", "access_role_ssi": "{}", "isGovernedBy_ssim": ["coll"]},
        {"id": "component", "access_role_ssi": "[]", "isGovernedBy_ssim": ["item"]},
    ]))
}

#[test]
fn a_role_set_reads_alike_in_both_shapes_wherever_it_stands() {
    let (store, id) = (store_of("duke"), "duke:1");
    let expected = json!([
        {"op":"put","resource":id},
        {"op":"grant","resource":id,"type":"Editor","agent":"bo@example.edu","scope":"resource"},
    ]);
    for set in [SHAPE_2, SHAPE_3, r#"[{"type":"Editor","agent":"Bo@example.edu"}]"#] {
        for source in [
            file("roles.json", set).about(id).unwrap(),
            solr(json!([{"id": id, "access_role_ssi": set}])),
            file("docs.jsonl", format!("{}\n{}", json!({"id": id, "access_role_ssi": set}), json!({"id": id}))),
            turtle(&format!("<{id}> roles:roleSet '{set}' .")),
        ] {
            assert_eq!(preview(&store, source, &options(|_| ())).unwrap(), expected, "{set}");
        }
    }
    for empty in ["[]", "{}", r#"{"roles":[]}"#] {
        let source = file("roles.json", empty).about(id).unwrap();
        assert_eq!(preview(&store, source, &options(|_| ())).unwrap(), json!([expected[0]]));
    }
}

#[test]
fn a_role_set_that_is_not_wholly_understood_is_refused() {
    let store = store_of("duke");
    refused(&store, file("roles.json", SHAPE_3), "name that resource");
    refused(&store, two_hops().about("duke:1").unwrap(), "the file names its own resources");
    for (set, why) in [
        (
            r#"[{"role_type":"Viewer","agent":"public","scpoe":"policy"}]"#,
            "unknown key `scpoe` | did you mean `scope`?",
        ),
        (r#"[{"role_type":["Viewer","Curator"],"agent":["public"]}]"#, "has several values"),
        (r#"[{"role_type":"Owner","agent":"public"}]"#, "unknown role type `Owner`"),
        (r#"[{"role_type":"Viewer"}]"#, "has no `agent`"),
        ("[{", "solr.json, document 1: not valid JSON"),
    ] {
        refused(&store, solr(json!([{"id": "duke:1", "access_role_ssi": set}])), why);
    }
}

#[test]
fn solr_documents_of_both_releases_link_to_their_policy() {
    let store = store_of("duke");
    let documents = json!([
        {"id": "duke:2", "is_governed_by_ssim": ["info:fedora/duke:1"], "active_fedora_model_ssi": "Item", "title_ssi": "Map"},
        {"id": "duke:3", "isGovernedBy_ssim": ["duke:1"]},
        {"id": "duke:1", "access_role_ssi": policy_role("Downloader", "registered"), "policy_role_ssim": ["registered"]},
    ]);
    let outcome = load(&store, [solr(documents)]);
    assert_eq!((outcome.created, outcome.warnings), (Some(3), Vec::new()));
    let answers = ["duke:1", "duke:2", "duke:3"].map(|id| held(&store, id, json!({"user": "ada"})));
    assert_eq!(answers, ["", "download read", "download read"]);
    let item = store.view().unwrap().resource("duke:2").unwrap();
    assert_eq!(json!([item.description().kind, item.description().title]), json!(["Item", "Map"]));
}

#[test]
fn what_a_dump_leaves_unsaid_stays_closed_and_is_reported() {
    let store = store_of("duke");
    let warnings = load(&store, [solr(json!([{"id": "a", "resource_role_ssim": ["public"]}]))]).warnings;
    says(&warnings, "`a` lists agents but has no `access_role_ssi`, so it is left closed");
    says(&warnings, "Solr matched 3 documents, and the files hold only 1");
    says(
        &load(&store, [solr(json!([{"id": "a", "has_model_ssim": "Item"}]))]).warnings,
        "no document has a field of access",
    );
    assert_eq!(held(&store, "a", json!({})), "");
}

#[test]
fn a_group_that_is_only_spelled_like_public_does_not_become_it() {
    let store = store_of("duke");
    for source in [
        file("roles.json", r#"[{"role_type":"Viewer","agent":"Public"}]"#).about("a:1").unwrap(),
        turtle("<a:1> roles:hasRole [ roles:type 'Viewer' ; roles:agent 'Public' ] ."),
    ] {
        says(&load(&store, [source]).warnings, "the group `Public` gets nothing");
        assert_eq!(held(&store, "a:1", json!({})), "");
    }
}

#[test]
fn the_duke_preset_passes_roles_over_one_hop() {
    let store = store_of("duke");
    load(&store, [two_hops()]);
    assert_eq!(["coll", "item", "component"].map(|id| held(&store, id, json!({}))), ["read", "read", ""]);
}

#[test]
fn data_that_deeper_inheritance_would_widen_is_refused_until_that_is_accepted() {
    let store = Library::new();
    let help = "make the store with the preset `duke`, or accept the deeper inheritance";
    let why = format!("what `item` governs would gain the roles of `coll`, which in Duke reach only one hop | {help}");
    refused(&store, two_hops(), &why);
    let rdf = "<a:3> hydra:isGovernedBy <a:2> . <a:2> hydra:isGovernedBy <a:1> .
               <a:1> roles:hasRole [ roles:type 'Viewer' ; roles:agent 'public' ; roles:scope 'policy' ] .";
    refused(&store, turtle(rdf), help);
    attempt(&store, [two_hops()], &options(|options| options.accept_deeper_inheritance = true)).unwrap();
    assert_eq!(held(&store, "component", json!({})), "read");
}

#[test]
fn widening_is_noticed_in_whatever_order_the_parts_arrive() {
    let parts = [
        json!({"id": "coll", "access_role_ssi": policy_role("Viewer", "public")}),
        json!({"id": "item", "isGovernedBy_ssim": "coll"}),
        json!({"id": "component", "isGovernedBy_ssim": "item"}),
    ];
    for last in 0..parts.len() {
        let (store, mut earlier) = (Library::new(), parts.to_vec());
        let last = earlier.remove(last);
        load(&store, [solr(json!(earlier))]);
        refused(&store, solr(json!([last])), "reach only one hop");
    }
}

#[test]
fn data_that_deeper_inheritance_leaves_as_it_is_loads_anywhere() {
    let documents = json!([
        {"id": "coll", "access_role_ssi": policy_role("Viewer", "public"), "isGovernedBy_ssim": "coll"},
        {"id": "item", "access_role_ssi": policy_role("Viewer", "public"), "isGovernedBy_ssim": "coll"},
        {"id": "component", "isGovernedBy_ssim": "item"},
    ]);
    assert_eq!(load(&Library::new(), [solr(documents)]).created, Some(3));
}

#[test]
fn an_imported_lock_covers_grant_and_binds_only_its_object() {
    let store = store_of("duke");
    let documents = json!([
        {"id": "a:1", "access_role_ssi": policy_role("Curator", "staff"), "isGovernedBy_ssim": "a:1", "is_locked_ssi": "true"},
        {"id": "a:2", "isGovernedBy_ssim": "a:1", "is_locked_ssi": "false"},
    ]);
    let rdf = "<a:3> hydra:isGovernedBy <a:1> ; <http://repository.lib.duke.edu/vocab/asset/isLocked> true .";
    load(&store, [solr(documents), turtle(rdf)]);
    let [collection, item, locked_item] =
        ["a:1", "a:2", "a:3"].map(|id| held(&store, id, json!({"groups": ["staff"]})));
    assert_eq!([collection, locked_item], ["audit download publish read unpublish"; 2]);
    assert_eq!(item, "add_children arrange audit download grant publish read replace unpublish update");
}

#[test]
fn permissions_left_from_before_duke_had_roles_give_nothing() {
    let store = store_of("duke");
    load(&store, [solr(json!([{"id": "a:1", "access_role_ssi": SHAPE_2, "read_access_group_ssim": ["public"]}]))]);
    let rdf = "@prefix acl: <http://www.w3.org/ns/auth/acl#> . <a:1> roles:roleSet '[]' .
               [] acl:accessTo <a:1> ; acl:mode acl:Read ; acl:agent <http://projecthydra.org/ns/auth/group#public> .";
    attempt(&store, [turtle(rdf)], &options(|options| options.format = Some(ImportFormat::Duke))).unwrap();
    assert_eq!(held(&store, "a:1", json!({})), "");
}
