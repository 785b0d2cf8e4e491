//! Hydra's and Hyrax's Solr documents and ACL triples.

use rolestore::{Caller, Search};
use serde_json::json;

use super::*;

const READ: &str = "discover read";
const EDIT: &str = "add_children discover edit read";

fn solr(documents: Value) -> Source<'static> {
    file("solr.json", documents.to_string())
}

fn triples(text: &str) -> Source<'static> {
    let prefixes = "@prefix acl: <http://www.w3.org/ns/auth/acl#> . @prefix h: <http://projecthydra.org/ns/auth/acl#> .
        @prefix person: <http://projecthydra.org/ns/auth/person#> . @prefix group: <http://projecthydra.org/ns/auth/group#> .
        @prefix relations: <http://projecthydra.org/ns/relations#> .";
    file("acl.ttl", format!("{prefixes}\n{text}"))
}

/// A work with an embargo or a lease, whose groups with read access were `listed` when it was dumped.
fn work(id: &str, term: &str, date: &str, [during, after]: [&str; 2], listed: &[&str]) -> Value {
    let date_field = if term == "lease" { "lease_expiration_date_dtsi" } else { "embargo_release_date_dtsi" };
    json!({
        "id": id, "read_access_group_ssim": listed, "read_access_person_ssim": ["reviewer"], date_field: date,
        format!("visibility_during_{term}_ssim"): [during], format!("visibility_after_{term}_ssim"): [after],
    })
}

/// Who may read: `open`, `authenticated` or `restricted`, just before 2132 and as it begins.
fn visibility(store: &Library, id: &str) -> [&'static str; 2] {
    ["2131-12-31T23:59:59Z", "2132-01-01T00:00:00Z"].map(|now| {
        match [json!({"now": now}), json!({"now": now, "user": "cy"})].map(|keys| held(store, id, keys) == READ) {
            [true, _] => "open",
            [_, true] => "authenticated",
            _ => "restricted",
        }
    })
}

#[test]
fn discover_makes_a_work_findable_and_not_readable() {
    let store = store_of("hyrax");
    let documents = json!([
        {"id": "w1", "title_tesim": ["Harbour map"], "has_model_ssim": ["GenericWork"], "discover_access_group_ssim": ["public"],
         "read_access_group_ssim": ["staff"], "edit_access_person_ssim": ["ada@example.edu", "jdoe"]},
        {"id": "w2", "title_tesim": ["Harbour ledger"], "read_access_person_ssim": ["staff"]},
        {"id": "acl1", "has_model_ssim": ["Hydra::AccessControls::Permission"]},
    ]);
    assert_eq!(load(&store, [solr(documents)]).created, Some(2));
    let callers = [json!({}), json!({"groups": ["staff"]}), json!({"user": "jdoe"}), json!({"groups": ["jdoe"]})];
    assert_eq!(callers.map(|keys| held(&store, "w1", keys)), ["discover", READ, EDIT, "discover"]);
    assert_eq!(
        [json!({"user": "staff"}), json!({"groups": ["staff"]})].map(|keys| held(&store, "w2", keys)),
        [READ, ""]
    );
    let found = store.search(&Search::new("harbour"), &Caller::anonymous()).unwrap();
    assert_eq!(json!(found.hits), json!([{"resource": "w1", "title": "Harbour map"}]));
}

#[test]
fn an_admin_policy_passes_on_only_its_inheritable_access_and_over_one_hop() {
    let store = store_of("hyrax");
    let documents = json!([
        {"id": "apo", "inheritable_read_access_group_ssim": ["registered"], "edit_access_person_ssim": ["ada"]},
        {"id": "work", "isGovernedBy_ssim": ["apo"]},
        {"id": "file", "isGovernedBy_ssim": ["work"]},
    ]);
    load(&store, [solr(documents)]);
    assert_eq!(["apo", "work", "file"].map(|id| held(&store, id, json!({"user": "ada"}))), [EDIT, READ, ""]);
    assert_eq!(held(&store, "apo", json!({"user": "bo"})), "");
}

