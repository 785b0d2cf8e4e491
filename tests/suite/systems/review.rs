//! Open, anonymous and double-anonymous review.

use rolestore::audit::{AccessQuery, LogQuery};
use rolestore::workflow::ReviewMode;

use super::*;

const AUTHOR: &str = ADA;
const REVIEWER: &str = BO;
/// The second reviewer is also an editor of the journal.
const SECOND: &str = OTHER_EDITOR;
const COPYEDITOR: &str = CY;
const READER: &str = "reader@example.org";
const REVIEW: &str = "article/external_review";

fn file(stage: &str, id: &str, fields: Value) -> Value {
    with(under(&format!("article/{stage}"), id), json!({"fields": fields}))
}

/// The files and the submission that a person can find, with `+a` where they see the authors and `+r` a reviewer.
fn sees(store: &Library, person: &str) -> String {
    let view = store.view().unwrap();
    let with_word = |word| found(store, Search::new(word), &user(person));
    let mut seen = Vec::new();
    for id in with_word("").into_iter().filter(|id| id != "optics" && !id.contains('/')) {
        let fields = view.describe(&id, &user(person)).unwrap().unwrap().fields;
        let has = |field: &str| fields.keys().any(|name| name.as_str() == field);
        assert_eq!(
            [has("authors"), has("reviewer")],
            ["quill", "nib"].map(|word| with_word(word).contains(&id)),
            "{person} on {id}"
        );
        seen.push(format!("{id}{}{}", if has("authors") { "+a" } else { "" }, if has("reviewer") { "+r" } else { "" }));
    }
    seen.join(" ")
}

/// Which of the steps of the workflow a person may take, and which files they may change.
fn does(store: &Library, person: &str) -> String {
    let steps = [
        ("review", "write_review", REVIEW),
        ("decide", "record_decision", REVIEW),
        ("copyedit", "copyedit", "article/editing"),
        ("publish", "publish_submission", "article"),
    ];
    let steps = steps
        .into_iter()
        .filter(|(_, operation, id)| may(store, person, operation, id))
        .map(|(step, ..)| step.to_owned());
    let changed = found(store, Search::new("").permission("update"), &user(person));
    Vec::from_iter(steps.chain(changed.into_iter().filter(|id| id != "optics" && !id.contains('/')))).join(" ")
}

/// Each row is a person, what they see, and what they may do. Those who are not listed have nothing.
#[track_caller]
fn expect(store: &Library, rows: &[(&str, &str, &str)]) {
    for person in [AUTHOR, REVIEWER, SECOND, COPYEDITOR, READER, EDITOR] {
        let expected = rows.iter().find(|row| row.0 == person).map_or(("", ""), |row| (row.1, row.2));
        assert_eq!((sees(store, person).as_str(), does(store, person).as_str()), expected, "{person}");
    }
}

/// All that the history tells a person, apart from who is in the journal's groups.
fn history_for(store: &Library, person: &str) -> String {
    let mut query = LogQuery::default();
    query.viewer = Some(user(person));
    json!(store.view().unwrap().log(&query).unwrap()).to_string()
}

