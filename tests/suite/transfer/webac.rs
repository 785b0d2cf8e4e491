//! Fedora's ACLs.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use serde_json::json;

use super::*;
use crate::differential::seeds;
use crate::sandbox::outside_data;

const MODES: [&str; 4] = ["Append", "Control", "Read", "Write"];

fn document(text: &str) -> Source<'static> {
    let prefixes = "@prefix acl: <http://www.w3.org/ns/auth/acl#> . @prefix foaf: <http://xmlns.com/foaf/0.1/> .
                    @prefix vcard: <http://www.w3.org/2006/vcard/ns#> .";
    file("acl.ttl", format!("{prefixes}\n{text}"))
}

/// The ACL of `path`, with one authorization for it and all beneath.
fn acl(path: &str, terms: &str) -> Source<'static> {
    let text = format!("<#a> a acl:Authorization ; acl:accessTo <./> ; acl:default <./> ; {terms} .");
    document(&text).about(path).unwrap()
}

#[test]
#[cfg_attr(not(outside_data), ignore = "needs ROLESTORE_OUTSIDE_DATA")]
fn the_59_decisions_from_fedoras_tests_come_out_right() {
    let read = |name: &str| std::fs::read(outside_data(&format!("fedora-webac/{name}"))).unwrap();
    let (published, mut decided) = (serde_json::from_slice::<Value>(&read("cases.json")).unwrap(), 0);
    for scenario in published["scenarios"].as_array().unwrap() {
        let entries = |key: &str| scenario[key].as_object().into_iter().flatten();
        let mut files = vec![file("root-authorization.ttl", read("root-authorization.ttl"))];
        for (path, name) in entries("acls").chain(entries("documents")) {
            files.push(file(name.as_str().unwrap(), read(name.as_str().unwrap())).about(path).unwrap());
        }
        // What the repository holds, as its export would describe it.
        let cases = scenario["cases"].as_array().unwrap();
        let contained =
            cases.iter().map(|case| (case["resource"].as_str().unwrap(), "http://www.w3.org/ns/ldp#Resource"));
        let typed = entries("types").map(|(path, types)| (path.as_str(), types[0].as_str().unwrap()));
        files.push(document(
            &contained.chain(typed).map(|(path, class)| format!("<{path}> a <{class}> .")).collect::<String>(),
        ));
        let store = store_of("webac");
        load(&store, files);
        for case in cases {
            let principals = case["principals"].as_array().unwrap();
            let asker = caller(json!({"user": principals.first(), "groups": principals.get(1..).unwrap_or_default()}));
            let allowed = store.check(case["resource"].as_str().unwrap(), case["mode"].as_str().unwrap(), &asker);
            assert_eq!(allowed.unwrap(), case["expected"], "{}: {case}", scenario["test"]);
            decided += 1;
        }
    }
    assert_eq!(decided, 59);
}

const PATHS: [&str; 7] = ["/rest", "/rest/a", "/rest/ab", "/rest/a/b", "/rest/a/b/c", "/rest/a/b/c/d", "/rest/a/e"];
const USERS: [&str; 3] = ["ada", "bo", "cy"];

#[derive(Debug)]
struct Rule {
    user: &'static str,
    mode: &'static str,
    /// With none, the rule is for the class of images.
    target: Option<&'static str>,
    is_default: bool,
}

/// Fedora's rule, read plainly.
#[derive(Debug)]
struct Repository {
    acls: BTreeMap<&'static str, Vec<Rule>>,
    fallback: Vec<Rule>,
    images: BTreeSet<&'static str>,
}

impl Rule {
    fn some(rng: &mut Rng, owner: &'static str) -> Vec<Self> {
        let rule = |_| Self {
            user: rng.choice(USERS).unwrap(),
            mode: rng.choice(MODES).unwrap(),
            target: [Some(owner), Some(owner), Some(owner), rng.choice(PATHS), None][rng.usize(..5)],
            is_default: rng.bool(),
        };
        (0..3).map(rule).collect()
    }

    fn turtle(rules: &[Self], acl: &str) -> String {
        let written = rules.iter().enumerate().map(|(number, Self { user, mode, target, is_default })| {
            let reach = target.map_or("acl:accessToClass <a:Image>".to_owned(), |path| format!("acl:accessTo <{path}>"));
            let default = if *is_default { "; acl:default <./>" } else { "" };
            format!("<{acl}#{number}> a acl:Authorization ; acl:agent '{user}' ; acl:mode acl:{mode} ; {reach} {default} .\n")
        });
        written.collect()
    }
}

