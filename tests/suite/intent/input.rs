//! `apply` takes what the commands take, and no option is taken for words.

use serde_json::json;

use super::library;

#[test]
fn the_scope_both_is_one_assertion_in_each_scope_wherever_changes_are_read() {
    let terminal = library();
    let scopes = |id: &str| {
        let roles = terminal.ok(&format!("--json roles {id}")).json()["roles"].take();
        Vec::from_iter(roles.as_array().unwrap().iter().map(|role| role["scope"].as_str().unwrap().to_owned()))
    };
    let run = |command: &str, change: &str| terminal.run_args(&[command, "-"], change.as_bytes());
    for command in ["apply", "import"] {
        run(command, r#"{"op":"grant","resource":"coll","type":"Viewer","agent":"both","scope" : "Both"}"#).exits(0);
        assert_eq!(scopes("coll"), ["resource", "policy"]);
        run(command, r#"{"scope":"both","op":"revoke","resource":"coll","type":"Viewer","agent":"both"}"#).exits(0);
        assert_eq!(scopes("coll"), [""; 0]);
    }
    let roles = json!([{"type":"Viewer","agent":"public","scope":"both"}, {"type":"Editor","agent":"staff"}]);
    run("apply", &json!({"op":"replace","resource":"coll","roles":roles}).to_string()).exits(0);
    assert_eq!(scopes("coll"), ["resource", "policy", "resource"]);
    terminal.ok(r#"bulk --under coll change '{"op":"grant","type":"Viewer","agent":"staff","scope":"both"}'"#);
    assert_eq!(scopes("item"), ["resource", "policy"]);

    let twice = r#"{"op":"grant","resource":"coll","type":"Viewer","scope":"both","agent":"staff","agent":"public"}"#;
    assert!(run("apply", twice).exits(2).err.contains("`agent`"));
    assert!(run("apply", r#"{"op":"put","resource":"coll","scope":"both"}"#).exits(2).err.contains("unknown key"));
}

#[test]
fn a_bad_range_of_addresses_is_refused_with_its_line() {
    let change = br#"{"op":"group","group":"lab","networks":["192.0.2.40-192.0.2.10"]}"#;
    let refusal = library().run_args(&["apply", "-"], change).exits(2).err;
    assert!(refusal.contains("line 1") && refusal.contains("not a range of addresses"), "{refusal}");
}

#[test]
fn an_unknown_option_is_words_only_after_two_hyphens() {
    let terminal = library();
    terminal.ok("put other --title 'No such option'");
    terminal.ok("grant other Viewer public");
    for line in [
        "search --no-such",
        "search --no=such option",
        "search option --no-such",
        "bulk --search --no-such revoke Viewer public",
    ] {
        assert!(terminal.run(line).exits(2).err.contains("--no"), "{line}");
    }
    for words in ["-- --no-such", "option -- --no-such", "-such", "'--no such'"] {
        assert_eq!(terminal.ok(&format!("--json search {words}")).json()["total"], 1, "{words}");
    }
}