#[test]
fn a_double_anonymous_submission_goes_from_deposit_to_publication() {
    let store = optics();
    let by = |person, change| store.attempt(Some(person), json!([change])).unwrap();
    let everything = "review decide copyedit publish";

    submit(&store, "article", AUTHOR);
    by(AUTHOR, file("submission", "draft", json!({"authors": ["Quill"]})));
    let editing = format!("{everything} article draft");
    expect(
        &store,
        &[
            (AUTHOR, "article+a draft+a", "draft"),
            (EDITOR, "article+a draft+a", &editing),
            (SECOND, "article+a draft+a", &editing),
        ],
    );

    // The editor puts the draft up for review, and assigns two reviewers.
    store.promote("draft", None, &actor(EDITOR)).unwrap();
    for reviewer in [REVIEWER, SECOND] {
        store.assign(&assignment(&store, reviewer, "reviewers", &[]), &actor(EDITOR)).unwrap();
    }
    expect(
        &store,
        &[
            (AUTHOR, "article+a", ""),
            (EDITOR, "article+a draft+a", &editing),
            (REVIEWER, "draft", "review"),
            (SECOND, "draft", "review"),
        ],
    );

    by(REVIEWER, file("external_review", "first", json!({"reviewer": ["Nib"]})));
    by(SECOND, file("external_review", "second", json!({"reviewer": ["Nib the Younger"]})));
    let editing = format!("{everything} article draft first second");
    let editor = (EDITOR, "article+a draft+a first+r second+r", editing.as_str());
    expect(
        &store,
        &[
            (AUTHOR, "article+a", ""),
            editor,
            (REVIEWER, "draft first", "review first"),
            (SECOND, "draft second", "review second"),
        ],
    );
    for (person, secret) in [(SECOND, AUTHOR), (SECOND, "Quill"), (REVIEWER, AUTHOR), (AUTHOR, REVIEWER)] {
        assert!(!history_for(&store, person).contains(secret), "{person} is told of {secret}");
    }
    assert!(history_for(&store, EDITOR).contains(AUTHOR));
    let mut query = AccessQuery::default();
    query.viewer = Some(user(SECOND));
    assert!(!json!(store.view().unwrap().access(&user(AUTHOR), &query).unwrap()).to_string().contains("article"));

    // The editor accepts it, and sends the author the first review.
    for id in ["draft", "first"] {
        store.promote(id, None, &actor(EDITOR)).unwrap();
    }
    by(EDITOR, json!({"op": "unrestrict", "resource": "first", "name": "review"}));
    store.assign(&assignment(&store, COPYEDITOR, "copyeditors", &[]), &actor(EDITOR)).unwrap();
    let copyeditor = (COPYEDITOR, "draft+a first", "copyedit draft first");
    let author = (AUTHOR, "article+a draft+a first", "draft");
    expect(
        &store,
        &[author, editor, copyeditor, (REVIEWER, "first", "review first"), (SECOND, "second", "review second")],
    );

    // Publishing opens the submission and its final file, and nothing else.
    store.promote("draft", None, &actor(EDITOR)).unwrap();
    for id in ["article", "draft"] {
        by(EDITOR, grant(id, "Reader", "public", "resource"));
    }
    expect(
        &store,
        &[
            author,
            editor,
            (COPYEDITOR, "article+a draft+a first", "copyedit first"),
            (REVIEWER, "article+a draft+a first", "review first"),
            (SECOND, "article+a draft+a second", "review second"),
            (READER, "article+a draft+a", ""),
        ],
    );
}

#[test]
fn each_journal_has_its_own_mode() {
    let store = optics();
    store.create_context(Put::new("lenses").unwrap(), &WriteOptions::default()).unwrap();
    submit(&store, "article", AUTHOR);
    store.assign(&assignment(&store, REVIEWER, "reviewers", &[]), &actor(EDITOR)).unwrap();
    store.given(json!([
        file("external_review", "draft", json!({"authors": ["Quill"]})),
        file("editing", "letter", json!({"reviewer": ["Nib"]}))
    ]));
    for (mode, reviewer, author) in [
        (ReviewMode::Open, "draft+a", "article+a letter+r"),
        (ReviewMode::Anonymous, "draft+a", "article+a letter"),
        (ReviewMode::DoubleAnonymous, "draft", "article+a letter"),
    ] {
        store.set_review_mode("optics", mode, &actor(EDITOR)).unwrap();
        assert_eq!([REVIEWER, AUTHOR].map(|person| sees(&store, person)), [reviewer, author], "{mode}");
        assert_eq!(store.view().unwrap().restrictions("lenses").unwrap().len(), 2);
    }
    refused(store.set_review_mode("lenses", ReviewMode::Open, &actor(EDITOR)), "do not hold grant");
}