impl Repository {
    fn modes(&self, path: &str, user: &str) -> String {
        let upwards: Vec<&str> = std::iter::successors(Some(path), |path| Some(path.rsplit_once('/')?.0)).collect();
        let found = upwards.iter().find_map(|owner| {
            let rules: Vec<_> = self.acls.get(owner)?.iter().filter(|rule| *owner == path || rule.is_default).collect();
            (!rules.is_empty()).then(|| (rules, vec![path, owner], vec![path, owner]))
        });
        let fallback = || (self.fallback.iter().filter(|rule| rule.is_default).collect(), upwards.clone(), vec![path]);
        let (rules, named, typed) = found.unwrap_or_else(fallback);
        let is_image = typed.iter().any(|path| self.images.contains(path));
        let applies =
            |rule: &&Rule| rule.user == user && rule.target.map_or(is_image, |target| named.contains(&target));
        let mut modes: BTreeSet<_> = rules.into_iter().filter(applies).map(|rule| rule.mode.to_lowercase()).collect();
        modes.extend(modes.contains("write").then(|| "append".to_owned()));
        Vec::from_iter(modes).join(" ")
    }
}

#[test]
fn random_acls_give_what_fedoras_rule_does_even_on_a_resource_added_later() {
    let mut allowed = 0;
    for seed in seeds(8) {
        let (rng, store) = (&mut Rng::with_seed(seed), store_of("webac"));
        let repository = Repository {
            acls: PATHS
                .into_iter()
                .filter_map(|path| if rng.u8(..3) == 0 { Some((path, Rule::some(rng, path))) } else { None })
                .collect(),
            fallback: Rule::some(rng, "/rest").into_iter().map(|rule| Rule { is_default: true, ..rule }).collect(),
            images: PATHS.into_iter().filter(|_| rng.u8(..3) == 0).collect(),
        };
        let class = |path| if repository.images.contains(path) { "Image" } else { "Text" };
        let described: String = PATHS.iter().map(|path| format!("<{path}> a <a:{}> .\n", class(path))).collect();
        let acls = repository.acls.iter().map(|(path, rules)| document(&Rule::turtle(rules, "")).about(path).unwrap());
        load(
            &store,
            acls.chain([document(&described), document(&Rule::turtle(&repository.fallback, "info:fedora/fcr:acl"))]),
        );
        store.given(
            PATHS
                .iter()
                .map(|path| json!({"op": "put", "resource": format!("{path}/new"), "governed_by": path}))
                .collect(),
        );
        for path in PATHS.iter().flat_map(|path| [path.to_string(), format!("{path}/new")]) {
            for user in USERS {
                let expected = repository.modes(&path, user);
                assert_eq!(
                    held(&store, &path, json!({"user": user})),
                    expected,
                    "seed {seed}: {user} on {path} in {repository:#?}"
                );
                allowed += usize::from(!expected.is_empty());
            }
        }
    }
    assert!(allowed > 0);
}

#[test]
fn a_name_is_a_user_or_a_group_and_only_two_classes_count() {
    let store = store_of("webac");
    let files = [
        acl("/rest/named", "acl:mode acl:Read ; acl:agent 'editors'"),
        acl("/rest/open", "acl:mode acl:Read ; acl:agentClass foaf:Agent"),
        acl("/rest/members", "acl:mode acl:Read ; acl:agentClass acl:AuthenticatedAgent"),
        acl("/rest/listed", "acl:mode acl:Read ; acl:agentGroup </rest/people#staff>"),
        document("<#staff> a vcard:Group ; vcard:hasMember 'ada' .").about("/rest/people").unwrap(),
        acl("/rest/closed", "acl:mode acl:Read ; acl:agent foaf:Agent, 'public' ; acl:agentClass foaf:Person"),
    ];
    let warnings = load(&store, files).warnings;
    let readable = |keys: Value| {
        let names = ["named", "open", "members", "listed", "closed"].into_iter();
        names.filter(|name| held(&store, &format!("/rest/{name}"), keys.clone()) == "read").collect::<Vec<_>>()
    };
    assert_eq!(readable(json!({})), ["open"]);
    assert_eq!(readable(json!({"groups": ["editors"]})), ["named", "open"]);
    assert_eq!(readable(json!({"user": "editors"})), ["named", "open", "members"]);
    assert_eq!(readable(json!({"user": "ada"})), ["open", "members", "listed"]);
    for why in ["counts only as an `acl:agentClass`", "the group `public` gets nothing", "ignores the agent class"] {
        says(&warnings, why);
    }
}

