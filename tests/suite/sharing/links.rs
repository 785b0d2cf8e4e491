//! Share links.

use rolestore::audit::{ReportQuery, WhoQuery};
use rolestore::sharing::{NewShare, ShareQuery};
use rolestore::{AsOf, Caller, Change, ErrorKind, IdempotencyKey, RoleStore, When};
use serde_json::json;

use super::{ADA, BO, CY, assert_fails, bearer, by, examiners_link, found, owner, theses, user};

fn date(text: &str) -> When {
    text.parse().unwrap()
}

fn listed(store: &RoleStore, viewer: Option<&str>) -> serde_json::Value {
    let mut query = ShareQuery::default();
    query.viewer = viewer.map(user);
    json!(store.read(|view| view.shares(&query)).unwrap().shares)
}

#[test]
fn a_link_opens_one_resource_and_all_beneath_it_until_it_ends() {
    let store = theses();
    let link = store.create_share(&examiners_link(), &by(ADA)).unwrap();
    assert_eq!(link.outcome.warnings, [""; 0]);
    let examiner = bearer(&link);
    assert_eq!(found(&store, &examiner), ["a", "a/pdf"]);
    assert_eq!(store.permissions("a/pdf", &examiner).unwrap(), ["download", "read"]);
    assert!(!store.check("a", "read", &examiner.clone().at(date("2080-01-01"))).unwrap());
    assert_eq!(store.read(|view| view.agents(&examiner)).unwrap().len(), 1, "it is not `registered`");

    let revoked = store.revoke_share(&link.share, &by(ADA)).unwrap();
    assert_eq!(found(&store, &examiner), [""; 0]);
    assert_eq!(store.revoke_share(&link.share, &by(ADA)).unwrap().changed, 0);
    assert!(store.check("a", "read", &examiner.clone().as_of(AsOf::Revision(link.outcome.revision))).unwrap());
    store.undo(revoked.revision, &by(ADA)).unwrap();
    assert!(store.check("a", "read", &examiner).unwrap());
}

#[test]
fn nothing_but_the_secret_will_do() {
    let store = theses();
    let link = store.create_share(&examiners_link(), &owner()).unwrap();
    let id = link.share.to_string();
    for name in [id.clone(), format!("share:{id}"), link.share.agent().as_str().to_owned()] {
        store.given(json!([{"op": "add_member", "group": name, "member": BO}]));
        for caller in [
            Caller::anonymous().with_group(&name).unwrap(),
            user(&name),
            user(BO),
            Caller::anonymous().with_share(&name),
        ] {
            assert!(!store.check("a", "read", &caller).unwrap(), "{caller:?}");
        }
    }
    store.given(json!([{"op": "add_member", "group": "rolestore-admins", "member": format!("share:{id}")}]));
    assert_eq!(found(&store, &bearer(&link).with_share("")), ["a", "a/pdf"]);
    assert!(!format!("{link:?} {:?}", bearer(&link)).contains(link.secret.as_ref().unwrap()));
}

#[test]
fn a_link_under_an_embargo_that_it_does_not_list_says_so() {
    let store = theses();
    let link = store.create_share(&NewShare::new("a", "Viewer", "2080-01-01").unwrap(), &by(CY)).unwrap();
    assert!(link.outcome.warnings[0].contains("keeps read from the link"), "{:?}", link.outcome.warnings);
    assert!(!store.check("a", "read", &bearer(&link)).unwrap());
    assert_fails(store.create_share(&examiners_link(), &by(CY)), ErrorKind::Refused, "could not lift");
    assert_eq!(store.create_share(&examiners_link(), &by(BO)).unwrap_err().kind(), ErrorKind::Refused);
}