#[test]
fn an_embargo_or_a_lease_has_one_visibility_until_its_date_and_the_other_from_then() {
    let store = store_of("hyrax");
    let levels: [(&str, &[&str]); 3] = [("open", &["public"]), ("authenticated", &["registered"]), ("restricted", &[])];
    let mut cases = Vec::new();
    for term in ["embargo", "lease"] {
        for (during, listed) in levels {
            for (after, _) in levels {
                let id = format!("{term} {during} {after}");
                cases.push((work(&id, term, "2132-01-01T00:00:00Z", [during, after], listed), [during, after], id));
            }
        }
    }
    load(&store, [solr(cases.iter().map(|case| case.0.clone()).collect())]);
    for (_, expected, id) in cases {
        assert_eq!(visibility(&store, &id), expected, "{id}");
        assert_eq!(held(&store, &id, json!({"user": "reviewer"})), READ, "{id}");
    }
}

#[test]
fn a_date_that_hydra_has_not_acted_on_closes_but_never_opens() {
    let (store, past) = (store_of("hyrax"), "2020-01-01T00:00:00Z");
    let documents = json!([
        work("held back", "embargo", past, ["authenticated", "open"], &["registered"]),
        work("released", "embargo", past, ["restricted", "open"], &["public"]),
        work("overdue", "lease", past, ["open", "restricted"], &["public"]),
    ]);
    says(&load(&store, [solr(documents)]).warnings, "`held back` is left closed to `public`: its date has passed");
    let visible = ["held back", "released", "overdue"].map(|id| visibility(&store, id)[0]);
    assert_eq!(visible, ["authenticated", "open", "restricted"]);
}

#[test]
fn a_bare_release_date_or_a_workflow_keeps_out_all_but_editors() {
    let (store, date) = (store_of("hyrax"), "2132-01-01T00:00:00Z");
    let documents = json!([
        {"id": "old", "read_access_group_ssim": ["public"], "embargo_release_date_dtsi": date, "edit_access_person_ssim": ["ada"]},
        {"id": "apo", "inheritable_read_access_group_ssim": ["public"], "inheritable_embargo_release_date_dtsi": date},
        {"id": "governed", "isGovernedBy_ssim": ["apo"]},
        {"id": "draft", "read_access_group_ssim": ["public"], "suppressed_bsi": true, "edit_access_person_ssim": ["ada"]},
    ]);
    says(&load(&store, [solr(documents)]).warnings, "`draft` is suppressed by a workflow");
    assert_eq!(["old", "governed"].map(|id| visibility(&store, id)), [["restricted", "open"]; 2]);
    assert_eq!(visibility(&store, "draft"), ["restricted"; 2]);
    assert_eq!(["old", "draft"].map(|id| held(&store, id, json!({"user": "ada"}))), [EDIT; 2]);
}

#[test]
fn what_cannot_be_expressed_is_refused_or_left_closed() {
    let store = store_of("hyrax");
    let odd = json!([{"id": "w", "read_access_group_ssim": ["Public"], "download_access_group_ssim": ["public"]}]);
    let warnings = load(&store, [solr(odd.clone())]).warnings;
    says(&warnings, "the group `Public` gets nothing");
    says(&warnings, "`download_access_group_ssim` is not one of Hydra's three levels");
    assert_eq!(held(&store, "w", json!({})), "");
    refused(&store, solr(work("w", "embargo", "2132-01-01", ["campus", "open"], &[])), "unknown visibility `campus`");
    refused(&store, solr(json!({"id": "w", "read_access_group_ssim": ["a@example.edu"]})), "spelled like a person");
    refused(&Library::new(), solr(odd), "the preset `hyrax`");
}