#[test]
fn an_exported_repository_needs_no_file_to_be_placed() {
    let store = store_of("webac");
    let export = "@base <https://repo.example.edu/fcrepo/rest/> .
        <box> <http://www.w3.org/ns/ldp#contains> <box/map> .
        <box/fcr:acl#read> a acl:Authorization ; acl:agent 'ada' ; acl:mode acl:Read ; acl:default <box> ;
            acl:accessTo <box> .
        <box/fcr:acl#elsewhere> a acl:Authorization ; acl:agent 'bo' ; acl:mode acl:Read ; acl:default <box> ;
            acl:accessTo <https://other.example.org/rest/box> .";
    says(&load(&store, [document(export)]).warnings, "this authorization applies to nothing");
    assert_eq!(["ada", "bo"].map(|user| held(&store, "/rest/box/map", json!({"user": user}))), ["read", ""]);
}

#[test]
fn an_acl_that_is_imported_again_replaces_the_earlier_one() {
    let store = store_of("webac");
    load(&store, [acl("/rest/box", "acl:mode acl:Read, acl:Write ; acl:agent 'ada'")]);
    load(&store, [acl("/rest/box", "acl:mode acl:Read ; acl:agent 'ada'")]);
    assert_eq!(held(&store, "/rest/box", json!({"user": "ada"})), "read");
    let beneath = load(&store, [acl("/rest/box/map", "acl:mode acl:Read ; acl:agent 'bo'")]);
    says(&beneath.warnings, "`/rest/box` has an ACL from an earlier import");
    assert_eq!(held(&store, "/rest/box/map", json!({"user": "ada"})), "");
}

#[test]
fn what_cannot_be_expressed_or_placed_is_refused() {
    let store = store_of("webac");
    let read = "acl:mode acl:Read ; acl:agent 'ada'";
    refused(&store, acl("/rest/box", &format!("{read} ; acl:origin <https://example.edu>")), "`acl:origin` cannot be");
    refused(&store, acl("box", read), "`box` is not the address of a Fedora resource");
    refused(
        &store,
        document(&format!("<#a> a acl:Authorization ; {read} ; acl:accessTo <./> .")),
        "name that resource by its path",
    );
    refused(
        &store,
        document(&format!("</rest/a> acl:accessControl </rest/b> . <#a> a acl:Authorization ; {read} .")),
        "Fedora 4",
    );
    refused(&Library::new(), acl("/rest/box", read), "the preset `webac`");
}

#[test]
fn two_acls_that_use_one_name_do_not_pool_their_agents_and_modes() {
    let named = |path: &str, terms: &str| {
        document(&format!("<urn:example:rule> a acl:Authorization ; acl:accessTo <./> ; {terms} ."))
            .about(path)
            .unwrap()
    };
    let files = [
        named("/rest/a", "acl:mode acl:Write ; acl:agent 'ada'"),
        named("/rest/b", "acl:mode acl:Read ; acl:agentClass foaf:Agent"),
    ];
    says(&problems(attempt(&store_of("webac"), files, &options(|_| ()))), "an authorization of the same name");
}

#[test]
fn an_old_version_of_an_acl_gives_nothing() {
    let rule = |name: &str, agent: &str| {
        format!(
            "@prefix acl: <http://www.w3.org/ns/auth/acl#> .
                 <{name}> a acl:Authorization ; acl:agent '{agent}' ; acl:mode acl:Read ; acl:accessTo </rest/box> ."
        )
    };
    let old = || file("rest/box/fcr%3Aacl/fcr%3Aversions/20200101.ttl", rule("/rest/box/fcr:acl#old", "bo"));
    let present = rule("/rest/box/fcr:acl#now", "ada") + &rule("/rest/box/fcr:acl/fcr:versions/20200101#old", "cy");
    let store = store_of("webac");
    refused(&store, old(), "only old versions");
    says(
        &load(&store, [old(), file("acl.ttl", present)]).warnings,
        "an old version, under `fcr:versions`, is not read",
    );
    assert_eq!(USERS.map(|user| held(&store, "/rest/box", json!({"user": user}))), ["read", "", ""]);
}

#[test]
fn an_exact_import_drops_an_acl_only_from_a_resource_that_it_describes() {
    let store = store_of("webac");
    let reader = |path, user| acl(path, &format!("acl:agent '{user}' ; acl:mode acl:Read"));
    let readers = |path| USERS.map(|user| held(&store, path, json!({"user": user})) == "read");
    load(&store, [reader("/rest/a", "ada"), reader("/rest/a/b", "bo"), reader("/rest/a/b/c", "cy")]);
    attempt(&store, [reader("/rest/a/b/c", "cy")], &exactly()).unwrap();
    assert_eq!(readers("/rest/a/b"), [false, true, false]);
    attempt(&store, [reader("/rest/a", "ada"), document("</rest/a/b> a <a:Box> .")], &exactly()).unwrap();
    assert_eq!(readers("/rest/a/b"), [true, false, false]);
}