#[test]
fn its_end_can_be_brought_forward_and_never_put_back() {
    let store = theses();
    let link = store.create_share(&examiners_link(), &by(ADA)).unwrap();
    store.shorten_share(&link.share, date("2070-01-01"), &by(CY)).unwrap();
    assert!(!store.check("a", "read", &bearer(&link).at(date("2075-01-01"))).unwrap());
    assert_fails(
        store.shorten_share(&link.share, date("2075-01-01"), &owner()),
        ErrorKind::Invalid,
        "cannot be lengthened",
    );
    let again = json!([
        {"op": "unshare", "resource": "a", "share": link.share},
        {"op": "share", "resource": "a", "share": link.share, "type": "Downloader", "until": "2075-01-01"},
    ]);
    assert_fails(store.attempt(None, again), ErrorKind::Invalid, "cannot be lengthened");
    let endless = json!([{"op": "share", "resource": "a", "share": link.share, "until": null}]);
    assert_fails(store.attempt(None, endless), ErrorKind::Invalid, "every link ends");
    let elsewhere =
        json!([{"op": "share", "resource": "b", "share": link.share, "type": "Viewer", "until": "2060-01-01"}]);
    assert_fails(store.attempt(None, elsewhere), ErrorKind::Invalid, "is taken");
}

#[test]
fn it_cannot_outlast_its_makers_own_role() {
    let store = theses();
    store.given(json!([
        {"op": "put", "resource": "map"},
        {"op": "grant", "resource": "map", "type": "Curator", "agent": ADA},
        {"op": "grant", "resource": "map", "type": "Curator", "agent": ADA, "scope": "policy"},
        {"op": "grant", "resource": "map", "type": "Curator", "agent": BO, "until": "2070-01-01"},
        {"op": "grant", "resource": "map", "type": "Curator", "agent": BO, "scope": "policy", "until": "2060-01-01"},
    ]));
    let until = |until| store.create_share(&NewShare::new("map", "Viewer", until).unwrap(), &by(BO));
    for late in ["2070-01-02", "2060-01-02"] {
        assert_fails(until(late), ErrorKind::Refused, "lengthen their own access");
    }
    until("2060-01-01").unwrap();
}