#[test]
fn acl_triples_give_the_three_levels_policies_embargoes_and_leases() {
    let store = store_of("hyrax");
    let text = r#"
        <p:1> acl:accessTo <w:1> ; acl:mode h:Discover ; acl:agent group:public .
        <p:2> acl:accessTo <w:1> ; acl:mode acl:Read ; acl:agent group:map%20room .
        <p:3> acl:accessTo <w:1> ; acl:mode acl:Write ; acl:agent person:ada%40example.edu .
        <w:1> relations:isGovernedBy <apo:1> .
        <apo:1> h:defaultPermissions [ acl:mode acl:Write ; acl:agent group:curators ] .
        <w:2> h:hasEmbargo [ h:embargoReleaseDate "2132-01-01T00:00:00Z" ;
                             h:visibilityDuringEmbargo "restricted" ; h:visibilityAfterEmbargo "open" ] .
        <p:4> acl:accessTo <w:3>, <w:4> ; acl:mode acl:Read ; acl:agent group:public .
        <w:3> h:hasLease [ h:leaseExpirationDate "2132-01-01T00:00:00Z" ;
                           h:visibilityDuringLease "open" ; h:visibilityAfterLease "authenticated" ] .
        <w:4> h:leaseExpirationDate "2132-01-01T00:00:00Z" ."#;
    assert_eq!(load(&store, [triples(text)]).warnings, [""; 0]);
    let callers = [
        json!({}),
        json!({"groups": ["map room"]}),
        json!({"user": "ada@example.edu"}),
        json!({"groups": ["curators"]}),
    ];
    assert_eq!(callers.map(|keys| held(&store, "w:1", keys)), ["discover", READ, EDIT, EDIT]);
    assert_eq!(held(&store, "apo:1", json!({"groups": ["curators"]})), "");
    let expected = [["restricted", "open"], ["open", "authenticated"], ["open", "restricted"]];
    assert_eq!(["w:2", "w:3", "w:4"].map(|id| visibility(&store, id)), expected);
}

#[test]
fn triples_with_a_part_missing_are_refused_or_reported() {
    let store = store_of("hyrax");
    let permission = "<p:1> acl:accessTo <w:1> ; acl:mode acl:Read ; acl:agent group:staff";
    refused(&store, triples(&format!("{permission} . <w:1> h:hasLease <lease:1> .")), "that no file describes");
    refused(&store, triples(&format!("{permission} ; acl:origin <a:b> .")), "`acl:origin` has no meaning");
    let unlinked = format!("{permission} . <lease:1> h:leaseExpirationDate '2132-01-01' .");
    refused(&store, triples(&unlinked), "no file describes `w:1`");
    let described = triples(&format!("{unlinked} <w:1> a <a:Work> ."));
    says(&load(&store, [described]).warnings, "no object links to this embargo or lease");
}

#[test]
fn a_suppressed_work_is_closed_with_its_files_from_solr_and_from_triples() {
    let documents = json!([
        {"id": "w:file", "read_access_group_ssim": ["public"], "edit_access_person_ssim": ["ada"]},
        {"id": "w:1", "read_access_group_ssim": ["public"], "suppressed_bsi": true, "member_ids_ssim": ["w:file"]},
        {"id": "w:2", "read_access_group_ssim": ["public"], "suppressed_bsi": false},
    ]);
    let text = "@prefix s: <http://fedora.info/definitions/1/0/access/ObjState#> .
        <p:1> acl:accessTo <w:1>, <w:2>, <w:file> ; acl:mode acl:Read ; acl:agent group:public .
        <p:2> acl:accessTo <w:file> ; acl:mode acl:Write ; acl:agent person:ada .
        <w:1> s:objState s:inactive ; <http://pcdm.org/models#hasMember> <w:file> . <w:2> s:objState s:active .";
    for source in [solr(documents), triples(text)] {
        let store = store_of("hyrax");
        says(&load(&store, [source]).warnings, "`w:1` is suppressed");
        assert_eq!(["w:1", "w:file", "w:2"].map(|id| held(&store, id, json!({}))), ["", "", READ]);
        assert_eq!(held(&store, "w:file", json!({"user": "ada"})), EDIT);
    }
}

#[test]
fn a_policys_embargo_in_triples_closes_what_it_governs() {
    let store = store_of("hyrax");
    let text = "<w:1> relations:isGovernedBy <apo:1> .
        <apo:1> h:defaultPermissions [ acl:mode acl:Read ; acl:agent group:public ] ;
            h:hasEmbargo [ h:embargoReleaseDate '2132-01-01T00:00:00Z' ] .";
    load(&store, [triples(text)]);
    assert_eq!(visibility(&store, "w:1"), ["restricted", "open"]);
}
