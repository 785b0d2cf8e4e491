//! Editors who also write and review, and managers who are assigned to some stages.

use super::*;

const REVIEW: &str = "article/external_review";

fn open_stages(store: &Library, person: &str) -> String {
    let stages = ["submission", "external_review", "editing", "production"].into_iter();
    Vec::from_iter(stages.filter(|stage| may(store, person, "view_stage", &format!("article/{stage}")))).join(" ")
}

#[test]
fn an_editor_who_reviews_has_just_what_any_reviewer_has_until_they_are_unassigned() {
    let store = optics();
    submit(&store, "article", ADA);
    for reviewer in [BO, OTHER_EDITOR] {
        store.assign(&assignment(&store, reviewer, "reviewers", &[]), &actor(EDITOR)).unwrap();
    }
    store.attempt(Some(EDITOR), json!([under(REVIEW, "manuscript")])).unwrap();
    store.attempt(Some(BO), json!([under(REVIEW, "report")])).unwrap();
    let view = store.view().unwrap();
    for id in ["article", "article/submission", REVIEW, "article/editing", "manuscript"] {
        let [own, usual] = [OTHER_EDITOR, BO]
            .map(user)
            .map(|who| (view.permissions(id, &who).unwrap(), view.operations(id, &who).unwrap()));
        assert_eq!(own, usual, "{id}");
    }
    assert_eq!(store.permissions("report", &user(OTHER_EDITOR)).unwrap(), [""; 0]);
    let why = view.explain("article", "decide", &user(OTHER_EDITOR)).unwrap().sentences.join(" ");
    assert!(why.contains("The restriction `as reviewer`") && why.contains("would otherwise convey it"), "{why}");
    store.unassign(&assignment(&store, OTHER_EDITOR, "reviewers", &[]), &actor(EDITOR)).unwrap();
    assert!(may(&store, OTHER_EDITOR, "record_decision", REVIEW));
}

#[test]
fn an_editor_who_reviews_cannot_get_round_that_from_above() {
    let store = optics();
    submit(&store, "article", ADA);
    let own = assignment(&store, OTHER_EDITOR, "reviewers", &[]);
    store.assign(&own, &actor(EDITOR)).unwrap();
    for change in [
        grant("optics", "see_authors", OTHER_EDITOR, "policy"),
        grant("optics", "Reader", OTHER_EDITOR, "policy"),
        grant("optics", "Reader", CY, "policy"),
        json!({"op": "unrestrict", "resource": "optics", "name": "anonymous authors"}),
        json!({"op": "unrestrict", "resource": "article", "name": "as reviewer"}),
    ] {
        refused(store.attempt(Some(OTHER_EDITOR), json!([change])), "may not");
    }
    refused(store.unassign(&own, &actor(OTHER_EDITOR)), "may not");
}

#[test]
fn an_editor_who_is_an_author_neither_decides_nor_publishes_nor_reviews_however_they_are_assigned() {
    let store = optics();
    submit(&store, "article", OTHER_EDITOR);
    store.given(json!([enrol("optics/editors", BO)]));
    let co_author = assignment(&store, BO, "authors", &[]);
    store.assign(&co_author, &actor(EDITOR)).unwrap();
    store.unassign(&co_author, &actor(EDITOR)).unwrap();
    store.assign(&assignment(&store, OTHER_EDITOR, "section_editors", &["submission"]), &actor(EDITOR)).unwrap();
    for (person, expected) in [(EDITOR, true), (OTHER_EDITOR, false), (BO, false)] {
        assert_eq!(may(&store, person, "record_decision", "article/submission"), expected, "{person}");
        assert_eq!(may(&store, person, "publish_submission", "article"), expected, "{person}");
    }
    let reviewing = store.assign(&assignment(&store, OTHER_EDITOR, "reviewers", &[]), &actor(EDITOR));
    assert!(reviewing.unwrap_err().to_string().contains("cannot review it"));
}

#[test]
fn a_manager_who_is_assigned_to_some_stages_is_narrowed_to_them() {
    let store = optics();
    submit(&store, "article", ADA);
    let production = assignment(&store, OTHER_EDITOR, "production_editors", &[]);
    store.assign(&production, &actor(EDITOR)).unwrap();
    assert_eq!(open_stages(&store, OTHER_EDITOR), "editing production");
    assert!(may(&store, OTHER_EDITOR, "publish_submission", "article"));
    refused(
        store.unassign(
            &production.clone().to_stage("editing").unwrap().to_stage("production").unwrap(),
            &actor(OTHER_EDITOR),
        ),
        "widen their own access",
    );

    let funding = assignment(&store, OTHER_EDITOR, "funding_coordinators", &["submission"]);
    store.assign(&funding, &actor(EDITOR)).unwrap();
    assert_eq!(open_stages(&store, OTHER_EDITOR), "submission editing production");
    assert!(!may(&store, OTHER_EDITOR, "record_decision", "article/submission"));

    for assigned in [funding, production] {
        store.unassign(&assigned, &actor(EDITOR)).unwrap();
    }
    assert_eq!(open_stages(&store, OTHER_EDITOR), "submission external_review editing production");
    assert!(store.view().unwrap().resource("article/submission").unwrap().restrictions().is_empty());
}

#[test]
fn the_editor_of_one_stage_narrows_a_senior_by_assigning_them_and_is_shown_only_that_stage() {
    let store = optics();
    submit(&store, "article", ADA);
    store.assign(&assignment(&store, CY, "section_editors", &["external_review"]), &actor(EDITOR)).unwrap();
    let senior = assignment(&store, OTHER_EDITOR, "reviewers", &[]);
    let mut previewing = actor(CY);
    previewing.dry_run = true;
    let shown = store.assign(&senior, &previewing).unwrap().changes;
    assert!(shown.iter().all(|change| change.resource().unwrap().as_str() == REVIEW), "{shown:?}");
    store.assign(&senior, &actor(CY)).unwrap();
    assert_eq!(open_stages(&store, OTHER_EDITOR), "external_review");
}

#[test]
fn a_submission_from_before_the_preset_had_these_rules_takes_them_up_when_the_owner_submits_it_again() {
    let store = optics();
    submit(&store, "article", OTHER_EDITOR);
    store.given(json!([{"op": "unrestrict", "resource": "article", "name": "as author"}, put("article/editing", json!({"creator_role": null}))]));
    assert!(may(&store, OTHER_EDITOR, "publish_submission", "article"));
    let again = Put::new("article").unwrap().under("optics").unwrap();
    assert_eq!(store.submit(again, Some(OTHER_EDITOR), &WriteOptions::default()).unwrap().changed, 2);
    assert!(!may(&store, OTHER_EDITOR, "publish_submission", "article"));
}

#[test]
fn a_plain_grant_of_a_part_narrows_nothing_and_says_so() {
    let store = optics();
    submit(&store, "article", ADA);
    store.assign(&assignment(&store, BO, "reviewers", &[]), &actor(EDITOR)).unwrap();
    let warns = |role_type, person| {
        let warnings = store.given(json!([grant(REVIEW, role_type, person, "policy")])).warnings;
        warnings.iter().any(|warning| warning.ends_with("to narrow those, assign them"))
    };
    assert!(warns("Reviewer", OTHER_EDITOR));
    assert!(!warns("Reviewer", BO) && !warns("Assistant", CY));
}
