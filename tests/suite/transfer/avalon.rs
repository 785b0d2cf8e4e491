//! Avalon's recordings, files and leases.

use rolestore::{Caller, Search};
use serde_json::json;

use super::*;

const READ: &str = "discover read";

fn collection() -> Value {
    json!({"id": "c", "has_model_ssim": ["Admin::Collection"], "inheritable_edit_access_person_ssim": ["bo"],
           "inheritable_read_access_person_ssim": ["bo"]})
}

/// A published, public recording, but for `fields`.
fn recording(id: &str, fields: Value) -> Value {
    let mut document = json!({"id": id, "has_model_ssim": ["MediaObject"], "isGovernedBy_ssim": ["c"],
                              "avalon_publisher_ssi": "bo", "hidden_bsi": false, "read_access_group_ssim": ["public"]});
    document.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    document
}

fn master_file(id: &str, recording: &str) -> Value {
    json!({"id": id, "has_model_ssim": ["MasterFile"], "isPartOf_ssim": [recording], "read_access_group_ssim": ["public"]})
}

#[test]
fn an_unpublished_recording_and_its_files_are_for_editors_only() {
    let store = store_of("hyrax");
    let draft = recording("draft", json!({"avalon_publisher_ssi": ""}));
    let files = [master_file("f1", "plain"), master_file("f2", "draft"), master_file("f3", "absent")];
    let outcome =
        load(&store, [json_file(json!(files)), json_file(json!([collection(), recording("plain", json!({})), draft]))]);
    says(&outcome.warnings, "`f3` is left closed");
    assert_eq!(["plain", "f1", "draft", "f2", "f3"].map(|id| held(&store, id, json!({}))), [READ, READ, "", "", ""]);
    assert_eq!(
        ["draft", "f2"].map(|id| held(&store, id, json!({"user": "bo"}))),
        ["add_children discover edit read"; 2]
    );
}

#[test]
fn a_hidden_recording_is_opened_and_not_found_even_if_an_earlier_import_showed_it() {
    let store = store_of("hyrax");
    let found = || store.search(&Search::new(""), &Caller::anonymous()).unwrap().total;
    load(&store, [json_file(json!([collection(), recording("r", json!({}))]))]);
    assert_eq!(found(), 1);
    let hidden = recording("r", json!({"hidden_bsi": true, "discover_access_group_ssim": ["nobody"]}));
    load(&store, [json_file(json!([collection(), hidden]))]);
    assert_eq!((found(), held(&store, "r", json!({})).as_str()), (0, "read"));

    let open_collection = json!({"id": "c", "inheritable_read_access_group_ssim": ["public"]});
    says(&load(&store, [json_file(json!([open_collection, hidden]))]).warnings, "only editors may open it");
    assert_eq!(found(), 0);
}

#[test]
fn a_lease_counts_between_its_dates_also_for_the_addresses_copied_from_it() {
    let store = store_of("hyrax");
    let lease = json!({"id": "l", "has_model_ssim": ["Lease"], "inheritable_read_access_group_ssim": ["192.0.2.0/30"],
                       "begin_time_dtsi": "2131-01-01T00:00:00Z", "end_time_dtsi": "2131-06-30T23:59:59Z"});
    let groups = ["192.0.2.1", "192.0.2.2", "198.51.100.7"];
    let lent = recording("r", json!({"isGovernedBy_ssim": ["c", "l"], "read_access_group_ssim": groups}));
    refused(&store, json_file(json!([collection(), lent])), "import the Lease documents");
    load(&store, [json_file(json!([collection(), lent, lease]))]);
    let times = ["2130-12-31T23:59:59Z", "2131-06-30T23:59:59Z", "2131-07-01"];
    let reads = |ip| times.map(|now| held(&store, "r", json!({"ip": ip, "now": now})) == READ);
    assert_eq!(["192.0.2.1", "198.51.100.7"].map(reads), [[false, true, false], [true; 3]]);
}

#[test]
fn avalons_triples_are_refused() {
    let triples = "@prefix acl: <http://www.w3.org/ns/auth/acl#> .
        <r:1> <info:fedora/fedora-system:def/model#hasModel> 'MediaObject' .
        [] acl:accessTo <r:1> ; acl:mode acl:Read ; acl:agent <http://projecthydra.org/ns/auth/group#public> .";
    refused(&store_of("hyrax"), file("r.ttl", triples), "import its Solr documents");
}