#[test]
fn it_never_conveys_grant_and_gives_an_actor_nothing() {
    let store = theses();
    let curating = NewShare::new("a", "Curator", "2080-01-01").unwrap();
    assert_fails(store.create_share(&curating, &owner()), ErrorKind::Invalid, "conveys grant");
    let link = store
        .create_share(&NewShare::new("a", "Editor", "2080-01-01").unwrap().despite("embargo").unwrap(), &owner())
        .unwrap();
    let mut model: toml::Table = store.model().unwrap().to_toml().parse().unwrap();
    model["roles"]["Editor"]["permissions"] = vec!["*"].into();
    store.given(json!([{"op": "model", "toml": model.to_string()}, {"op": "unrestrict", "resource": "coll", "name": "embargo"}]));
    let held = store.permissions("a", &bearer(&link)).unwrap();
    assert!(held.contains(&"publish".to_owned()) && !held.contains(&"grant".to_owned()), "{held:?}");

    let mut options = owner();
    options.actor = Some(user(BO).with_share(link.secret.as_ref().unwrap()));
    let edit = Change::from_json(r#"{"op":"put","resource":"a","title":"mine"}"#).unwrap();
    assert_eq!(store.apply_with([edit], &options).unwrap_err().kind(), ErrorKind::Refused);
    model["roles"].as_table_mut().unwrap().remove("Editor");
    assert_fails(
        store.attempt(None, json!([{"op": "model", "toml": model.to_string()}])),
        ErrorKind::Invalid,
        "still uses",
    );
}

#[test]
fn only_those_who_oversee_its_resource_know_of_it() {
    let store = theses();
    let link = store.create_share(&examiners_link(), &by(ADA)).unwrap();
    let whole = json!([{"share": link.share, "resource": "a", "type": "Downloader", "until": "2080-01-01T00:00:00Z",
                        "despite": [{"resource": "coll", "name": "embargo"}], "label": "For the examiner", "maker": ADA}]);
    assert_eq!([listed(&store, None), listed(&store, Some(ADA))], [whole.clone(), whole]);
    assert_eq!(listed(&store, Some(CY))[0]["despite"][0]["resource"], "(a hidden policy)");
    assert_eq!(listed(&store, Some(BO)), json!([]));
    assert_fails(store.revoke_share(&link.share, &by(BO)), ErrorKind::NotFound, "unknown share link");
    let forged = json!([{"op": "share", "resource": "a", "share": link.share, "maker": BO}]);
    assert_fails(store.attempt(Some(CY), forged), ErrorKind::Refused, "who made a link");
}

#[test]
fn it_follows_its_maker_and_its_restriction_and_is_no_role() {
    let store = theses();
    let link = store.create_share(&examiners_link(), &by(ADA)).unwrap();
    let roles = store.roles("a").unwrap();
    assert_eq!(roles.detach().unwrap().len(), 2);
    assert_eq!(roles.replace(&roles.detach().unwrap()).unwrap().changed, 0);
    store.given(json!([{"op": "rename_agent", "old": ADA, "new": "ada@example.org"}]));
    assert_eq!(listed(&store, None)[0]["maker"], "ada@example.org");
    for (change, is_kept) in [
        (json!({"op": "unrestrict", "resource": "coll", "name": "embargo"}), true),
        (json!({"op": "remove_person", "person": "ada@example.org"}), false),
        (json!({"op": "revoke_all", "resource": "a"}), false),
    ] {
        let outcome = store.given(json!([change]));
        let links = listed(&store, None);
        assert_eq!((links[0].is_object(), links[0]["despite"].is_null()), (is_kept, true), "{change}");
        store.undo(outcome.revision, &owner()).unwrap();
        assert!(store.check("a", "read", &bearer(&link)).unwrap(), "{change}");
    }
}

#[test]
fn a_repeat_with_an_idempotency_key_names_the_link_and_holds_no_secret() {
    let store = theses();
    let mut options = by(ADA);
    options.idempotency_key = Some(IdempotencyKey::new("mail-7", "share a").unwrap());
    let first = store.create_share(&examiners_link(), &options).unwrap();
    let again = store.create_share(&examiners_link(), &options).unwrap();
    assert_eq!((&again.share, &again.secret, &again.outcome), (&first.share, &None, &first.outcome));
    assert_eq!(listed(&store, None).as_array().unwrap().len(), 1);
}

#[test]
fn it_shows_in_previews_explanations_who_and_reports() {
    let store = theses();
    let mut dry_run = by(ADA);
    dry_run.dry_run = true;
    let preview = store.create_share(&examiners_link(), &dry_run).unwrap();
    let gain = &json!(preview.outcome.impact)["gains"][0];
    assert_eq!(
        (&preview.secret, &gain["kind"], &gain["examples"]),
        (&None, &json!("share_link"), &json!(["a", "a/pdf"]))
    );

    let link = store.create_share(&examiners_link(), &by(ADA)).unwrap();
    let name = format!("share:{}", link.share);
    let view = store.view().unwrap();
    assert!(view.explain("a/pdf", "download", &bearer(&link)).unwrap().sentences[1].contains(&name));
    let holders = json!(view.who("a/pdf", "download", &WhoQuery::default()).unwrap().holders);
    assert!(
        holders.as_array().unwrap().iter().any(|holder| holder["agent"] == *name && holder["kind"] == "share_link")
    );
    assert_eq!(view.access(&bearer(&link), &Default::default()).unwrap().total, 2);
    let ended = view.explain("a/pdf", "download", &bearer(&link).at(date("2080-01-01"))).unwrap();
    assert_eq!(Vec::from_iter(ended.near_misses.iter().map(|near| json!(near)["why"].take())), ["expired"]);
    let mut of_link = ReportQuery::default();
    of_link.agent = Some(name.parse().unwrap());
    assert_eq!(view.report("exemptions", &of_link).unwrap().rows.len(), 1);
    let mut query = ReportQuery::default();
    query.now = Some(date("2079-12-20"));
    for report in ["ending", "exemptions"] {
        let text = view.report(report, &query).unwrap().to_csv().unwrap();
        assert!(text.lines().count() == 2 && text.contains(&name) && text.contains("For the examiner"), "{text}");
    }
}
